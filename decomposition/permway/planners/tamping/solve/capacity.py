"""`auto` with a capacity that binds: prices across the lines, and a bound for the network.

The master in `search.prices` finds prices and a plan for each line that nearly fit together.
`improve.balance` makes them fit. The lines' bounds at those prices add up to the network's.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.execution.executor import Answer, Executor, Piece, piece_seed
from permway.optimize.gap import best_so_far, relative_gap, rounded_up
from permway.optimize.incumbent import Incumbent
from permway.optimize.prices import Master, Offer, priced_bound
from permway.planners.tamping.inputs import TampingSettings
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian.relaxation import Relaxation, with_stand_in
from permway.planners.tamping.solve.lagrangian.subgradient import Multipliers
from permway.planners.tamping.solve.local_search import annealing
from permway.planners.tamping.solve.milp import formulation
from permway.planners.tamping.solve.rounds import ASCENT_SECONDS, SWEEP_SECONDS
from permway.planners.tamping.solve.searches import MOST_CELLS_TO_CLOSE
from permway.planners.tamping.solve.solution import incumbent_of

_FIRST_SWEEPS = 12
_PRICING_ROUNDS = 16
_SMOOTHING = 0.6  # of the prices before, kept in the next: the master's own swing widely
_ASCENT_STEPS = 10  # of each line, between changes of the prices
# For each cycle: sweeps of `balance`, and changes of the prices with their first stride.
_CYCLES = ((24, 30, 0.4), (60, 60, 0.25), (160, 120, 0.15), (400, 240, 0.1))
_TINY_CELLS = 250  # blocks times steps, which HiGHS closes at once

Start = tuple[Network, Flags, int]  # with a seed


@dataclass(frozen=True)
class _Ascent:
    """How far the bound of a line with its stand-in has come."""

    line: Network
    mean: Floats | float = 0.0
    at: Multipliers | None = None
    bound: float = 0.0


def _balance(start: Start, clock: Clock, *, prices: Floats, sweeps: int) -> Flags:
    network, tamped, seed = start
    return annealing.balance(network, tamped, prices, sweeps, seed, clock)


def _first_fit(start: Start, _: Clock) -> Flags:
    """Whatever the clock says: a plan over capacity is of no use."""
    return _balance(start, Clock(), prices=np.zeros(start[0].steps), sweeps=_FIRST_SWEEPS)


def _offer(start: Start, clock: Clock, *, prices: Floats) -> Flags:
    line, tamped, seed = start
    return annealing.anneal(line, tamped, prices, 1, -math.inf, seed, clock)


def _ascend(before: _Ascent, clock: Clock, *, prices: Floats, stride: float) -> _Ascent:
    relaxation = Relaxation(before.line, prices, before.at)
    relaxation.mean += before.mean
    bound = relaxation.ascend(_ASCENT_STEPS, stride, stride, math.inf, clock)
    return _Ascent(before.line, relaxation.mean, relaxation.at, bound)


def _finish(piece: tuple[Network, Incumbent[Flags], float], clock: Clock) -> Incumbent[Flags]:
    return formulation.solve(*piece, clock)


class CapacitySearch:
    """Holds the `best` plan, a `bound` (infinite if nothing fits), and its `prices`."""

    def __init__(
        self,
        network: Network,
        plans: list[Flags],
        bound: float,
        settings: TampingSettings,
        executor: Executor,
    ) -> None:
        """`plans` need not fit, and the last is the cheapest. `bound` heeds no capacity."""
        self.network, self.gap, self.seed, self.executor = (
            network,
            settings.gap,
            settings.seed,
            executor,
        )
        self.best, self.bound, self.prices = network.best_of(*plans), bound, np.zeros(network.steps)
        self._lines = [network.line(line) for line in range(network.lines)]
        self._master = Master[Flags](
            network.lines, network.capacity_km, network.typical_cost_per_km()
        )
        self._cheapest = plans[-1]
        for plan in plans:
            self._offer_all(plan)

    @property
    def incumbent(self) -> Incumbent[Flags]:
        return incumbent_of(self.network, self.best, self.bound)

    def run(self) -> None:
        on_the_clock = partial(_balance, prices=self.prices, sweeps=_FIRST_SWEEPS)
        self._improve(on_the_clock if self._fits() else _first_fit, [self._cheapest], _FIRST_SWEEPS)
        ascents = [_Ascent(with_stand_in(line)) for line in self._lines]
        self._try_to_prove_it_too_small(ascents)
        prices, chosen = self._market()
        for sweeps, changes, stride in _CYCLES[: 1 if self.best.size <= _TINY_CELLS else None]:
            if self._is_over():
                break
            self._improve(
                partial(_balance, prices=prices, sweeps=sweeps), [chosen, self.best], sweeps
            )
            ascents, prices = self._raise_bound(ascents, prices, changes, stride)
            chosen = self.best
        if self.best.size <= MOST_CELLS_TO_CLOSE and not self._is_over():
            known = (self.network, self.incumbent, self.gap)
            (found,) = self._map(_finish, [known], [1.0])
            self.best, self.bound = found.decisions, found.bound or 0.0
        if self.bound == math.inf:  # then what is lacking is the answer, so make it small
            search = partial(_balance, prices=np.zeros_like(prices), sweeps=_CYCLES[0][0])
            self._improve(search, [self._cheapest, self.best], _CYCLES[0][0])

    def _fits(self) -> bool:
        return not self.network.lacking_km(self.best).any()

    def _is_over(self) -> bool:
        if self._fits() and relative_gap(self.network.cost(self.best), self.bound) <= self.gap:
            return True
        return self.bound == math.inf or self.executor.expired()

    def _map(
        self,
        function: Callable[[Piece, Clock], Answer],
        pieces: Sequence[Piece],
        seconds: list[float],
    ) -> list[Answer]:
        if self._fits():
            message = best_so_far(self.network.cost(self.best), self.bound)
        else:
            message = f"{self.network.lacking_km(self.best).sum():,.1f} km do not fit yet"
        return self.executor.map(function, pieces, seconds=seconds, message=message)

    def _offer_all(self, tamped: Flags) -> None:
        for number, line in enumerate(self._lines):
            own = tamped[self.network.blocks(number)].copy()
            self._master.add(number, Offer(line.cost(own), line.used_km(own), own))

    def _improve(
        self, search: Callable[[Start, Clock], Flags], plans: list[Flags], sweeps: int
    ) -> None:
        starts = [
            (self.network, plan, piece_seed(self.seed, sweeps, n)) for n, plan in enumerate(plans)
        ]
        for tamped in self._map(
            search, starts, [sweeps * SWEEP_SECONDS * self.best.size] * len(starts)
        ):
            self.best = self.network.best_of(self.best, tamped)
            self._offer_all(tamped)

    def _market(self) -> tuple[Floats, Flags]:
        """Prices from the master, and its choice of one plan for each line."""
        prices, seconds = self.prices, [SWEEP_SECONDS * line.allowed.size for line in self._lines]
        for number in range(_PRICING_ROUNDS):
            if self._is_over() or not (mix := self._ask(self._master.mix)):
                break
            prices = _SMOOTHING * prices + (1 - _SMOOTHING) * mix[0]
            self._master.penalty *= 1.3 if mix[1] > 1e-6 else 1.0
            starts = [
                (self._lines[line], offer.plan, piece_seed(self.seed, "offer", number, line))
                for line, offer in enumerate(self._master.cheapest(prices))
            ]
            self._offer_all(np.vstack(self._map(partial(_offer, prices=prices), starts, seconds)))
        chosen = None if self._is_over() else self._ask(self._master.choose)
        return prices, np.vstack([offer.plan for offer in chosen]) if chosen else self.best

    def _ask(self, master: Callable[[Clock], Answer]) -> Answer:
        """The master is small, so it is solved here, and not as a piece."""
        clock = self.executor.clock()
        answer = master(clock)
        self.executor.stopped_early |= clock.cut_short
        return answer

    def _climb(
        self, ascents: list[_Ascent], prices: Floats, stride: float
    ) -> tuple[list[_Ascent], float]:
        seconds = [_ASCENT_STEPS * ASCENT_SECONDS * line.allowed.size for line in self._lines]
        ascents = self._map(partial(_ascend, prices=prices, stride=stride), ascents, seconds)
        bound = priced_bound([ascent.bound for ascent in ascents], prices, self.network.capacity_km)
        return ascents, math.inf if bound > 1 + 1.01 * self.network.cost_ceiling() else bound

    def _try_to_prove_it_too_small(self, ascents: list[_Ascent]) -> None:
        """At a price that dwarfs every cost, the bound counts the kilometres due by some step."""
        network = self.network
        short = np.flatnonzero(network.lacking_km(self.best))
        for last in (
            np.unique(np.quantile(short, [0, 0.5, 1], method="lower")) if len(short) else ()
        ):
            priced = (np.arange(network.steps) <= last) & np.isfinite(network.capacity_km)
            priced &= network.allowed.any(axis=0)
            if (
                self._climb(ascents, priced * 100.0 * (1 + network.cost_ceiling()), 1.0)[1]
                == math.inf
            ):
                self.bound = math.inf
                return

    def _raise_bound(
        self, ascents: list[_Ascent], prices: Floats, changes: int, first_stride: float
    ) -> tuple[list[_Ascent], Floats]:
        """Each line climbs at the prices, and they follow what the relaxed lines ask of a step."""
        network, grain = self.network, self.network.cost_grain()
        for stride in np.geomspace(first_stride, first_stride / 12, changes):
            if self._is_over():
                break
            ascents, bound = self._climb(ascents, prices, stride)
            if rounded_up(bound, grain) > self.bound:
                self.bound, self.prices = rounded_up(bound, grain), prices
            asked_km = sum(
                (ascent.line.km[:, None] * ascent.mean).sum(axis=0) for ascent in ascents
            )
            excess = np.clip(
                (asked_km - network.capacity_km) / network.typical_capacity_km(), -1, 1
            )
            prices = np.maximum(
                0, prices + stride / 2 * (network.typical_cost_per_km() + prices) * excess
            )
        return ascents, prices
