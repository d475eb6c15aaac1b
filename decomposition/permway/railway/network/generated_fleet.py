"""A generated fleet and windows for a generated network. The prices are illustrative."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

_COLUMNS = (
    "name",
    "kinds",
    "work_kmh",
    "setup_minutes",
    "shift_cost",
    "km_cost",
    "transit_km_per_day",
)
_TYPES = {
    "tamping": ("Tamper", "tamping", 1.1, 20, 9_500, 12, 200),
    "grinding": ("Grinder", "grinding", 2.0, 20, 13_000, 15, 200),
    "repair": ("Crew", "repair", 1.0, 15, 2_000, 3, 300),
    "renewal": ("Relayer", "renewal rail_replacement", 0.15, 40, 28_000, 30, 120),
}
_ROSTERS = ("sun-thu", "tue-sat")
_BUSY_SHARE = 0.3


def generated_machines(
    points: pd.DataFrame, km_each: Mapping[str, float], seed: int
) -> pd.DataFrame:
    """For each kind of work, one machine for so many kilometres of line."""
    random = np.random.default_rng([seed, len(points)])
    km = points.groupby("line")["km"].max().sum()
    towns, rows = np.unique(points.groupby("line")["point"].agg(["first", "last"])), []
    for kind, each_km in km_each.items():
        count = max(1, math.ceil(km / each_km))
        for number in range(count):
            own = dict(zip(_COLUMNS, _TYPES[kind], strict=True))
            name = f"{own.pop('name')} {number + 1:0{len(str(count))}}"
            depot = towns[int((number + random.random()) / count * len(towns))]
            rows.append({"machine": name, "depot": depot, **own, "days": _ROSTERS[number % 2]})
    return pd.DataFrame(rows)


def generated_windows(points: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Busy lines have shorter and dearer nights, and Saturday's night is longer everywhere."""
    lines = points["line"].unique()
    is_busy = np.random.default_rng([seed, len(lines)]).random(len(lines)) < _BUSY_SHARE
    rows: list[dict[str, object]] = [
        {"line": "", "days": "", "start": "23:00", "hours": 6.5, "cost": 800}
    ]
    rows += [{"line": line, "start": "00:00", "hours": 5, "cost": 1_800} for line in lines[is_busy]]
    rows.append({"days": "sat", "start": "23:00", "hours": 8})
    return pd.DataFrame(rows)
