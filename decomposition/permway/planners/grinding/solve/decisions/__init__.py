"""The first level: which sections to grind or replace, and in which month."""
