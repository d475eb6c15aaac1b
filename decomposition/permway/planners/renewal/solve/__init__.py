"""From a problem to a solution. Start at outline.py."""
