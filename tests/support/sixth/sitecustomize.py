"""The sixth planner's line in the catalog, in each process with this folder on PYTHONPATH."""

from permway import catalog

catalog.PLANNERS["mowing"] = "mowing:PLANNER"
