"""Replays the written tables, and states every rule again. Start at replay.py."""
