"""`auto` when the capacity binds: a plan for all lines together, and a bound for the network.

A price on each step's kilometres, and on each year's money, stands for the capacity, so that the
lines can be solved apart.

1. Column generation finds prices, and a plan for each line, that nearly fit together.
2. `annealing.fit_capacity` makes them fit.
3. The lines' Lagrangian bounds at the prices bound the network's cost, and the prices move to raise
   that bound: see `lagrangian/pricing.py`.

The last two are repeated in ever longer cycles, while they narrow the gap.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.execution.executor import Answer, Executor, Piece, piece_seed
from permway.optimize.gap import best_so_far, rounded_up
from permway.optimize.incumbent import Incumbent
from permway.optimize.prices import Master, Offer, priced_bound
from permway.planners.tamping.inputs import TampingSettings
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian import pricing
from permway.planners.tamping.solve.lagrangian.master import Ascent
from permway.planners.tamping.solve.lagrangian.pricing import LineBound
from permway.planners.tamping.solve.lagrangian.stages import Stage, opening
from permway.planners.tamping.solve.local_search import annealing
from permway.planners.tamping.solve.local_search.annealing import Fitted
from permway.planners.tamping.solve.milp import formulation
from permway.planners.tamping.solve.rounds import ITERATION_SECONDS, SWEEP_SECONDS
from permway.planners.tamping.solve.searches import MOST_CELLS_FOR_HIGHS
from permway.planners.tamping.solve.solution import incumbent_of


class _Cycle(NamedTuple):
    sweeps: int  # The annealing of the whole network makes this many.
    price_updates: int  # The prices then move this many times.
    stage: Stage  # Each line makes this before each of those.


_CYCLES = (
    _Cycle(sweeps=24, price_updates=40, stage=Stage(1, 20, 0.1)),
    _Cycle(sweeps=60, price_updates=120, stage=Stage(1, 40, 0.08)),
    _Cycle(sweeps=160, price_updates=200, stage=Stage(1, 100, 0.05)),
    _Cycle(sweeps=400, price_updates=300, stage=Stage(1, 100, 0.03)),
)
_MOST_GAP_LEFT_BY_A_CYCLE = 0.95
# Multipliers that do not raise the bound are swinging about their best, so they are slowed down.
_PACE_CHANGE, _LEAST_PACE_SHARE = 0.03, 0.1
_TINY_CELLS = 250  # HiGHS closes a network this small at once, so it gets only the first cycle.
_FIRST_SWEEPS = 12
_SHORTFALL_SWEEPS = 24  # Where no plan can fit, these are spent on lacking less.

_PRICING_ROUNDS = 16
_PRICE_SMOOTHING = 0.6  # The prices keep this share in each round, since the duals swing widely.
_PENALTY_GROWTH = 1.3  # The master's penalty grows by this factor while its mix is over capacity.
_OVERLOAD_TOLERANCE_KM = 1e-6

# No plan fits if a bound is above the dearest plan's cost. The margins allow for rounding error.
_CEILING_FACTOR = 1.01
_CEILING_MARGIN = 1
_PROOF_PRICE_IN_CEILINGS = 100.0
_PROOF_ASCENT = Ascent(iterations=10, pace=1.0)
_PROOF_QUANTILES = (0, 0.5, 1)  # A proof is tried up to the first, middle and last overloaded step.


class _Start(NamedTuple):
    """The piece of an annealing of the whole network."""

    network: Network
    tamped: Flags
    seed: int
    walled: Flags  # [resource]: see `annealing.fit_capacity`.


def _fit(start: _Start, clock: Clock, *, prices: Floats, sweeps: int, must_end: bool) -> Fitted:
    """With `must_end`, it runs to its end whatever the clock says."""
    network, tamped, seed, walled = start
    clock = Clock() if must_end else clock
    return annealing.fit_capacity(
        network, tamped, clock, sweeps=sweeps, seed=seed, prices=prices, walled=walled
    )


def _new_column(start: tuple[Network, Flags, int], clock: Clock, *, prices: Floats) -> Flags:
    """The pricing problem of column generation: a plan for a line that is cheap at these prices."""
    line, tamped, seed = start
    if clock.expired():
        return tamped
    return annealing.anneal(line, tamped, clock, sweeps=1, seed=seed, prices=prices)


def _close_gap(piece: tuple[Network, Incumbent[Flags], float], clock: Clock) -> Incumbent[Flags]:
    network, known, gap = piece
    return formulation.solve(network, known, gap, clock)


class CapacitySearch:
    """`run` improves `incumbent`, and leaves in `prices` the capacity's worth to its bound."""

    def __init__(
        self,
        network: Network,
        plans: list[Flags],
        known: Incumbent[Flags],
        settings: TampingSettings,
        executor: Executor,
    ) -> None:
        """The `plans` need not fit, and the last is the cheapest. `known` is the best so far."""
        self.incumbent = incumbent_of(
            network, network.best_of(*plans, known.decisions), known.bound
        )
        self.prices = np.zeros(len(network.room))
        self._network, self._settings, self._executor = network, settings, executor
        self._lines, self._cheapest = network.each_line(), plans[-1]
        self._line_bounds: list[LineBound] = []
        self._stubborn = np.zeros(len(network.room), bool)
        self._grain = network.cost_grain()
        # The master counts money in this unit, since HiGHS fails on very large costs.
        self._unit = formulation.cost_unit(network.cost(self._cheapest) / network.lines)
        penalty = network.typical_cost_per_km() / self._unit
        self._master = Master[Flags](network.lines, network.room, penalty)
        for plan in plans:
            self._add_columns(plan)

    def run(self) -> None:
        network, no_prices = self._network, np.zeros(len(self._network.room))
        # A plan over capacity is of no use, so the clock does not stop a small network's first fit.
        must_end = network.is_small and not self.incumbent.keeps_rules
        self._anneal_from([self._cheapest], no_prices, _FIRST_SWEEPS, must_end=must_end)
        self._try_to_prove_that_nothing_fits()
        prices, chosen, has_mix = self._generate_columns()
        # Where no mix fits, the duals tell only of the master's penalty.
        moving = pricing.Prices(network, prices if has_mix else no_prices)
        for cycle in self._cycles():
            if self._is_over():
                break
            self._anneal_from([chosen, self._best], prices, cycle.sweeps)
            self._raise_bound(moving, cycle)
            prices, chosen = moving.values, self._best
        if network.cells <= MOST_CELLS_FOR_HIGHS and not self._is_over():
            piece = network, self.incumbent, self._settings.gap
            (self.incumbent,) = self._map(_close_gap, [piece], seconds=[1.0])
        if self._bound == math.inf:
            self._anneal_from([self._cheapest, self._best], no_prices, _SHORTFALL_SWEEPS)

    def _cycles(self) -> Iterator[_Cycle]:
        """A network that is too large for HiGHS repeats the last for as long as that pays."""
        yield from _CYCLES[:1] if self._network.cells <= _TINY_CELLS else _CYCLES[:-1]
        while self._network.cells > _TINY_CELLS:
            before = self.incumbent.cost - self._bound
            yield _CYCLES[-1]
            has_paid = self.incumbent.cost - self._bound < _MOST_GAP_LEFT_BY_A_CYCLE * before
            if not has_paid or self._network.cells <= MOST_CELLS_FOR_HIGHS:
                return

    @property
    def _best(self) -> Flags:
        return self.incumbent.decisions

    @property
    def _bound(self) -> float:
        return self.incumbent.bound or 0.0

    def _is_over(self) -> bool:
        is_proven = self.incumbent.is_within(self._settings.gap) or self._bound == math.inf
        return is_proven or self._executor.expired()

    def _map(
        self, run: Callable[[Piece, Clock], Answer], pieces: Sequence[Piece], seconds: list[float]
    ) -> list[Answer]:
        if self.incumbent.keeps_rules:
            message = best_so_far(self.incumbent.cost, self._bound)
        else:
            message = f"{self._network.lacking(self._best).sum():,.1f} km do not fit yet"
        return self._executor.map(run, pieces, seconds=seconds, message=message)

    def _add_columns(self, tamped: Flags) -> None:
        """Offer each line's part of the plan to the master."""
        for number, own in enumerate(self._network.split(tamped)):
            if self._executor.clock().expired():
                return  # The master will not be solved again.
            line = self._lines[number]
            self._master.add(number, Offer(line.cost(own) / self._unit, line.used(own), own.copy()))

    def _anneal_from(
        self, plans: list[Flags], prices: Floats, sweeps: int, *, must_end: bool = False
    ) -> None:
        """Anneal the whole network from each of these plans, side by side.

        The last of several keeps within the resources that earlier annealings could not fit, if it
        fits them.
        """
        if not must_end and self._executor.expired():
            return
        network, seed, none = self._network, self._settings.seed, np.zeros_like(self._stubborn)
        starts = [
            _Start(network, own, piece_seed(seed, sweeps, number), none)
            for number, own in enumerate(plans)
        ]
        if len(plans) > 1 and network.fits_capacity(plans[-1]):
            starts[-1] = starts[-1]._replace(walled=self._stubborn.copy())
        fit = partial(_fit, prices=prices, sweeps=sweeps, must_end=must_end)
        seconds = [sweeps * SWEEP_SECONDS * network.cells] * len(starts)
        for found, lacking in self._map(fit, starts, seconds):
            self.incumbent = incumbent_of(network, network.best_of(self._best, found), self._bound)
            self._add_columns(found)
            self._stubborn |= lacking > 0
        # Work that does not fit a step has found no room in those before it either.
        by_step = self._stubborn[: network.steps]
        by_step[:] = np.logical_or.accumulate(by_step[::-1])[::-1]

    def _generate_columns(self) -> tuple[Floats, Flags, bool]:
        """The master's prices, its choice of one plan for each line, which may not quite fit, and
        whether its last mix fitted.

        In each round the master mixes the lines' plans, and its duals move the prices. Each line
        then anneals its cheapest plan at those prices, which gives the master a new column.
        """
        prices, seed, has_mix = self.prices, self._settings.seed, False
        seconds = [SWEEP_SECONDS * line.cells for line in self._lines]
        for number in range(_PRICING_ROUNDS):
            if self._is_over() or not (mix := self._solve_master(self._master.mix)):
                break
            duals, overload_km = mix
            prices = _PRICE_SMOOTHING * prices + (1 - _PRICE_SMOOTHING) * duals * self._unit
            if not (has_mix := overload_km <= _OVERLOAD_TOLERANCE_KM):
                self._master.penalty *= _PENALTY_GROWTH
            starts = [
                (self._lines[line], offer.plan, piece_seed(seed, "offer", number, line))
                for line, offer in enumerate(self._master.cheapest(prices / self._unit))
            ]
            columns = self._map(partial(_new_column, prices=prices), starts, seconds)
            self._add_columns(np.vstack(columns))
        chosen = None if self._is_over() else self._solve_master(self._master.choose)
        plan = np.vstack([offer.plan for offer in chosen]) if chosen else self._best
        return prices, plan, has_mix

    def _solve_master(self, solve: Callable[[Clock], Answer]) -> Answer:
        """The master is small, so it is solved here, and not as a piece."""
        clock = self._executor.clock()
        answer = solve(clock)
        self._executor.stopped_early |= clock.cut_short
        return answer

    def _bound_at(
        self, prices: Floats, lines: list[LineBound], ascent: Ascent
    ) -> tuple[float, list[LineBound]]:
        """The network's bound after this ascent of each line. It is infinite if nothing fits."""
        seconds = [ascent.iterations * ITERATION_SECONDS * line.cells for line in self._lines]
        ascend = partial(
            pricing.ascend_at, prices=prices, ascent=ascent, must_bound=self._network.is_small
        )
        lines = self._map(ascend, lines, seconds)
        bound = priced_bound([line.bound for line in lines], prices, self._network.room)
        ceiling = _CEILING_MARGIN + _CEILING_FACTOR * self._network.cost_ceiling()
        return math.inf if bound > ceiling else bound, lines

    def _try_to_prove_that_nothing_fits(self) -> None:
        """At a price that dwarfs every cost, the bound counts the kilometres due by some step."""
        if self.incumbent.keeps_rules:
            return
        network = self._network
        overloaded = np.flatnonzero(network.lacking_km(self._best))
        no_year_prices = np.zeros(len(network.funds.budget_km))
        can_price = np.isfinite(network.capacity_km) & network.allowed.any(axis=0)
        price = _PROOF_PRICE_IN_CEILINGS * (_CEILING_MARGIN + network.cost_ceiling())
        lines = pricing.first_line_bounds(network, self._best)
        for last in np.unique(np.quantile(overloaded, _PROOF_QUANTILES, method="lower")):
            if not network.is_small and self._executor.expired():
                return
            is_priced = can_price & (np.arange(network.steps) <= last)
            prices = np.append(is_priced * price, no_year_prices)
            bound, _ = self._bound_at(prices, lines, _PROOF_ASCENT)
            if bound == math.inf:
                self.incumbent = replace(self.incumbent, bound=bound)
                return

    def _raise_bound(self, prices: pricing.Prices, cycle: _Cycle) -> None:
        if not self._line_bounds and not self._is_over():
            self._line_bounds = pricing.first_line_bounds(self._network, self._best)
            # A round for each, so that every line has a bound before any has a better one.
            for stage in opening(self._network, self._best):
                self._ascend(prices.values, stage.ascent(self._best))
        ascent, share = cycle.stage.ascent(self._best), 1.0
        for _ in range(cycle.price_updates):
            if self._is_over():
                return
            before, bound = self._line_bounds, self._bound
            paced = ascent._replace(pace=share * ascent.pace, stiffness=prices.stiffness())
            self._ascend(prices.values, paced)
            prices.move(before, self._line_bounds, ascent.window_steps)
            share *= 1 + (_PACE_CHANGE if self._bound > bound else -_PACE_CHANGE)
            share = min(max(share, _LEAST_PACE_SHARE), 1.0)

    def _ascend(self, prices: Floats, ascent: Ascent) -> None:
        bound, self._line_bounds = self._bound_at(prices, self._line_bounds, ascent)
        if (bound := rounded_up(bound, self._grain)) > self._bound:
            self.incumbent = incumbent_of(self._network, self._best, bound)
            self.prices = prices + sum(line.worth for line in self._line_bounds)
