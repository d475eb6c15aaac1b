"""What `solve` hands to `tabulate`."""

from dataclasses import dataclass, field

from permway.arrays import Flags, Floats, Ints
from permway.optimize.gap import tolerance
from permway.optimize.incumbent import Incumbent, ensure_bound_holds
from permway.planners.tamping.problem.limits import Limits
from permway.planners.tamping.problem.model import Network


@dataclass(frozen=True)
class Solution:
    """Every plan in it is `tamped[block, step]`, over the blocks of `network`.

    Every plan keeps `limits`, the curves and the pins, so the only rule that the incumbent can
    break is the capacity.
    """

    incumbent: Incumbent[Flags]
    network: Network
    block_of: Ints  # [segment]
    baselines: dict[str, Flags]
    limits: Limits  # These are what the plans keep, and what the bound is for.
    is_least_excess: bool = False  # Whether no plan can put off less than these limits do.
    line_bounds: list[float] | None = None  # Only lines that were solved apart have their own.
    prices: Floats | None = None  # [resource]: the prices of capacity behind the bound.
    warnings: list[str] = field(default_factory=list)
    baselines_cut_off: tuple[str, ...] = ()  # Their plans are sound, but not the rule's best.

    def baseline_costs(self) -> dict[str, float | None]:
        """A rule has no cost if it was cut off, or if its plan passes the capacity."""
        network, cut_off = self.network, self.baselines_cut_off
        return {
            name: network.cost(plan)
            if name not in cut_off and network.fits_capacity(plan)
            else None
            for name, plan in self.baselines.items()
        }


def incumbent_of(network: Network, tamped: Flags, bound: float | None = None) -> Incumbent[Flags]:
    """Raises if the plan fits the capacity and costs less than the bound, beyond rounding error.

    That error grows with the largest price, even one that the plan does not pay.
    """
    cost, fits = network.cost(tamped), network.fits_capacity(tamped)
    if fits and bound is not None and bound > cost + tolerance(cost):
        ensure_bound_holds(bound, cost, network.cost_ceiling())
        bound = cost
    return Incumbent(tamped, cost, bound, fits)
