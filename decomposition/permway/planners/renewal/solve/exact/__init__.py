"""The proven best plan for one section, by dynamic programming."""
