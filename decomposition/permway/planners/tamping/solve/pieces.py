"""From the problem to the arrays that the methods search."""

import numpy as np

from permway.arrays import Flags, Ints
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import Decay

_MOST_APART = 30  # Segments of one curve are compared only if they are nearer than this many.


def network(problem: TampingProblem, *, by_segment: bool = False) -> tuple[Network, Ints]:
    """The whole network, and each segment's block. `by_segment` makes every segment a block."""
    alignment, calendar, decay = problem.alignment, problem.calendar, problem.limits.decay
    is_start = alignment.block_starts | by_segment
    starts, block_of = np.flatnonzero(is_start), np.cumsum(is_start) - 1
    critical = np.flatnonzero(~_dominated(decay, block_of))
    found = Network(
        decay=decay.take(critical),
        first_segment=np.searchsorted(block_of[critical], np.arange(len(starts) + 1)),
        curve=alignment.curve[starts],
        joined=alignment.joined[starts],
        km=np.add.reduceat(problem.km, starts),
        block_cost=np.add.reduceat(problem.segments["cost"].to_numpy(float), starts),
        allowed=alignment.possible(problem.allowed)[starts],
        forced=alignment.drawn_in(problem.booked | problem.limits.backlog)[starts],
        first_block=np.searchsorted(problem.line_of[starts], np.arange(len(problem.lines) + 1)),
        cost_factor=calendar.cost_factor * calendar.discount,
        occasion_cost=calendar.occasion_cost * calendar.discount,
        run_cost=problem.settings.run_cost * calendar.discount,
        capacity_km=calendar.capacity_km.astype(float),
    )
    return found, block_of


def _dominated(decay: Decay, block_of: Ints) -> Flags:
    """[segment]: whether it keeps its limit whenever another of its block does."""
    worse_if_larger = decay.sd_mm, decay.factor, decay.rise_mm
    worse_if_smaller = decay.slope, decay.offset_mm, decay.limit_mm, decay.from_step
    badness = np.column_stack([*worse_if_larger, *map(np.negative, worse_if_smaller)])
    dominated = np.zeros(len(block_of), bool)
    for apart in range(1, _MOST_APART):
        earlier = np.flatnonzero(block_of[apart:] == block_of[:-apart])
        if not len(earlier):
            break
        later = earlier + apart
        earlier_is_worse = (badness[earlier] >= badness[later]).all(axis=1)
        dominated[later] |= earlier_is_worse
        # Of two equal segments the earlier must stay.
        dominated[earlier] |= (badness[later] >= badness[earlier]).all(axis=1) & ~earlier_is_worse
    return dominated
