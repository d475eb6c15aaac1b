"""The searches on one line, and each method's rounds of them.

A search takes the line's state and returns one that is no worse. It ends by its count of steps or
nodes, not by time, so its answer is the same on any machine.

A plan may overrun a crew's hours by HOURS_TOLERANCE, in the local search and in the models alike.
HiGHS has tolerances of its own, which matter where a route is on the very edge of that: `_solve`
and `_is_on_the_edge` allow for it. Any other bound above a plan's cost is a fault, and stops
the job.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import TypeVar

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.optimize import highs
from permway.optimize.gap import RELATIVE_TOLERANCE, tolerance
from permway.optimize.rounds import LineState, Search, first_incumbent
from permway.planners.defects.problem.model import HOURS_TOLERANCE, Line
from permway.planners.defects.solve.local_search import improve
from permway.planners.defects.solve.milp.arcs import MOST_ARCS, ArcModel, arc_count
from permway.planners.defects.solve.milp.building import OutOfTimeError
from permway.planners.defects.solve.milp.choice import with_moderate_prices
from permway.planners.defects.solve.milp.packing import PackingModel, pair_count
from permway.planners.defects.solve.milp.pooled import PooledModel
from permway.planners.defects.solve.milp.pools import Pool, exact_pools, merged_pools

_PACKING_NODES = 200
# A model with more pairs of a pool and a defect takes gigabytes, and cannot be stopped as it loads.
_MOST_POOL_DEFECT_PAIRS = 40_000
_MOST_CREW_DEFECT_PAIRS = 100_000  # This is the same limit for the packing.
# The relaxation and the packing are solved to the target gap over these. The rest of the gap is
# kept for what is lost when a pool's work is shared out among its crews.
_RELAXATION_GAP_DIVISOR, _PACKING_GAP_DIVISOR = 2, 10
# A second solve gives each crew this much more time, which is far beyond any tolerance.
_SECOND_SOLVE_SLACK_HOURS = 1e-4

_Model = TypeVar("_Model", PooledModel, ArcModel)
# A line's memory is whether its relaxation is solved, since solving it again would add nothing.
State = LineState[Line, Ints, bool]


def first_state(whole: Line, plans: list[Ints], gap: float) -> State:
    """The best of these plans, on only those defects that a best plan may repair."""
    candidates = whole.candidates()
    line = whole.only(candidates)
    crew_of = line.best_of(*(plan[candidates] for plan in plans))
    incumbent = first_incumbent(line, crew_of)
    state = State(line, incumbent, gap, size=len(line.km), bound_excess_kept=RELATIVE_TOLERANCE)
    return state.improved(bound=line.simple_bound())


def local_search(state: State, clock: Clock, *, effort: int = 1) -> State:
    """Plan greedily whatever the clock says, and anneal for `effort` times the usual steps."""
    line = state.line
    most_gain_per_hour_first = np.argsort(-line.gain / line.repair_hours, kind="stable")
    reds = np.where(line.red, state.incumbent.decisions, line.no_repairs())
    state = _with_plan(state, improve.insert_greedily(line, reds, most_gain_per_hour_first))
    if state.incumbent.is_within(state.target_gap):
        return state
    steps = effort * improve.usual_steps(line)
    reseeded = replace(line, seed=line.seed + steps)
    return _with_plan(state, improve.anneal(reseeded, state.incumbent.decisions, steps, clock))


def relaxation(state: State, clock: Clock, *, max_nodes: int | None, effort: int = 0) -> State:
    """Bound the line with alike crews pooled, and share the pools' work out among the crews.

    With an `effort`, a local search of that effort follows.
    """
    if state.memory or clock.expired():
        return state
    if _can_be_loaded(merged_pools(state.line)):
        gap = state.target_gap / _RELAXATION_GAP_DIVISOR
        try:
            model, outcome = _solve(
                state, partial(PooledModel, pooling=merged_pools), clock, gap, max_nodes
            )
        except OutOfTimeError:
            return state
        state = state.improved(bound=outcome.bound, memory=outcome.solved)
        if outcome.found and model.is_exact:
            return _with_plan(state, model.plan())
        if outcome.found and not state.is_settled and not clock.expired():
            state = _packed(state, model, clock)
    return local_search(state, clock, effort=effort) if effort and not state.is_settled else state


def _packed(state: State, pooled: PooledModel, clock: Clock) -> State:
    reaches = pooled.reaches()
    if pair_count(pooled.line, *reaches) > _MOST_CREW_DEFECT_PAIRS:
        return state
    packing, gap = PackingModel(pooled.line, *reaches), state.target_gap / _PACKING_GAP_DIVISOR
    is_found = highs.solve(packing.model, clock, gap=gap, max_nodes=_PACKING_NODES).found
    return _with_plan(state, packing.plan()) if is_found else state


def exact(state: State, clock: Clock) -> State:
    """Close the gap that the relaxation leaves, with pools whose work can always be shared out."""
    if clock.expired() or not _can_be_loaded(exact_pools(state.line)):
        return state
    return _solve_exactly(state, partial(PooledModel, pooling=exact_pools), clock)


def arcs(state: State, clock: Clock) -> State:
    if arc_count(state.line) > MOST_ARCS or clock.expired():
        return state
    return _solve_exactly(state, ArcModel, clock)


# Each round has one search, with a guess at its seconds for each defect.
ROUNDS: dict[str, list[list[Search[State]]]] = {
    "auto": [
        [Search(partial(relaxation, max_nodes=20), seconds_each=0.004)],
        [Search(partial(relaxation, max_nodes=1_000, effort=5), seconds_each=0.04)],
        [Search(partial(relaxation, max_nodes=None), seconds_each=0.1)],
        [Search(exact, seconds_each=0.1)],
    ],
    "arcs": [[Search(arcs, seconds_each=1.0)]],
}


def _can_be_loaded(pools: Iterable[Pool]) -> bool:
    pairs_so_far = accumulate(len(pool.below) + len(pool.above) for pool in pools)
    return all(pairs <= _MOST_POOL_DEFECT_PAIRS for pairs in pairs_so_far)


def _solve_exactly(state: State, build: Callable[..., _Model], clock: Clock) -> State:
    try:
        model, outcome = _solve(state, build, clock, state.target_gap, max_nodes=None)
    except OutOfTimeError:
        return state
    state = state.improved(bound=outcome.bound)
    return _with_plan(state, model.plan()) if outcome.found else state


def _solve(
    state: State, build: Callable[..., _Model], clock: Clock, gap: float, max_nodes: int | None
) -> tuple[_Model, highs.Outcome]:
    """Run HiGHS from the incumbent, and stop once its bound or its plan settles the line.

    Where some route misses a crew's hours by less than the tolerances, the model may cut off the
    incumbent, and HiGHS itself may prove too high a bound. So a bound above the incumbent's cost is
    proven again with slack in the hours. That only relaxes the model, and the second bound stands.
    """
    line, incumbent = state.line, state.incumbent
    run = partial(highs.solve, clock=clock, gap=gap, max_nodes=max_nodes, seed=line.seed)
    priced, unit = with_moderate_prices(line, incumbent.cost if incumbent.keeps_rules else math.inf)
    for slack_hours in (0.0, _SECOND_SOLVE_SLACK_HOURS):
        model = build(replace(priced, crew_hours=line.crew_hours + slack_hours), clock=clock)
        enough_bound, enough_cost = math.inf, -math.inf
        if incumbent.keeps_rules:
            model.start_from(incumbent.decisions)
            enough_bound = incumbent.cost * (1 - state.target_gap) - tolerance(incumbent.cost) / 2
        if model.is_exact:
            enough_cost = state.bound * (1 + state.target_gap) + tolerance(state.bound) / 2
        outcome = run(model.model, enough_cost=enough_cost / unit, enough_bound=enough_bound / unit)
        outcome = replace(outcome, bound=outcome.bound * unit)
        if not _undercuts(line, incumbent.decisions, outcome.bound):
            break
    return model, outcome


def _undercuts(line: Line, plan: Ints, bound: float) -> bool:
    return bound > line.cost(plan) + tolerance(line.cost(plan)) and line.keeps_rules(plan)


def _is_on_the_edge(line: Line, plan: Ints) -> bool:
    """Whether some crew has all but used up the tolerance on its hours."""
    return bool((line.allowed_hours - line.hours(plan) < HOURS_TOLERANCE / 2).any())


def _escapes_bound(state: State, plan: Ints) -> bool:
    """Whether the plan costs less than the bound, where HiGHS may have taken it for too long."""
    return _undercuts(state.line, plan, state.bound) and _is_on_the_edge(state.line, plan)


def _with_plan(state: State, plan: Ints) -> State:
    """Take the plan if it is better. A proven bound is not given up for a plan on the edge."""
    return state if _escapes_bound(state, plan) else state.improved(plan)


def with_overtime_plan(state: State, plan: Ints) -> State:
    """Take the plan that was sought with overtime, in case it turns out to need none.

    The line has no other plan that keeps the rules, so here it is the models' bound that gives way.
    """
    if _escapes_bound(state, plan):
        return first_state(state.line, [plan], state.target_gap)
    return state.improved(plan)
