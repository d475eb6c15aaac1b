"""From runs whose breaks may differ to one grid of segments, each with its readings in order."""

import datetime
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.errors import Fault, InputError, counted, listing, refuse
from permway.fits.geometry.process import GeometrySettings
from permway.fits.geometry.readings import DAYS, Inspections, Readings, Recorded, Records, as_days
from permway.fits.geometry.recorded import Placed, default_as_of, place
from permway.railway.overlay import MM_PER_KM, TOUCH_MM, TRACK_MM, ends_mm, spans
from permway.railway.places import in_own_unit
from permway.railway.stretches import ascending, no_length, own_ends
from permway.tables.reader import Sheet

_LEVEL = "level"
_OVERLAPPED = 1.5  # A run that covers a segment this many times over overlaps itself there.


def prepare(sheets: Mapping[str, Sheet], settings: GeometrySettings) -> Inspections:
    sheet, warnings = sheets["measurements"], []
    refuse(no_length(sheet))
    rows = ascending(sheet)
    if unread := int((rows["sd_mm"] == 0).sum()):
        warnings.append(f"{counted(unread, 'reading is', 'readings are')} 0, and taken as missing.")
        rows = rows[rows["sd_mm"] > 0]
    found = _by_parameter(rows, sheet, warnings)
    tampings = None
    if "tampings" in sheets:
        leading, tampings = next(iter(found.values()))[1], ascending(sheets["tampings"])
        as_of = settings.as_of or default_as_of(leading, sheets["tampings"], settings.today)
        settings = settings.model_copy(update={"as_of": as_of})
    elif settings.as_of:
        warnings.append("The setting as_of has no effect without the table tampings.")
    parameters = []
    for parameter, (segments, readings) in found.items():
        none = Recorded(readings.segment[:0], readings.day[:0])
        placed = Placed(readings, none, none, [])
        if tampings is not None:
            placed = place(tampings, segments, readings, as_of)
            source = sheets["tampings"].file + (f", for {parameter}" if len(found) > 1 else "")
            warnings += [f"{source}: {note}" for note in placed.notes]
        is_watched = np.full(len(segments), tampings is not None)
        parameters.append(
            Records(
                settings,
                parameter,
                segments,
                placed.readings,
                placed.between,
                placed.since,
                is_watched,
            )
        )
    warnings += _doubts(rows, settings.today)
    return Inspections(settings, warnings, parameters, tampings)


def _by_parameter(
    rows: pd.DataFrame, sheet: Sheet, warnings: list[str]
) -> dict[str, tuple[pd.DataFrame, Readings]]:
    """Each parameter's segments and readings. All share one grid, so that places are the same.

    The level leads, or else the parameter with most readings. Its breaks go before any other's.
    """
    named = rows["parameter"].str.casefold()
    named = named.replace("", _LEVEL) if named.any() else named
    counts = named.value_counts()
    names = sorted(counts.index, key=lambda name: (name != _LEVEL, -counts[name], name)) or [""]
    track = rows.groupby(["line", "track"]).ngroup().to_numpy().astype(np.int64)
    day, ends = as_days(rows["date"]), ends_mm(rows, track)
    grid, first_row = _grid(ends, track, day + DAYS * (named == names[0]).to_numpy())
    segments = rows[["line", "track"]].take(first_row).reset_index(drop=True)
    segments[["from_km", "to_km"]] = (grid - TRACK_MM * track[first_row, None]) / MM_PER_KM
    if written := own_ends(sheet):
        segments = segments.assign(**in_own_unit(segments, written[0]))
    found, moved = {}, 0
    for name in names:
        own = (named == name).to_numpy()
        readings, own_moved = _on_the_grid(grid, ends[own], day[own], rows["sd_mm"].to_numpy()[own])
        read, segment = np.unique(readings.segment, return_inverse=True)
        if len(segment) <= len(read):
            message = "has no segment with more than one reading" + (f" of {name}" if name else "")
            raise InputError(Fault(message, "Growth is learnt from two runs or more.", sheet.file))
        found[name] = segments.take(read).reset_index(drop=True), readings._replace(segment=segment)
        moved += own_moved
    if moved:
        warnings.append(
            f"{counted(moved, 'reading has', 'readings have')} other breaks than the newest run, "
            "or an overlap within a run. Such a reading is put on the newest run's segments, as "
            "the root of the mean square by length. That mixes neighbours, and understates the "
            "fastest growth."
        )
    return found


def _doubts(rows: pd.DataFrame, today: datetime.date) -> Iterator[str]:
    blank = (rows["track"] == "").groupby(rows["line"]).agg(["any", "all"])
    if len(mixed := blank.index[blank["any"] & ~blank["all"]]):
        yield (
            f"Some readings of {listing(mixed)} name a track and some do not. They are fitted as "
            "different tracks, and would be planned twice if they are one."
        )
    if (last := rows["date"].max()) > pd.Timestamp(today):
        yield f"The readings reach a date in the future, {last:%Y-%m-%d}."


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
    keys, slot = np.unique(segment * DAYS + day[row] + DAYS // 2, return_inverse=True)
    whole, own = np.bincount(slot, length), keys // DAYS
    mean_mm = np.sqrt(np.bincount(slot, length * sd_mm[row] ** 2) / whole).round(9)
    readings = Readings(own, keys % DAYS - DAYS // 2, mean_mm, np.zeros_like(own))
    in_place = (np.abs(ends[row] - grid[segment]) <= TOUCH_MM).all(axis=1)
    in_place &= whole[slot] < _OVERLAPPED * length
    return readings.take(2 * whole >= np.diff(grid)[own, 0]), len(day) - int(in_place.sum())
