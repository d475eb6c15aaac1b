"""Fits a group of sections into its share of the budget, and finds the multipliers that do so.

Each section in turn is planned anew against the others' spending. Each year charges the group

    max(0, multiplier + penalty * (spent - cap))^2 / (2 * penalty)

so a renewal grows dearer as its year fills up. After each sweep the multipliers may move to
max(0, multiplier + penalty * (spent - cap)). At the end, what is still over a cap gives way.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.planners.renewal.inputs import ALL, RENEWAL_KINDS
from permway.planners.renewal.problem.costs import Costs
from permway.planners.renewal.problem.model import CAP_ROUNDING, Batch, Plans
from permway.planners.renewal.solve.exact.optimum import NARROW, Effort, Solver

_PENALTY = 0.3  # Passing a year's cap by the usual yearly spending adds this share to its prices.
_ORDER_NOISE = 0.3  # This is the spread of the lognormal noise in the order of a sweep.
# If a usual renewal takes this share of a usual year's spending, what a year has left over matters.
_LARGE_RENEWAL_SHARE = 0.04
_FILL_UP_SHARES = (0.5, 0.0)  # Such a group is filled up at these shares of the multipliers.
_EFFORT = Effort(widths=(NARROW,), sweeps=1)


class Task(NamedTuple):
    batch: Batch
    start: Bits  # [section, year]
    caps: Floats  # [year], at least what the pins take
    multipliers: Floats  # [year]
    moves_multipliers: bool
    sweeps: int
    seed: int


class Fitted(NamedTuple):
    plans: Plans
    multipliers: Floats


def fit(task: Task, clock: Clock) -> Fitted:
    """If time is up before the plans keep the caps, they are left with an infinite cost."""
    if clock.expired():
        return Fitted(Plans(task.start, np.full(len(task.start), np.inf)), task.multipliers)
    group = _Group(task, clock)
    for _ in range(task.sweeps):
        group.sweep(task.moves_multipliers)
    group.repair()
    is_lumpy = group.amounts[:, ALL].mean() > _LARGE_RENEWAL_SHARE * group.usual_spending
    if (is_lumpy or group.costs.limits.are_set) and not clock.expired():
        group.release_reserves()
        for share in _FILL_UP_SHARES:
            group.fill_up(share)
    costs = group.costs.of_plans(group.renewed, clock)
    return Fitted(Plans(group.renewed, costs), group.multipliers)


class _Group:
    """Money is reserved for each section's least work, so that it can always fall back on that."""

    def __init__(self, task: Task, clock: Clock) -> None:
        sections, self.clock = task.batch.sections, clock
        self.caps, self.rounded_caps = task.caps, task.caps * (1 + CAP_ROUNDING)
        self.costs = Costs(task.batch)
        self.solver = Solver(self.costs, clock)
        self.renewed, self.multipliers = task.start.copy(), task.multipliers
        self.reserved = sections.least_work()
        self.amounts = np.outer(sections.priced_km, self.costs.per_km)  # [section, renewal]
        self.spent = sections.spending(self.renewed | self.reserved, task.batch.settings)
        self.usual_spending = max(self.spent.mean(), self.amounts[:, ALL].mean(), 1.0)
        self.random = np.random.default_rng(task.seed)

    def sweep(self, moves_multipliers: bool) -> None:
        """Plan each section anew, paying what it adds to each year's charge."""
        costs = self.costs
        penalty = _PENALTY * (costs.discount + self.multipliers) / self.usual_spending
        for section in self._longest_first():
            if self.clock.expired():
                return
            self.spent -= self._spending(section)
            without = self.multipliers + penalty * (self.spent - self.caps)
            # These are [year, renewal]: the multiplier with that renewal, and the added charge.
            levels = np.maximum(without[:, None] + np.outer(penalty, self.amounts[section]), 0)
            charge = (levels**2 - levels[:, :1] ** 2) / (2 * penalty[:, None])
            prices = costs.prices(section) + charge / costs.sections.km[section]
            self._replan(section, prices, costs.discount + levels[:, ALL])
        if moves_multipliers:
            self.multipliers = np.maximum(self.multipliers + penalty * (self.spent - self.caps), 0)

    def repair(self) -> None:
        """Move work out of the years that are over their caps. Short sections give way first."""
        order = self._longest_first()[::-1]
        if self.costs.limits.are_set:  # Those that can do so without being overdue go before all.
            for section in order:
                if not self.clock.expired() and self._is_over_cap(section):
                    self._give_way_in_time(section)
        for section in order:
            if self.clock.expired():
                return
            if self._is_over_cap(section):
                self._replan_within_caps(section, self.multipliers)

    def _give_way_in_time(self, section: int) -> None:
        plan, limits = self.renewed[section].copy(), self.costs.limits
        self._replan_within_caps(section, self.multipliers)
        if limits.charge_of_a_km(section, self.renewed[section]) > limits.charge_of_a_km(
            section, plan
        ):
            self.spent -= self._spending(section)
            self.renewed[section] = plan
            self.spent += self._spending(section)

    def release_reserves(self) -> None:
        """Once all fit, none falls back on its least work, so only bookings need a reserve."""
        self.reserved = self.costs.sections.booked
        self.spent = np.sum([self._spending(at) for at in range(len(self.reserved))], axis=0)

    def fill_up(self, share: float) -> None:
        """Let each section use what the others leave, at this share of the multipliers."""
        for section in self._longest_first():
            if self.clock.expired():
                return
            self._replan_within_caps(section, share * self.multipliers)

    def _longest_first(self) -> list[int]:
        """Order the sections roughly by length, so that the short ones fill the gaps."""
        sizes = self.amounts[:, ALL] * self.random.lognormal(0, _ORDER_NOISE, len(self.amounts))
        return list(np.argsort(-sizes).tolist())

    def _spending(self, section: int) -> Floats:
        return np.asarray(self.amounts[section, self.renewed[section] | self.reserved[section]])

    def _is_over_cap(self, section: int) -> bool:
        """Whether it has work in a year that is over its cap."""
        return bool(self._spending(section)[self.spent > self.rounded_caps].any())

    def _replan_within_caps(self, section: int, multipliers: Floats) -> None:
        self.spent -= self._spending(section)
        amounts, reserved = self.amounts[section], self.reserved[section]
        room = np.maximum(self.rounded_caps - self.spent, amounts[reserved])
        weight = self.costs.discount + multipliers
        prices = self.costs.prices(section, weight)
        prices[amounts[np.arange(RENEWAL_KINDS) | reserved[:, None]] > room[:, None]] = np.inf
        self._replan(section, prices, weight)

    def _replan(self, section: int, prices: Floats, weight: Floats) -> None:
        """Plan a section whose spending has been taken out of `spent`, and put it back in."""
        subproblem, plan = self.solver.subproblem(section, prices, weight), self.renewed[section]
        if subproblem.cost(plan) == np.inf:
            plan[:] = self.reserved[section]
        self.solver.improve(subproblem, plan, _EFFORT)
        self.spent += self._spending(section)
