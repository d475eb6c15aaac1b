"""What follows from a plan itself, and is written beside it: reasons, deadlines and changes."""
