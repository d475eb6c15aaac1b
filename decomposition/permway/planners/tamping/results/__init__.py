"""From a solution to its tables and charts."""
