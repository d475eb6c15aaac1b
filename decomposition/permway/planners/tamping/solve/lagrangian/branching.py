"""Branch and bound on one line, over its Lagrangian bound: first on occasions, then on tampings."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve import policies
from permway.planners.tamping.solve.lagrangian.relaxation import Relaxation, Target, with_stand_in
from permway.planners.tamping.solve.lagrangian.subgradient import Multipliers
from permway.planners.tamping.solve.local_search import annealing

_ASCENT = (150, 0.15, 0.02)  # steps at a node, and their first and last stride
_MOST_STORED_BYTES = 300e6


@dataclass(order=True)
class _Node:
    """The plans of `line`, each costing `paid` more: occasions that are settled are free in it."""

    bound: float
    number: int
    line: Network = field(compare=False)
    paid: float = field(compare=False)
    at: Multipliers = field(compare=False)


def branch(
    line: Network,
    tamped: Flags,
    at: Multipliers,
    bound: float,
    gap: float,
    nodes: int,
    clock: Clock,
) -> tuple[Flags, float]:
    """The best plan seen and a proven bound, after `nodes` nodes at most, the weakest first."""
    free, numbers, grain = np.zeros(line.steps), itertools.count(), line.cost_grain()
    heap = [_Node(bound, next(numbers), with_stand_in(line), 0.0, at)]
    closed = math.inf  # the least bound of the nodes that are not to be split
    for _ in range(min(nodes, int(_MOST_STORED_BYTES / (3 * at.tolls.nbytes)))):
        target = Target(line.cost(tamped), gap, grain)
        if not heap or heap[0].bound >= target.enough_bound or clock.expired():
            break
        node = heapq.heappop(heap)
        relaxation = Relaxation(node.line, free, node.at)
        found = relaxation.ascend(*_ASCENT, target.enough_bound - node.paid, clock) + node.paid
        found, children = max(found, node.bound), []
        if found < target.enough_bound:
            nearby = policies.greedy(line, relaxation.mean[:-1] > 0.5)
            nearby = annealing.anneal(line, nearby, free, 1, found, node.number, clock)
            tamped = min(tamped, nearby, key=line.cost)
            children = list(_children(relaxation))
        if not children:
            closed = min(closed, found)
        for child, paid in children:
            tolls = np.where(child.occasion_cost[0] > 0, relaxation.at.tolls, 0.0)
            start = Multipliers(tolls, relaxation.at.shifts)
            heapq.heappush(heap, _Node(found, next(numbers), child, node.paid + paid, start))
    return tamped, min(closed, heap[0].bound if heap else math.inf)


def _children(relaxation: Relaxation) -> Iterator[tuple[Network, float]]:
    """Split where the relaxation is least decided. Each child comes with what it has paid."""
    line, mean = relaxation.line, relaxation.mean
    share = mean.max(axis=0)
    undecided = line.allowed.any(axis=0) * line.occasion_cost[0] * share * (1 - share)
    allowed, forced = line.allowed.copy(), line.forced.copy()
    if undecided.max() > 0.05 * line.typical_cost():
        step = int(undecided.argmax())
        occasion_cost = line.occasion_cost.copy()
        allowed[:, step], occasion_cost[0, step], forced[-1, step] = False, 0.0, True
        if not line.forced[:, step].any():
            yield line._replace(allowed=allowed), 0.0
        yield line._replace(occasion_cost=occasion_cost, forced=forced), line.occasion_cost[0, step]
        return
    doubt = (mean * (1 - mean) + 1e-6) * (line.allowed & ~line.forced) * (1 + line.curve[:, None])
    if doubt[:-1].any():
        block, step = map(int, np.unravel_index(doubt[:-1].argmax(), doubt.shape))
        allowed[block, step], forced[block, step] = False, True
        yield line._replace(allowed=allowed), 0.0
        yield line._replace(forced=forced), 0.0
