"""One generated railway: its network and fleet, and every trade's records of the same lines."""

import datetime

import numpy as np
import pandas as pd

from permway.fits.geometry.example import history
from permway.fits.lifetimes.example import example as failure_records
from permway.planners.grinding.example import line as squats_of_line
from permway.planners.renewal.example import register_of_line
from permway.railway.defects import generated as defects
from permway.railway.geometry.ground import SEGMENT_KM, edges_km
from permway.railway.network.generated import generated_points
from permway.railway.network.generated_fleet import generated_machines, generated_windows

_KM_A_MACHINE = {"tamping": 350, "grinding": 700, "repair": 160, "renewal": 700}
_RUNS = 12
_DAYS_SINCE_THE_LAST_RUN = 7
_AGE_SHARE = 0.42  # The register's track is this much younger than that of the renewal example.
_SQUAT_LINES, _SQUATS_KEPT = 3, 8  # One line in so many has squats, and one squat in so many stays.
_LIFETIMES_KM = 100


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    """Its records end a week ago."""
    points = generated_points(km, seed)
    lengths_km = points.groupby("line")["km"].max()
    last_run = pd.Timestamp(datetime.date.today()) - pd.Timedelta(days=_DAYS_SINCE_THE_LAST_RUN)
    lines = [
        (str(name), own, np.random.default_rng([seed, n, 2]))
        for n, (name, own) in enumerate(lengths_km.items())
    ]
    measurements, tampings = _histories(lengths_km, last_run, seed)
    records = pd.concat(defects.records_of_line(*line) for line in lines).drop(
        columns="repair_hours"
    )
    records["date"] += last_run - defects.LAST_RUN
    squats, sections = zip(*(squats_of_line(*line) for line in lines[::_SQUAT_LINES]), strict=True)
    whole_lines = (
        lengths_km.rename("to_km").reset_index().assign(from_km=0.0)[["line", "from_km", "to_km"]]
    )
    return {
        "machines": generated_machines(points, _KM_A_MACHINE, seed),
        "points": points,
        "windows": generated_windows(points, seed),
        "measurements": measurements,
        "tampings": tampings,
        "lifetimes": failure_records(_LIFETIMES_KM, seed)["lifetimes"],
        "renewal.sections": pd.concat(_register(*line) for line in lines),
        "defects": records,
        "runs": whole_lines.merge(records[["date"]].drop_duplicates(), how="cross"),
        "squats": pd.concat(squats)[::_SQUATS_KEPT],
        "grinding.sections": pd.concat(sections).assign(grinds=lambda rows: rows["grinds"] // 2),
    }


def _histories(
    lengths_km: "pd.Series[float]", last_run: pd.Timestamp, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fit's own example, laid along these lines."""
    places = []
    for line, km in lengths_km.items():
        edges = edges_km(int(round(km / SEGMENT_KM, 6)))
        places.append(pd.DataFrame({"line": line, "from_km": edges[:-1], "to_km": edges[1:]}))
    segments = pd.concat(places, ignore_index=True)
    readings, _, tampings = history(len(segments), _RUNS, seed, segments)
    later = last_run - readings["date"].max()
    readings, tampings = (rows.assign(date=rows["date"] + later) for rows in (readings, tampings))
    # The history goes on after its last run, and a record cannot lie in the future.
    today = last_run + pd.Timedelta(days=_DAYS_SINCE_THE_LAST_RUN)
    return readings, tampings[tampings["date"] <= today]


def _register(line: str, km: float, random: np.random.Generator) -> pd.DataFrame:
    this_year = datetime.date.today().year
    rows = register_of_line(line, km, this_year, random)
    for name in ("rail_year", "sleeper_year", "ballast_year"):
        rows[name] = this_year - ((this_year - rows[name]) * _AGE_SHARE).astype(int)
    return rows
