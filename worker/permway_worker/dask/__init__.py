"""Runs a job's pieces on Dask, for the service and for the command line."""
