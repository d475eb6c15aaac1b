"""The sections, and the squats on each."""

import numpy as np
import pandas as pd

from permway.arrays import Ints
from permway.errors import Fault, InputError, refuse
from permway.railway.stretches import TOUCH_KM, own_ends, side_by_side, touching
from permway.tables.reader import Sheet

MM_PER_KM = 1e6  # Positions are whole millimetres, so that a cluster's ends are written exactly.
_KM_DIGITS = 6  # That is a millimetre.
_RATIO_DIGITS = 9  # A division's rounding error must not begin another section.
_MOST_SECTIONS = 1_000_000
_KEY = ["line", "track"]


def read(
    sheet: Sheet | None, squats: Sheet, section_km: float
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The sections in order, the names of their ends as the user wrote them, and warnings.

    The column `joined` says whether a section touches the one before it.
    """
    if sheet is None:
        frame, own = _cut_every(section_km, squats), []
        warnings = [
            f"No sections were given, so each track is cut every {section_km:g} km, and taken "
            "never to have been ground."
        ]
    else:
        frame, own, warnings = _on_each_track(side_by_side(sheet)[0], squats), own_ends(sheet), []
    frame = frame.round({"from_km": _KM_DIGITS, "to_km": _KM_DIGITS}).reset_index(drop=True)
    return frame.assign(joined=touching(frame)), own, warnings


def _cut_every(section_km: float, squats: Sheet) -> pd.DataFrame:
    """Cut each track at the multiples of this length, from its first squat to its last."""
    if squats.frame.empty:
        remedy = "Add the squats, or give the table sections."
        raise InputError(Fault("has a header but no rows", remedy, squats.file))
    ends = (squats.frame.groupby(_KEY)["km"].agg(["min", "max"]) / section_km).round(_RATIO_DIGITS)
    first = np.floor(ends["min"])
    counts = np.maximum(np.ceil(ends["max"]) - first, 1).astype(int)
    if counts.sum() > _MOST_SECTIONS:
        message = f"cuts the lines into more than the limit of {_MOST_SECTIONS:,} sections"
        raise InputError(Fault(message, "Raise it, or check the km.", setting="section_km"))
    place = first.repeat(counts)
    place += place.groupby(level=_KEY).cumcount()
    cuts = {"from_km": place * section_km, "to_km": (place + 1) * section_km}
    return pd.DataFrame(cuts).reset_index().assign(grinds=0, months_since_grinding=np.nan)


def _on_each_track(frame: pd.DataFrame, squats: Sheet) -> pd.DataFrame:
    """A line whose sections name no track has them on each track that has squats."""
    trackless = (frame["track"] == "").groupby(frame["line"]).transform("all")
    tracks = squats.frame[_KEY].drop_duplicates()
    spread = frame[trackless].drop(columns="track").merge(tracks, how="left", on="line")
    both = pd.concat([frame[~trackless], spread.fillna({"track": ""})])
    return both.sort_values([*_KEY, "from_km"])


def holding(sections: pd.DataFrame, points: pd.DataFrame) -> Ints:
    """The place of each point's section, or -1. One on a boundary lies in the later section."""
    starts = sections[[*_KEY, "from_km", "to_km"]].assign(section=np.arange(len(sections)))
    rows = points[_KEY].assign(km=points["km"].round(_KM_DIGITS), row=np.arange(len(points)))
    found = pd.merge_asof(
        rows.sort_values("km"),
        starts.sort_values("from_km"),
        left_on="km",
        right_on="from_km",
        by=_KEY,
    ).sort_values("row")
    inside = found["km"] <= found["to_km"] + TOUCH_KM
    return found["section"].where(inside, -1).to_numpy(np.int64)


def placed(sheet: Sheet, sections: pd.DataFrame) -> pd.DataFrame:
    """The squats in order, each with its `section`."""
    section = holding(sections, sheet.frame)
    remedy = "Check its line, track and km, or add its section."
    refuse(sheet.faults(sheet.frame.index[section < 0], "km", "lies in no section", remedy))
    km = np.minimum(sheet.frame["km"].round(_KM_DIGITS), sections["to_km"].to_numpy()[section])
    squats = sheet.frame.assign(section=section, km=km)
    return squats.sort_values(["section", "km", "length_mm", "date"], ignore_index=True)
