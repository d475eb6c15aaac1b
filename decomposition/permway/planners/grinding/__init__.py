"""What to grind or replace, in which night, from where to where."""
