"""One folder for each planner. No planner imports another."""
