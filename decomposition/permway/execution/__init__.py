"""Where and for how long pieces run: the executor, the clock, progress and compiled kernels."""
