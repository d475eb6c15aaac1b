"""Replays the written tables. It states every rule again, on purpose."""
