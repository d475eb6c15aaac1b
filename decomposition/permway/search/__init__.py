"""Pieces, their executor, and the searches that several planners share."""
