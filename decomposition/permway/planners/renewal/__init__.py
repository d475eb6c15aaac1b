"""When to renew rail, sleepers and ballast, and the budget that follows."""
