"""A plan within the money and the capacity that passes the limits as little as we can find.

The annealing is the usual one, but a limit may be passed at a price. That price rises from sweep to
sweep until the least excess outweighs any saving, and the resources' prices keep pace with it, as
in an augmented Lagrangian. HiGHS then proves the least excess of a tiny network.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.execution.executor import Executor, piece_seed
from permway.planners.tamping.inputs import TampingSettings
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.deferral.futile import without_futile
from permway.planners.tamping.solve.deferral.rationing import ration
from permway.planners.tamping.solve.local_search.annealing import Annealer, hard, soft
from permway.planners.tamping.solve.milp import excess as exact
from permway.planners.tamping.solve.milp.paper import MOST_CELLS_TO_BUILD
from permway.planners.tamping.solve.rounds import SWEEP_SECONDS

_TIME_SHARE = 0.35  # The annealing and HiGHS may each take this share of the time limit.
_ATTEMPTS = 2
_CELLS_IN_ALL_SWEEPS = 3e7  # A large network gets fewer sweeps, between these two counts.
_LEAST_SWEEPS, _MOST_SWEEPS = 24, 96
_TINY_CELLS, _TINY_NODES = 120, 5_000

# At first a tamping costs as much as this excess on a usual block, in millimetres for one step. In
# the end a whole occasion costs as much as the second.
_FIRST_EXCESS_MM, _LAST_EXCESS_MM = 0.5, 1e-3
_RISING_SHARE = 0.5  # The price of excess rises through this share of the soft sweeps.
_SOFT_SHARE = 0.8
_FIRST_WIDTH = 2.0  # A price at first doubles over this many times the room, and last over a block.
_PRICE_DAMPING = 0.5
_MOST_PRICE_FACTOR = 2.0  # In one sweep a price changes by no more than this.
_HEAT = 0.3  # The first temperature, as a share of a usual tamping at the resources' prices.
_WHOLE_LINE_SHARE, _HARD_WHOLE_LINE_SHARE = 0.5, 0.15
_MOST_RISING_OVERLOAD, _LAST_OVERLOAD = 1e2, 1e6  # An overload costs so many times the price.


class _Start(NamedTuple):
    network: Network
    tamped: Flags
    seed: int


def _best_of(network: Network, *plans: Flags) -> Flags:
    """Of the plans that lack the least room, and then have the least excess, the cheapest."""

    def rank(tamped: Flags) -> tuple[float, float, float]:
        return network.lacking(tamped).sum(), network.excess(tamped), network.cost(tamped)

    distinct = list({id(own): own for own in plans}.values())
    return distinct[0] if len(distinct) == 1 else min(distinct, key=rank)


def _anneal(start: _Start, clock: Clock, *, sweeps: int) -> Flags:
    if clock.expired():
        return start.tamped
    network, room = start.network, start.network.room
    annealer, best = Annealer(network, start.tamped, start.seed, clock), start.tamped
    usual_km, usual_price = float(np.median(network.km)), network.typical_cost_per_km()
    usual_km_days, tamping = np.median(network.stakes.km_days), network.typical_cost()
    occasion = tamping + network.occasion_cost.max() + network.run_cost.max() + network.changes.cost
    soft_sweeps = int(_SOFT_SHARE * sweeps)
    rising = np.geomspace(
        tamping / _FIRST_EXCESS_MM, occasion / _LAST_EXCESS_MM, int(_RISING_SHARE * soft_sweeps)
    )
    excess_costs = np.pad(rising, (0, soft_sweeps - len(rising)), "edge") / usual_km_days
    widths_km = np.geomspace(_FIRST_WIDTH * network.typical_room(), usual_km, soft_sweeps)
    prices, rises = np.zeros(len(room)), np.append(excess_costs[1:] / excess_costs[:-1], 1.0)
    for done, (excess_cost, width_km) in enumerate(zip(excess_costs, widths_km, strict=True)):
        if clock.expired():
            break
        stiffness = (usual_price + prices) / width_km
        temperature = _HEAT * (tamping + prices.max() * usual_km) * (1 - done / soft_sweeps)
        annealer.sweep(soft(room, prices, stiffness), temperature, _WHOLE_LINE_SHARE, excess_cost)
        overload_km = network.used(annealer.tamped) - room
        if network.fits_capacity(annealer.tamped):
            best = _best_of(network, best, annealer.tamped.copy())
        before = usual_price + prices
        after = before + _PRICE_DAMPING * stiffness * overload_km
        after = np.clip(after, before / _MOST_PRICE_FACTOR, before * _MOST_PRICE_FACTOR)
        prices = np.maximum(after - usual_price, 0) * rises[done]
    # The price of an overload rises slowly, so that the work that matters least leaves first.
    factors = np.geomspace(1, _MOST_RISING_OVERLOAD, sweeps - soft_sweeps - 1)
    for factor in (*factors, _LAST_OVERLOAD):
        if not clock.expired():
            congestion = hard(room, factor * (usual_price + prices))
            annealer.sweep(congestion, 0.0, _HARD_WHOLE_LINE_SHARE, excess_costs[-1])
    return _best_of(network, best, annealer.tamped, ration(network, annealer.tamped))


def least_excess(
    network: Network, wanted: list[Flags], settings: TampingSettings, executor: Executor
) -> tuple[Flags, bool]:
    """The plan, and whether its excess is proven the least. `wanted` are plans that need not fit.

    For the method greedy or age, the first of them is rationed, and nothing is searched.
    """
    # Booked work that passes the capacity is the plan's fault, and no reason to put more off.
    booked_km = np.maximum(network.capacity_km, network.used_km(network.forced))
    network = network._replace(capacity_km=booked_km)
    if settings.method in ("greedy", "age"):
        return ration(network, wanted[0]), False
    best = _best_of(network, *(ration(network, own) for own in wanted))
    sweeps = int(np.clip(_CELLS_IN_ALL_SWEEPS / network.cells, _LEAST_SWEEPS, _MOST_SWEEPS))
    is_tiny, is_least = network.cells <= _TINY_CELLS, False
    sweeps = _LEAST_SWEEPS if is_tiny else sweeps
    with executor.allowance(_TIME_SHARE):
        found = executor.map(
            partial(_anneal, sweeps=sweeps),
            [
                _Start(network, best, piece_seed(settings.seed, "excess", n))
                for n in range(_ATTEMPTS)
            ],
            seconds=[sweeps * SWEEP_SECONDS * network.cells] * _ATTEMPTS,
            message="Choosing the work to put off",
        )
    best = _best_of(network, best, *found)
    if is_tiny or (settings.method == "milp" and network.cells <= MOST_CELLS_TO_BUILD):
        solve = partial(exact.solve, max_nodes=None if settings.method == "milp" else _TINY_NODES)
        with executor.allowance(_TIME_SHARE):
            ((solved, proven),) = executor.map(
                solve, [(network, best)], seconds=[1.0], message="Proving the least excess"
            )
        if network.fits_capacity(solved):
            best, is_least = _best_of(network, best, solved), proven
    if (useful := without_futile(network, best)).sum() < best.sum():
        best, is_least = useful, is_least and network.excess(useful) <= network.excess(best)
    # No track stays over its limit beside room that could take it, unless tamping cannot help it.
    return _best_of(network, best, ration(network, np.zeros_like(best), kept=best)), is_least
