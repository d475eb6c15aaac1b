"""Replays the written tables. It imports nothing from the methods."""
