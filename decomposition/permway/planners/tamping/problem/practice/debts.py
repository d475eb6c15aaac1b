"""What the track owes at the end of a plan, so that running it down is no saving.

A segment's cycle runs from the condition that a tamping at its limit leaves, up to that limit. It
owes the share of that way which it has gone, times the cost of a later tamping. With several
parameters the one that has gone furthest counts.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Floats
from permway.planners.tamping.problem.prepare import TampingProblem

_LEAST_CYCLE_MM = 1e-6  # A segment that tamping does not help has no cycle, and owes nothing.


class Debts(NamedTuple):
    """[reading]: at the horizon's end it owes per_mm * max(0, sd_mm - fresh_mm), discounted."""

    fresh_mm: Floats
    per_mm: Floats


def debts(problem: TampingProblem) -> Debts:
    decay = problem.reachable.decay
    if not problem.settings.end_value:
        return Debts(*np.zeros((2, len(decay.sd_mm))))
    fresh_mm, worn_mm = decay.tamped(decay.limit_mm), decay.limit_mm
    has_cycle = worn_mm - fresh_mm > _LEAST_CYCLE_MM
    if problem.assets:
        has_cycle &= ~problem.assets.is_avoided[problem.segment_of]
    # The debt is that at the plan's end, so its scale grows through the closed steps after it.
    closed_steps = problem.horizon.periods - problem.timeline.periods
    fresh_mm, worn_mm = (decay.grown_by(own, closed_steps) for own in (fresh_mm, worn_mm))
    cost = problem.later_tamping_cost[problem.segment_of]
    return Debts(
        fresh_mm, np.divide(cost, worn_mm - fresh_mm, np.zeros(len(cost)), where=has_cycle)
    )
