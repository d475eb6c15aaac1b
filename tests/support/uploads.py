"""Uploads that are hard work to read."""

from permway import catalog
from tests.support import defects as made

# The most steps that are allowed, and a capacity for which the overdue work must queue.
HARD_SETTINGS = {"steps": 520, "step_days": 7, "capacity_km": 20, "start": "2027-03-01"}
_KM_PER_MEGABYTE = 4_750
_OVERDUE_MM = 1.0  # added to each reading, which takes about half of them over their limit


def backlog(megabytes):
    """Tamping's segments, in a file of about that size."""
    segments = catalog.find("tamping").example(_KM_PER_MEGABYTE * megabytes, 0)["segments"]
    return made.csv(segments.assign(sd_mm=(segments["sd_mm"] + _OVERDUE_MM).round(3)))
