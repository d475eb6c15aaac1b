"""`auto` with a capacity that binds: prices across the lines, and a bound for the network.

The master in `search.prices` finds prices and a plan for each line that nearly fit together.
`improve.balance` makes them fit. The lines' bounds at those prices add up to the network's.
"""

import math
from dataclasses import dataclass

import numpy as np

from permway.arrays import Flags, Floats
from permway.search.clock import Clock
from permway.search.executor import Executor, piece_seed
from permway.search.gap import relative_gap
from permway.search.prices import Master, Offer, priced_bound
from permway.tamping import improve, milp
from permway.tamping.bound import Relaxation, rounded_up, with_stand_in
from permway.tamping.lines import ASCENT_SECONDS, SWEEP_SECONDS
from permway.tamping.model import Network
from permway.tamping.paths import Multipliers
from permway.tamping.rounds import MOST_MILP_CELLS

_FIRST_SWEEPS = 12
_PRICING_ROUNDS, _PRICING_SWEEPS = 16, 1
_SMOOTHING = 0.6  # of the prices before, kept in the next: the master's own swing widely
_ASCENT_STEPS = 10  # of each line, between changes of the prices
# For each cycle: sweeps of `balance`, and changes of the prices with their first stride.
_CYCLES = ((24, 30, 0.4), (60, 60, 0.25), (160, 120, 0.15), (400, 240, 0.1))


@dataclass(frozen=True)
class Shared:
    """The best plan, a bound (infinite if nothing fits), and the prices that gave it."""

    tamped: Flags
    bound: float
    prices: Floats


def _balance(piece: tuple[Network, Flags, Floats, int, int], clock: Clock) -> Flags:
    network, *rest = piece
    return improve.balance(network.writable(), *rest, clock)  # type: ignore[arg-type, call-arg]


def _offer(piece: tuple[Network, Flags, Floats, int], clock: Clock) -> Flags:
    line, start, prices, seed = piece
    return improve.anneal(line.writable(), start, prices, _PRICING_SWEEPS, -math.inf, seed, clock)


@dataclass(frozen=True)
class _Ascent:
    """A line with its stand-in, and how far its bound has come."""

    line: Network
    at: Multipliers | None = None
    mean: Floats | None = None
    bound: float = 0.0


def _ascend(piece: tuple[_Ascent, Floats, float], clock: Clock) -> _Ascent:
    before, prices, stride = piece
    relaxation = Relaxation(before.line.writable(), prices, before.at)
    if before.mean is not None:
        relaxation.mean += before.mean
    bound = relaxation.ascend(_ASCENT_STEPS, stride, stride, math.inf, clock)
    return _Ascent(before.line, relaxation.at, relaxation.mean, bound)


class CapacitySearch:
    def __init__(self, network: Network, gap: float, seed: int, executor: Executor) -> None:
        self.network, self.gap, self.seed, self.executor = network, gap, seed, executor
        self.lines = [network.line(line) for line in range(network.lines)]
        self.per_km = network.typical_cost() / float(np.median(network.km))
        self.master = Master[Flags](network.lines, network.capacity_km, self.per_km)
        self.best, self.bound, self.prices = network.allowed, 0.0, np.zeros(network.steps)
        self.ceiling = network.cost_ceiling()
        self.until = 0.3

    def run(self, plans: list[Flags], bound: float) -> Shared:
        """From plans that may not fit, the last of them the cheapest, and a bound with no prices."""
        self.best, self.bound = self.network.best_of(*plans), bound
        for plan in plans:
            self._offer_all(plan)
        self._balance([plans[-1]], self.prices, _FIRST_SWEEPS, must_fit=True)
        ascents = [_Ascent(with_stand_in(line)) for line in self.lines]
        prices, chosen = self._market()
        for sweeps, changes, stride in _CYCLES:
            if self._is_over():
                break
            self._balance([chosen, self.best], prices, sweeps)
            ascents, prices = self._raise_bound(ascents, prices, changes, stride)
            chosen = self.best
            if self.best.size <= MOST_MILP_CELLS // 10:  # HiGHS closes this at once
                break
        if self.best.size <= MOST_MILP_CELLS and not self._is_over():
            piece = (self.network, self.best, self.bound, self.gap)
            ((self.best, self.bound),) = self._map(_finish, [piece], [1.0])
        return Shared(self.best, self.bound, self.prices)

    def _fits(self) -> bool:
        return not self.network.lacking_km(self.best).any()

    def _is_over(self) -> bool:
        if self._fits() and relative_gap(self.network.cost(self.best), self.bound) <= self.gap:
            return True
        return self.bound == math.inf or self.executor.expired()

    def _map(self, function, pieces, seconds):  # type: ignore[no-untyped-def]
        if self._fits():
            cost = self.network.cost(self.best)
            message = f"Best cost so far {cost:,.0f}, within {relative_gap(cost, self.bound):.2%}"
        else:
            message = f"{self.network.lacking_km(self.best).sum():,.1f} km do not fit yet"
        self.until += 0.005 * (0.9 - self.until)
        return self.executor.map(
            function,
            pieces,
            seconds=seconds,
            until=self.until,
            message=f"{message}; sharing capacity",
        )

    def _offer_all(self, tamped: Flags) -> None:
        for number, line in enumerate(self.lines):
            own = tamped[self.network.blocks(number)].copy()
            self.master.add(number, Offer(line.cost(own), line.used_km(own), own))

    def _balance(
        self, starts: list[Flags], prices: Floats, sweeps: int, must_fit: bool = False
    ) -> None:
        pieces = [
            (self.network, start, prices, sweeps, piece_seed(self.seed, sweeps, number))
            for number, start in enumerate(starts)
        ]
        seconds = [sweeps * SWEEP_SECONDS * self.best.size] * len(pieces)
        for tamped in self._map(_first_fit if must_fit else _balance, pieces, seconds):
            self.best = self.network.best_of(self.best, tamped)
            self._offer_all(tamped)

    def _market(self) -> tuple[Floats, Flags]:
        """Prices from the master, and its choice of one plan for each line."""
        prices, seconds = self.prices, [SWEEP_SECONDS * line.allowed.size for line in self.lines]
        for number in range(_PRICING_ROUNDS):
            if self._is_over() or not (mix := self.master.mix(self.executor.clock())):
                break
            prices = _SMOOTHING * prices + (1 - _SMOOTHING) * mix[0]
            self.master.penalty *= 1.3 if mix[1] > 1e-6 else 1.0
            pieces = [
                (line, offer.plan, prices, piece_seed(self.seed, "offer", number, place))
                for place, (line, offer) in enumerate(
                    zip(self.lines, self.master.cheapest(prices), strict=True)
                )
            ]
            self._offer_all(np.vstack(self._map(_offer, pieces, seconds)))
        chosen = None if self._is_over() else self.master.choose(self.executor.clock())
        return prices, np.vstack([offer.plan for offer in chosen]) if chosen else self.best

    def _raise_bound(
        self, ascents: list[_Ascent], prices: Floats, changes: int, first_stride: float
    ) -> tuple[list[_Ascent], Floats]:
        """Each line climbs at the prices, and they follow what the relaxed lines ask of each step."""
        capacity_km, grain = self.network.capacity_km, self.network.cost_grain()
        limited = np.isfinite(capacity_km)
        usual_km = max(float(np.median(capacity_km[limited])), float(self.network.km.max()))
        seconds = [_ASCENT_STEPS * ASCENT_SECONDS * line.allowed.size for line in self.lines]
        for stride in np.geomspace(first_stride, first_stride / 12, changes):
            if self._is_over():
                break
            ascents = self._map(_ascend, [(ascent, prices, stride) for ascent in ascents], seconds)
            bound = rounded_up(priced_bound([a.bound for a in ascents], prices, capacity_km), grain)
            if bound > self.bound:
                self.bound, self.prices = math.inf if bound > self.ceiling + 1 else bound, prices
            asked_km = sum((a.line.km[:, None] * a.mean).sum(axis=0) for a in ascents)
            excess = np.clip((asked_km - capacity_km) / usual_km, -1.0, 1.0)
            prices = np.maximum(0.0, prices + PRICE_PACE * stride * (self.per_km + prices) * excess)
        return ascents, prices


PRICE_PACE = 0.5


def _first_fit(piece: tuple[Network, Flags, Floats, int, int], clock: Clock) -> Flags:
    """Whatever the clock says: a plan over capacity is of no use, and this work is small."""
    return _balance(piece, Clock())


def _finish(piece: tuple[Network, Flags, float, float], clock: Clock) -> tuple[Flags, float]:
    network, start, bound, gap = piece
    return milp.solve(network.writable(), start, bound, gap, clock)
