"""The end's debt, the changes and the budget, stated again."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.planners.tamping.check.columns import wrong_table
from permway.planners.tamping.problem.prepare import TampingProblem

_LEAST_CYCLE_MM = 1e-6


def debts(problem: TampingProblem, end_mm: Floats) -> Floats:
    """[segment]: its cost, times the most of a cycle that any of its readings has used."""
    if not problem.settings.end_value:
        return np.zeros(len(problem.segments))
    decay = problem.reachable.decay
    cycle_mm = np.clip(decay.slope * decay.limit_mm + decay.offset_mm, 0, decay.limit_mm)
    used = 1 - (decay.limit_mm - end_mm) / np.maximum(cycle_mm, _LEAST_CYCLE_MM)
    used = np.where(cycle_mm > _LEAST_CYCLE_MM, np.maximum(used, 0), 0)
    share = np.maximum.reduceat(used, problem.first_reading)
    share *= ~problem.assets.is_avoided if problem.assets else 1
    return np.asarray(share * problem.later_tamping_cost)


def changed(problem: TampingProblem, tamped: Flags) -> Ints:
    """[segment]: its changes. A tamping that is dropped and one that is added make one move."""
    if not problem.previous:
        return np.zeros(len(tamped), np.int64)
    old, new = problem.previous.tamped, tamped[:, : problem.previous.span_steps]
    return np.asarray(np.maximum((old & ~new).sum(axis=1), (new & ~old).sum(axis=1)))


def budget(problem: TampingProblem, spent: Floats, table: pd.DataFrame | None) -> Iterator[str]:
    """`spent` is by step. No status excuses a budget that is passed."""
    if not (given := problem.budget):
        return
    by_year, first_days = given.by_year(spent), given.years.dates[:-1]
    for year in np.flatnonzero(given.lacking(by_year)).tolist():
        yield (
            f"The year from {first_days[year]:%Y-%m-%d} spends {by_year[year]:,.2f}, over its "
            f"budget of {given.money[year]:,.2f}."
        )
    most = np.where(np.isinf(given.money), np.nan, given.money)
    true = {"year": first_days.year, "date": first_days, "budget": most, "spent": by_year}
    yield from wrong_table("budget", table, pd.DataFrame(index=first_days), true)
