"""What the planners' checks share: finding a written row's place, and comparing its numbers."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from permway.arrays import Flags, Ints

MOST_TOLD = 10  # So many breaches of each rule are named.
_KM_TOLERANCE = 1e-6


def locate(known: pd.DataFrame, table: pd.DataFrame, end: str = "from_km") -> Ints:
    """For each row of the table, the place in `known` of the stretch that has this end, or -1."""
    key = ["line", "track"]
    known = known[[*key, end]].assign(place=np.arange(len(known))).sort_values(end)
    rows = table[[*key, end]].assign(row=np.arange(len(table))).sort_values(end)
    found = pd.merge_asof(rows, known, on=end, by=key, direction="nearest", tolerance=_KM_TOLERANCE)  # type: ignore[arg-type]
    return found.sort_values("row")["place"].fillna(-1).to_numpy(np.int64)


def locate_whole(known: pd.DataFrame, table: pd.DataFrame) -> Ints:
    """For each row of the table, the place in `known` of the stretch with both its ends, or -1."""
    places = locate(known, table)
    return np.where(places == locate(known, table, "to_km"), places, -1)


def repeated(places: Ints, times: Ints) -> Flags:
    """Which rows have the place and time of an earlier one."""
    return pd.MultiIndex.from_arrays([places, times]).duplicated()


def run_ends(worked: Flags, joined: Flags) -> tuple[Flags, Flags]:
    """[place, time]: where each unbroken run of work starts, and where it ends."""
    carries_on = worked[1:] & worked[:-1] & joined[1:, None]
    starts, ends = worked.copy(), worked.copy()
    starts[1:] &= ~carries_on
    ends[:-1] &= ~carries_on
    return starts, ends


def order_of_runs(
    known: pd.DataFrame, table: pd.DataFrame, times: Ints, starts: Flags, ends: Flags
) -> Ints | None:
    """The table's rows by time and then place, or None unless they are exactly these runs."""
    written = np.column_stack([times, locate(known, table), locate(known, table, "to_km")])
    true = np.column_stack([*np.nonzero(starts.T), np.nonzero(ends.T)[1]])
    order = np.lexsort(written.T[::-1])
    return order if np.array_equal(written[order], true) else None


def differs(written: ArrayLike, true: ArrayLike) -> Flags:
    return np.asarray(~np.isclose(np.asarray(written, dtype=float), true, rtol=1e-6, atol=1e-6))


def place_name(row: "pd.Series[Any]") -> str:
    track = f", track {row['track']}" if row["track"] else ""
    return f"Line {row['line']}{track}, km {row['from_km']:g} to {row['to_km']:g}"


def tell_rows(name: str, wrong: Mapping[str, "pd.Series[bool]"]) -> Iterator[str]:
    """A sentence for each row of the table that breaks a rule. `wrong` is by the rule's words."""
    for what, rows in wrong.items():
        for row in sorted(rows.index[rows])[:MOST_TOLD]:
            yield f"{name}.csv, row {row}, {what}."


def tell_cells(
    known: pd.DataFrame, when: Callable[[int], str], cells: Flags, what: str
) -> Iterator[str]:
    """A sentence for each of the `cells` [place, time] that breaks a rule. `when` names a time."""
    places, times = np.nonzero(cells)
    for place, time in zip(places[:MOST_TOLD], times, strict=False):
        yield f"{place_name(known.iloc[place])}, {when(int(time))}: {what}."
