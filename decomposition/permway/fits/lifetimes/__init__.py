"""permway fit lifetimes: how long components last."""
