"""The searches on one line, as pieces. Each takes the line's state and returns a better one.

They heed no capacity, so their bounds hold with or without one.
"""

import math
from dataclasses import replace

import numpy as np

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.execution.executor import piece_seed
from permway.optimize.gap import tolerance
from permway.optimize.rounds import LineState, first_incumbent
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian import branching
from permway.planners.tamping.solve.lagrangian.relaxation import Relaxation, Target, with_stand_in
from permway.planners.tamping.solve.lagrangian.subgradient import Multipliers
from permway.planners.tamping.solve.local_search import annealing
from permway.planners.tamping.solve.milp import formulation

MOST_CELLS_TO_CLOSE = 2_500  # blocks times steps, above which HiGHS adds nothing to our own bound


# A line remembers the Lagrange multipliers that its bound has reached.
State = LineState[Network, Flags, Multipliers]


def first_state(line: Network, start: Flags, target_gap: float, seed: int) -> State:
    incumbent = first_incumbent(line, start)
    return State(line, incumbent, target_gap, line.cells, seed, line.cost_grain())


def first(state: State, clock: Clock, *, sweeps: int) -> State:
    """The counting bound, whatever the clock says, and a search that ends if it meets it."""
    relaxation = Relaxation(with_stand_in(state.line), np.zeros(state.line.steps))
    state = state.improved(bound=relaxation.ascend(1, 1.0, 1.0, math.inf, clock))
    return better_plan(state, clock, sweeps=sweeps)


def better_plan(state: State, clock: Clock, *, sweeps: int, attempt: int = 0) -> State:
    line, seed = state.line, piece_seed(state.seed, sweeps, attempt)
    enough = state.bound + tolerance(state.bound)
    found = annealing.anneal(
        line, state.incumbent.decisions, np.zeros(line.steps), sweeps, enough, seed, clock
    )
    return replace(state.improved(found), memory=None)


def better_bound(state: State, clock: Clock, *, steps: int, stride: float) -> State:
    if clock.expired():
        return state
    line = state.line
    relaxation = Relaxation(with_stand_in(line), np.zeros(line.steps), state.memory)
    enough = Target(state.incumbent.cost, state.target_gap / 2, state.cost_grain).enough_bound
    found = relaxation.ascend(steps, stride, stride / 15, enough, clock)
    return state.improved(bound=found, memory=relaxation.at)


def branch(state: State, clock: Clock, *, nodes: int) -> State:
    if state.memory is None or clock.expired():
        return state
    known = state.line, state.incumbent.decisions, state.memory, state.bound
    tamped, bound = branching.branch(*known, state.target_gap, nodes, clock)
    return state.improved(tamped, bound=bound)


def finish(state: State, clock: Clock) -> State:
    """Go on to the end. Our bound only nears its limit, so HiGHS closes small lines."""
    if state.size > MOST_CELLS_TO_CLOSE:
        return branch(state, clock, nodes=10**9)
    found = formulation.solve(state.line, state.incumbent, state.target_gap, clock)
    return state.improved(found.decisions, bound=found.bound or 0.0)
