"""Ruin and recreate under simulated annealing. Every function here is a kernel."""
