"""Which segments to tamp, and when."""
