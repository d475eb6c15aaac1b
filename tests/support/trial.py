"""Small railways for trials."""

import numpy as np
import pandas as pd

import permway
from permway.jobs.request import Request

START = "2027-01-04"
# With these the truth is the table, and the runs read it as it is.
EXACT = dict.fromkeys(
    ("reading_error_mm", "growth_error", "recovery_error_mm", "unevenness", "spike_share"), 0
) | {"run_noise_mm": 0}
QUICK = {"years": 1, "draws": 1, "steps": 26, "history_years": 2, "search_effort": 0.05}


def segments(count=10, mm_per_year=0.8):
    random, edges = np.random.default_rng(0), (0.2 * np.arange(count + 1)).round(1)
    return pd.DataFrame(
        {
            "line": "A",
            "from_km": edges[:-1],
            "to_km": edges[1:],
            "sd_mm": random.uniform(1.5, 2.15, count).round(2),
            "growth_mm_per_day": (mm_per_year / 365 * random.uniform(0.7, 1.3, count)).round(6),
        }
    )


def run(rows=None, **inputs):
    rows = segments() if rows is None else rows
    return permway.trial(segments=rows, **{"start": START} | QUICK | inputs)


def prepared(rows, **inputs):
    return Request.from_python("trial", {"segments": rows, "start": START} | inputs).read()[1]
