"""A generated network with junctions, a year's works, and a fleet. Prices are illustrative."""

import datetime

import numpy as np
import pandas as pd

from permway.railway.network.generated import generated_points
from permway.railway.network.generated_fleet import generated_machines, generated_windows

_KM_A_MACHINE = {"tamping": 900, "grinding": 1_900, "repair": 1_200, "renewal": 3_500}
_WORKS_A_KM = {"tamping": 0.28, "grinding": 0.05, "repair": 0.2, "renewal": 0.008}
_LENGTHS_KM = {"tamping": (0.2, 1.2), "grinding": (1, 4), "repair": (0, 0), "renewal": (0.4, 1.2)}
_OPEN_DAYS = {"tamping": (40, 110), "grinding": (80, 160), "repair": (25, 90), "renewal": (70, 100)}
_YEAR_DAYS, _FOLLOW_UP_DAYS = 364, 30
_OPTIONAL_REPAIRS, _LATE_GRINDING_COST = 0.5, 40


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    """The works' dates count from today, which is also the default `start`."""
    points = generated_points(km, seed)
    lengths_km = points.groupby("line")["km"].max()
    random = np.random.default_rng([seed, len(lengths_km), 1])
    works = pd.concat([_works(kind, lengths_km, random) for kind in _WORKS_A_KM], ignore_index=True)
    renewals = works[works["kind"] == "renewal"]
    settling = renewals.assign(
        id=renewals["id"] + "-tamping",
        kind="tamping",
        after=renewals["id"],
        latest=renewals["latest"] + _FOLLOW_UP_DAYS,
    )
    works, today = (
        pd.concat([works, settling], ignore_index=True),
        pd.Timestamp(datetime.date.today()),
    )
    for name in ("earliest", "latest"):
        works[name] = today + pd.to_timedelta(works[name].clip(0, _YEAR_DAYS - 1), "D")
    tables = {
        "works": works,
        "machines": generated_machines(points, _KM_A_MACHINE, seed),
        "points": points,
    }
    return tables | {"windows": generated_windows(points, seed), "corridors": _corridors(points)}


def _works(kind: str, lengths_km: "pd.Series[float]", random: np.random.Generator) -> pd.DataFrame:
    count = max(1, round(lengths_km.sum() * _WORKS_A_KM[kind]))
    line = random.choice(len(lengths_km), count, p=lengths_km / lengths_km.sum())
    line_km = lengths_km.to_numpy()[line]
    length_km = np.minimum(random.uniform(*_LENGTHS_KM[kind], count), line_km).round(1)
    from_km = (random.random(count) * (line_km - length_km)).round(1)
    days = random.integers(*_OPEN_DAYS[kind], count)
    earliest = random.integers(
        -days // 3, _YEAR_DAYS - days - _FOLLOW_UP_DAYS * (kind == "renewal")
    )
    is_repair = kind == "repair"
    is_optional = is_repair & (random.random(count) < _OPTIONAL_REPAIRS)
    return pd.DataFrame(
        {
            "id": [f"{kind}-{number + 1}" for number in range(count)],
            "line": lengths_km.index[line],
            "from_km": from_km,
            "to_km": (from_km + length_km).round(1),
            "kind": kind,
            "earliest": earliest,
            "latest": earliest + days,
            "hours": random.choice([1, 1.5, 2.5], count) if is_repair else np.nan,
            "after": "",
            "late_cost_per_day": _LATE_GRINDING_COST if kind == "grinding" else np.nan,
            "skip_cost": np.where(is_optional, random.integers(10, 70, count) * 100, np.nan),
        }
    )


def _corridors(points: pd.DataFrame) -> pd.DataFrame:
    """Where two lines lead into a town, they are not closed in the same night."""
    ends = points.groupby("line", as_index=False)["point"].last()
    ends = ends[ends["point"].duplicated(keep=False)]
    return pd.DataFrame(
        {"corridor": "Into " + ends["point"], "route": ends["line"], "line": ends["line"]}
    )
