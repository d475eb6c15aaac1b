"""Values that can be read, but look like a slip of the unit or of a spreadsheet."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.errors import Fault, counted
from permway.tables.schema import Table, header_key
from permway.tables.sheet import Sheet

_SAMPLE_ROWS = 20_000
_LONGEST_LINE_KM, _LONGEST_USUAL_ROW_KM = 10_000, 90


def about(table: Table, sheet: Sheet) -> Iterator[str]:
    frame, headers = sheet.frame, sheet.headers
    if frame.empty:
        return
    some = frame[:: len(frame) // _SAMPLE_ROWS + 1]
    for column in table.columns:
        if not column.usual or column.name not in headers:
            continue
        most, doubt = column.usual
        if (middle := some[column.name].median()) > most:
            yield (
                f"{sheet.file}, column {headers[column.name]}: half the values are {middle:.3g} "
                f"or more. {doubt}"
            )
    in_km = [
        c.name for c in table.columns if c.kind == "position" and sheet.factors.get(c.name) == 1
    ]
    if not in_km or any(name in sheet.own_columns for name in in_km):
        return
    some = some[in_km].dropna()
    whole_hundreds = len(in_km) == 2 and len(some) > 1 and (some % 1 == 0).all(axis=None)
    long_rows = (
        whole_hundreds and (some[in_km[0]] - some[in_km[1]]).abs().median() > _LONGEST_USUAL_ROW_KM
    )
    if long_rows or (some.abs() > _LONGEST_LINE_KM).any(axis=None):
        yield (
            f"{sheet.file}, column {headers[in_km[0]]}: these kilometres look like metres. If "
            "they are, end the header in _m."
        )
    elif header_key(headers[in_km[0]]) in ("from", "to"):
        yield f"{sheet.file}: from and to name no unit, and are taken as km."


def long_kilometres(
    sheet: Sheet, long: dict[str, tuple[Flags, np.ndarray]]
) -> tuple[list[Fault], list[str]]:
    """The faults and warnings for positions such as 26+1040.

    `long` has, by column, which positions have 1,000 metres or more, and their kilometre posts.
    They are taken as running distances, unless the line also has positions in the kilometre that
    they run into.
    """
    frame, faults = sheet.frame, list[Fault]()
    if not any(flags.any() for flags, _ in long.values()):
        return [], []
    line = frame["line"] if "line" in frame else pd.Series("", frame.index)
    usual = pd.concat(
        pd.DataFrame({"line": line, "at": frame[name]})[~flags] for name, (flags, _) in long.items()
    )
    usual = usual.dropna().sort_values("at").assign(usual_km=lambda rows: rows["at"])
    for name, (flags, post) in long.items():
        own = pd.DataFrame({"line": line, "row": frame.index, "km": frame[name], "at": post + 1.0})
        # For each long position, the first usual one from the next kilometre post on.
        met = pd.merge_asof(
            own[flags].sort_values("at"), usual, "at", by="line", direction="forward"
        )
        faults += sheet.faults(
            met["row"][met["usual_km"] < met["km"] - 1e-9],
            name,
            "is in a long kilometre that runs into the next, so two places have one position",
            "Give running distances in km, or name the track beyond the break as another line.",
        )
    count = sum(int(flags.sum()) for flags, _ in long.values())
    return faults, [
        f"{sheet.file}: {counted(count, 'position has', 'positions have')} 1,000 metres or more, "
        f"and run{'s' * (count == 1)} on into the next kilometre."
    ]
