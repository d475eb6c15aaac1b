"""A bound for one section: each component planned alone, paying a share of the joint prices.

Any shares give a bound, once each year adds the least that a renewal costs beyond its shares.
Sweeps over the years move the shares until the components agree on when to renew.
"""

import numpy as np

from permway.arrays import Floats
from permway.execution.compiled import kernel, vector_kernel

_MOST_PULL = 50  # times the section's cost: what stands in for a pin's infinite price
_OVERSHOOT = 1.4  # with none the shares stall a per cent short of the cost, and past 1.6 they swing


@vector_kernel
def _least_sum(first: Floats, second: Floats, count: int) -> float:
    least = np.inf
    for place in range(count):
        total = first[place] + second[place]
        least = total if total < least else least
    return least


@vector_kernel
def _lower(least: Floats, later: Floats, running: Floats, rest: float, count: int) -> None:
    for place in range(count):
        now, then = running[place] + rest, later[place]
        least[place] = now if now < then else then


@vector_kernel
def _agree(prices: Floats, wish: Floats, most: float, step: float, shares: Floats) -> None:
    """`wish` is what renewing now costs each component. Each gets a third of what it costs all."""
    for component in range(3):
        renewed = kept = np.inf
        for bits in range(8):
            cost = prices[bits] + (bits & 1) * wish[0]
            cost += (bits >> 1 & 1) * wish[1] + (bits >> 2) * wish[2]
            if bits >> component & 1:
                renewed = cost if cost < renewed else renewed
            else:
                kept = cost if cost < kept else kept
        if renewed == np.inf or kept == np.inf:
            shares[component] = most if renewed == np.inf else -most
        elif step:
            shares[component] += step * ((renewed - kept) / 3 - wish[component] - shares[component])


@vector_kernel
def _step_back(running: Floats, shares: Floats, ahead: Floats, year: int) -> None:
    for component in range(3):
        later = ahead[component, year + 1]
        rest = shares[year, component] + later[year + 1]
        _lower(ahead[component, year], later, running[component, year], rest, year + 1)


@kernel
def tighten(running: Floats, prices: Floats, shares: Floats, ahead: Floats, sweeps: int) -> Floats:
    """Improves `shares` [year, component], and gives the bound's two parts.

    `ahead` [component, year, laid] becomes the least that the component costs from when it was laid
    to the end, if it is kept until that year. The result is, for each year, the sum from then on
    of what renewals cost beyond their shares.
    """
    years = len(prices)
    for component in range(3):
        for laid in range(years + 1):
            ahead[component, years, laid] = running[component, years, laid]
    most = _MOST_PULL * (running[0, years, 0] + running[1, years, 0] + running[2, years, 0])
    behind, reached, wish = np.zeros((3, years + 1)), np.empty((3, years)), np.zeros(3)
    for year in range(years - 1, -1, -1):
        if prices[year, 0] + prices[year, 7] == np.inf:
            _agree(prices[year], wish, most, 0.0, shares[year])
        _step_back(running, shares, ahead, year)
    for _ in range(sweeps):
        for step in range(2 * years):
            year = min(step, 2 * years - 1 - step)
            for component in range(3):
                paid, later = behind[component], ahead[component, year + 1]
                if step < years:
                    reached[component, year] = _least_sum(paid, running[component, year], year + 1)
                kept = _least_sum(paid, later, year + 1)
                wish[component] = reached[component, year] + later[year + 1] - kept
            _agree(prices[year], wish, most, _OVERSHOOT, shares[year])
            if step < years:
                for component in range(3):
                    behind[component, year + 1] = reached[component, year] + shares[year, component]
            else:
                _step_back(running, shares, ahead, year)
    beyond = np.zeros(years + 1)
    for year in range(years - 1, -1, -1):
        least = np.inf
        for bits in range(8):
            shared = (bits & 1) * shares[year, 0] + (bits >> 1 & 1) * shares[year, 1]
            least = min(least, prices[year, bits] - shared - (bits >> 2) * shares[year, 2])
        beyond[year] = beyond[year + 1] + least
    return beyond
