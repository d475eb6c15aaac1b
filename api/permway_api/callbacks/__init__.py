"""Calls to a job's subscriber when the job ends."""
