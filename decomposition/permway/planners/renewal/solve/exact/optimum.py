"""The best plan for one section at any prices, with its proof.

bound.py gives a lower bound on what is still to pay. recursion.py searches under it, with ever
wider beams, until none has dropped a state that could win.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.planners.renewal.inputs import COMPONENT_COUNT, NOTHING
from permway.planners.renewal.problem.changes import Drops
from permway.planners.renewal.problem.costs import Costs, plan_cost
from permway.planners.renewal.problem.model import Batch, Plans
from permway.planners.renewal.solve.exact import recursion
from permway.planners.renewal.solve.exact.bound import tighten
from permway.planners.renewal.solve.pieces import Network, joined


class Effort(NamedTuple):
    widths: tuple[int, ...]  # The beam has each width in turn, until the plan is proven.
    sweeps: int  # The bound is first tightened by this many sweeps.
    deepens: bool = False  # Whether a deepening search is tried before those beams.


# Nearly every section is proven by a wide beam. A wider one takes megabytes, and seconds.
NARROW, WIDE = 8, 256
_PROOF = Effort(widths=(NARROW, WIDE, 2_048, 16_384, 65_536), sweeps=3, deepens=True)
_SWEEPS_BEFORE_WIDER = 10
_URGENCY = (1.4, 1, 1)  # Rail is usually renewed at less wear than sleepers and ballast.
_LEAST_GAIN = 1e-10  # A plan is worth finding only if it is better by this share.
_SECTION_MS = 0.2


class Subproblem(NamedTuple):
    """A km of one section, at some prices."""

    running: Floats
    prices: Floats
    drops: Drops
    wood_needs_ballast: bool
    shares: Floats  # [year, component]: what each pays of a renewal's price, in the bound

    def cost(self, plan: Bits) -> float:
        return plan_cost(self.running, self.prices, self.drops, plan)


class Task(NamedTuple):
    batch: Batch
    start: Bits  # [section, year]
    multipliers: Floats  # [year]: an extra charge on each unit spent on renewal
    room: Floats  # [year]: the most that one section may spend beyond its bookings


class Optima(NamedTuple):
    """Each section's best plan. Its cost and its bound include the multipliers' charges."""

    renewed: Bits
    cost: Floats
    bound: Floats

    @property
    def plans(self) -> Plans:
        return Plans(self.renewed, self.cost)


class Solver:
    """Solves the sections of one batch, one at a time."""

    def __init__(self, costs: Costs, clock: Clock, gap: float = 0.0) -> None:
        self.costs, self.clock, self.gap = costs, clock, gap
        years = len(costs.discount)
        self._cost_to_go = np.zeros((COMPONENT_COUNT, years + 1, years + 1))
        self._price_shares = _price_shares(costs)

    def subproblem(self, section: int, prices: Floats, weight: Floats) -> Subproblem:
        """`weight` [year] is about what `prices` charge for each unit that is spent."""
        needs_ballast = bool(self.costs.sections.wood_needs_ballast[section])
        shares = self.first_shares(section, weight)
        running, drops = self.costs.running(section), self.costs.drops(section)
        return Subproblem(running, prices, drops, needs_ballast, shares)

    def first_shares(self, section: int, weight: Floats) -> Floats:
        return np.asarray(weight[:, None] * self._price_shares[section])

    def improve(self, subproblem: Subproblem, plan: Bits, effort: Effort) -> tuple[float, float]:
        """Improve the plan and the shares in place. Return the plan's cost, and a bound."""
        running, prices, drops, needs_ballast, shares = subproblem
        remainder = tighten(running, prices, shares, self._cost_to_go, effort.sweeps)
        tables = recursion.Tables(
            running, prices, drops, needs_ballast, self._cost_to_go, remainder
        )
        cost, bound = subproblem.cost(plan), 0.0
        if effort.deepens:
            ceiling = cost * (1 - _LEAST_GAIN)
            if not math.isnan(found := recursion.deepening_search(tables, ceiling, WIDE, plan)):
                return min(cost, found), min(ceiling, found)
        for width in effort.widths:
            if width > WIDE:
                if bound >= cost * (1 - self.gap) or self.clock.expired():
                    break
                remainder = tighten(running, prices, shares, self._cost_to_go, _SWEEPS_BEFORE_WIDER)
                tables = tables._replace(remainder=remainder)
            ceiling = cost * (1 - _LEAST_GAIN)
            found, least_dropped = recursion.beam_search(tables, ceiling, width, plan)
            cost = min(cost, found)
            # Any plan is the one found, or reached the ceiling, or was dropped from the beam.
            bound = max(bound, min(ceiling, found, least_dropped))
            if bound >= cost * (1 - _LEAST_GAIN):
                break
        return cost, bound


def _price_shares(costs: Costs) -> Floats:
    """[section, component]: the fastest to wear pays its own price, and each next what it adds."""
    order = np.argsort(-costs.new_wear[:, :, -1] * _URGENCY, kind="stable")
    added = np.diff(costs.per_km[(1 << order).cumsum(axis=1)], prepend=costs.per_km[NOTHING])
    shares = np.empty_like(added)
    np.put_along_axis(shares, order, added, axis=1)
    return np.asarray(shares * costs.sections.surcharge[:, None])


def _for_batch(task: Task, clock: Clock) -> Optima:
    """The sections that are left when time is up keep their start, with no cost and no bound."""
    found = Optima(task.start.copy(), np.full(len(task.start), np.inf), np.zeros(len(task.start)))
    if clock.expired():
        return found
    costs = Costs(task.batch)
    solver, weight = (
        Solver(costs, clock, task.batch.settings.gap),
        costs.discount + task.multipliers,
    )
    for section, km in enumerate(costs.sections.km):
        if clock.expired():
            break
        subproblem = solver.subproblem(section, costs.prices(section, weight, task.room), weight)
        cost, bound = solver.improve(subproblem, found.renewed[section], _PROOF)
        found.cost[section], found.bound[section] = cost * km, bound * km
    return found


def at_multipliers(
    network: Network, start: Bits, multipliers: Floats, room: Floats, message: str
) -> Optima:
    """Find each section's optimum. `Task` explains the arguments."""

    def task_of(rows: slice) -> Task:
        return Task(network.batch(rows), start[rows], multipliers, room)

    return joined(network.map(_for_batch, task_of, _SECTION_MS, message))


def for_network(network: Network, start: Plans) -> Optima:
    """Find each section's optimum with no budget."""
    free, unlimited = np.zeros(network.settings.years), np.full(network.settings.years, np.inf)
    found = at_multipliers(
        network, start.renewed, free, unlimited, "Finding each section's optimum"
    )
    return found._replace(cost=np.where(np.isinf(found.cost), start.cost, found.cost))
