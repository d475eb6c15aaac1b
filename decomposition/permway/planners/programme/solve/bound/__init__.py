"""A proven lower bound on the cost: that of the possessions plus that of the shifts."""
