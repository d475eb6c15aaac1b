"""What a planner is, and what it takes and gives."""
