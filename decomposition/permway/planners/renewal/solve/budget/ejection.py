"""Improves plans that keep the budget by ejection chains, and never makes them worse.

One section takes the years that suit it, as if the others had only their booked work. Those with
work in a year that is then over its cap are taken out, and planned again in the room that is left.
The whole chain is undone unless the total cost falls.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.planners.renewal.problem.costs import Costs
from permway.planners.renewal.problem.model import CAP_ROUNDING, Batch, Plans
from permway.planners.renewal.solve.exact.optimum import NARROW, Effort, Solver

# The search ends after so many plans are made: a number for each section, and some more for a few.
REPLANS_A_SECTION = 6
_SPARE_REPLANS_A_SECTION, _MOST_SPARE_REPLANS = 40, 1_500
_EFFORT = Effort(widths=(NARROW,), sweeps=1)
_OVERDUE_ODDS = 4  # A section that is overdue begins a chain so much more often than another.
_LEAST_GAIN = 1e-12  # A chain is kept if it lowers its sections' costs by this share.


class Task(NamedTuple):
    batch: Batch
    plans: Plans  # They keep the caps.
    caps: Floats  # [year]
    seed: int


def improve(task: Task, clock: Clock) -> Plans:
    if clock.expired():
        return task.plans
    chains, count = _Chains(task, clock), len(task.plans.cost)
    spare = min(_SPARE_REPLANS_A_SECTION * count, _MOST_SPARE_REPLANS)
    odds = np.where(chains.costs.limits.charges(task.plans.renewed) > 0, _OVERDUE_ODDS, 1)
    while chains.replans < REPLANS_A_SECTION * count + spare and not clock.expired():
        chains.try_one(int(chains.random.choice(count, p=odds / odds.sum())))
    return Plans(chains.renewed, chains.cost)


class _Chains:
    def __init__(self, task: Task, clock: Clock) -> None:
        sections, self.costs = task.batch.sections, Costs(task.batch)
        self.solver, self.random = Solver(self.costs, clock), np.random.default_rng(task.seed)
        self.renewed, self.cost = task.plans.renewed.copy(), task.plans.cost.copy()
        self.least_work, self.caps = sections.least_work(), task.caps * (1 + CAP_ROUNDING)
        self.amounts = np.outer(sections.priced_km, self.costs.per_km)  # [section, renewal]
        self.spent = sections.spending(self.renewed, task.batch.settings)
        self.reserve = sections.spending(self.least_work, task.batch.settings)
        self.replans = 0

    def try_one(self, section: int) -> None:
        spent, before = self.spent.copy(), {section: self._take_out(section)}
        # It may push others out only in a random span of years, which keeps the chain short.
        first, last = np.sort(self.random.integers(len(spent), size=2))
        taken = self.spent.copy()
        taken[first : last + 1] = self.reserve[first : last + 1]
        self._put_in(section, taken)
        while len(over := np.flatnonzero(self.spent > self.caps)):
            movable = np.flatnonzero(self.renewed[:, over[0]] != self.least_work[:, over[0]])
            if not len(others := movable[movable != section]):
                break
            other = int(self.random.choice(others))
            before[other] = self._take_out(other)
        for other in list(before)[1:]:
            self._put_in(other, self.spent)
        old_cost = sum(cost for _, cost in before.values())
        is_cheaper = self.cost[list(before)].sum() < old_cost * (1 - _LEAST_GAIN)
        if not is_cheaper or (self.spent > self.caps).any():
            self.spent = spent
            for own, (plan, cost) in before.items():
                self.renewed[own], self.cost[own] = plan, cost

    def _take_out(self, section: int) -> tuple[Bits, float]:
        """Leave the section its least work, and return the plan that it had, with its cost."""
        plan, least = self.renewed[section].copy(), self.least_work[section]
        self.spent += self.amounts[section, least] - self.amounts[section, plan]
        self.renewed[section] = least
        return plan, self.cost[section]

    def _put_in(self, section: int, taken: Floats) -> None:
        """Plan a section that was taken out. `taken` [year] includes its least work."""
        costs, amounts, plan = self.costs, self.amounts[section], self.renewed[section]
        least = amounts[self.least_work[section]]
        prices = costs.prices(section)
        prices[amounts > (least + np.maximum(self.caps - taken, 0))[:, None]] = np.inf
        subproblem = self.solver.subproblem(section, prices, costs.discount)
        self.solver.improve(subproblem, plan, _EFFORT)
        self.cost[section] = subproblem.cost(plan) * costs.sections.km[section]
        self.spent += amounts[plan] - least
        self.replans += 1
