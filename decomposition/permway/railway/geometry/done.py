"""Tampings that were done after a segment's reading, and before the start of a plan."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.errors import counted, refuse
from permway.railway.stretches import STRETCH, ascending, covered_shares, no_length, parts_on
from permway.tables.schema import Column, Table
from permway.tables.sheet import Sheet

_ONE_TAMPING_DAYS = 7  # A segment's rows that follow each other this closely are one tamping.
_WHOLE_SHARE = 0.9  # A tamping counts only if it covers this much of the segment.

DONE = Table(
    "done",
    "Tampings that have been done. One with no track counts only where the line has one.",
    (*STRETCH, Column("date", "date", "The day of the tamping.")),
    may_be_empty=True,
    is_in_first_release=False,
)


class Spells(NamedTuple):
    """[segment, spell]: the time from each reading to the start, cut at the tampings done in it."""

    days: Floats
    begins_tamped: Flags


def without_work(segments: pd.DataFrame, start: datetime.date) -> Spells:
    age_days = (pd.Timestamp(start) - segments["date"]).dt.days.fillna(0).to_numpy(float)
    return Spells(np.maximum(age_days, 0)[:, None], np.zeros((len(segments), 1), bool))


def spells(
    segments: pd.DataFrame, done: Sheet | None, start: datetime.date
) -> tuple[Spells, list[str]]:
    """With the warnings. Where it is in doubt whether a tamping helped, it is not counted."""
    whole = without_work(segments, start)
    if done is None:
        return whole, []
    rows = ascending(done)
    is_planned = "If it is done, start the plan after it. If it is only booked, delete the row."
    late = rows.index[rows["date"] > pd.Timestamp(start)]
    refuse(no_length(done) + done.faults(late, "date", f"is after the start, {start}", is_planned))
    parts = parts_on(segments, rows)
    if len(rows) and parts.empty:
        remedy = "Name its lines and tracks as the segments do."
        refuse(done.faults(rows.index, "from_km", "lies on no segment", remedy))
    parts["day"] = (rows["date"] - pd.Timestamp(start)).dt.days.to_numpy()[parts["row"]]
    is_unclear = on_which_track_is_unclear(segments, parts)
    off_track, unclear = len(rows) - parts["row"].nunique(), parts["row"][is_unclear].nunique()
    parts = parts[~is_unclear]
    has_date = segments["date"].notna().to_numpy()[parts["place"]]
    is_since = parts["day"] > -whole.days[parts["place"], 0]

    since = parts[is_since].sort_values(["place", "day"])
    is_new = (since["place"].diff() != 0) | (since["day"].diff() > _ONE_TAMPING_DAYS)
    since = since.assign(tamping=is_new.cumsum())
    tampings = since.groupby("tamping")[["place", "day"]].min()
    is_whole = covered_shares(since, "tamping") >= _WHOLE_SHARE
    notes = (
        (off_track, "row lies", "rows lie", "on no segment"),
        (unclear, "row names", "rows name", "no track, where the line has several"),
        (
            parts["row"][has_date & ~is_since].nunique(),
            "row is",
            "rows are",
            "dated on or before the day of a segment's reading, which shows the track as it is",
        ),
        (
            parts["row"][~has_date].nunique(),
            "row lies",
            "rows lie",
            "on a segment whose reading has no date, and so is taken as of the start",
        ),
        (
            int((~is_whole).sum()),
            "tamping covers",
            "tampings cover",
            "only part of a segment, whose other part is as bad as it was",
        ),
    )
    warnings = [
        f"{done.file}: {counted(count, one, many)} {why}. That work is not counted there."
        for count, one, many, why in notes
        if count
    ]
    return _cut_at(whole, tampings[is_whole]), warnings


def on_which_track_is_unclear(segments: pd.DataFrame, parts: pd.DataFrame) -> Flags:
    """Which of `parts_on` belong to a row that lies on several tracks. It may mean only one."""
    tracks = pd.Series(segments["track"].to_numpy()[parts["place"]], parts.index)
    return np.asarray(tracks.groupby(parts["row"]).transform("nunique") > 1)


def _cut_at(whole: Spells, tampings: pd.DataFrame) -> Spells:
    """`tampings` has each one's `place` and `day`, in that order. The start is the day 0."""
    places, turn = tampings["place"].to_numpy(), tampings.groupby("place").cumcount().to_numpy()
    count = 2 + turn.max(initial=-1)
    first_days = np.zeros((len(whole.days), count + 1))
    begins_tamped = np.zeros((len(whole.days), count), bool)
    first_days[:, 0] = -whole.days[:, 0]
    first_days[places, turn + 1], begins_tamped[places, turn + 1] = tampings["day"], True
    return Spells(np.diff(first_days, axis=1), begins_tamped)
