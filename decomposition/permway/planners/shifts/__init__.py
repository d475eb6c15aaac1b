"""How many preventive tamping shifts to book."""
