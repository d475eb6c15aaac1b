"""From the tables to a checked problem, with its physics and its cost."""
