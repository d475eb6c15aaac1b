"""A lower bound for one section, by Lagrangian decomposition into its three components.

Each component is planned alone, and pays shares[year, component] to be renewed. These are the
Lagrange multipliers. Any shares give a bound, once each year adds its remainder: the least that
any renewal costs beyond the shares of its components. Sweeps over the years, which are block
coordinate ascent, move the shares until the components agree on when to renew.

problem/costs.py explains `running`, `prices` and `laid`.
"""

import numpy as np

from permway.arrays import Floats
from permway.execution.compiled import inline_kernel, kernel, lean_kernel, vector_kernel
from permway.execution.minimum import lower
from permway.planners.renewal.inputs import ALL, COMPONENT_COUNT, NOTHING, RENEWAL_KINDS
from permway.planners.renewal.problem.costs import ORIGINAL

_PIN_SHARE_FACTOR = 50  # A pin's infinite price is replaced by this many times the section's cost.
# At a step size of 1 the bound stalls a per cent short of the cost, and past 1.6 the shares swing.
_STEP_SIZE = 1.4
_VECTOR_LENGTH = 8  # A loop works on up to so many numbers at a time.

_ByComponent = tuple[float, float, float]


@inline_kernel
def _whole_vectors(count: int, most: int) -> int:
    """Round a loop's length up, since its last few steps would take as long as all the others."""
    return min((count + _VECTOR_LENGTH - 1) & -_VECTOR_LENGTH, most)


@inline_kernel
def _least_sums(paid: Floats, table: Floats, row: int, count: int) -> _ByComponent:
    """For each component, find the least paid[laid] + table[row, laid].

    `paid` must be infinite from `count` on. The rows are short, so all three share one loop.
    """
    rail = sleepers = ballast = np.inf
    for laid in range(_whole_vectors(count, paid.shape[1])):
        rail = lower(rail, paid[0, laid] + table[0, row, laid])
        sleepers = lower(sleepers, paid[1, laid] + table[1, row, laid])
        ballast = lower(ballast, paid[2, laid] + table[2, row, laid])
    return rail, sleepers, ballast


@vector_kernel
def _step_back(running: Floats, shares: Floats, cost_to_go: Floats, year: int) -> None:
    """Work out one year of each component's recursion, in which it is renewed or kept:

    cost_to_go[year, laid] = the lower of cost_to_go[year + 1, laid]
                             and running[year, laid] + shares[year] + cost_to_go[year + 1, year + 1]

    What it writes where `laid` is later than the year means nothing.
    """
    for component in range(COMPONENT_COUNT):
        least, if_kept = cost_to_go[component, year], cost_to_go[component, year + 1]
        until_now, onward = running[component, year], shares[year, component] + if_kept[year + 1]
        for laid in range(_whole_vectors(year + 1, len(least))):
            least[laid] = lower(until_now[laid] + onward, if_kept[laid])


@inline_kernel
def _margins(paid: Floats, reached: Floats, cost_to_go: Floats, year: int) -> _ByComponent:
    """A component's margin is its best cost if it is renewed this year, without this year's share,
    less its best cost if it is kept.
    """
    new, if_kept = year + 1, _least_sums(paid, cost_to_go, year + 1, year + 1)
    return (
        reached[0, year] + cost_to_go[0, new, new] - if_kept[0],
        reached[1, year] + cost_to_go[1, new, new] - if_kept[1],
        reached[2, year] + cost_to_go[2, new, new] - if_kept[2],
    )


@inline_kernel
def _move_shares(
    prices: Floats, margins: _ByComponent, pin_share: float, step: float, shares: Floats
) -> None:
    """Move one year's shares, so that each component feels a third of what its renewal costs all.

    A renewal costs all three its price plus the margins of its components. With `renewed` and
    `kept` the least such costs with and without a component, its share moves towards
    (renewed - kept) / 3 - margin. Where a pin decides, the share is large enough to enforce that.
    """
    rail, sleepers, ballast = margins
    none, only_rail, only_sleepers = prices[0], prices[1] + rail, prices[2] + sleepers
    no_ballast, only_ballast = prices[3] + rail + sleepers, prices[4] + ballast
    no_sleepers, no_rail = prices[5] + rail + ballast, prices[6] + (sleepers + ballast)
    all_three = prices[7] + rail + (sleepers + ballast)
    if_renewed = (
        _least_of(only_rail, no_ballast, no_sleepers, all_three),
        _least_of(only_sleepers, no_ballast, no_rail, all_three),
        _least_of(only_ballast, no_sleepers, no_rail, all_three),
    )
    if_kept = (
        _least_of(none, only_sleepers, only_ballast, no_rail),
        _least_of(none, only_rail, only_ballast, no_sleepers),
        _least_of(none, only_rail, only_sleepers, no_ballast),
    )
    for component in range(COMPONENT_COUNT):
        renewed, kept = if_renewed[component], if_kept[component]
        if renewed == np.inf or kept == np.inf:
            shares[component] = pin_share if renewed == np.inf else -pin_share
        elif step:
            target = (renewed - kept) / COMPONENT_COUNT - margins[component]
            shares[component] += step * (target - shares[component])


@inline_kernel
def _least_of(first: float, second: float, third: float, fourth: float) -> float:
    return lower(lower(first, second), lower(third, fourth))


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
    pin_share = _PIN_SHARE_FACTOR * cost_if_never
    for year in range(years - 1, -1, -1):
        if prices[year, NOTHING] + prices[year, ALL] == np.inf:  # The year has a pin.
            _move_shares(prices[year], (0.0, 0.0, 0.0), pin_share, 0.0, shares[year])
        _step_back(running, shares, cost_to_go, year)
    reached, paid = np.empty((COMPONENT_COUNT, years)), np.empty((COMPONENT_COUNT, years + 1))
    for _ in range(sweeps):
        _sweep(running, prices, shares, cost_to_go, pin_share, reached, paid)
    return _remainders(prices, shares)


@lean_kernel
def _sweep(
    running: Floats,
    prices: Floats,
    shares: Floats,
    cost_to_go: Floats,
    pin_share: float,
    reached: Floats,
    paid: Floats,
) -> None:
    """Move each year's shares, from the first year to the last and back.

    reached[component, year] is its least cost up to a renewal in that year. paid[component, laid]
    is the same with that renewal's share, and is infinite for renewals after the year in hand.
    """
    years = len(prices)
    for part in range(COMPONENT_COUNT):
        for laid in range(years + 1):
            paid[part, laid] = 0.0 if laid == ORIGINAL else np.inf
    for year in range(years):
        least = _least_sums(paid, running, year, year + 1)
        reached[0, year], reached[1, year], reached[2, year] = least
        margins = _margins(paid, reached, cost_to_go, year)
        _move_shares(prices[year], margins, pin_share, _STEP_SIZE, shares[year])
        for part in range(COMPONENT_COUNT):
            paid[part, year + 1] = reached[part, year] + shares[year, part]
    for year in range(years - 1, -1, -1):
        paid[0, year + 1] = paid[1, year + 1] = paid[2, year + 1] = np.inf
        margins = _margins(paid, reached, cost_to_go, year)
        _move_shares(prices[year], margins, pin_share, _STEP_SIZE, shares[year])
        _step_back(running, shares, cost_to_go, year)
