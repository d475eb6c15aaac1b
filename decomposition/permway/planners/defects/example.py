"""A generated network: its inspection runs and their records, and crews that can just cope."""

import math

import pandas as pd

from permway.railway.defects import generated

_CREW_HOURS = 80
_HOURS_PER_RED_REPAIR_HOUR = 1.5  # The rest is for travel and for yellow defects.
_DEPOT_SHARES = (0.3, 0.7)  # The crews are based in turn at these shares of the line's length.


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    records = generated.inspection_records(km, seed)
    open_reds = records[(records["date"] == generated.LAST_RUN) & (records["tag"] == "red")]
    red_hours = open_reds.groupby("line")["repair_hours"].sum()
    crews = []
    for line, line_km in generated.line_lengths_km(km).items():
        count = 1 + math.ceil(_HOURS_PER_RED_REPAIR_HOUR * red_hours.get(line, 0) / _CREW_HOURS)
        for number in range(count):
            depot_km = round(line_km * _DEPOT_SHARES[number % len(_DEPOT_SHARES)], 1)
            crews.append((f"{line}-crew{number + 1}", line, depot_km, _CREW_HOURS))
    return {
        "defects": records,
        "runs": generated.inspection_runs(km),
        "crews": pd.DataFrame(crews, columns=["crew", "line", "km", "hours"]),
    }
