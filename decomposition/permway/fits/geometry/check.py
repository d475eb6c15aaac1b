"""Holds a written fit to its inputs by fitting them again, which gives the same every time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.core.checking import MOST_TOLD
from permway.core.planner import Plan, Replay, Tables
from permway.errors import counted
from permway.execution.executor import Executor
from permway.fits.geometry.estimate.effort import Effort
from permway.fits.geometry.parameters import solve_within
from permway.fits.geometry.process import OUTPUTS
from permway.fits.geometry.readings import MM_DIGITS, Inspections
from permway.fits.geometry.results.tables import (
    RATE_DIGITS,
    SHARE_DIGITS,
    backtest_errors,
)
from permway.fits.geometry.results.together import tabulate
from permway.tables.schema import Column, Table

# Another processor may round the last digit the other way. These are by the end of the name.
_DIGITS = {"_per_day": RATE_DIGITS, "own_weight": SHARE_DIGITS, "_km": 6}
_LAST_DIGITS = 1.5
_ORDER = ("line", "track", "from_km", "parameter", "date")


def check(inspections: Inspections, tables: Tables) -> Replay:
    if inspections.settings.is_from_first_release:
        return _check_counts(inspections, tables)
    plan = inspections.made[0] if inspections.made else _fitted_again(inspections, tables["effort"])
    broken = [
        fault
        for table in OUTPUTS
        for fault in _differences(table, tables[table.name], plan.tables[table.name])
    ]
    return Replay(None, plan.figures, broken, [], is_partial=plan.status == "partial")


def _fitted_again(inspections: Inspections, written: pd.DataFrame) -> Plan:
    """A fit that says that it was cut short is cut short after as many steps."""
    most_steps = min(written["steps"][written["cut_short"].astype(bool)], default=math.inf)
    return tabulate(
        inspections, solve_within(inspections, Effort(most_steps=most_steps), Executor())
    )


def _check_counts(inspections: Inspections, tables: Tables) -> Replay:
    """Version 0.1.0 fitted in another way, so only its counts and errors can be found again."""
    counts = {name: float(len(tables[name])) for name in ("segments", "tampings")}
    lacking = len(tables["segments"]) != len(inspections.parameters[0].segments)
    broken = ["segments.csv lacks segments."] if lacking else []
    return Replay(None, counts | backtest_errors(tables["backtest"]), broken, [])


def _differences(table: Table, written: pd.DataFrame, true: pd.DataFrame) -> Iterator[str]:
    if len(written) != len(true):
        yield f"{table.name}.csv has {counted(len(written), 'row')}, but the fit has {len(true):,}."
        return
    order = [name for name in _ORDER if name in true]
    written, true = written.sort_values(order), true.sort_values(order)
    for column in table.columns:
        # A column that this fit does not write, such as the other law's growth, must be blank.
        name, own = column.name, written[column.name]
        is_filled = own != "" if column.kind == "text" else own.notna()
        wrong = _differs(column, own, true[name]) if name in true else is_filled.to_numpy()
        for row in sorted(written.index[wrong])[:MOST_TOLD]:
            yield f"{table.name}.csv, row {row}, has another {name} than the fit gives."


def _differs(column: Column, written: "pd.Series[Any]", true: "pd.Series[Any]") -> Flags:
    if column.kind in ("text", "date"):
        return np.asarray(written.array != true.array)
    digits = next((n for end, n in _DIGITS.items() if column.name.endswith(end)), MM_DIGITS)
    error = written.to_numpy(float, na_value=np.nan) - true.to_numpy(float)
    are_blank = written.isna().to_numpy() & true.isna().to_numpy()
    return np.asarray(~(are_blank | (np.abs(error) <= _LAST_DIGITS * 10.0**-digits)))
