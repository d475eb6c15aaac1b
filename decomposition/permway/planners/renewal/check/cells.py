"""Compares written cells with the true ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from permway.arrays import Floats
from permway.core.checking import differs, locate_whole


def differs_or_blank(written: ArrayLike, true: Floats) -> bool:
    """Whether any cell differs. A blank agrees only with a blank."""
    cells = np.asarray(written, dtype=float)
    return bool((differs(cells, true) & ~(np.isnan(cells) & np.isnan(true))).any())


def compared(
    name: str, table: pd.DataFrame, true: pd.DataFrame, sections: pd.DataFrame, key: list[str]
) -> Iterator[str]:
    """Hold a table to its `true` rows, which have a `section`. That and the `key` order them."""
    if len(table) != len(true):
        yield f"{name}.csv has {len(table):,} rows, but the plan has {len(true):,} to list."
        return
    table = table.assign(section=locate_whole(sections, table))
    table, true = (rows.sort_values(["section", *key]) for rows in (table, true))
    wrong = [
        "the place" if column == "section" else str(column)
        for column in true
        if (
            differs_or_blank(table[column], true[column].to_numpy(float))
            if pd.api.types.is_numeric_dtype(true[column])
            else table[column].tolist() != true[column].tolist()
        )
    ]
    if wrong:
        yield f"{name}.csv is wrong in: {', '.join(wrong)}."
