"""What `solve` hands to `tabulate`."""

from dataclasses import dataclass, field

from permway.arrays import Flags, Floats, Ints
from permway.optimize.incumbent import Incumbent
from permway.planners.tamping.problem.model import Network


@dataclass(frozen=True)
class Solution:
    """Every plan in it is `tamped[block, step]`, over the blocks of `network`.

    Every plan keeps the limits, the curves and the pins, so the only rule that the incumbent can
    break is the capacity.
    """

    incumbent: Incumbent[Flags]
    network: Network
    block_of: Ints  # [segment]
    baselines: dict[str, Flags]
    line_bounds: list[float] | None = None  # Only lines that were solved apart have their own.
    prices: Floats | None = None  # [step]: the price of a kilometre of capacity behind the bound.
    warnings: list[str] = field(default_factory=list)


def incumbent_of(network: Network, tamped: Flags, bound: float | None = None) -> Incumbent[Flags]:
    """Raises if the plan fits the capacity and costs less than the bound."""
    return Incumbent(tamped, network.cost(tamped), bound, network.fits_capacity(tamped))
