"""How track geometry decays and recovers."""
