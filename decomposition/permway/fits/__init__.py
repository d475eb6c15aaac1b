"""One folder for each fit, which learns from a railway's records what a planner needs."""
