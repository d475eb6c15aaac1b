"""The searches on one line, as pieces. Each takes the line's standing and returns a better one.

They heed no capacity, so their bounds hold with or without one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from permway.arrays import Flags
from permway.errors import CheckError
from permway.execution.clock import Clock
from permway.execution.executor import piece_seed
from permway.optimize.gap import relative_gap, tolerance
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian import branching
from permway.planners.tamping.solve.lagrangian.bound import (
    Relaxation,
    Target,
    rounded_up,
    with_stand_in,
)
from permway.planners.tamping.solve.lagrangian.paths import Multipliers
from permway.planners.tamping.solve.local_search import improve
from permway.planners.tamping.solve.milp import formulation

MOST_CELLS_TO_CLOSE = 2_500  # blocks times steps, above which HiGHS adds nothing to our own bound


@dataclass(frozen=True)
class Standing:
    line: Network
    tamped: Flags
    gap: float  # that is asked for
    seed: int
    grain: float = 0.0  # the line's `cost_grain`
    bound: float = 0.0
    at: Multipliers | None = None

    @property
    def cost(self) -> float:
        return self.line.cost(self.tamped)

    @property
    def sound(self) -> bool:
        """A search only ever sees plans that keep the limits."""
        return True

    @property
    def size(self) -> int:
        return self.tamped.size

    @property
    def settled(self) -> bool:
        return relative_gap(self.cost, self.bound) <= self.gap

    def improved(
        self, tamped: Flags | None = None, bound: float = 0.0, at: Multipliers | None = None
    ) -> "Standing":
        best = self.tamped if tamped is None else min(self.tamped, tamped, key=self.line.cost)
        cost, highest = self.line.cost(best), max(self.bound, bound)
        # A closed tree's bound is the plan's cost but for rounding error, which is clipped. More
        # than that is a fault, and clipping it would pass the plan off as optimal.
        if highest > cost and highest > cost + tolerance(self.line.cost_ceiling()):
            raise CheckError(f"The bound {highest:,.2f} is above a plan that costs {cost:,.2f}.")
        bound = min(rounded_up(bound, self.grain), cost)
        return replace(self, tamped=best, bound=max(self.bound, bound), at=at or self.at)

    def joined(self, found: "Standing") -> "Standing":
        return self.improved(found.tamped, found.bound, found.at)


def first(standing: Standing, clock: Clock, *, sweeps: int) -> Standing:
    """The counting bound, whatever the clock says, and a search that ends if it meets it."""
    relaxation = Relaxation(with_stand_in(standing.line), np.zeros(standing.line.steps))
    standing = standing.improved(bound=relaxation.ascend(1, 1.0, 1.0, math.inf, clock))
    return better_plan(standing, clock, sweeps=sweeps)


def better_plan(standing: Standing, clock: Clock, *, sweeps: int, attempt: int = 0) -> Standing:
    line, seed = standing.line, piece_seed(standing.seed, sweeps, attempt)
    enough = standing.bound + tolerance(standing.bound)
    found = improve.anneal(line, standing.tamped, np.zeros(line.steps), sweeps, enough, seed, clock)
    return replace(standing.improved(found), at=None)


def better_bound(standing: Standing, clock: Clock, *, steps: int, stride: float) -> Standing:
    if clock.expired():
        return standing
    line = standing.line
    relaxation = Relaxation(with_stand_in(line), np.zeros(line.steps), standing.at)
    enough = Target(standing.cost, standing.gap / 2, standing.grain).enough_bound
    found = relaxation.ascend(steps, stride, stride / 15, enough, clock)
    return standing.improved(bound=found, at=relaxation.at)


def branch(standing: Standing, clock: Clock, *, nodes: int) -> Standing:
    if standing.at is None or clock.expired():
        return standing
    known = standing.line, standing.tamped, standing.at, standing.bound
    return standing.improved(*branching.branch(*known, standing.gap, nodes, clock))


def finish(standing: Standing, clock: Clock) -> Standing:
    """Go on to the end. Our bound only nears its limit, so HiGHS closes small lines."""
    if standing.size > MOST_CELLS_TO_CLOSE:
        return branch(standing, clock, nodes=10**9)
    known = standing.line, standing.tamped, standing.bound
    return standing.improved(*formulation.solve(*known, standing.gap, clock))
