"""Simulated annealing over `moves`: for one line at given prices, and for a network in capacity.

A sweep is a fixed amount of work at one temperature. Work is counted and not timed, so the same
seed gives the same plan. Nothing here proves a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.local_search import moves
from permway.planners.tamping.solve.local_search.congestion import Congestion
from permway.planners.tamping.solve.local_search.moves import SearchParams

_SWEEP_WORK_PER_CELL = 700  # This gives some tens of moves on a line of the usual horizon.
_LEAST_SWEEP_CELLS = 2_000  # A smaller line gets as much work as one of this size.
_MOST_WORK_BETWEEN_CLOCK_CHECKS = 200_000_000
_MOST_FREE_STEPS = (6, 7, 8)  # Each sweep draws one of these.
_SEEDS = 2**31


class _Sweep(NamedTuple):
    temperature_share: float  # This is a share of the temperature at which a cooling starts.
    whole_line_share: float  # See `SearchParams`.


class _Cooling(NamedTuple):
    cost_share: float  # It starts at a temperature of this share of the best plan's cost.
    restarts_from_best: bool = False


# `anneal` cools again and again, and takes these in turn. The hottest lets the occasions rearrange
# altogether. Both lists are in the order of use, and a search ends with the last of each.
_COOLINGS = (_Cooling(0.02), _Cooling(0.004), _Cooling(0.001, restarts_from_best=True))
_SWEEPS_OF_A_COOLING = (
    _Sweep(temperature_share=1.0, whole_line_share=0.95),
    _Sweep(temperature_share=0.4, whole_line_share=0.95),
    _Sweep(temperature_share=0.1, whole_line_share=0.95),
    _Sweep(temperature_share=0.0, whole_line_share=0.6),
)
_LEAST_START_TEMPERATURE = 0.5  # This is in typical costs of a tamping.

# `fit_capacity` first treats the capacity as soft, and then as hard. Its temperatures are shares
# of a tamping's typical cost, plus this share of a run's and an occasion's.
_STAKE_SHARE_BESIDES = 0.15
_SOFT_SHARE = 0.75  # This share of the sweeps is soft. They cool evenly from 1 towards 0.
_SOFT_WHOLE_LINE_SHARE = 0.6
_FIRST_STIFFNESS = 0.2  # An overload of a whole capacity at first adds this many typical prices.
_PRICE_DAMPING = 0.5  # A price takes this share of the augmented Lagrangian's usual step.
_HARD_SWEEP = _Sweep(temperature_share=0.3, whole_line_share=0.3)
_LAST_COLD_SWEEPS = 2
# An overload by the shortest block costs as much as these occasions, with these tampings in each.
_OVERLOAD_OCCASIONS = 2
_OVERLOAD_TAMPINGS = 3
_WALL_OVERLOAD_COSTS = 1e4  # With this many times that, even a few centimetres are too dear.


class Annealer:
    """A plan that sweeps change in place."""

    def __init__(self, network: Network, start: Flags, seed: int, clock: Clock) -> None:
        self.network, self.tamped = network, start.copy()
        self._random, self._clock = np.random.default_rng(seed), clock

    def sweep(
        self,
        congestion: Congestion,
        temperature: float,
        whole_line_share: float,
        excess_cost: float = 0.0,
    ) -> None:
        network = self.network
        work = _SWEEP_WORK_PER_CELL * max(network.cells, _LEAST_SWEEP_CELLS)
        parts = math.ceil(work / _MOST_WORK_BETWEEN_CLOCK_CHECKS)
        most_free = int(self._random.choice(_MOST_FREE_STEPS))
        for _ in range(parts):
            if not self._clock.expired():
                seed = int(self._random.integers(_SEEDS))
                params = SearchParams(
                    work // parts, most_free, whole_line_share, temperature, seed, excess_cost
                )
                moves.search(network, congestion, self.tamped, network.used(self.tamped), params)


def at_prices(prices: Floats) -> Congestion:
    """Each resource has its price, and no limit."""
    nothing, no_limit = np.zeros(len(prices)), np.full(len(prices), np.inf)
    return Congestion(np.array(prices), no_limit, nothing, nothing, no_limit)


def soft(room: Floats, prices: Floats, stiffness: Floats) -> Congestion:
    """The augmented Lagrangian's: a square whose slope is the price where the room is just full."""
    free = at_prices(np.zeros(len(room)))
    return free._replace(soft_km=room - prices / stiffness, stiffness=stiffness)


def hard(room: Floats, overload_cost_per_km: Floats | float) -> Congestion:
    free = at_prices(np.zeros(len(room)))
    return free._replace(overload_cost_per_km=free.prices + overload_cost_per_km, room=room)


def anneal(
    line: Network,
    start: Flags,
    clock: Clock,
    *,
    sweeps: int,
    seed: int,
    prices: Floats | None = None,
    enough_cost: float = -math.inf,
) -> Flags:
    """The cheapest plan seen, with `prices` [resource] and no heed to capacity."""
    annealer, best, least = Annealer(line, start, seed, clock), start, line.cost(start, prices)
    congestion = at_prices(np.zeros(len(line.room)) if prices is None else prices)
    least_temperature = _LEAST_START_TEMPERATURE * line.typical_cost()
    for number in range(-sweeps, 0):  # Counting up to -1 makes it end with the last of each list.
        if least <= enough_cost or clock.expired():
            break
        coolings, place = divmod(number, len(_SWEEPS_OF_A_COOLING))
        cooling, sweep = _COOLINGS[coolings % len(_COOLINGS)], _SWEEPS_OF_A_COOLING[place]
        if place == 0 and cooling.restarts_from_best:
            annealer.tamped = best.copy()
        temperature = max(least_temperature, cooling.cost_share * least) * sweep.temperature_share
        annealer.sweep(congestion, temperature, sweep.whole_line_share)
        if (cost := line.cost(annealer.tamped, prices)) < least:
            best, least = annealer.tamped.copy(), cost
    return best


class Fitted(NamedTuple):
    best: Flags
    lacking: Floats  # [resource]: that of the last plan, which need not be the best.


def fit_capacity(
    network: Network,
    start: Flags,
    clock: Clock,
    *,
    sweeps: int,
    seed: int,
    prices: Floats,
    walled: Flags,
) -> Fitted:
    """The best plan seen while steering the network within its capacity.

    The soft sweeps minimise an augmented Lagrangian. An overloaded step costs a square whose
    stiffness grows from sweep to sweep, and the step's price follows its overload. In the hard
    sweeps any overload costs more than it can be expected to save.

    Where work only just fits, the search may not find its way back into the capacity. So it never
    adds to an overload of the resources that are `walled`.
    """
    annealer, best = Annealer(network, start, seed, clock), start
    room, stake, soft_sweeps = network.room, _stake(network), int(_SOFT_SHARE * sweeps)
    overload_cost = _overload_cost(network)
    wall = hard(room, walled * _WALL_OVERLOAD_COSTS * overload_cost)
    # By the last soft sweep, an overload of one usual block adds a whole typical price.
    first, last = _FIRST_STIFFNESS / network.typical_room(), 1 / np.median(network.km)
    stiffnesses = network.typical_cost_per_km() * np.geomspace(first, last, soft_sweeps)
    for done, stiffness in enumerate(stiffnesses):
        if clock.expired():
            break
        soft_km = soft(room, prices, stiffness).soft_km
        congestion = wall._replace(soft_km=soft_km, stiffness=stiffness * ~walled)
        annealer.sweep(congestion, stake * (1 - done / soft_sweeps), _SOFT_WHOLE_LINE_SHARE)
        overload_km = network.used(annealer.tamped) - room
        prices = np.maximum(0.0, prices + _PRICE_DAMPING * stiffness * overload_km)
        best = network.best_of(best, annealer.tamped.copy())
    # An overload of a few metres is cheap at first.
    costs = overload_cost * np.geomspace(1, _WALL_OVERLOAD_COSTS, sweeps - soft_sweeps)
    for left, cost in zip(range(len(costs), 0, -1), costs, strict=True):
        if clock.expired():
            break
        share = _HARD_SWEEP.temperature_share if left > _LAST_COLD_SWEEPS else 0.0
        congestion = hard(room, np.maximum(cost, wall.overload_cost_per_km))
        annealer.sweep(congestion, share * stake, _HARD_SWEEP.whole_line_share)
        best = network.best_of(best, annealer.tamped.copy())
    return Fitted(best, network.lacking(annealer.tamped))


def _stake(network: Network) -> float:
    """What a usual move under a capacity may win or lose."""
    besides = network.run_cost.mean() + network.occasion_cost.mean()
    return network.typical_cost() + _STAKE_SHARE_BESIDES * float(besides)


def _overload_cost(network: Network) -> float:
    """The cost of each kilometre over a hard capacity. It is never 0."""
    tamping = network.block_cost.max() * network.cost_factor.max() + network.run_cost.max()
    tamping += network.changes.cost * network.changes.with_count.sum(axis=1).max()
    occasion = network.occasion_cost.max() + _OVERLOAD_TAMPINGS * tamping
    return float(_OVERLOAD_OCCASIONS * occasion / network.km.min()) or 1.0
