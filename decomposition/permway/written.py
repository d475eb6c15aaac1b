"""What the planners' checks share: finding a written row's place, and comparing its numbers."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from permway.arrays import Flags, Ints

MOST_TOLD = 10  # of each rule that is broken
_KM_TOLERANCE = 1e-6


def locate(known: pd.DataFrame, table: pd.DataFrame, end: str = "from_km") -> Ints:
    """For each row of the table, the place in `known` of the stretch that has this end, or -1."""
    key = ["line", "track"]
    known = known[[*key, end]].assign(place=np.arange(len(known))).sort_values(end)
    rows = table[[*key, end]].assign(row=np.arange(len(table))).sort_values(end)
    found = pd.merge_asof(rows, known, on=end, by=key, direction="nearest", tolerance=_KM_TOLERANCE)  # type: ignore[arg-type]
    return found.sort_values("row")["place"].fillna(-1).to_numpy(np.int64)


def differs(written: ArrayLike, true: ArrayLike) -> Flags:
    return np.asarray(~np.isclose(np.asarray(written, dtype=float), true, rtol=1e-6, atol=1e-6))


def place_name(row: "pd.Series[Any]") -> str:
    track = f", track {row['track']}" if row["track"] else ""
    return f"Line {row['line']}{track}, km {row['from_km']:g} to {row['to_km']:g}"


def tell_rows(name: str, wrong: Mapping[str, "pd.Series[bool]"]) -> Iterator[str]:
    """Each rule in words, with the rows of the table that break it."""
    for what, rows in wrong.items():
        for row in sorted(rows.index[rows])[:MOST_TOLD]:
            yield f"{name}.csv, row {row}, {what}."
