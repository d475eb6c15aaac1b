"""From the steps' results to the top of the whole one."""
