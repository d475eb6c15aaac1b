"""A lower bound for one section, by Lagrangian decomposition into its three components.

Each component is planned alone, and pays shares[year, component] to be renewed. These are the
Lagrange multipliers. Any shares give a bound, once each year adds its remainder: the least that
any renewal costs beyond the shares of its components. Sweeps over the years, which are block
coordinate ascent, move the shares until the components agree on when to renew.

problem/costs.py explains `running`, `prices` and `laid`.
"""

import numpy as np

from permway.arrays import Floats
from permway.execution.compiled import inline_kernel, kernel, vector_kernel
from permway.planners.renewal.inputs import ALL, COMPONENT_COUNT, NOTHING, RENEWAL_KINDS
from permway.planners.renewal.problem.costs import ORIGINAL

_PIN_SHARE_FACTOR = 50  # A pin's infinite price is replaced by this many times the section's cost.
# At a step size of 1 the bound stalls a per cent short of the cost, and past 1.6 the shares swing.
_STEP_SIZE = 1.4


@vector_kernel
def _least_sum(first: Floats, second: Floats, count: int) -> float:
    """Return the least first[i] + second[i] for i < count."""
    least = np.inf
    for place in range(count):
        total = first[place] + second[place]
        least = total if total < least else least
    return least


@vector_kernel
def _step_back(running: Floats, shares: Floats, cost_to_go: Floats, year: int) -> None:
    """Work out one year of each component's recursion, in which it is renewed or kept:

    cost_to_go[year, laid] = the lower of cost_to_go[year + 1, laid]
                             and running[year, laid] + shares[year] + cost_to_go[year + 1, year + 1]
    """
    for component in range(COMPONENT_COUNT):
        least, if_kept = cost_to_go[component, year], cost_to_go[component, year + 1]
        until_now, onward = running[component, year], shares[year, component] + if_kept[year + 1]
        for laid in range(year + 1):
            renewed, kept = until_now[laid] + onward, if_kept[laid]
            least[laid] = renewed if renewed < kept else kept


@inline_kernel
def _fill_margins(
    paid: Floats, reached: Floats, cost_to_go: Floats, year: int, out: Floats
) -> None:
    """A component's margin is its best cost if it is renewed this year, without this year's share,
    less its best cost if it is kept.
    """
    for component in range(COMPONENT_COUNT):
        onward = cost_to_go[component, year + 1]
        if_kept = _least_sum(paid[component], onward, year + 1)
        out[component] = reached[component, year] + onward[year + 1] - if_kept


@vector_kernel
def _move_shares(
    prices: Floats, margins: Floats, pin_share: float, step: float, shares: Floats
) -> None:
    """Move one year's shares, so that each component feels a third of what its renewal costs all.

    A renewal costs all three its price plus the margins of its components. With `renewed` and
    `kept` the least such costs with and without a component, its share moves towards
    (renewed - kept) / 3 - margin. Where a pin decides, the share is large enough to enforce that.
    """
    for component in range(COMPONENT_COUNT):
        renewed = kept = np.inf
        for bits in range(RENEWAL_KINDS):
            cost = prices[bits] + (bits & 1) * margins[0]
            cost += (bits >> 1 & 1) * margins[1] + (bits >> 2) * margins[2]
            if bits >> component & 1:
                renewed = cost if cost < renewed else renewed
            else:
                kept = cost if cost < kept else kept
        if renewed == np.inf or kept == np.inf:
            shares[component] = pin_share if renewed == np.inf else -pin_share
        elif step:
            target = (renewed - kept) / COMPONENT_COUNT - margins[component]
            shares[component] += step * (target - shares[component])


@kernel
def _remainders(prices: Floats, shares: Floats) -> Floats:
    """remainder[year] = remainder[year + 1] + the least of a price less its components' shares."""
    remainder = np.zeros(len(prices) + 1)
    for year in range(len(prices) - 1, -1, -1):
        rail, sleepers, ballast = shares[year, 0], shares[year, 1], shares[year, 2]
        least = np.inf
        for bits in range(RENEWAL_KINDS):
            shared = (bits & 1) * rail + (bits >> 1 & 1) * sleepers
            least = min(least, prices[year, bits] - shared - (bits >> 2) * ballast)
        remainder[year] = remainder[year + 1] + least
    return remainder


@kernel
def tighten(
    running: Floats, prices: Floats, shares: Floats, cost_to_go: Floats, sweeps: int
) -> Floats:
    """Improve `shares`, fill `cost_to_go`, and return the remainders from each year on.

    cost_to_go[component, year, laid] is the least that the component costs from when it was laid to
    the horizon's end, if it is kept until that year. From any year and state, no plan costs less
    than the three components' cost_to_go plus remainder[year].
    """
    years, cost_if_never = len(prices), 0.0
    for component in range(COMPONENT_COUNT):
        cost_if_never += running[component, years, ORIGINAL]
        for laid in range(years + 1):
            cost_to_go[component, years, laid] = running[component, years, laid]
    pin_share, margins = _PIN_SHARE_FACTOR * cost_if_never, np.zeros(COMPONENT_COUNT)
    for year in range(years - 1, -1, -1):
        if prices[year, NOTHING] + prices[year, ALL] == np.inf:  # The year has a pin.
            _move_shares(prices[year], margins, pin_share, 0.0, shares[year])
        _step_back(running, shares, cost_to_go, year)
    # reached[component, year] is its least cost up to a renewal in that year, and
    # paid[component, laid] is the same with that renewal's share.
    reached, paid = np.empty((COMPONENT_COUNT, years)), np.zeros((COMPONENT_COUNT, years + 1))
    for _ in range(sweeps):
        for year in range(years):
            for part in range(COMPONENT_COUNT):
                reached[part, year] = _least_sum(paid[part], running[part, year], year + 1)
            _fill_margins(paid, reached, cost_to_go, year, margins)
            _move_shares(prices[year], margins, pin_share, _STEP_SIZE, shares[year])
            for part in range(COMPONENT_COUNT):
                paid[part, year + 1] = reached[part, year] + shares[year, part]
        for year in range(years - 1, -1, -1):
            _fill_margins(paid, reached, cost_to_go, year, margins)
            _move_shares(prices[year], margins, pin_share, _STEP_SIZE, shares[year])
            _step_back(running, shares, cost_to_go, year)
    return _remainders(prices, shares)
