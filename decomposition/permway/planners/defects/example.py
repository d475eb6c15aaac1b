"""A generated network: two years of quarterly inspections, and crews that can just cope."""

import math

import numpy as np
import pandas as pd

from permway.planners.defects.inputs import RED_LIMITS_IN

_LINE_KM = 250
_WEAK_SPOTS_PER_KM = 0.7
_RUNS, _RUN_DAYS, _LAST_RUN = 8, 91, "2026-03-02"
_REPORTED_SHARE = 0.7  # of the red limit: a smaller amplitude is not recorded
_CREW_HOURS = 80
_REPAIR_HOURS = {"crosslevel": 6.5, "surface": 5.0, "dip": 4.5}


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    count = math.ceil(km / _LINE_KM)
    lines = [_line(f"L{n + 1}", km / count, np.random.default_rng([seed, n])) for n in range(count)]
    defects, crews = zip(*lines, strict=True)
    return {"defects": pd.concat(defects), "crews": pd.concat(crews)}


def _line(name: str, km: float, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    count = max(10, round(km * _WEAK_SPOTS_PER_KM))
    # Weak spots gather where the ground is poor.
    centres = random.choice(random.uniform(0, km, max(2, count // 8)), count)
    place_km = np.sort((centres + random.normal(0, 3, count)) % km).round(3)
    kinds = random.choice(list(_REPAIR_HOURS), count, p=[0.45, 0.35, 0.2])
    classes = np.where(place_km < 0.25 * km, 4, 5)
    limit_in = np.array([RED_LIMITS_IN[k][c - 1] for k, c in zip(kinds, classes, strict=True)])
    spots = pd.DataFrame({"line": name, "km": place_km, "type": kinds, "class": classes})
    spots["repair_hours"] = spots["type"].map(_REPAIR_HOURS)
    sign = random.choice([-1, 1], count)
    size_in = limit_in * random.uniform(0.4, 0.95, count)
    runs = []
    for date in pd.date_range(end=_LAST_RUN, periods=_RUNS, freq=f"{_RUN_DAYS}D"):
        size_in = size_in + random.gamma(0.008 * _RUN_DAYS, 1 / 5, count)
        read_in = size_in.round(2)
        red = read_in > limit_in
        run = spots.assign(
            date=date, tag=np.where(red, "red", "yellow"), amplitude_in=sign * read_in
        )
        runs.append(run[read_in >= _REPORTED_SHARE * limit_in])
        size_in = np.where(red, limit_in * random.uniform(0.4, 0.65, count), size_in)  # repaired
    columns = ["line", "km", "date", "type", "tag", "amplitude_in", "class", "repair_hours"]
    red_hours = runs[-1].loc[runs[-1]["tag"] == "red", "repair_hours"].sum()
    crew_count = 1 + math.ceil(1.5 * red_hours / _CREW_HOURS)
    crews = pd.DataFrame(
        {
            "crew": [f"{name}-crew{number + 1}" for number in range(crew_count)],
            "line": name,
            "km": [round(km * (0.3, 0.7)[number % 2], 1) for number in range(crew_count)],
            "hours": _CREW_HOURS,
        }
    )
    return pd.concat(runs)[columns], crews
