"""Positions along lines and tracks."""
