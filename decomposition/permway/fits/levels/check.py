"""Holds a written fit to the samples in inputs/ by fitting them again."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.core.checking import MOST_TOLD
from permway.core.planner import Plan, Replay, Tables
from permway.errors import counted
from permway.execution.executor import Executor
from permway.fits.levels.outputs import OUTPUTS, Use
from permway.fits.levels.runs import Survey
from permway.fits.levels.solve import solve
from permway.fits.levels.tables import ORDER, digits, tabulate
from permway.tables.schema import Table

_LAST_DIGITS = 1.5  # Another processor may round the last digit the other way.


def check(survey: Survey, tables: Tables) -> Replay:
    plan = survey.made[0] if survey.made else _fitted_again(survey, tables["runs"])
    broken = list[str]()
    for table in (own for own in OUTPUTS if own.name in plan.tables):
        if table.name in tables:
            broken += _differences(table, tables[table.name], plan.tables[table.name])
        else:
            broken.append(f"{table.name}.csv is missing.")
    return Replay(None, plan.figures, broken, [], is_partial=plan.status == "partial")


def _fitted_again(survey: Survey, runs: pd.DataFrame) -> Plan:
    """The runs that the time limit is said to have cut off are left out again."""
    skipped = runs.loc[runs["use"] == Use.CUT_OFF, ["line", "track", "date"]]
    return tabulate(survey, solve(survey, Executor(), set(skipped.itertuples(False, None))))


def _differences(table: Table, written: pd.DataFrame, true: pd.DataFrame) -> Iterator[str]:
    if len(written) != len(true):
        yield f"{table.name}.csv has {counted(len(written), 'row')}, but the fit has {len(true):,}."
        return
    written = written.sort_values([name for name in ORDER if name in true])
    for column in table.columns:
        own, other = written[column.name], true[column.name]
        if column.kind in ("text", "date"):
            is_same = np.asarray(own.array == other.array)
        else:
            within = _LAST_DIGITS * 10.0 ** -digits(column)
            numbers = (values.to_numpy(float, na_value=np.nan) for values in (own, other))
            is_same = np.isclose(next(numbers), next(numbers), 1e-9, within, equal_nan=True)
        for row in sorted(written.index[~is_same])[:MOST_TOLD]:
            yield f"{table.name}.csv, row {row}, has another {column.name} than the fit gives."
