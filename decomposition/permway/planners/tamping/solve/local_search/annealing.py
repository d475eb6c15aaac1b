"""Better plans by `chain.search`: for one line at given prices, and for a network within capacity.

Work is counted, not timed, so the same seed gives the same plan. Nothing here is proven.
"""

import math

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.local_search import moves

_WORK_A_BLOCK_AND_STEP = 700  # in one sweep: some tens of moves on a line of the usual horizon
_MOST_WORK_BETWEEN_LOOKS = 200_000_000  # at the clock
_SWEEPS_A_COOLING = 4


def _sweep(
    network: Network,
    congestion: moves.Congestion,
    tamped: Flags,
    whole_share: float,
    temperature: float,
    random: np.random.Generator,
    clock: Clock,
) -> None:
    work = _WORK_A_BLOCK_AND_STEP * max(tamped.size, 2_000)
    parts = math.ceil(work / _MOST_WORK_BETWEEN_LOOKS)
    most_free = int(random.choice([6, 7, 8]))
    for _ in range(parts):
        if not clock.expired():
            effort = int(work / parts), most_free, whole_share, float(temperature)
            moves.search(network, congestion, tamped, *effort, int(random.integers(2**31)))


def _wall(network: Network) -> float:
    """For a kilometre over capacity: enough that the shortest block is worth two more occasions."""
    dearest = network.block_cost.max() * network.cost_factor.max() + network.run_cost.max()
    return float(2 * (network.occasion_cost.max() + 3 * dearest) / network.km.min()) or 1.0


def anneal(
    line: Network, start: Flags, prices: Floats, sweeps: int, enough: float, seed: int, clock: Clock
) -> Flags:
    """The cheapest plan at these prices that was seen, heeding no capacity. It ends at `enough`."""
    random, tamped = np.random.default_rng(seed), start.copy()
    congestion = moves.Congestion(np.array(prices), np.full(line.steps, np.inf), 0.0, 0.0)
    best, least = start, line.cost(start, prices)
    for sweep in range(sweeps):
        if least <= enough or clock.expired():
            break
        # Again and again from hot to cold: in turn so hot that the occasions can rearrange
        # altogether, less so, and gently from the best plan.
        cooling, cooled = divmod(sweeps - 1 - sweep, _SWEEPS_A_COOLING)
        heat = (0.001, 0.004, 0.02)[cooling % 3]
        if cooled == _SWEEPS_A_COOLING - 1 and cooling % 3 == 0:
            tamped = best.copy()
        temperature = max(0.5 * line.typical_cost(), heat * least) * (0.0, 0.1, 0.4, 1.0)[cooled]
        _sweep(line, congestion, tamped, 0.95 if cooled else 0.6, temperature, random, clock)
        if (cost := line.cost(tamped, prices)) < least:
            best, least = tamped.copy(), cost
    return best


def balance(
    network: Network, start: Flags, prices: Floats, sweeps: int, seed: int, clock: Clock
) -> Flags:
    """The best plan seen while steering the network within its capacity.

    It is an augmented Lagrangian: an overfull step costs more and more, and its price follows.
    The last sweeps treat the capacity as a wall.
    """
    random, tamped, best = np.random.default_rng(seed), start.copy(), start
    capacity_km, block_km = network.capacity_km, float(np.median(network.km))
    usual_km = network.typical_capacity_km()
    per_km, typical = network.typical_cost_per_km(), network.typical_cost()
    soft_sweeps = 3 * sweeps // 4
    for done, stiffness in enumerate(
        per_km * np.geomspace(0.2 / usual_km, 1 / block_km, soft_sweeps)
    ):
        if clock.expired():
            return best
        soft = moves.Congestion(
            np.zeros(network.steps), capacity_km - prices / stiffness, stiffness, 0.0
        )
        _sweep(network, soft, tamped, 0.6, typical * (1 - done / soft_sweeps), random, clock)
        prices = np.maximum(0.0, prices + 0.5 * stiffness * (network.used_km(tamped) - capacity_km))
        best = network.best_of(best, tamped.copy())
    hard = moves.Congestion(
        np.zeros(network.steps), np.full(network.steps, np.inf), 0.0, _wall(network)
    )
    for left in range(sweeps - soft_sweeps, 0, -1):
        _sweep(network, hard, tamped, 0.3, 0.3 * typical * (left > 2), random, clock)
        best = network.best_of(best, tamped.copy())
    return best
