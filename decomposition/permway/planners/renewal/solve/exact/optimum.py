"""The best plan for one section at any prices, with its proof."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.planners.renewal.problem.model import Costs, Piece, Plans, plan_cost
from permway.planners.renewal.solve.exact import bound as shares
from permway.planners.renewal.solve.exact import recursion
from permway.planners.renewal.solve.pieces import Network, joined

_SWEEPS, _MORE_SWEEPS = 3, 10
# Nearly every section is proven at a width of 256. A wider search takes megabytes, and seconds.
QUICK, USUAL, FULL = (8,), (8, 256), (8, 256, 2_048, 16_384, 65_536)
_HASTE = (1.4, 1, 1)  # rail is usually renewed at less wear than the other two
_SAME = 1e-10  # relative: a plan must be so much better to be worth finding


class Solved(NamedTuple):
    """For each section."""

    renewed: Bits
    cost: Floats
    bound: Floats

    @property
    def plans(self) -> Plans:
        return Plans(self.renewed, self.cost)


class Solver:
    def __init__(self, costs: Costs, clock: Clock, gap: float = 0.0) -> None:
        self.costs, self.clock, self.gap = costs, clock, gap
        self._ahead = np.zeros((3, len(costs.discount) + 1, len(costs.discount) + 1))

    def first_shares(self, section: int, weight: Floats) -> Floats:
        """The component that wears fastest pays its own price, and each next one what it adds."""
        costs, split, bits = self.costs, np.zeros(3), 0
        for component in np.argsort(-costs.new_wear[section, :, -1] * _HASTE).tolist():
            split[component] = costs.per_km[bits | 1 << component] - costs.per_km[bits]
            bits |= 1 << component
        return np.outer(weight, split * costs.sections.surcharge[section])

    def improve(
        self,
        section: int,
        running: Floats,
        prices: Floats,
        split: Floats,
        plan: Bits,
        widths: tuple[int, ...] = FULL,
        sweeps: int = _SWEEPS,
    ) -> tuple[float, float]:
        """Betters `plan` and the shares `split` in place. Returns a km's cost, and a bound."""
        tied, ahead = bool(self.costs.sections.tied[section]), self._ahead
        beyond = shares.tighten(running, prices, split, ahead, sweeps)
        cost, bound = plan_cost(running, prices, plan), 0.0
        for width in widths:
            if width > USUAL[-1]:
                if bound >= cost * (1 - self.gap) or self.clock.expired():
                    break
                beyond = shares.tighten(running, prices, split, ahead, _MORE_SWEEPS)
            ceiling = cost * (1 - _SAME)
            found, dropped = recursion.search(
                running, prices, tied, ahead, beyond, ceiling, width, plan
            )
            cost, bound = min(cost, found), max(bound, min(ceiling, found, dropped))
            if bound >= cost * (1 - _SAME):
                break
        return cost, bound


def solve(piece: tuple[Piece, Bits, Floats, Floats], clock: Clock) -> Solved:
    """From the plans given, with a price on each year's spending, and `room` for it at most."""
    sections, start, budget_prices, room = piece
    costs = Costs(sections)
    solver, weight = Solver(costs, clock, sections.settings.gap), costs.discount + budget_prices
    found = Solved(np.array(start), *np.zeros((2, len(start))))
    for section, km in enumerate(costs.sections.km):
        effort = (QUICK, 0) if clock.expired() else (FULL, _SWEEPS)
        running, prices = costs.running(section), costs.prices(section, weight, room)
        split = solver.first_shares(section, weight)
        cost, bound = solver.improve(
            section, running, prices, split, found.renewed[section], *effort
        )
        found.cost[section], found.bound[section] = cost * km, bound * km
    return found


def for_network(network: Network, simple: list[Plans]) -> Solved:
    """With no budget, and from the cheapest of each section's simple plans."""
    cheapest = np.argmin([plans.cost for plans in simple], axis=0)
    start = np.choose(cheapest[:, None], [plans.renewed for plans in simple])
    unpriced = np.zeros(network.settings.years), np.full(network.settings.years, np.inf)
    message = "Finding each section's optimum"
    return joined(network.map(solve, (start,), unpriced, each_ms=0.5, until=0.5, message=message))
