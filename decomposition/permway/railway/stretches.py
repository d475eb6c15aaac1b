"""Tables whose rows run from one position to another."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import Fault, refuse
from permway.tables.columns import LINE, TRACK, position
from permway.tables.reader import Sheet
from permway.tables.schema import Column

TOUCH_KM = 0.001 + 1e-9  # Ends this close together are one point.


def _end(name: str, other_name: str, description: str) -> Column:
    words = (name, other_name)
    miles = ("milepost", "mp", "mileage")
    return replace(
        position(description),
        name=f"{name}_km",
        aliases=(name, *(f"km_{word}" for word in words)),
        unit_aliases={f"{word}_{unit}": "mile" for word in words for unit in miles}
        | {f"{unit}_{word}": "mile" for word in words for unit in miles}
        | {f"{unit}_{word}": unit for word in words for unit in ("m", "metres", "mile", "miles")},
        stems=(other_name,),
    )


FROM_KM = _end("from", "start", "Where it begins.")
TO_KM = _end("to", "end", "Where it ends. The two may be swapped.")
STRETCH = (LINE, TRACK, FROM_KM, TO_KM)


def own_ends(sheet: Sheet) -> list[str]:
    """The two columns with the ends as they were written, if both were in one other unit."""
    names = [sheet.own_columns.get(end, "") for end in ("from_km", "to_km")]
    return names if all(names) and len({name.partition("_")[2] for name in names}) == 1 else []


def lengths_km(frame: pd.DataFrame) -> Floats:
    """Each row's length, without the rounding error of the subtraction."""
    return (frame["to_km"] - frame["from_km"]).round(9).to_numpy()


def ascending(sheet: Sheet) -> pd.DataFrame:
    """The rows along each line and track, each running upward."""
    frame = sheet.frame.copy()
    backward = frame["from_km"] > frame["to_km"]
    for start, end in filter(None, (["from_km", "to_km"], own_ends(sheet))):
        starts, ends = frame[start], frame[end]
        frame[start], frame[end] = starts.mask(backward, ends), ends.mask(backward, starts)
    return frame.sort_values(["line", "track", "from_km", "to_km"])


def no_length(sheet: Sheet) -> list[Fault]:
    empty = sheet.frame.index[(sheet.frame["to_km"] - sheet.frame["from_km"]).abs() <= TOUCH_KM]
    return sheet.faults(empty, "to_km", "leaves the row no length", "Mend it, or delete the row.")


def drop_rows_of_no_length(sheet: Sheet) -> None:
    """A register has such rows for a joint or a boundary. If it has no others, they are faults."""
    length_km = (sheet.frame["to_km"] - sheet.frame["from_km"]).abs()
    if (is_empty := length_km <= TOUCH_KM).any() and not is_empty.all():
        sheet.warnings.append(
            f"{sheet.file}: these rows are at most 1 m long, and are left out: "
            f"{sheet.rows_in_words(sheet.frame.index[is_empty])}."
        )
        sheet.frame = sheet.frame[~is_empty]


def side_by_side(sheet: Sheet) -> tuple[pd.DataFrame, Flags]:
    """The rows in order, and which of them touch the one before. Rows that overlap are refused."""
    frame = ascending(sheet)
    gap_km = _gaps_km(frame)
    remedy = "Mend the positions, or tell the tracks apart in a column named track."
    refuse(
        no_length(sheet)
        + sheet.faults(frame.index[gap_km < -TOUCH_KM], "from_km", "overlaps another row", remedy)
    )
    return frame, touching(frame)


def _gaps_km(frame: pd.DataFrame) -> "pd.Series[float]":
    reached_km = frame.groupby(["line", "track"])["to_km"].cummax()
    return frame["from_km"] - reached_km.groupby([frame["line"], frame["track"]]).shift()


def touching(frame: pd.DataFrame) -> Flags:
    """Which of the rows, in order, touch the one before."""
    return (_gaps_km(frame.reset_index(drop=True)) <= TOUCH_KM).to_numpy()


def inset(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows a little shorter at both ends, so that none covers a neighbour that it touches."""
    inset_km = np.minimum(TOUCH_KM, (rows["to_km"] - rows["from_km"]) / 2)
    return rows.assign(from_km=rows["from_km"] + inset_km, to_km=rows["to_km"] - inset_km)


def cut(frame: pd.DataFrame, others: list[pd.DataFrame], own: list[str]) -> pd.DataFrame:
    """The rows, in order, cut wherever a row of the others ends. Each part keeps its row's label.

    `own` names the columns with the ends as they were written, which a cut leaves blank.
    """
    if not others:
        return frame
    both = pd.concat(others).melt(["line", "track"], ["from_km", "to_km"], value_name="at_km")
    ends = both.drop_duplicates(["line", "track", "at_km"]).sort_values("at_km", ignore_index=True)
    at_km, to_km = ends["at_km"].to_numpy(), frame["to_km"].to_numpy()
    starts = [[km] for km in frame["from_km"]]
    for end, places in covered(frame, ends.assign(from_km=at_km, to_km=at_km)):
        for place in places:
            if starts[place][-1] + TOUCH_KM < at_km[end] < to_km[place] - TOUCH_KM:
                starts[place].append(at_km[end])
    places = np.repeat(np.arange(len(frame)), [len(found) for found in starts])
    first, last = np.diff(places, prepend=-1) > 0, np.diff(places, append=len(frame)) > 0
    from_km = np.concatenate(starts)
    parts = frame.iloc[places].assign(
        from_km=from_km, to_km=np.where(last, to_km[places], np.roll(from_km, -1))
    )
    for name, kept in zip(own, (first, last), strict=False):
        parts[name] = parts[name].where(kept)
    return parts


def covered(segments: pd.DataFrame, stretches: pd.DataFrame) -> Iterator[tuple[Any, Ints]]:
    """Each stretch's label, and the places in `segments` that it overlaps. No track means all."""
    tracks: dict[str, dict[str, Ints]] = {}
    for key, places in segments.groupby(["line", "track"]).indices.items():
        assert isinstance(key, tuple)
        tracks.setdefault(key[0], {})[key[1]] = np.asarray(places)
    from_km, to_km = segments["from_km"].to_numpy(), segments["to_km"].to_numpy()
    for label, line, track, low, high in stretches[
        ["line", "track", "from_km", "to_km"]
    ].itertuples():
        found = [np.zeros(0, np.int64)]
        for name, places in tracks.get(line, {}).items():
            if track in ("", name):
                along = slice(places[0], places[-1] + 1)
                first = to_km[along].searchsorted(low, "right")
                found.append(places[first : from_km[along].searchsorted(high)])
        yield label, np.concatenate(found)


def overlaps(segments: pd.DataFrame, stretches: pd.DataFrame) -> tuple[Ints, Ints]:
    """Pairs each stretch with each segment that it more than touches. Both are counted from 0."""
    found = [places for _, places in covered(segments, inset(stretches))]
    place = np.concatenate([np.zeros(0, np.int64), *found])
    row = np.repeat(np.arange(len(stretches)), np.array([len(own) for own in found], np.int64))
    return row, place


def parts_on(segments: pd.DataFrame, stretches: pd.DataFrame) -> pd.DataFrame:
    """Where each stretch lies on each segment: the stretch's `row`, counted from 0, the segment's
    `place`, and the part's ends `low` and `high`, as shares of the segment's length.
    """
    row, place = overlaps(segments, stretches)
    from_km, to_km = segments[["from_km", "to_km"]].to_numpy(float)[place].T
    ends_km = stretches[["from_km", "to_km"]].to_numpy(float)[row].T
    low, high = np.clip((ends_km - from_km) / (to_km - from_km), 0, 1)
    return pd.DataFrame({"row": row, "place": place, "low": low, "high": high})


def covered_shares(parts: pd.DataFrame, group: str) -> "pd.Series[float]":
    """The share of its segment that each group of `parts_on` covers. An overlap counts once."""
    parts = parts.sort_values([group, "low"])
    reached = parts.groupby(group)["high"].cummax().groupby(parts[group]).shift()
    added = (parts["high"] - np.fmax(parts["low"], reached)).clip(lower=0)
    shares: pd.Series[float] = added.groupby(parts[group]).sum().round(9)
    return shares
