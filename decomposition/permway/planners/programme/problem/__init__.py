"""From the tables to a checked problem, and that as arrays."""
