"""From runs whose breaks may differ to one grid of segments, each with its readings in order."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import Fault, InputError, counted, listing, refuse
from permway.fits.geometry.process import GeometrySettings
from permway.railway.overlay import MM_PER_KM, TOUCH_MM, TRACK_MM, ends_mm, spans
from permway.railway.places import in_own_unit
from permway.railway.stretches import ascending, covered, no_length, own_ends
from permway.tables.reader import Sheet

MM_DIGITS = 4  # A fitted condition is rounded to so many decimals.
# segment * _DAYS + day sorts readings by both, since the dates that can be read span fewer days.
_DAYS = 2**18
_CLEAR_DROP_MM = 0.15
_OVERLAPPED = 1.5  # A run that covers a segment this many times over overlaps itself there.
NOT_TAMPED = -_DAYS


class Readings(NamedTuple):
    """One value for each reading, in order of segment and then of day. Days count from 1970."""

    segment: Ints
    day: Ints
    sd_mm: Floats
    tamped_on: Ints  # The day of the last recorded tamping since the reading before, or NOT_TAMPED.

    def take(self, which: Flags) -> "Readings":
        return Readings._make(column[which] for column in self)

    @property
    def is_first(self) -> Flags:
        return np.diff(self.segment, prepend=-1).astype(bool)

    @property
    def is_last(self) -> Flags:
        return np.diff(self.segment, append=-1).astype(bool)


@dataclass(frozen=True)
class Records:
    settings: GeometrySettings
    warnings: list[str]
    segments: pd.DataFrame
    readings: Readings
    has_tampings: bool

    @property
    def is_linear(self) -> bool:
        return self.settings.growth == "linear"

    @property
    def growth_column(self) -> str:
        return "growth_mm_per_day" if self.is_linear else "growth_rate_per_day"

    @property
    def line_numbers(self) -> Ints:
        return pd.factorize(self.segments["line"])[0].astype(np.int64)

    def places_of(self, readings: Ints) -> pd.DataFrame:
        """The first columns of a table that has a row for each of these readings."""
        return self.segments.take(self.readings.segment[readings]).reset_index(drop=True)


def as_dates(day: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(day.astype("datetime64[D]"))


def prepare(sheets: Mapping[str, Sheet], settings: GeometrySettings) -> Records:
    sheet, warnings = sheets["measurements"], []
    refuse(no_length(sheet))
    rows = ascending(sheet)
    if unread := int((rows["sd_mm"] == 0).sum()):
        warnings.append(f"{unread:,} readings are 0, and are taken as missing.")
        rows = rows[rows["sd_mm"] > 0]
    track, day = rows.groupby(["line", "track"]).ngroup().to_numpy().astype(np.int64), _days(rows)
    ends = ends_mm(rows, track)
    grid, first_row = _grid(ends, track, day)
    segments = rows[["line", "track"]].take(first_row).reset_index(drop=True)
    segments[["from_km", "to_km"]] = (grid - TRACK_MM * track[first_row, None]) / MM_PER_KM
    readings, moved = _on_the_grid(grid, ends, day, rows["sd_mm"].to_numpy())
    if len(readings.segment) <= len(segments):
        remedy = "Growth is learnt from two runs or more."
        raise InputError(Fault("has no segment with more than one reading", remedy, sheet.file))
    if moved:
        warnings.append(
            f"{moved:,} readings have other breaks than the newest run, or overlap in their own. "
            "They are put on its segments, as the root of the mean square by length. That mixes "
            "neighbours, and understates the fastest growth."
        )
    if own := own_ends(sheet):
        segments = segments.assign(**in_own_unit(segments, own[0]))
    if "tampings" in sheets:
        readings = _with_tampings(readings, segments, sheets["tampings"], warnings)
    return Records(settings, [*warnings, *_doubts(rows)], segments, readings, "tampings" in sheets)


def _doubts(rows: pd.DataFrame) -> Iterator[str]:
    blank = (rows["track"] == "").groupby(rows["line"]).agg(["any", "all"])
    if len(mixed := blank.index[blank["any"] & ~blank["all"]]):
        yield (
            f"Some readings of {listing(mixed)} name a track and some do not. They are fitted as "
            "different tracks, and would be planned twice if they are one."
        )
    if (last := rows["date"].max()) > pd.Timestamp.today():
        yield f"Some readings are dated in the future, up to {last:%Y-%m-%d}."


def _days(rows: pd.DataFrame) -> Ints:
    return np.asarray(rows["date"].to_numpy("datetime64[D]").astype(np.int64))


def _grid(ends: Ints, track: Ints, day: Ints) -> tuple[Ints, Ints]:
    """The segments' ends [segment, end], and for each the row that it was taken from.

    They are the newest run's, and where that has none the next newest's. An older segment is
    trimmed to the free track, and kept if half of it is left.
    """
    rows = pd.DataFrame({"low": ends[:, 0], "high": ends[:, 1], "track": track, "day": day})
    rows = rows.sort_values("day", kind="stable").drop_duplicates(["low", "high"], keep="last")
    age = rows.groupby("track")["day"].rank(method="dense", ascending=False)
    # Two segments of no length, beyond both ends, give every real one its neighbours.
    grid, source = np.array([[-2 * TRACK_MM] * 2, [2**62] * 2]), np.zeros(2, np.int64)
    for _, run in rows.sort_values(["low", "high"]).groupby(age):
        low, high = run["low"].to_numpy(), run["high"].to_numpy()
        after = grid[:, 0].searchsorted((low + high) // 2)
        free_from = np.maximum(
            grid[after - 1, 1], np.r_[grid[0, 1], np.maximum.accumulate(high)[:-1]]
        )
        own = np.column_stack([np.maximum(low, free_from), np.minimum(high, grid[after, 0])])
        length = own[:, 1] - own[:, 0]
        kept = (2 * length >= high - low) & (length > TOUCH_MM)
        grid = np.insert(grid, after[kept], own[kept], axis=0)
        source = np.insert(source, after[kept], run.index[kept])
    return grid[1:-1], source[1:-1]


def _on_the_grid(grid: Ints, ends: Ints, day: Ints, sd_mm: Floats) -> tuple[Readings, int]:
    """The readings, and how many rows had other ends than their segment.

    A run counts for a segment where it covers half of it. Its rows there are joined as the root of
    the mean square by length, which is how standard deviations add.
    """
    row, segment = spans(
        grid[:, 1].searchsorted(ends[:, 0], "right"), grid[:, 0].searchsorted(ends[:, 1])
    )
    length = np.minimum(ends[row, 1], grid[segment, 1]) - np.maximum(ends[row, 0], grid[segment, 0])
    keys, place = np.unique(segment * _DAYS + day[row] + _DAYS // 2, return_inverse=True)
    whole, own = np.bincount(place, length), keys // _DAYS
    mean_mm = np.sqrt(np.bincount(place, length * sd_mm[row] ** 2) / whole).round(9)
    readings = Readings(own, keys % _DAYS - _DAYS // 2, mean_mm, np.full(len(keys), NOT_TAMPED))
    in_place = (np.abs(ends[row] - grid[segment]) <= TOUCH_MM).all(axis=1)
    in_place &= whole[place] < _OVERLAPPED * length
    return readings.take(2 * whole >= np.diff(grid)[own, 0]), len(day) - int(in_place.sum())


def _with_tampings(
    readings: Readings, segments: pd.DataFrame, sheet: Sheet, warnings: list[str]
) -> Readings:
    """Fill in `tamped_on`. A tamping counts for the segments whose middle it covers."""
    rows, middle_km = ascending(sheet), (segments["from_km"] + segments["to_km"]) / 2
    found = [
        places for _, places in covered(segments.assign(from_km=middle_km, to_km=middle_km), rows)
    ]
    if stray := sum(not len(places) for places in found):
        warnings.append(
            f"{sheet.file}: {counted(stray, 'row is', 'rows are')} not used, as no segment's "
            "middle is covered."
        )
    segment = np.concatenate([np.zeros(0, np.int64), *found])
    day = np.repeat(_days(rows), [len(places) for places in found]).astype(np.int64)
    after = (readings.segment * _DAYS + readings.day).searchsorted(segment * _DAYS + day, "right")
    # A reading of the same day is the later of the two if it has dropped.
    dropped = np.diff(readings.sd_mm, prepend=0) < -_CLEAR_DROP_MM
    after -= (
        (readings.day[after - 1] == day)
        & dropped[after - 1]
        & (readings.segment[after - 1] == segment)
    )
    owner = np.append(readings.segment, -1)
    between = (owner[after] == segment) & (owner[after - 1] == segment)
    np.maximum.at(readings.tamped_on, after[between], day[between])
    if late := len(np.unique(segment[owner[after] != segment])):
        warnings.append(
            f"{counted(late, 'segment was', 'segments were')} tamped after the last reading, so "
            "the track there is better than segments.csv says."
        )
    return readings
