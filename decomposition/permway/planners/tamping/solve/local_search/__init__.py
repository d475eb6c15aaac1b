"""Better plans by local search."""
