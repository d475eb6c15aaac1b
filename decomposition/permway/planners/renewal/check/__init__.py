"""Replays the written tables. It shares no code with the methods, or with their model."""
