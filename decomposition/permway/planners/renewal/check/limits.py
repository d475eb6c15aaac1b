"""Replays each component's age and tonnage, and holds them to the limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.checking import tell_cells
from permway.planners.renewal.check.cells import compared
from permway.planners.renewal.inputs import BALLAST, COMPONENTS, SLEEPERS_INDEX
from permway.planners.renewal.outputs import BARRED, NO_MONEY
from permway.planners.renewal.problem.prepare import RenewalProblem

_MGT_ROUNDING = 1e-9


class _Left(NamedTuple):
    """What each component [component, section] may still serve."""

    years: Floats
    mgt: Floats

    def after_a_year(self, mgt: Floats) -> "_Left":
        return _Left(self.years - 1, self.mgt - mgt)

    @property
    def is_past(self) -> Flags:
        return (self.years < 0) | (self.mgt < 0)


class Service:
    """`renewed` and `overdue` are [component, section, year]."""

    def __init__(self, problem: RenewalProblem, renewed: Flags) -> None:
        self.problem, self.renewed, self.calendar = problem, renewed, problem.timeline.years
        self.overdue = np.zeros_like(renewed)
        # This is [component, renewal], by year and section: the first year that would have ended
        # past a limit without the renewal.
        self.deadlines = np.full((len(COMPONENTS), renewed.any(axis=0).sum()), np.inf)
        if problem.settings.has_limits:
            self._run()

    def _most(self, unit: str, wooden: Flags) -> Floats:
        settings = self.problem.settings
        most = np.full((len(COMPONENTS), len(wooden)), np.inf)
        for part, name in enumerate(COMPONENTS):
            if name in settings.components:
                most[part] = getattr(settings, f"{name}_most_{unit}") or np.inf
        if of_wood := getattr(settings, f"wood_sleeper_most_{unit}"):
            most[SLEEPERS_INDEX, wooden] = of_wood
        return most * (1 + _MGT_ROUNDING) if unit == "mgt" else most

    def _run(self) -> None:
        problem, traffic, ages = self.problem, self.problem.traffic, self.problem.age_years.T
        carried, known = ages * traffic.future_mgt[:, 0], traffic.with_history
        carried[:, known] = 0
        for ago, mgt in enumerate(traffic.past_mgt.T):
            carried[:, known] += mgt * (ages[:, known] > ago)
        wooden = problem.wooden
        left = _Left(self._most("years", wooden) - ages, self._most("mgt", wooden) - carried)
        if_new = _Left(*(self._most(unit, np.zeros_like(wooden)) for unit in _Left._fields))
        taken_out = []
        for year, mgt in enumerate(traffic.future_mgt.T):
            new = self.renewed[:, :, year]
            taken_out.append(np.where(new, left, np.inf)[..., new.any(axis=0)])
            left = _Left(*np.where(new, if_new, left)).after_a_year(mgt)
            self.overdue[:, :, year] = left.is_past
        self._run_on(_Left(*np.concatenate(taken_out, axis=-1)))

    def _run_on(self, left: _Left) -> None:
        """Let the components that were taken out serve on, to find when they would be past."""
        renewed_in, section = np.nonzero(self.renewed.any(axis=0).T)
        self.deadlines = np.where(left.is_past, self._overdue_since(section, renewed_in), np.inf)
        for later in range(len(self.calendar)):
            year = renewed_in + later
            mgt = self.problem.traffic.future_mgt[section, np.minimum(year, len(self.calendar) - 1)]
            left = left.after_a_year(mgt)
            is_past = left.is_past & (year < len(self.calendar))
            self.deadlines = np.fmin(self.deadlines, np.where(is_past, year, np.inf))

    def _overdue_since(self, section: Ints, year: Ints) -> Ints:
        """[component, renewal]: the first of the overdue years just before it, or else its own."""
        since = np.tile(year, (len(COMPONENTS), 1))
        parts = np.arange(len(COMPONENTS))[:, None]
        while (goes_back := (since > 0) & self.overdue[parts, section, since - 1]).any():
            since -= goes_back
        return since

    def _spells(self) -> Iterator[tuple[int, int, int, int]]:
        """Each unbroken row of overdue years: its component, section, first year and end."""
        edges = np.diff(self.overdue, prepend=False, append=False)
        part, section, year = np.nonzero(edges)
        yield from zip(part[::2], section[::2], year[::2], year[1::2], strict=True)

    def exceptions(self, table: pd.DataFrame | None) -> Iterator[str]:
        """Exactly the overdue components must be listed, and something must be in their way."""
        problem, years, rows = self.problem, len(self.calendar), []
        unexcused, prices = np.zeros(self.renewed.shape[1:], bool), problem.settings.prices()
        for part, section, first, end in self._spells():
            is_wood = problem.wood_needs_ballast[section] and part == SLEEPERS_INDEX
            is_wood = is_wood and not self.renewed[part, section, :first].any()
            needed = 1 << part | (BALLAST if is_wood else 0)
            is_barred = problem.forbidden[section, first:end] & needed > 0
            unexcused[section, first] |= not is_barred[0] and not problem.has_budget
            rows.append(
                {
                    "section": section,
                    "component": list(COMPONENTS)[part],
                    "due_year": self.calendar[first],
                    "year": self.calendar[end] if end < years else np.nan,
                    "years_overdue": end - first,
                    "cost": prices[needed] * problem.km[section] * problem.surcharge[section],
                    "reason": NO_MONEY if problem.has_budget and not is_barred.all() else BARRED,
                }
            )
        what = "a component stays past its limit, though nothing is in the way of its renewal"
        yield from tell_cells(problem.sections, lambda at: str(self.calendar[at]), unexcused, what)
        if table is None:
            return
        true = pd.DataFrame(rows, columns=None if rows else ["section", "component", "due_year"])
        yield from compared("exceptions", table, true, problem.sections, ["component", "due_year"])
