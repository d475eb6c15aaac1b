"""Lines as chains of blocks, and what a plan for them costs. No search.

A block is a straight segment, or a whole curve: a tamped curve's neighbours are tamped too, so a
curve's segments always go together. A plan is an array `tamped[block, step]`.
"""

from typing import Any, NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.railway.geometry.decay import Decay

KM_TOLERANCE = 1e-7


class Network(NamedTuple):
    """One line or many. Costs are discounted. A tuple of arrays, so that kernels can take it."""

    decay: Decay  # only of the segments that can be the first of their block to pass a limit
    first_segment: Ints  # of each block, and one past the last
    curve: Flags
    joined: Flags  # to the block before it
    km: Floats
    block_cost: Floats
    allowed: Flags  # [block, step]
    forced: Flags  # [block, step]
    first_block: Ints  # of each line, and one past the last
    cost_factor: Floats  # [line, step]
    occasion_cost: Floats  # [line, step]
    run_cost: Floats  # [step]
    capacity_km: Floats  # [step], infinite where there is no limit

    @property
    def steps(self) -> int:
        return len(self.run_cost)

    @property
    def lines(self) -> int:
        return len(self.cost_factor)

    def blocks(self, line: int) -> slice:
        return slice(self.first_block[line], self.first_block[line + 1])

    def line(self, line: int) -> "Network":
        blocks = self.blocks(line)
        first = self.first_segment[blocks.start : blocks.stop + 1]
        by_block = ("curve", "joined", "km", "block_cost", "allowed", "forced")
        return self._replace(
            decay=self.decay.take(slice(first[0], first[-1])),
            first_segment=first - first[0],
            first_block=np.array([0, blocks.stop - blocks.start]),
            cost_factor=self.cost_factor[line : line + 1].copy(),
            occasion_cost=self.occasion_cost[line : line + 1].copy(),
            **{name: getattr(self, name)[blocks].copy() for name in by_block},
        )

    def writable(self) -> "Network":
        """Arrays that came over the network are read-only, and would be compiled for again."""
        arrays: list[Any] = [np.require(array, requirements=["C", "W", "A"]) for array in self[1:]]
        return Network(self.decay.take(slice(None)), *arrays)

    def run_starts(self, tamped: Flags) -> Flags:
        starts = tamped.copy()
        starts[1:] &= ~(tamped[:-1] & self.joined[1:, None])
        return starts

    def step_costs(self, tamped: Flags) -> Floats:
        """Tampings, occasions and runs in each step: the paper's (12a), with runs added."""
        costs = self.run_cost * self.run_starts(tamped).sum(axis=0)
        for line in range(self.lines):
            own = tamped[self.blocks(line)]
            costs += self.cost_factor[line] * _weighted(self.block_cost[self.blocks(line)], own)
            costs += self.occasion_cost[line] * own.any(axis=0)
        return np.asarray(costs)

    def cost(self, tamped: Flags, prices: Floats | None = None) -> float:
        """With `prices`, each kilometre in a step costs that much more."""
        extra = 0.0 if prices is None else (prices * self.used_km(tamped)).sum()
        return float(self.step_costs(tamped).sum() + extra)

    def cost_ceiling(self) -> float:
        """No plan costs more."""
        everything = np.ones_like(self.allowed)
        return self.cost(everything) + len(self.km) * float(self.run_cost.sum())

    def used_km(self, tamped: Flags) -> Floats:
        return _weighted(self.km, tamped)

    def lacking_km(self, tamped: Flags) -> Floats:
        over = self.used_km(tamped) - self.capacity_km
        return np.where(over > KM_TOLERANCE, over, 0.0)

    def keeps_rules(self, tamped: Flags) -> bool:
        """Every plan that a search hands on keeps the limits, so only the capacity is in doubt."""
        return bool(np.isinf(self.capacity_km).all() or not self.lacking_km(tamped).any())

    def best_of(self, *plans: Flags) -> Flags:
        """The first plan that lacks least capacity and costs least."""
        return min(plans, key=lambda plan: (self.lacking_km(plan).sum().round(6), self.cost(plan)))

    def cost_grain(self) -> float:
        """An amount of which every plan's cost is a whole multiple, or 0."""
        costs, factors = np.unique(self.block_cost), np.unique(self.cost_factor)
        if len(costs) * len(factors) > 100_000:
            return 0.0
        tampings = np.outer(costs, factors)
        units = 1000 * np.concatenate([tampings.ravel(), self.occasion_cost.ravel(), self.run_cost])
        if units.max() > 1e12 or np.abs(units - units.round()).max() > 1e-9:
            return 0.0
        return float(np.gcd.reduce(units.round().astype(np.int64))) / 1000

    def typical_cost(self) -> float:
        """Of one tamping: the scale for a search's temperature."""
        tamping = np.median(self.block_cost) * self.cost_factor.mean()
        return float(tamping or self.run_cost.mean() or self.occasion_cost.mean() or 1.0)

    def typical_cost_per_km(self) -> float:
        return self.typical_cost() / float(np.median(self.km))

    def typical_capacity_km(self) -> float:
        limited = self.capacity_km[np.isfinite(self.capacity_km)]
        return max(float(np.median(limited)), float(np.median(self.km)))


def _weighted(weights: Floats, tamped: Flags) -> Floats:
    # Not a matrix product, whose last digits depend on how many threads compute it.
    blocks, steps = np.nonzero(tamped)
    return np.bincount(steps, weights[blocks], tamped.shape[1]).astype(float)
