"""The searches on one line, as pieces. Each takes the line's state and returns one no worse.

They heed no capacity, so their bounds hold with or without one.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.execution.executor import piece_seed
from permway.optimize.gap import tolerance
from permway.optimize.rounds import first_incumbent
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian.branching import State, branch_and_bound
from permway.planners.tamping.solve.lagrangian.relaxation import (
    Relaxation,
    bound_that_proves,
    with_dummy_block,
)
from permway.planners.tamping.solve.lagrangian.stages import Stage, opening
from permway.planners.tamping.solve.local_search.annealing import anneal
from permway.planners.tamping.solve.milp import formulation

MOST_CELLS_FOR_HIGHS = 2_500  # On a larger model, HiGHS adds nothing to the Lagrangian bound.
_GAP_SHARE = 0.5  # An ascent aims at this share of the gap, so that lines make up for each other.


def first_state(line: Network, start: Flags, target_gap: float, seed: int) -> State:
    incumbent = first_incumbent(line, start)
    return State(line, incumbent, target_gap, line.cells, seed, line.cost_grain())


def first_search(state: State, clock: Clock, *, sweeps: int, must_bound: bool = False) -> State:
    """Find the counting bound, with `must_bound` whatever the clock says, and a better plan."""
    bound_clock = Clock() if must_bound else clock
    if bound_clock.expired():
        return state
    bound = Relaxation(with_dummy_block(state.line)).counting_bound(bound_clock)
    return better_plan(state.improved(bound=bound), clock, sweeps=sweeps)


def better_plan(state: State, clock: Clock, *, sweeps: int, attempt: int = 0) -> State:
    """Anneal from the incumbent, and stop early at a plan that meets the bound."""
    if state.incumbent.cost > state.bound + tolerance(state.bound) and clock.expired():
        return replace(state, memory=None)
    seed, enough = piece_seed(state.seed, sweeps, attempt), state.bound + tolerance(state.bound)
    start = state.incumbent.decisions
    found = anneal(state.line, start, clock, sweeps=sweeps, seed=seed, enough_cost=enough)
    # The old memory must not overwrite that of an ascent in the same round.
    return replace(state.improved(found), memory=None)


def better_bound(state: State, clock: Clock, *, stages: Sequence[Stage]) -> State:
    """Go on with the ascent that the line remembers, or else open one."""
    if clock.expired():
        return replace(state, memory=None)
    plan, gap = state.incumbent.decisions, _GAP_SHARE * state.target_gap
    relaxation = Relaxation(with_dummy_block(state.line), state.memory)
    if state.memory is None:
        relaxation.start_mix_at(plan)
        stages = [*opening(state.line, plan), *stages]
    enough, bound = bound_that_proves(state.incumbent.cost, gap, state.cost_grain), 0.0
    for stage in stages:
        if bound < enough and not clock.expired():
            bound = max(bound, relaxation.ascend(stage.ascent(plan), clock, enough))
    found = state.improved(bound=bound)
    # A settled line is not searched again, and a network's memories are large.
    return replace(found, memory=None if found.is_settled else relaxation.warm_start())


def close_gap(state: State, clock: Clock) -> State:
    """Search to the end. The Lagrangian bound only nears its limit, so HiGHS takes small lines."""
    if state.line.cells > MOST_CELLS_FOR_HIGHS or not formulation.is_in_scale(state.line):
        return branch_and_bound(state, clock, nodes=sys.maxsize)
    found = formulation.solve(state.line, state.incumbent, state.target_gap, clock)
    return state.improved(found.decisions, bound=found.bound or 0.0)
