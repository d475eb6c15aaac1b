"""Branch and bound on one line, over its Lagrangian bound: first on occasions, then on tampings."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.optimize.rounds import LineState
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve import policies
from permway.planners.tamping.solve.lagrangian.master import Ascent
from permway.planners.tamping.solve.lagrangian.relaxation import (
    DUMMY_BLOCK,
    Relaxation,
    WarmStart,
    bound_that_proves,
    with_dummy_block,
)
from permway.planners.tamping.solve.local_search.annealing import anneal

# A line's memory is where the ascent of its bound has got to.
State = LineState[Network, Flags, WarmStart]

_NODE_ASCENT = Ascent(iterations=30, pace=1.0)  # A branch moves the best multipliers far.
_MOST_STORED_BYTES = 300e6
_ARRAYS_PER_NODE = 6  # Splitting a node stores about this many arrays of floats [block, step].
_LEAST_OCCASION_DOUBT = 0.05  # In typical costs of a tamping. Below it, tampings are branched on.
_LEAST_TAMPING_DOUBT = 1e-6  # It lets a tamping be branched on even if the relaxation is sure.


@dataclass(order=True)
class _Node:
    """The plans of `line`. An occasion that a branch has fixed is free in it, and is in `paid`."""

    bound: float
    number: int  # It breaks ties, and seeds the node's annealing.
    line: Network = field(compare=False)
    paid: float = field(compare=False)
    start: WarmStart | None = field(compare=False)


def branch_and_bound(state: State, clock: Clock, *, nodes: int) -> State:
    """Explore at most so many nodes, always the one with the lowest bound.

    It goes on from an earlier ascent, and does nothing without one.
    """
    if state.memory is None or clock.expired():
        return state
    line, best, numbers = state.line, state.incumbent.decisions, itertools.count()
    heap = [_Node(state.bound, next(numbers), with_dummy_block(line), 0.0, state.memory)]
    closed_bound = math.inf  # This is the least bound of the nodes that are not to be split.
    node_bytes = _ARRAYS_PER_NODE * line.cells * np.dtype(float).itemsize
    for _ in range(min(nodes, int(_MOST_STORED_BYTES / node_bytes))):
        enough = bound_that_proves(line.cost(best), state.target_gap, state.cost_grain)
        if not heap or heap[0].bound >= enough or clock.expired():
            break
        node, children = heapq.heappop(heap), []
        relaxation = Relaxation(node.line, node.start)
        bound = relaxation.ascend(_NODE_ASCENT, clock, enough - node.paid) + node.paid
        bound, reached = max(bound, node.bound), relaxation.warm_start()
        if bound < enough and reached:
            # The relaxation's schedules, rounded and repaired, may lead to a better plan.
            mean = np.minimum(reached.mean_schedules(node.line), 1.0)
            rounded = policies.greedy(line, (mean[:DUMMY_BLOCK].round() > 0) & line.allowed)
            found = anneal(line, rounded, clock, sweeps=1, seed=node.number, enough_cost=bound)
            best = min(best, found, key=line.cost)
            children = [*_split_on_occasion(node.line, mean)] or [
                *_split_on_tamping(node.line, mean)
            ]
        if not children:
            closed_bound = min(closed_bound, bound)
        for child, paid in children:
            heapq.heappush(heap, _Node(bound, next(numbers), child, node.paid + paid, reached))
    return state.improved(best, bound=min(closed_bound, heap[0].bound if heap else math.inf))


def _split_on_occasion(line: Network, mean: Floats) -> Iterator[tuple[Network, float]]:
    """The line without and with the occasion that is most in doubt, and what each has paid."""
    used = mean.max(axis=0)
    doubt = line.allowed.any(axis=0) * line.occasion_cost[0] * used * (1 - used)
    if doubt.max() > _LEAST_OCCASION_DOUBT * line.typical_cost():
        step = int(doubt.argmax())
        allowed, forced, cost = line.allowed.copy(), line.forced.copy(), line.occasion_cost.copy()
        if not forced[:, step].any():
            allowed[:, step] = False
            yield line._replace(allowed=allowed), 0.0
        cost[0, step], forced[DUMMY_BLOCK, step] = 0.0, True
        yield line._replace(occasion_cost=cost, forced=forced), line.occasion_cost[0, step]


def _split_on_tamping(line: Network, mean: Floats) -> Iterator[tuple[Network, float]]:
    """The line without and with the tamping that is most in doubt. A curve's counts double."""
    doubt = (mean * (1 - mean) + _LEAST_TAMPING_DOUBT) * (line.allowed & ~line.forced)
    doubt = (doubt * (1 + line.curve[:, None]))[:DUMMY_BLOCK]
    if doubt.any():
        cell = np.unravel_index(doubt.argmax(), doubt.shape)
        allowed, forced = line.allowed.copy(), line.forced.copy()
        allowed[cell], forced[cell] = False, True
        yield line._replace(allowed=allowed), 0.0
        yield line._replace(forced=forced), 0.0
