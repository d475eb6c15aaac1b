"""The rounds of search on one line. Each takes the line's state and returns a better one.

A round ends by its count of steps or nodes, not by time, so its answer is the same on any machine.
"""

import math
from dataclasses import replace

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.optimize import highs
from permway.optimize.gap import tolerance
from permway.optimize.rounds import LineState
from permway.planners.defects.problem.model import Line
from permway.planners.defects.solve.local_search import improve
from permway.planners.defects.solve.milp.arcs import MOST_ARCS, ArcModel, arc_count
from permway.planners.defects.solve.milp.packing import PackingModel
from permway.planners.defects.solve.milp.pooled import PooledModel
from permway.planners.defects.solve.milp.pools import Pool, exact_pools, merged_pools

_PACKING_NODES = 200
# Pools times defects in reach. A larger model takes gigabytes, and cannot be stopped as it loads.
_MOST_PASSES = 40_000


# A line remembers whether its pooled model is solved, since solving it again would add nothing.
State = LineState[Line, Ints, bool]


def quick(state: State, clock: Clock, *, effort: int = 1) -> State:
    """A greedy plan, which is made whatever the clock says, then annealing."""
    line = state.line
    by_worth = np.argsort(-line.gain / line.repair_hours, kind="stable")
    reds = np.where(line.red, state.incumbent.decisions, line.no_repairs())
    state = state.improved(improve.fill(line, reds, by_worth))
    if state.incumbent.keeps_rules and state.is_settled:
        return state
    steps = effort * improve.steps_for(line)
    reseeded = replace(line, seed=line.seed + steps)
    return state.improved(improve.improve(reseeded, state.incumbent.decisions, steps, clock))


def _size(pools: list[Pool]) -> int:
    return sum(len(side) for pool in pools for side in pool.sides)


def _solve(
    state: State,
    model: PooledModel | ArcModel,
    clock: Clock,
    *,
    gap: float,
    max_nodes: int | None = None,
) -> highs.Outcome:
    enough_bound, enough_cost = math.inf, -math.inf
    if state.incumbent.keeps_rules:
        model.start_from(state.incumbent.decisions)
        enough_bound = (
            state.incumbent.cost * (1 - state.target_gap) - tolerance(state.incumbent.cost) / 2
        )
    if not isinstance(model, PooledModel) or model.exact:
        enough_cost = state.bound * (1 + state.target_gap) + tolerance(state.bound) / 2
    return highs.solve(
        model.model,
        clock,
        gap=gap,
        enough_cost=enough_cost,
        enough_bound=enough_bound,
        max_nodes=max_nodes,
        seed=state.line.seed,
    )


def pooled(state: State, clock: Clock, *, max_nodes: int | None, effort: int = 0) -> State:
    """Bound the line with alike crews pooled, and share the pools' work out among the crews."""
    line = state.line
    if state.memory or clock.expired():
        return state
    pools = merged_pools(line)
    if _size(pools) > _MOST_PASSES:  # a longer quick search is all that can be done
        return quick(state, clock, effort=effort) if effort else state
    model = PooledModel(line, pools)
    # Half the gap is kept for what sharing out loses.
    outcome = _solve(state, model, clock, gap=state.target_gap / 2, max_nodes=max_nodes)
    state = state.improved(bound=outcome.bound, memory=outcome.solved)
    if outcome.found and model.exact:
        return state.improved(model.plan())
    if outcome.found and not state.is_settled and not clock.expired():
        packing = PackingModel(line, *model.reaches())
        if highs.solve(
            packing.model, clock, gap=state.target_gap / 10, max_nodes=_PACKING_NODES
        ).found:
            state = state.improved(packing.plan())
    return quick(state, clock, effort=effort) if effort and not state.is_settled else state


def exact(state: State, clock: Clock) -> State:
    """Close what the pooled model leaves open, with one that forgets nothing."""
    pools = exact_pools(state.line)
    if _size(pools) > _MOST_PASSES or clock.expired():
        return state
    model = PooledModel(state.line, pools)
    outcome = _solve(state, model, clock, gap=state.target_gap)
    return state.improved(*([model.plan()] if outcome.found else []), bound=outcome.bound)


def arcs(state: State, clock: Clock) -> State:
    if arc_count(state.line) > MOST_ARCS or clock.expired():
        return state
    model = ArcModel(state.line)
    outcome = _solve(state, model, clock, gap=state.target_gap)
    return state.improved(*([model.plan()] if outcome.found else []), bound=outcome.bound)
