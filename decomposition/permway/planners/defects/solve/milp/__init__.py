"""The mixed-integer models, which HiGHS solves."""
