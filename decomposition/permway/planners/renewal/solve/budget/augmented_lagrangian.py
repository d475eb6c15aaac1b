"""Fits a group of sections into its share of the budget, and finds the prices that do so.

Each section in turn is planned anew against the others' spending, at prices that rise as a year
fills up: an augmented Lagrangian. After each sweep the prices move to where they ended.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.planners.renewal.problem.model import Costs, Piece, plan_cost
from permway.planners.renewal.solve.exact.optimum import QUICK, Solver

SPARE = 1e-10  # of a cap, so that rounding error does not decide whether it holds
_STIFFNESS = 0.3  # passing a year's cap by the usual yearly spending adds this share to prices


class Task(NamedTuple):
    piece: Piece
    start: Bits
    caps: Floats  # [year]: at least what the pins take
    prices: Floats  # [year]
    learns: bool  # whether the prices are yet to be found
    sweeps: int
    seed: int


class Fitted(NamedTuple):
    renewed: Bits  # within the caps
    cost: Floats  # [section]
    prices: Floats


def fit(task: Task, clock: Clock) -> Fitted:
    """The plans keep the caps even if time is up."""
    group = _Group(task, clock)
    for _ in range(task.sweeps):
        group.bargain(task.learns)
    group.settle(1.0, everyone=False)
    if group.is_lumpy():
        group.release()
        for share in (0.5, 0.0):
            group.settle(share, everyone=True)
    return Fitted(group.renewed, group.true_costs(), group.prices)


class _Group:
    def __init__(self, task: Task, clock: Clock) -> None:
        self.costs, self.clock, self.caps = Costs(task.piece), clock, task.caps
        self.solver, sections = Solver(self.costs, clock), self.costs.sections
        self.renewed, self.prices = np.array(task.start), np.array(task.prices)
        self.least = sections.least_work()
        self.amounts = np.outer(sections.km * sections.surcharge, self.costs.per_km)
        self.spent = sections.spending(self.renewed | self.least, task.piece.settings)
        self.usual = max(self.spent.mean(), self.amounts[:, -1].mean(), 1.0)
        self.random = np.random.default_rng(task.seed)

    def is_lumpy(self) -> bool:
        """Whether what a year has left over, too little for a usual renewal, matters."""
        return bool(self.amounts[:, -1].mean() > 0.04 * self.usual)

    def release(self) -> None:
        """Once all fit, none falls back on its least work, so no ballast need be held for that."""
        self.least = self.costs.sections.booked
        self.spent = np.sum([self._spending(section) for section in range(len(self.least))], axis=0)

    def _longest_first(self) -> list[int]:
        """Roughly. The short ones then fill the gaps, and are the first to give way."""
        sizes = self.amounts[:, -1] * self.random.lognormal(0, 0.3, len(self.amounts))
        return list(np.argsort(-sizes).tolist())

    def _spending(self, section: int) -> Floats:
        return np.asarray(self.amounts[section, self.renewed[section] | self.least[section]])

    def _replan(self, section: int, prices: Floats, weight: Floats) -> None:
        solver, plan = self.solver, self.renewed[section]
        running, split = self.costs.running(section), solver.first_shares(section, weight)
        if plan_cost(running, prices, plan) == np.inf:
            plan[:] = self.least[section]
        solver.improve(section, running, prices, split, plan, QUICK, 1)

    def bargain(self, learns: bool) -> None:
        costs = self.costs
        stiffness = _STIFFNESS * (costs.discount + self.prices) / self.usual
        for section in self._longest_first():
            if self.clock.expired():
                return
            self.spent -= self._spending(section)
            level = self.prices + stiffness * (self.spent - self.caps)
            levels = np.maximum(level[:, None] + np.outer(stiffness, self.amounts[section]), 0)
            crowding = (levels**2 - levels[:, :1] ** 2) / (2 * stiffness[:, None])
            prices = costs.prices(section) + crowding / costs.sections.km[section]
            self._replan(section, prices, costs.discount + levels[:, -1])
            self.spent += self._spending(section)
        if learns:
            self.prices = np.maximum(self.prices + stiffness * (self.spent - self.caps), 0)

    def settle(self, share: float, everyone: bool) -> None:
        """Plan within what the others leave, at this share of the prices.

        All of them, or just those with work in a year that is over its cap.
        """
        costs, caps = self.costs, self.caps * (1 + SPARE)
        weight = costs.discount + share * self.prices
        for section in self._longest_first()[:: 1 if everyone else -1]:
            spending = self._spending(section)
            if not spending[self.spent > caps].any() and (not everyone or self.clock.expired()):
                continue
            self.spent -= spending
            room = np.maximum(caps - self.spent, self.amounts[section, self.least[section]])
            prices = costs.prices(section, weight)
            takes = self.amounts[section, np.arange(8) | self.least[section, :, None]]
            prices[takes > room[:, None]] = np.inf
            self._replan(section, prices, weight)
            self.spent += self._spending(section)

    def true_costs(self) -> Floats:
        costs = self.costs
        per_km = [
            plan_cost(costs.running(section), costs.prices(section), plan)
            for section, plan in enumerate(self.renewed)
        ]
        return np.asarray(per_km * costs.sections.km)
