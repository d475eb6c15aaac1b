"""Tables whose rows run from one position to another."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.errors import refuse
from permway.tables.columns import position
from permway.tables.reader import Sheet
from permway.tables.schema import Column

TOUCH_KM = 0.001 + 1e-9  # ends this close together are one point


def _end(name: str, other_name: str, description: str) -> Column:
    words = (name, other_name)
    return replace(
        position(description),
        name=f"{name}_km",
        aliases=tuple(f"km_{word}" for word in words),
        unit_aliases={f"{word}_{miles}": "mile" for word in words for miles in ("milepost", "mp")},
        stems=(other_name,),
    )


FROM_KM = _end("from", "start", "Where it begins.")
TO_KM = _end("to", "end", "Where it ends. The two may be swapped.")


def own_ends(sheet: Sheet) -> list[str]:
    """The two columns with the ends as they were written, if both were in one other unit."""
    names = [sheet.own_columns.get(end, "") for end in ("from_km", "to_km")]
    return names if all(names) and len({name.partition("_")[2] for name in names}) == 1 else []


def ascending(sheet: Sheet) -> pd.DataFrame:
    """The rows along each line and track, each running upward."""
    frame = sheet.frame.copy()
    backward = frame["from_km"] > frame["to_km"]
    for start, end in filter(None, (["from_km", "to_km"], own_ends(sheet))):
        starts, ends = frame[start], frame[end]
        frame[start], frame[end] = starts.mask(backward, ends), ends.mask(backward, starts)
    return frame.sort_values(["line", "track", "from_km", "to_km"])


def side_by_side(sheet: Sheet) -> tuple[pd.DataFrame, Flags]:
    """For rows that may not overlap: them in order, and which touch the one before."""
    frame = ascending(sheet)
    reached_km = frame.groupby(["line", "track"])["to_km"].cummax()
    gap_km = frame["from_km"] - reached_km.groupby([frame["line"], frame["track"]]).shift()
    empty = frame.index[frame["to_km"] - frame["from_km"] <= TOUCH_KM]
    remedy = "Mend the positions, or tell the tracks apart in a column named track."
    refuse(
        sheet.faults(empty, "to_km", "leaves the row no length", "Mend it, or delete the row.")
        + sheet.faults(frame.index[gap_km < -TOUCH_KM], "from_km", "overlaps another row", remedy)
    )
    return frame, (gap_km <= TOUCH_KM).to_numpy()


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
