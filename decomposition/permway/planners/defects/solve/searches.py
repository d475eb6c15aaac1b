"""The rounds of search on one line. Each takes the line's standing and returns a better one.

A round ends by its count of steps or nodes, not by time, so its answer is the same on any machine.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.optimize import highs
from permway.optimize.gap import relative_gap, tolerance
from permway.planners.defects.problem.model import Line
from permway.planners.defects.solve.local_search import improve
from permway.planners.defects.solve.milp.arcs import MOST_ARCS, ArcModel, arc_count
from permway.planners.defects.solve.milp.packing import PackingModel
from permway.planners.defects.solve.milp.pooled import PooledModel
from permway.planners.defects.solve.milp.pools import Pool, exact_pools, merged_pools

_PACKING_NODES = 200
# Pools times defects in reach. A larger model takes gigabytes, and cannot be stopped as it loads.
_MOST_PASSES = 40_000


@dataclass(frozen=True)
class Standing:
    """The best plan so far, and a proven bound: infinite where no plan can keep the rules."""

    line: Line
    crew_of: Ints
    bound: float
    gap: float  # that is asked for
    pooled_is_solved: bool = False

    @property
    def cost(self) -> float:
        return self.line.cost(self.crew_of)

    @property
    def sound(self) -> bool:
        return self.line.keeps_rules(self.crew_of)

    @property
    def size(self) -> int:
        return len(self.line.km)

    @property
    def settled(self) -> bool:
        if self.sound:
            return relative_gap(self.cost, self.bound) <= self.gap
        return self.bound == math.inf

    def improved(self, *plans: Ints, bound: float = -math.inf) -> "Standing":
        better = replace(self, crew_of=self.line.best_of(self.crew_of, *plans))
        # A bound above a real plan can only be a solver's numerical error, and is dropped.
        ceiling = better.cost + tolerance(better.cost) if better.sound else math.inf
        bounds = [found for found in (self.bound, bound) if found <= ceiling]
        return replace(better, bound=max(bounds, default=0.0))

    def joined(self, found: "Standing") -> "Standing":
        """A round has one search, which went on from this standing."""
        return found


def quick(standing: Standing, clock: Clock, *, effort: int = 1) -> Standing:
    """A greedy plan, which is made whatever the clock says, then annealing."""
    line = standing.line
    by_worth = np.argsort(-line.gain / line.repair_hours, kind="stable")
    reds = np.where(line.red, standing.crew_of, line.no_repairs())
    standing = standing.improved(improve.fill(line, reds, by_worth))
    if standing.sound and standing.settled:
        return standing
    steps = effort * improve.steps_for(line)
    reseeded = replace(line, seed=line.seed + steps)
    return standing.improved(improve.improve(reseeded, standing.crew_of, steps, clock))


def _size(pools: list[Pool]) -> int:
    return sum(len(side) for pool in pools for side in pool.sides)


def _solve(
    standing: Standing,
    model: PooledModel | ArcModel,
    clock: Clock,
    *,
    gap: float,
    max_nodes: int | None = None,
) -> highs.Outcome:
    enough_bound, enough_cost = math.inf, -math.inf
    if standing.sound:
        model.start_from(standing.crew_of)
        enough_bound = standing.cost * (1 - standing.gap) - tolerance(standing.cost) / 2
    if not isinstance(model, PooledModel) or model.exact:
        enough_cost = standing.bound * (1 + standing.gap) + tolerance(standing.bound) / 2
    return highs.solve(
        model.model,
        clock,
        gap=gap,
        enough_cost=enough_cost,
        enough_bound=enough_bound,
        max_nodes=max_nodes,
        seed=standing.line.seed,
    )


def pooled(standing: Standing, clock: Clock, *, max_nodes: int | None, effort: int = 0) -> Standing:
    """Bound the line with alike crews pooled, and share the pools' work out among the crews."""
    line = standing.line
    if standing.pooled_is_solved or clock.expired():
        return standing
    pools = merged_pools(line)
    if _size(pools) > _MOST_PASSES:  # a longer quick search is all that can be done
        return quick(standing, clock, effort=effort) if effort else standing
    model = PooledModel(line, pools)
    # Half the gap is kept for what sharing out loses.
    outcome = _solve(standing, model, clock, gap=standing.gap / 2, max_nodes=max_nodes)
    standing = replace(standing.improved(bound=outcome.bound), pooled_is_solved=outcome.solved)
    if outcome.found and model.exact:
        return standing.improved(model.plan())
    if outcome.found and not standing.settled and not clock.expired():
        packing = PackingModel(line, *model.reaches())
        if highs.solve(packing.model, clock, gap=standing.gap / 10, max_nodes=_PACKING_NODES).found:
            standing = standing.improved(packing.plan())
    return quick(standing, clock, effort=effort) if effort and not standing.settled else standing


def exact(standing: Standing, clock: Clock) -> Standing:
    """Close what the pooled model leaves open, with one that forgets nothing."""
    pools = exact_pools(standing.line)
    if _size(pools) > _MOST_PASSES or clock.expired():
        return standing
    model = PooledModel(standing.line, pools)
    outcome = _solve(standing, model, clock, gap=standing.gap)
    return standing.improved(*([model.plan()] if outcome.found else []), bound=outcome.bound)


def arcs(standing: Standing, clock: Clock) -> Standing:
    if arc_count(standing.line) > MOST_ARCS or clock.expired():
        return standing
    model = ArcModel(standing.line)
    outcome = _solve(standing, model, clock, gap=standing.gap)
    return standing.improved(*([model.plan()] if outcome.found else []), bound=outcome.bound)
