"""The works: their places, their dates, their order and their pins."""

import graphlib
from collections.abc import Container

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.errors import Fault, counted, listing, suggest
from permway.planners.programme.problem.checked import NONE, nights_of
from permway.planners.programme.problem.fleet import LIST_MARKS
from permway.railway.network.graph import Network
from permway.railway.stretches import TOUCH_KM
from permway.tables.sheet import Sheet

_MOST_SUGGESTIONS = 50  # Looking for the nearest name is slow among thousands.


def works_of(sheet: Sheet, faults: list[Fault], warnings: list[str]) -> pd.DataFrame:
    """The works in order along the lines, with `from_km` first. They keep their rows' labels."""
    rows = sheet.frame
    start, end = rows["from_km"].fillna(rows["km"]), rows["to_km"].fillna(rows["km"])
    remedy = "Give from_km and to_km, or km alone for work at one spot."
    faults += sheet.blanks(rows.index[start.isna()], "from_km", remedy)
    faults += sheet.blanks(rows.index[end.isna() & start.notna()], "to_km", remedy)
    faults += sheet.repeats("id", remedy="Give each work an id of its own.")
    backward = rows.index[rows["earliest"] > rows["latest"]]
    faults += sheet.faults(backward, "latest", "is before earliest", "Swap the two.")
    works = rows.assign(from_km=np.minimum(start, end), to_km=np.maximum(start, end))
    is_instant = (works["to_km"] - works["from_km"] <= TOUCH_KM) & works["hours"].isna()
    if is_instant.any():
        warnings.append(
            f"{sheet.file}: {counted(int(is_instant.sum()), 'work')} at one spot with no hours "
            f"will get the set-up and no more time: {listing(works['id'][is_instant])}."
        )
    return works.sort_values(["line", "from_km", "to_km", "id"], kind="stable")


def off_the_network(sheet: Sheet, works: pd.DataFrame, network: Network) -> list[Fault]:
    extents, faults = network.extents, []
    for line, own in works.groupby("line"):
        if line not in extents.index:
            remedy = suggest(str(line), extents.index)
            faults += sheet.faults(own.index, "line", "is not a line of the points", remedy)
            continue
        first_km, last_km = extents.loc[[line]].to_numpy()[0]
        remedy = f"Its points run from km {first_km:g} to {last_km:g}. Add one, or mend the work."
        is_off = (own["from_km"] < first_km - TOUCH_KM) | (own["to_km"] > last_km + TOUCH_KM)
        for row in own.index[is_off][:_MOST_SUGGESTIONS]:
            is_before = own["from_km"][row] < first_km - TOUCH_KM
            column = "from_km" if is_before else "to_km"
            column = column if pd.notna(sheet.frame[column][row]) else "km"
            faults += sheet.faults([row], column, f"is off line {line}", remedy)
    return faults


def order_of(
    sheet: Sheet, works: pd.DataFrame, faults: list[Fault]
) -> tuple[pd.DataFrame, list[int]]:
    """The pairs of a `work` and an `earlier` one that it waits for, and each work's depth."""
    number = {name: place for place, name in enumerate(works["id"])}
    earlier: dict[int, set[int]] = {}
    for work, (row, cell) in enumerate(works["after"].items()):
        for name in ids_in(cell, number):
            if name in number:
                earlier.setdefault(work, set()).add(number[name])
            elif len(faults) < _MOST_SUGGESTIONS:
                remedy = f"If that work is done, take it out of this cell. {suggest(name, number)}"
                faults += sheet.faults([row], "after", f"names {name}, which is no work", remedy)
    depth = [0] * len(works)
    try:
        for work in graphlib.TopologicalSorter(earlier).static_order():
            depth[work] = max((depth[own] + 1 for own in earlier.get(work, ())), default=0)
    except graphlib.CycleError as error:
        circle = error.args[1]
        names = " after ".join(works["id"].iloc[circle[::-1]])
        row = works.index[circle[0]]
        faults += sheet.faults([row], "after", f"is in a circle: {names}", "Break the circle.")
    pairs = sorted((work, own) for work, before in earlier.items() for own in before)
    return pd.DataFrame(
        np.array(pairs, np.int64).reshape(-1, 2), columns=["work", "earlier"]
    ), depth


def ids_in(cell: str, known: Container[str]) -> list[str]:
    """The ids in a cell of the column `after`.

    An id may itself have spaces or commas, so the longest reading that is known comes first.
    """
    if cell in known:
        return [cell]
    parts = [part.strip() for part in LIST_MARKS.split(cell)]
    names = [own for part in parts for own in ([part] if part in known else part.split())]
    # A program that has passed a column with blanks through numbers writes 7 as 7.0.
    return [name if name in known else name.removesuffix(".0") for name in names]


def pins_of(
    sheet: Sheet | None,
    works: pd.DataFrame,
    machines: pd.DataFrame,
    able: Flags,
    nights: pd.DatetimeIndex,
    faults: list[Fault],
) -> pd.DataFrame:
    """Each work's pinned_night and pinned_machine, or NONE. `works` still has its dates."""
    found = pd.DataFrame(NONE, works.index, ["pinned_night", "pinned_machine"])
    if sheet is None or sheet.frame.empty:
        return found
    pins = sheet.frame
    work = pd.Index(works["id"]).get_indexer(pd.Index(pins["work"]))
    machine = pd.Index(machines["machine"]).get_indexer(pd.Index(pins["machine"]))
    before = len(faults)

    def refuse_where(wrong: "Flags | pd.Series[bool]", column: str, what: str, remedy: str) -> None:
        faults.extend(sheet.faults(pins.index[wrong], column, what, remedy))

    refuse_where(work == NONE, "work", "is no work's id", "Mend it, or delete the row.")
    is_unknown = (machine == NONE) & (pins["machine"] != "")
    refuse_where(
        is_unknown, "machine", "is no machine", f"Use one of: {listing(machines['machine'])}."
    )
    is_blank = pins["date"].isna() & (pins["machine"] == "")
    refuse_where(is_blank, "work", "is pinned to nothing", "Give a date, a machine or both.")
    if len(faults) > before:
        return found
    own, night = works.iloc[work].set_axis(pins.index), nights_of(pins["date"], nights)
    is_unable = (machine != NONE) & ~able[own["trade"], machine]
    refuse_where(is_unable, "machine", "cannot do that kind of work", "Name one that can.")
    span = f"It runs from {nights[0]:%Y-%m-%d} to {nights[-1]:%Y-%m-%d}."
    refuse_where((night < 0) | (night >= len(nights)), "date", "is outside the programme", span)
    is_late = (pins["date"] > own["latest"]) & own["late_cost_per_day"].isna()
    is_outside = (pins["date"] < own["earliest"]) | is_late
    refuse_where(
        is_outside, "date", "is outside the work's own dates", "Mend the one or the other."
    )
    for column, values in (("date", night.fillna(NONE).to_numpy(np.int64)), ("machine", machine)):
        given = pd.Series(values, pins.index).where(values != NONE)
        differs = given.notna() & (given != given.groupby(work).transform("first"))
        refuse_where(differs, column, "contradicts an earlier pin of that work", "Keep one.")
        name = "pinned_night" if column == "date" else "pinned_machine"
        found.loc[works.index[work[values != NONE]], name] = values[values != NONE]
    return found
