"""Compares a written table with the true one, for the checks of the fit and of the planner."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from permway.core.checking import MOST_TOLD
from permway.fits.defects.inputs import MODEL
from permway.tables.schema import Table

TOLERANCE = 1e-6  # A written number may differ from the true one by this much, or this share.
# What an optimiser learns may differ by this share from one machine to the next.
LEARNT_TOLERANCE = 1e-3
_POSITION_TOLERANCE = 1e-9  # A share of the kilometre would let a far one move by metres.


def differences(
    table: Table,
    written: pd.DataFrame,
    true: pd.DataFrame,
    key: Sequence[str],
    *,
    each: str,
    tolerance: float = TOLERANCE,
) -> Iterator[str]:
    """A sentence for each replayed cell that differs. The rows may be in any order.

    `key` puts both in one order, and `each` says what a row is. A column that `true` lacks must be
    blank.
    """
    order = [name for name in key if name in true]
    written, true = written.sort_values(order), true.sort_values(order)
    if len(written) != len(true):
        counts = f"its rows number {len(written):,}, and should number {len(true):,}"
        yield f"{table.name}.csv does not list each {each} once: {counts}."
        return
    for column in (column for column in table.columns if column.is_replayed):
        found = written[column.name]
        blank = pd.Series("" if column.kind == "text" else np.nan, true.index)
        right = true.get(column.name, blank)
        if column.kind in ("number", "whole", "position"):
            share = {"number": tolerance, "whole": 0, "position": _POSITION_TOLERANCE}[column.kind]
            own, other = (cells.to_numpy(float, na_value=np.nan) for cells in (found, right))
            same = np.isclose(own, other, rtol=share, atol=TOLERANCE, equal_nan=True)
        else:
            is_blank = found.isna().to_numpy() & right.isna().to_numpy()
            same = (found.to_numpy(object) == right.to_numpy(object)) | is_blank
        for place in np.flatnonzero(~same)[:MOST_TOLD]:
            yield (
                f"{table.name}.csv, row {found.index[place]}, has {column.name} "
                f"{shown(found.iloc[place])}, but it is {shown(right.iloc[place])}."
            )


def forecast_differences(
    name: str, written: pd.DataFrame | None, true: pd.DataFrame | None
) -> Iterator[str]:
    """The same for model.csv or gamma.csv. None stands for no such table."""
    if written is not None and true is not None:
        table, key = Table(name, "", MODEL.columns), ("term", "line", "type")
        each = "part of the forecast"
        yield from differences(table, written, true, key, each=each, tolerance=LEARNT_TOLERANCE)
    elif true is not None:
        yield f"{name}.csv is missing."
    elif written is not None:
        yield f"{name}.csv is there, but no such forecast was made."


def shown(cell: object) -> str:
    text = str(cell).removesuffix(" 00:00:00")
    return "blank" if text in ("", "nan", "NaT", "<NA>") else text
