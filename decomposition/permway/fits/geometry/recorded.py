"""Where each recorded tamping falls: on which segments, and between which of their readings."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Ints
from permway.errors import counted
from permway.fits.geometry.readings import DAYS, Readings, Recorded, as_dates, as_days
from permway.railway.stretches import overlaps
from permway.tables.reader import Sheet

_CLEAR_DROP_MM = 0.15
_ONE_TAMPING_DAYS = 14  # A segment's rows that follow each other this closely are one tamping.
_WHOLE_SHARE = 0.9  # A tamping that no reading shows must cover this much of its segment.
IS_SEEN = (
    "is_seen"  # This column marks tampings that a reading shows, so that they are surely done.
)


class Placed(NamedTuple):
    readings: Readings  # With `tampings_before`.
    between: Recorded
    since: Recorded
    notes: list[str]  # What was not used.


def default_as_of(readings: Readings, sheet: Sheet, today: datetime.date) -> datetime.date:
    """Today. Where most segments were last read after it, the clock is no guide to what is done."""
    last_read = as_dates(np.sort(readings.day[readings.is_last]))
    if last_read[len(last_read) // 2].date() <= today:
        return today
    return max([last_read[-1], *sheet.frame["date"].nlargest(1)]).date()


def place(
    rows: pd.DataFrame, segments: pd.DataFrame, readings: Readings, as_of: datetime.date
) -> Placed:
    """The tampings between readings, and those since the last. The rows run upward.

    One between readings counts where it covers the segment's middle, as the next reading shows what
    it did. Nothing shows that of a later one, so it must be done by `as_of` and cover the segment.
    """
    parts = _parts(rows, segments)
    parts["next"] = _next_reading(readings, parts["segment"].to_numpy(), parts["day"].to_numpy())
    owner = np.append(readings.segment, -1)
    parts["is_since"] = owner[parts["next"]] != parts["segment"]
    is_early = owner[parts["next"] - 1] != parts["segment"]
    is_booked = parts["is_since"] & (parts["day"] > np.datetime64(as_of).astype(np.int64))
    if IS_SEEN in rows:
        is_booked &= ~rows[IS_SEEN].to_numpy(bool)[parts["row"]]
    strays = len(rows) - parts["row"].nunique()
    early, booked = (parts["row"][which].nunique() for which in (is_early, is_booked))

    tampings = _tampings(parts[~is_early & ~is_booked], segments)
    is_used = tampings["on_middle"].where(~tampings["is_since"], tampings["share"] >= _WHOLE_SHARE)
    used, unused = tampings[is_used], tampings[~is_used]
    between, since = used[~used["is_since"]], used[used["is_since"]]
    notes = {
        "{} on no segment that was read, and not used.": (strays, "row is", "rows are"),
        "{} before a segment's first reading, and not used there.": (early, "row is", "rows are"),
        f"{{}} dated after {as_of}, and taken as not yet done. The setting as_of moves that day.": (
            booked, "row is", "rows are"
        ),
        "{} a segment's middle, and not used there.": (
            int((~unused["is_since"]).sum()), "tamping is clear of", "tampings are clear of"
        ),
        "{} only part of a segment after its last reading. The rest of it is as bad as it was, so "
        "its condition is not lowered.": (
            int(unused["is_since"].sum()), "tamping covers", "tampings cover"
        ),
        f"{{}} repeated on a segment within {_ONE_TAMPING_DAYS} days, and counted once.": (
            int(used["is_repeated"].sum()), "tamping is", "tampings are"
        ),
    }  # fmt: skip
    told = [text.format(counted(*n)) for text, n in notes.items() if n[0]]
    before = np.bincount(between["next"], minlength=len(readings.day)).cumsum()
    readings = readings._replace(tampings_before=before)
    return Placed(readings, _recorded(between), _recorded(since), told)


def _recorded(tampings: pd.DataFrame) -> Recorded:
    return Recorded(*(tampings[name].to_numpy(np.int64, copy=True) for name in Recorded._fields))


def _parts(rows: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """The part of each row that lies on each segment, in order of segment and then of day."""
    row, segment = overlaps(segments, rows)
    low_km, high_km = segments[["from_km", "to_km"]].to_numpy(float)[segment].T
    from_km, to_km = rows[["from_km", "to_km"]].to_numpy(float)[row].T
    middle_km = (low_km + high_km) / 2
    parts = {"row": row, "segment": segment, "day": as_days(rows["date"])[row]}
    parts |= {"from_km": np.maximum(from_km, low_km), "to_km": np.minimum(to_km, high_km)}
    parts["on_middle"] = (from_km <= middle_km) & (middle_km <= to_km)
    return pd.DataFrame(parts).sort_values(["segment", "day"], ignore_index=True)


def _next_reading(readings: Readings, segment: Ints, day: Ints) -> Ints:
    """The first reading after each tamping, which may be the next segment's or past the end.

    A reading of the same day comes after the tamping if it has dropped. A first reading does so
    unless the second has dropped.
    """
    after = (readings.segment * DAYS + readings.day).searchsorted(segment * DAYS + day, "right")
    dropped = (np.diff(readings.sd_mm, prepend=0) < -_CLEAR_DROP_MM) & ~readings.is_first
    is_tamped = np.where(readings.is_first, ~np.roll(dropped, -1), dropped)
    same_day = (readings.day[after - 1] == day) & (readings.segment[after - 1] == segment)
    return np.asarray(after - (same_day & is_tamped[after - 1]))


def _tampings(parts: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """The parts joined into tampings, each with the share of its segment that it covers."""
    is_new = parts[["segment", "next"]].diff().ne(0).any(axis=1)
    is_new |= parts["day"].diff() > _ONE_TAMPING_DAYS
    parts = parts.assign(tamping=is_new.cumsum()).sort_values(["tamping", "from_km"])
    reached_km = parts.groupby("tamping")["to_km"].cummax().groupby(parts["tamping"]).shift()
    length_km = (segments["to_km"] - segments["from_km"]).to_numpy()[parts["segment"]]
    new_km = (parts["to_km"] - np.fmax(parts["from_km"], reached_km)).clip(lower=0)
    parts["share"] = new_km / length_km
    parts["is_repeated"] = 2 * new_km < parts["to_km"] - parts["from_km"]
    greatest = ["segment", "next", "day", "is_since", "on_middle", "is_repeated"]
    return parts.groupby("tamping").agg(dict.fromkeys(greatest, "max") | {"share": "sum"})
