"""A request's way to a result: its stages, sweeps, replay and inspection."""
