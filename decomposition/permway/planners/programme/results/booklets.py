"""The report's lists to print: for the timetable office, the crews and the planner."""

import numpy as np
import pandas as pd

from permway.core.charts import Booklet
from permway.core.planner import Tables
from permway.railway.weekdays import week_of

_NIGHT, _TIME = "%a %d %b", "%H:%M"


def booklets(tables: Tables) -> list[Booklet]:
    return [_possessions(tables["possessions"]), _crew_sheets(tables), _works(tables["works"])]


def _km(values: "pd.Series[float]") -> "pd.Series[str]":
    return values.map("{:.3f}".format).astype("str")


def _weeks(dates: "pd.Series[pd.Timestamp]") -> "pd.Series[str]":
    return pd.Series(week_of(dates), dates.index, "str")


def _possessions(rows: pd.DataFrame) -> Booklet:
    rows = rows.assign(week=_weeks(rows["date"])).sort_values(["week", "line", "date", "from_km"])
    cells = pd.DataFrame(
        {
            "Line": rows["line"],
            "Night": rows["date"].dt.strftime(_NIGHT),
            "From": rows["from_point"] + " (" + _km(rows["from_km"]) + ")",
            "To": rows["to_point"] + " (" + _km(rows["to_km"]) + ")",
            # Rounding must not make a possession shorter than its work.
            "Start": rows["start"].dt.floor("min").dt.strftime(_TIME),
            "End": rows["end"].dt.ceil("min").dt.strftime(_TIME),
            "Work": rows["kinds"],
            "Machines": rows["machines"],
        }
    )
    note = "A night has the date on which it begins, so its small hours are on the next day."
    return Booklet.of("For the timetable office: possessions", note, cells, "Week " + rows["week"])


def _crew_sheets(tables: Tables) -> Booklet:
    shifts = tables["shifts"][["machine", "date", "transit_km", "stables_at"]]
    rows = tables["visits"].merge(shifts, on=["machine", "date"], suffixes=("_own", ""))
    is_first, is_down = rows["stop"] == 1, rows["direction"] == "down"
    is_last = pd.Series(np.roll(is_first, -1), rows.index)
    setup_at = rows["start"] - pd.to_timedelta(rows["setup_minutes"], "min")
    cells = pd.DataFrame(
        {
            "Night": rows["date"].dt.strftime(_NIGHT).where(is_first, ""),
            "Transit before": rows["transit_km"].map("{:,.0f} km".format).where(is_first, ""),
            "Set up": setup_at.dt.strftime(_TIME).where(rows["setup_minutes"] > 0, ""),
            "Start": rows["start"].dt.strftime(_TIME),
            "End": rows["end"].dt.strftime(_TIME),
            "Work": rows["work"] + ", " + rows["kind"],
            "Line": rows["line"] + (", track " + rows["track"]).where(rows["track"] != "", ""),
            "From km": _km(rows["to_km"].where(is_down, rows["from_km"])),
            "To km": _km(rows["from_km"].where(is_down, rows["to_km"])),
            "Then stands at": rows["stables_at"].where(is_last, ""),
        }
    )
    note = (
        "Each task runs from the first km to the second. This is no authority to enter the track."
    )
    return Booklet.of(
        "For the crews: each machine's week",
        note,
        cells,
        rows["machine"] + ", week " + _weeks(rows["date"]),
    )


def _works(rows: pd.DataFrame) -> Booklet:
    cells = pd.DataFrame(
        {
            "Work": rows["id"],
            "Kind": rows["kind"],
            "From km": _km(rows["from_km"]),
            "To km": _km(rows["to_km"]),
            "First night": rows["first_date"].dt.strftime("%Y-%m-%d").fillna(rows["status"]),
            "Why": rows["reason"],
        }
    )
    return Booklet.of(
        "For the planner: why each work lies where it does", "", cells, "Line " + rows["line"]
    )
