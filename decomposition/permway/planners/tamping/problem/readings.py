"""The rows of the table segments. A segment has one reading, or one for each parameter."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.errors import counted, refuse
from permway.railway.geometry.speed_limits import parameters_of
from permway.railway.stretches import TOUCH_KM, ascending, side_by_side
from permway.tables.sheet import Sheet


class Track(NamedTuple):
    """Both frames are in order along each line and track, and keep the sheet's row labels."""

    segments: pd.DataFrame
    joined: Flags  # [segment]: whether it touches the one before it.
    readings: pd.DataFrame
    segment_of: Ints  # [reading]


def read_track(sheet: Sheet) -> Track:
    """A segment is a curve if any of its rows says so, and has their highest cost and speed."""
    if sheet.frame["parameter"].nunique() <= 1:
        segments, joined = side_by_side(sheet)
        return Track(segments, joined, segments, np.arange(len(segments)))
    rows = ascending(sheet)
    names, ends = rows[["line", "track"]], rows[["from_km", "to_km"]]
    is_new = (names != names.shift()).any(axis=1) | (ends.diff().abs() > TOUCH_KM).any(axis=1)
    keys = pd.DataFrame({"segment": is_new.cumsum() - 1, "parameter": parameters_of(rows)})
    remedy = "Give each segment one row for each parameter, all with the same ends."
    again = rows.index[keys.duplicated()]
    refuse(sheet.faults(again, "parameter", "is given twice for one segment", remedy))

    highest = rows[["curve", "cost", "speed_kmh"]].groupby(keys["segment"]).transform("max")
    rows = rows.assign(**{str(name): column for name, column in highest.items()})
    segments, joined = side_by_side(replace(sheet, frame=rows[is_new]))
    keys = keys.sort_values(["segment", "parameter"])
    return Track(segments, joined, rows.loc[keys.index], keys["segment"].to_numpy(np.int64))


def missing_parameters(readings: pd.DataFrame, segment_of: Ints) -> str:
    """A warning of segments that lack a parameter which others have. Blank if none does."""
    lacking = int((np.bincount(segment_of) < parameters_of(readings).nunique()).sum())
    return (
        f"{counted(lacking, 'segment lacks', 'segments lack')} a parameter that others have, and "
        "nothing holds that one within a limit there."
    ) * bool(lacking)
