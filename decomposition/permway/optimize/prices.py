"""Limits that pieces share, such as machine kilometres a step or money a year, met by prices.

This is column generation. Each piece offers plans, which are the columns. The master, a linear
programme, mixes them as cheaply as the limits allow. Its duals are the prices, or Lagrange
multipliers: what one more unit of each limit is worth. The pieces then look for plans that are
cheap at those prices.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from permway.arrays import Floats
from permway.execution.clock import Clock
from permway.optimize import highs
from permway.optimize.highs import pyo

Detail = TypeVar("Detail")

# The whole-number choice is only a place to start from, so it is not solved to the end.
_CHOICE_NODES, _CHOICE_GAP = 200, 0.002


@dataclass(frozen=True)
class Offer(Generic[Detail]):
    cost: float
    use: Floats  # How much the plan takes of each limit.
    plan: Detail

    def priced(self, prices: Floats) -> float:
        return self.cost + float((prices * self.use).sum())


def priced_bound(bounds: Iterable[float], prices: Floats, limits: Floats) -> float:
    """The Lagrangian bound: the sum of the pieces' bounds at these prices, less prices @ limits.

    It holds for any prices of zero or more.
    """
    return math.fsum(bounds) - math.fsum(prices[prices > 0] * limits[prices > 0])


class Master(Generic[Detail]):
    """The restricted master problem, over the plans that have been offered so far.

    An infinite limit is no limit. Any may be passed at `penalty` a unit, so a mix always exists.
    """

    def __init__(self, pieces: int, limits: Floats, penalty: float) -> None:
        self.limits, self.penalty = limits, penalty
        self.offers: list[list[Offer[Detail]]] = [[] for _ in range(pieces)]

    @property
    def size(self) -> int:
        return sum(map(len, self.offers))

    def add(self, piece: int, offer: Offer[Detail]) -> None:
        known = self.offers[piece]
        if not any(o.cost <= offer.cost and np.array_equal(o.use, offer.use) for o in known):
            known.append(offer)

    def cheapest(self, prices: Floats) -> list[Offer[Detail]]:
        return [min(offers, key=lambda offer: offer.priced(prices)) for offers in self.offers]

    def _model(self, domain: object) -> highs.Model:
        pairs = [(p, k) for p, offers in enumerate(self.offers) for k in range(len(offers))]
        limited = np.flatnonzero(np.isfinite(self.limits)).tolist()
        model = pyo.ConcreteModel()
        model.share = pyo.Var(pairs, domain=domain)
        model.excess = pyo.Var(limited, domain=pyo.NonNegativeReals)
        model.whole = pyo.ConstraintList()
        for piece, offers in enumerate(self.offers):
            model.whole.add(sum(model.share[piece, k] for k in range(len(offers))) == 1)

        uses, shares = np.array([self.offers[p][k].use for p, k in pairs]), [*model.share.values()]

        def within(model: highs.Model, limit: int) -> object:
            used = sum(float(uses[at, limit]) * shares[at] for at in np.flatnonzero(uses[:, limit]))
            return used - model.excess[limit] <= float(self.limits[limit])

        model.within = pyo.Constraint(limited, rule=within)
        costs = sum(self.offers[p][k].cost * model.share[p, k] for p, k in pairs)
        model.cost = pyo.Objective(expr=costs + self.penalty * sum(model.excess.values()))
        return model

    def mix(self, clock: Clock) -> tuple[Floats, float] | None:
        """The prices, and by how much in all the best mix passes the limits. None if time is up."""
        model = self._model(pyo.NonNegativeReals)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        if not highs.solve(model, clock).solved:
            return None
        prices = np.zeros(len(self.limits))
        for limit, rule in model.within.items():
            prices[limit] = max(0.0, -model.dual[rule])
        return prices, sum(excess.value for excess in model.excess.values())

    def choose(self, clock: Clock) -> list[Offer[Detail]] | None:
        """One offer of each piece. It may still pass a limit. None if time is up."""
        model = self._model(pyo.Binary)
        if not highs.solve(model, clock, gap=_CHOICE_GAP, max_nodes=_CHOICE_NODES).found:
            return None
        return [self.offers[p][k] for (p, k), share in model.share.items() if share.value]
