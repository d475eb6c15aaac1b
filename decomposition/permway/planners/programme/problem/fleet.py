"""The machines: their defaults, their depots, their kinds of work and their nights."""

import re
import unicodedata
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.errors import Fault, listing, suggest
from permway.planners.programme.inputs import MOST_MACHINES
from permway.railway.network.graph import Network
from permway.railway.weekdays import weekdays
from permway.tables.parsing.cells import CellError
from permway.tables.sheet import Sheet
from permway.tables.units import KM_PER_MILE

DEFAULTS = {
    "work_kmh": 1.0,
    "travel_kmh": 60.0,
    "setup_minutes": 20.0,
    "shift_hours": 8.0,
    "shift_cost": 0.0,
    "km_cost": 0.0,
    "transit_km_per_day": 150.0,
    "returns": False,
}
LIST_MARKS = re.compile(r"[,;|]")


def kind_key(kind: str) -> str:
    """The kind in one spelling, so that `Rail replacement` and `rail_replacement` are the same."""
    return "_".join(
        re.split(r"[\s_-]+", unicodedata.normalize("NFKC", kind).strip(" .").casefold())
    )


def kinds_in(cell: str, known: Collection[str]) -> set[str]:
    """The kinds that a machine's cell names, with commas between.

    Without a comma each word is a kind, unless the whole phrase is one of the `known` kinds.
    """
    parts = LIST_MARKS.split(cell)
    return set(map(kind_key, parts if len(parts) > 1 or kind_key(cell) in known else cell.split()))


def able_for(kinds: Sequence[str], machines: pd.DataFrame) -> Flags:
    """[kind, machine]: whether the machine can do that kind of work."""
    has = [kinds_in(cell, kinds) for cell in machines["kinds"]]
    return np.array([[kind in own for own in has] for kind in kinds], bool).reshape(-1, len(has))


def machines_of(sheet: Sheet, faults: list[Fault], warnings: list[str]) -> pd.DataFrame:
    """The machines with their defaults filled in, sorted by name. They keep their rows' labels."""
    rows = sheet.frame.sort_values("machine", kind="stable")
    rows = rows.fillna(
        {f"{own}_kmh": rows[f"{own}_mph"] * KM_PER_MILE for own in ("work", "travel")}
    )
    faults += sheet.repeats("machine", remedy="Give each machine a name of its own.")
    if len(rows) > MOST_MACHINES:
        faults.append(Fault(f"is over the limit of {MOST_MACHINES:,} machines", "", sheet.file))
    blank = [
        f"{name}={own:g}"
        for name, own in DEFAULTS.items()
        if name != "returns" and rows[name].isna().any()
    ]
    if blank:
        warnings.append(f"{sheet.file}: where a cell is missing, it is {listing(blank)}.")
    return rows.fillna(DEFAULTS).astype({"returns": bool})


def depot_faults(sheet: Sheet, network: Network) -> list[Fault]:
    depots, points = sheet.frame["depot"], network.points.index
    faults = sheet.blanks(depots.index[depots == ""], "depot", "Name one of the points.")
    for name in sorted(set(depots) - {*points, ""}):
        rows = depots.index[depots == name]
        faults += sheet.faults(rows, "depot", "is not among the points", suggest(name, points))
    return faults


def assumed_depots(
    machines: pd.DataFrame, network: Network, warnings: list[str]
) -> "pd.Series[str]":
    """Without points, a machine starts where the line that its depot names does, or the first."""
    starts = network.posts.groupby("line")["point"].first()
    depots = machines["depot"].map(starts)
    if len(homeless := machines["machine"][depots.isna()]):
        warnings.append(
            f"There are no points, and the depot of these machines names no line of the works, so "
            f"they start at {starts.iloc[0]}: {listing(homeless)}."
        )
    return depots.fillna(starts.iloc[0]).astype(str)


def nights_matched(sheet: Sheet, nights: pd.DatetimeIndex, faults: list[Fault]) -> pd.DataFrame:
    """[row, night]: whether the row's days, from_date and to_date take in that night."""
    rows, by_days = sheet.frame, {}
    for text in rows["days"].unique():
        try:
            by_days[text] = nights.day_of_week.isin(weekdays(text))
        except CellError as error:
            by_days[text] = np.zeros(len(nights), bool)
            faults += sheet.faults(rows.index[rows["days"] == text], "days", *error.args)
    backward = rows.index[rows["from_date"] > rows["to_date"]]
    faults += sheet.faults(backward, "to_date", "is before from_date", "Swap the two.")
    first, last = (rows[end].to_numpy()[:, None] for end in ("from_date", "to_date"))
    on_days = np.array([by_days[text] for text in rows["days"]], bool).reshape(-1, len(nights))
    return pd.DataFrame(
        on_days & ~(nights.to_numpy() < first) & ~(nights.to_numpy() > last), rows.index
    )
