"""Compares a written table with what its columns should hold."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.core.checking import differs, tell_rows
from permway.errors import counted


def wrong_cells(name: str, table: pd.DataFrame, true: Mapping[str, Any]) -> Iterator[str]:
    """A sentence for each wrong cell. `true` has each column's values, in the order of the rows."""
    wrong = {
        f"has the wrong {column}": pd.Series(_is_wrong(table[column], values), table.index)
        for column, values in true.items()
    }
    return tell_rows(name, wrong)


def _is_wrong(written: "pd.Series[Any]", values: Any) -> Flags:
    """A blank is right only where a blank belongs."""
    true = np.asarray(values)
    if true.dtype.kind in "OU":
        return np.asarray(written.to_numpy(object) != true)
    both_blank = written.isna().to_numpy() & pd.isna(true)
    if true.dtype.kind == "M":
        return np.asarray((written.to_numpy("M8[s]") != true) & ~both_blank)
    return np.asarray(differs(written.to_numpy(float, na_value=np.nan), true * 1.0) & ~both_blank)


def wrong_table(
    name: str, table: pd.DataFrame | None, places: pd.DataFrame, columns: Mapping[str, Any]
) -> Iterator[str]:
    """Like `wrong_cells`, for a table that must have a row for each of the `places`, in order."""
    if table is None:
        yield f"{name}.csv is missing."
    elif len(table) != len(places):
        yield f"{name}.csv has {counted(len(table), 'row')}, but the plan gives {len(places):,}."
    else:
        ends = {end: places[end] for end in ("line", "track", "from_km", "to_km") if end in places}
        yield from wrong_cells(name, table, ends | dict(columns))
