"""How close a plan is proven to be to the best."""

import math

# A solver's bound is exact only to its tolerances. Closer than this counts as equal.
RELATIVE_TOLERANCE = 1e-7
ABSOLUTE_TOLERANCE = 1e-6
GRAIN_TOLERANCE = 1e-5  # A share of a grain, far above the rounding error in a sum of costs.


def tolerance(cost: float) -> float:
    return RELATIVE_TOLERANCE * abs(cost) + ABSOLUTE_TOLERANCE


def relative_gap(cost: float, bound: float) -> float:
    """(cost - bound) / cost."""
    if cost - bound <= tolerance(cost):
        return 0.0
    return (cost - bound) / max(abs(cost), ABSOLUTE_TOLERANCE)


def rounded_up(bound: float, grain: float) -> float:
    """Where every plan's cost is a whole multiple of the grain, none is under the next multiple."""
    if not (grain and math.isfinite(bound)):
        return bound
    return math.ceil(bound / grain - GRAIN_TOLERANCE) * grain


def best_so_far(cost: float, bound: float) -> str:
    """A message for a job's progress."""
    return f"Best cost so far {cost:,.0f}, within {relative_gap(cost, bound):.2%}"
