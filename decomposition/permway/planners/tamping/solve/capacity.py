"""`auto` when the capacity binds: a plan for all lines together, and a bound for the network.

A price on each step's kilometres, and on each year's money, stands for the capacity, so that the
lines can be solved apart.

1. Column generation finds prices, and a plan for each line, that nearly fit together.
2. `annealing.fit_capacity` makes them fit.
3. The lines' Lagrangian bounds at the prices, less the capacity's worth, bound the network's cost.
   The subgradient method moves the prices to raise that bound.

The last two are repeated in ever longer cycles.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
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
from permway.planners.tamping.solve.lagrangian.relaxation import (
    Ascent,
    Relaxation,
    with_dummy_block,
)
from permway.planners.tamping.solve.lagrangian.subgradient import Multipliers
from permway.planners.tamping.solve.local_search import annealing
from permway.planners.tamping.solve.milp import formulation
from permway.planners.tamping.solve.rounds import ITERATION_SECONDS, SWEEP_SECONDS
from permway.planners.tamping.solve.searches import MOST_CELLS_FOR_HIGHS
from permway.planners.tamping.solve.solution import incumbent_of


class _Cycle(NamedTuple):
    sweeps: int  # The annealing of the whole network makes this many.
    price_updates: int  # The subgradient method then moves the prices this many times.
    first_step_size: float


_CYCLES = (
    _Cycle(sweeps=24, price_updates=30, first_step_size=0.4),
    _Cycle(sweeps=60, price_updates=60, first_step_size=0.25),
    _Cycle(sweeps=160, price_updates=120, first_step_size=0.15),
    _Cycle(sweeps=400, price_updates=240, first_step_size=0.1),
)
_TINY_CELLS = 250  # HiGHS closes a network this small at once, so it gets only the first cycle.
_FIRST_SWEEPS = 12
_SHORTFALL_SWEEPS = 24  # Where no plan can fit, these are spent on lacking less.

_PRICING_ROUNDS = 16
_PRICE_SMOOTHING = 0.6  # The prices keep this share in each round, since the duals swing widely.
_PENALTY_GROWTH = 1.3  # The master's penalty grows by this factor while its mix is over capacity.
_OVERLOAD_TOLERANCE_KM = 1e-6

_ITERATIONS_PER_UPDATE = 10  # Each line makes this many between two updates of the prices.
_STEP_SIZE_FALL = 12  # A cycle's last step size is this many times smaller than its first.
_PRICE_STEP_SHARE = 0.5  # The prices take this share of the step size that the lines take.

# No plan fits if a bound is above the dearest plan's cost. The margins allow for rounding error.
_CEILING_FACTOR = 1.01
_CEILING_MARGIN = 1
_PROOF_PRICE_IN_CEILINGS = 100.0
_PROOF_QUANTILES = (0, 0.5, 1)  # A proof is tried up to the first, middle and last overloaded step.


class _Start(NamedTuple):
    """The piece of an annealing, of one line or of the whole network."""

    network: Network
    tamped: Flags
    seed: int


@dataclass(frozen=True)
class _LineBound:
    """What a line's relaxation keeps between updates of the prices."""

    line: Network  # Once it has multipliers, it ends in its dummy block.
    mean_schedules: Floats | float = 0.0
    multipliers: Multipliers | None = None
    bound: float = 0.0
    dearness: Floats | float = 1.0  # [step]: the multipliers are for costs that are so much higher.

    def asked(self) -> Floats:
        """[resource]: what the relaxation's schedules use, in the mean."""
        line, mean = self.line, np.broadcast_to(self.mean_schedules, self.line.allowed.shape)
        km = (line.km[:, None] * mean).sum(axis=0)
        if not len(line.funds.budget_km):
            return np.asarray(km)
        starts = np.maximum(mean - np.roll(mean, 1, axis=0) * line.joined[:, None], 0)
        costs = line.cost_factor[0] * (line.block_cost[:, None] * mean).sum(axis=0)
        costs += line.run_cost * starts[line.km > 0].sum(axis=0)
        costs += line.occasion_cost[0] * mean.max(axis=0)
        return np.append(km, line.funds.used_km(costs))


def _fit(start: _Start, clock: Clock, *, prices: Floats, sweeps: int, must_end: bool) -> Flags:
    """With `must_end`, it runs to its end whatever the clock says."""
    network, tamped, seed = start
    clock = Clock() if must_end else clock
    return annealing.fit_capacity(network, tamped, clock, sweeps=sweeps, seed=seed, prices=prices)


def _new_column(start: _Start, clock: Clock, *, prices: Floats) -> Flags:
    """The pricing problem of column generation: a plan for a line that is cheap at these prices."""
    line, tamped, seed = start
    if clock.expired():
        return tamped
    return annealing.anneal(line, tamped, clock, sweeps=1, seed=seed, prices=prices)


def _ascend(
    before: _LineBound, clock: Clock, *, prices: Floats, step_size: float, must_bound: bool
) -> _LineBound:
    """With `must_bound`, it finds a bound whatever the clock says."""
    if not must_bound and clock.expired():
        return replace(before, bound=0.0)
    line = before.line if before.multipliers else with_dummy_block(before.line)
    per_km, by_year, funds = prices[: line.steps], prices[line.steps :], line.funds
    # A price on money makes all that is spent dearer, and the multipliers' ranges wider with it.
    dearness = 1 + funds.km_per_cost * (by_year[funds.year_of] if len(by_year) else 0.0)
    spent = ("cost_factor", "occasion_cost", "run_cost")
    dearer = line._replace(**{name: getattr(line, name) * dearness for name in spent})
    start = before.multipliers
    start = start and Multipliers._make(own * (dearness / before.dearness) for own in start)
    relaxation = Relaxation(dearer, start, per_km, clock)
    relaxation.mean_schedules += before.mean_schedules
    bound = relaxation.ascend(Ascent(_ITERATIONS_PER_UPDATE, step_size, step_size), clock)
    return _LineBound(line, relaxation.mean_schedules, relaxation.multipliers, bound, dearness)


def _close_gap(piece: tuple[Network, Incumbent[Flags], float], clock: Clock) -> Incumbent[Flags]:
    network, known, gap = piece
    return formulation.solve(network, known, gap, clock)


class CapacitySearch:
    """`run` improves `incumbent`, and leaves in `prices` those at which its bound was found."""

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
        self._line_bounds = [_LineBound(line) for line in self._lines]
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
        prices, chosen = self._generate_columns()
        for cycle in _CYCLES[:1] if network.cells <= _TINY_CELLS else _CYCLES:
            if self._is_over():
                break
            self._anneal_from([chosen, self._best], prices, cycle.sweeps)
            prices, chosen = self._raise_bound(prices, cycle), self._best
        if network.cells <= MOST_CELLS_FOR_HIGHS and not self._is_over():
            piece = network, self.incumbent, self._settings.gap
            (self.incumbent,) = self._map(_close_gap, [piece], seconds=[1.0])
        if self._bound == math.inf:
            self._anneal_from([self._cheapest, self._best], no_prices, _SHORTFALL_SWEEPS)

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
        """Anneal the whole network from each of these plans, side by side."""
        if not must_end and self._executor.expired():
            return
        network, seed = self._network, self._settings.seed
        starts = [_Start(network, own, piece_seed(seed, sweeps, n)) for n, own in enumerate(plans)]
        fit = partial(_fit, prices=prices, sweeps=sweeps, must_end=must_end)
        for found in self._map(fit, starts, [sweeps * SWEEP_SECONDS * network.cells] * len(starts)):
            self.incumbent = incumbent_of(network, network.best_of(self._best, found), self._bound)
            self._add_columns(found)

    def _generate_columns(self) -> tuple[Floats, Flags]:
        """The master's prices, and its choice of one plan for each line, which may not quite fit.

        In each round the master mixes the lines' plans, and its duals move the prices. Each line
        then anneals its cheapest plan at those prices, which gives the master a new column.
        """
        prices, seed = self.prices, self._settings.seed
        seconds = [SWEEP_SECONDS * line.cells for line in self._lines]
        for number in range(_PRICING_ROUNDS):
            if self._is_over() or not (mix := self._solve_master(self._master.mix)):
                break
            duals, overload_km = mix
            prices = _PRICE_SMOOTHING * prices + (1 - _PRICE_SMOOTHING) * duals * self._unit
            if overload_km > _OVERLOAD_TOLERANCE_KM:
                self._master.penalty *= _PENALTY_GROWTH
            starts = [
                _Start(self._lines[line], offer.plan, piece_seed(seed, "offer", number, line))
                for line, offer in enumerate(self._master.cheapest(prices / self._unit))
            ]
            columns = self._map(partial(_new_column, prices=prices), starts, seconds)
            self._add_columns(np.vstack(columns))
        chosen = None if self._is_over() else self._solve_master(self._master.choose)
        return prices, np.vstack([offer.plan for offer in chosen]) if chosen else self._best

    def _solve_master(self, solve: Callable[[Clock], Answer]) -> Answer:
        """The master is small, so it is solved here, and not as a piece."""
        clock = self._executor.clock()
        answer = solve(clock)
        self._executor.stopped_early |= clock.cut_short
        return answer

    def _bound_at(self, prices: Floats, step_size: float) -> tuple[float, list[_LineBound]]:
        """The network's bound after a short ascent of each line. It is infinite if nothing fits."""
        seconds = [_ITERATIONS_PER_UPDATE * ITERATION_SECONDS * line.cells for line in self._lines]
        ascend = partial(
            _ascend, prices=prices, step_size=step_size, must_bound=self._network.is_small
        )
        lines = self._map(ascend, self._line_bounds, seconds)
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
        for last in np.unique(np.quantile(overloaded, _PROOF_QUANTILES, method="lower")):
            if not network.is_small and self._executor.expired():
                return
            is_priced = can_price & (np.arange(network.steps) <= last)
            bound, _ = self._bound_at(np.append(is_priced * price, no_year_prices), step_size=1.0)
            if bound == math.inf:
                self.incumbent = replace(self.incumbent, bound=bound)
                return

    def _raise_bound(self, prices: Floats, cycle: _Cycle) -> Floats:
        """Move the prices by the subgradient method, and return the last of them.

        A price rises if the relaxed lines ask for more than its capacity, and falls if not.
        """
        network, grain, first = self._network, self._network.cost_grain(), cycle.first_step_size
        typical_km, typical_price = network.typical_room(), network.typical_cost_per_km()
        for step_size in np.geomspace(first, first / _STEP_SIZE_FALL, cycle.price_updates):
            if self._is_over():
                break
            bound, self._line_bounds = self._bound_at(prices, step_size)
            if (bound := rounded_up(bound, grain)) > self._bound:
                self.incumbent, self.prices = incumbent_of(network, self._best, bound), prices
            asked_km = sum(own.asked() for own in self._line_bounds)
            overload = np.clip((asked_km - network.room) / typical_km, -1, 1)
            change = _PRICE_STEP_SHARE * step_size * (typical_price + prices) * overload
            prices = np.maximum(0, prices + change)
        return prices
