"""How close a plan is proven to be to the best."""

# A solver's bound is exact only to its tolerances. Closer than this counts as equal.
RELATIVE_TOLERANCE = 1e-7
ABSOLUTE_TOLERANCE = 1e-6


def tolerance(cost: float) -> float:
    return RELATIVE_TOLERANCE * abs(cost) + ABSOLUTE_TOLERANCE


def relative_gap(cost: float, bound: float) -> float:
    """(cost - bound) / cost."""
    if cost - bound <= tolerance(cost):
        return 0.0
    return (cost - bound) / max(abs(cost), ABSOLUTE_TOLERANCE)


def best_so_far(cost: float, bound: float) -> str:
    """For a job's progress."""
    return f"Best cost so far {cost:,.0f}, within {relative_gap(cost, bound):.2%}"
