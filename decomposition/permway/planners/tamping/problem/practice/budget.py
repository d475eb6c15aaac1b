"""The most to spend in each year of the plan, counted from its start."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.errors import Fault, listing, refuse
from permway.railway.timeline import Timeline
from permway.tables.sheet import Sheet

# Spending that is over by no more than this share of the budget, or of 1, is within it.
BUDGET_TOLERANCE = 1e-10


class Budget(NamedTuple):
    """A step's money counts in the year of its first day, and is not discounted."""

    years: Timeline
    year_of: Ints  # [step]
    money: Floats  # [year]: infinite where there is no limit.
    warnings: list[str]

    def by_year(self, money_by_step: Floats) -> Floats:
        return np.bincount(self.year_of, money_by_step, len(self.money)).astype(float)

    def lacking(self, spent: Floats) -> Floats:
        """[year]: how far this spending is over the budget, or 0."""
        is_over = spent > self.money + BUDGET_TOLERANCE * np.maximum(self.money, 1)
        return np.where(is_over, spent - self.money, 0.0)


def read_budget(
    each_year: float | None, sheet: Sheet | None, timeline: Timeline, held_steps: int
) -> Budget | None:
    """`held_steps` also counts the closed steps after the plan, in which nothing is spent."""
    if each_year is None and sheet is None:
        return None
    first_days = pd.Series(timeline.dates[:-1])
    enough = Timeline(timeline.start, timeline.dates[-1].year - timeline.start.year + 1, "years")
    year_of: Ints = np.asarray(enough.period_of(first_days), np.int64)
    years = Timeline(timeline.start, int(year_of[-1]) + 1, "years")
    money, warnings = pd.Series(np.inf if each_year is None else each_year, years.years), []
    if sheet is not None:
        rows, names = sheet.frame, listing(years.years)
        is_used = rows["year"].isin(years.years)
        remedy = f"Give the calendar year in which a year of the plan begins: {names}."
        unused = rows.index[:0] if is_used.any() else rows.index
        refuse(sheet.repeats("year") + sheet.faults(unused, "year", "is outside the plan", remedy))
        money[rows["year"][is_used].to_numpy(np.int64)] = rows["budget"][is_used].to_numpy()
        if not is_used.all():
            warnings.append(f"{sheet.file}: only the rows of {names} are used.")
        if np.isinf(money).any():
            free = listing(money.index[np.isinf(money)])
            warnings.append(f"{sheet.file} has no budget for {free}, so there is no limit then.")
    if years.dates[-1] - timeline.dates[-1] >= pd.Timedelta(days=timeline.length):
        warnings.append(
            f"The plan ends before its last year does, and may still spend all the budget of the "
            f"year from {years.dates[-2]:%Y-%m-%d}."
        )
    year_of = np.pad(year_of, (0, held_steps - len(year_of)), "edge")
    return Budget(years, year_of, np.asarray(money, float), warnings)


def refuse_too_small(budget: Budget, booked_by_step: Floats) -> None:
    """A budget is never passed and booked work is never dropped, so they must agree."""
    booked = budget.by_year(booked_by_step)
    refuse(
        Fault(
            f"is too small for the booked and frozen tampings of the year from "
            f"{budget.years.dates[year]:%Y-%m-%d}, which cost {booked[year]:,.2f}: it lacks "
            f"{lacking:,.2f}",
            "Raise it, or book or freeze less.",
            value=f"{budget.money[year]:.12g}",
            setting="budget",
        )
        for year, lacking in enumerate(budget.lacking(booked))
        if lacking
    )
