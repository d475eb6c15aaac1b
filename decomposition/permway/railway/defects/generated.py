"""Generated inspection records: two years of quarterly runs, over weak spots that keep growing."""

import math

import numpy as np
import pandas as pd

from permway.railway.defects.inputs import RED_LIMITS_IN

LAST_RUN = pd.Timestamp("2026-03-02")
_RUNS, _DAYS_BETWEEN_RUNS = 8, 91
_RUN_DATES = pd.date_range(end=LAST_RUN, periods=_RUNS, freq=f"{_DAYS_BETWEEN_RUNS}D")
_LONGEST_LINE_KM = 250
_CLASS_4_SHARE = 0.25  # A line begins with this much track of class 4, and the rest is class 5.
_WEAK_SPOTS_PER_KM, _FEWEST_SPOTS = 0.7, 10
# Weak spots gather in clusters, where the ground is poor.
_SPOTS_PER_CLUSTER, _FEWEST_CLUSTERS, _CLUSTER_SPREAD_KM = 8, 2, 3
_TYPE_SHARES = {"crosslevel": 0.45, "surface": 0.35, "dip": 0.2}
_REPAIR_HOURS = {"crosslevel": 6.5, "surface": 5.0, "dip": 4.5}
# Growth follows a gamma law with this shape and rate.
_SHAPE_PER_DAY, _RATE_PER_IN = 0.008, 5
# These amplitudes are shares of the red limit.
_AT_FIRST, _AFTER_REPAIR, _LEAST_RECORDED = (0.4, 0.95), (0.4, 0.65), 0.7
_COLUMNS = ["line", "km", "date", "type", "tag", "amplitude_in", "class", "repair_hours"]


def line_lengths_km(km: float) -> dict[str, float]:
    """The names and lengths of the equal lines that make up a network of this length."""
    count = math.ceil(km / _LONGEST_LINE_KM)
    return {f"L{number + 1}": km / count for number in range(count)}


def inspection_runs(km: float) -> pd.DataFrame:
    """Each run covers the whole of each line."""
    rows = [
        (name, 0.0, round(line_km, 3), date)
        for name, line_km in line_lengths_km(km).items()
        for date in _RUN_DATES
    ]
    return pd.DataFrame(rows, columns=["line", "from_km", "to_km", "date"])


def inspection_records(km: float, seed: int) -> pd.DataFrame:
    return pd.concat(
        records_of_line(name, line_km, np.random.default_rng([seed, number]))
        for number, (name, line_km) in enumerate(line_lengths_km(km).items())
    )


def records_of_line(name: str, km: float, random: np.random.Generator) -> pd.DataFrame:
    """Each spot grows as a gamma process, and is repaired once a run has found it red."""
    count = max(_FEWEST_SPOTS, round(km * _WEAK_SPOTS_PER_KM))
    clusters_km = random.uniform(0, km, max(_FEWEST_CLUSTERS, count // _SPOTS_PER_CLUSTER))
    place_km = random.choice(clusters_km, count) + random.normal(0, _CLUSTER_SPREAD_KM, count)
    place_km = np.sort(place_km % km).round(3)
    kinds = random.choice(list(_TYPE_SHARES), count, p=list(_TYPE_SHARES.values()))
    classes = np.where(place_km < _CLASS_4_SHARE * km, 4, 5)
    limit_in = np.array([RED_LIMITS_IN[k][c - 1] for k, c in zip(kinds, classes, strict=True)])
    spots = pd.DataFrame({"line": name, "km": place_km, "type": kinds, "class": classes})
    spots["repair_hours"] = spots["type"].map(_REPAIR_HOURS)
    sign = random.choice([-1, 1], count)
    size_in = limit_in * random.uniform(*_AT_FIRST, count)
    runs: list[pd.DataFrame] = []
    for date in _RUN_DATES:
        size_in += random.gamma(_SHAPE_PER_DAY * _DAYS_BETWEEN_RUNS, 1 / _RATE_PER_IN, count)
        read_in = size_in.round(2)
        red = read_in > limit_in
        tags = np.where(red, "red", "yellow")
        run = spots.assign(date=date, tag=tags, amplitude_in=sign * read_in)
        runs.append(run[read_in >= _LEAST_RECORDED * limit_in])
        size_in = np.where(red, limit_in * random.uniform(*_AFTER_REPAIR, count), size_in)
    return pd.concat(runs)[_COLUMNS]
