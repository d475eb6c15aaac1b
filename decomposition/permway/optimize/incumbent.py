"""The incumbent: the best solution that a search knows, with a proven bound on any solution."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from permway.errors import CheckError
from permway.optimize.gap import relative_gap, tolerance

# A planner's own form of what is done where and when, such as tamped[block, step].
Decisions = TypeVar("Decisions")


def ensure_bound_holds(bound: float, cost: float, largest_cost: float = 0.0) -> None:
    """Raise if the bound is above the cost of a plan that keeps the rules.

    Such a bound is a fault in a method. Clipping it would pass the plan off as optimal, and
    dropping it would hide the fault. Rounding error is allowed for: it grows with the largest cost
    that went into the bound's sums.
    """
    if bound > cost + tolerance(max(abs(cost), largest_cost)):
        raise CheckError(f"The bound {bound:,.2f} is above a plan that costs {cost:,.2f}.")


@dataclass(frozen=True)
class Incumbent(Generic[Decisions]):
    """No plan that keeps the rules costs less than `bound`.

    The bound is None where the method proves nothing, and infinite where no plan can keep the
    rules. The least bad plan does not keep them, so it may cost less than the bound.
    """

    decisions: Decisions
    cost: float
    bound: float | None = None
    keeps_rules: bool = True

    def __post_init__(self) -> None:
        if self.proven_bound is not None:
            ensure_bound_holds(self.proven_bound, self.cost)

    @property
    def proven_bound(self) -> float | None:
        """The bound to publish. Beside a plan that breaks a rule it would say nothing."""
        return self.bound if self.keeps_rules else None

    def is_within(self, gap: float) -> bool:
        """Whether the plan keeps the rules, and is proven this close to the best."""
        return self.proven_bound is not None and relative_gap(self.cost, self.proven_bound) <= gap
