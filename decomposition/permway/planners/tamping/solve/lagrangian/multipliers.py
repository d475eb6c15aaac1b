"""The multipliers of a line's relaxation: by step, and as the master keeps them.

The steps of a window share their multipliers, each in proportion to its weight, which is about
its discount. Fewer multipliers settle sooner, at a bound that is a little lower.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Floats
from permway.planners.tamping.problem.model import Network

LEAST_CAPACITY_KM = 1e-9  # A capacity of 0 is divided by as this.
_LEAST_WEIGHT = 0.1


class Multipliers(NamedTuple):
    """The Lagrange multipliers. Any within the ranges given here yield a valid bound."""

    # [block, step]: the block's share of the occasion's cost, for the rule that a tamping needs an
    # occasion.
    occasion: Floats
    # [step]: a share that is paid by the kilometre, for the rule that an occasion tamps at most the
    # capacity. No share is negative, and a step's add up to at most its occasion's cost.
    filling: Floats
    # [block, step]: cost that is moved to the block from the one before it, for the rules of curves
    # and runs. It is from 0 to the cost of a run, with no lower end after a curve and no upper end
    # on one. It is 0 where the blocks do not touch.
    neighbour: Floats

    def charges(self, line: Network) -> Floats:
        """[block, step]: what they add to the cost of a tamping."""
        charges = self.occasion + self.neighbour
        charges[:-1] -= self.neighbour[1:]
        if self.filling.any():
            per_km = self.filling / np.maximum(line.capacity_km, LEAST_CAPACITY_KM)
            charges += np.outer(line.km, per_km)
        return charges


class Place(NamedTuple):
    """Where a master has got to. A step's multiplier is its window's times its weight."""

    window_steps: int
    shares: Floats  # [block + 1, window]: `occasion`, and in the last row `filling`.
    neighbour: Floats  # [block, window]
    # [block, window]: tampings that the mix has beyond its schedules, as where a block only fills a
    # run. One more tamping breaks no limit. Without these the multipliers would make tampings pay,
    # and it would take many schedules to teach them better.
    spare: Floats

    @staticmethod
    def at(line: Network, start: Multipliers) -> "Place":
        weight = weights_of(line)
        shares = np.vstack([start.occasion, start.filling]) / weight
        return Place(1, shares, start.neighbour / weight, np.zeros_like(start.neighbour))

    def spare_by_step(self, line: Network) -> Floats:
        """[block, step]"""
        firsts = np.arange(0, line.steps, self.window_steps)
        weights = np.add.reduceat(line.allowed * weights_of(line), firsts, axis=1)
        each = self.spare / np.maximum(weights, _LEAST_WEIGHT)
        return np.take(each, np.arange(line.steps) // self.window_steps, axis=1) * line.allowed


def weights_of(line: Network) -> Floats:
    """[step]: they fall from 1 as the costs usually do from step to step, which is by the discount.

    So a window of years loses little by it. A calendar's jumps are left out, as they would make
    some rules far stiffer than the rates allow for.
    """
    money = line.occasion_cost[0] + line.run_cost + np.median(line.block_cost) * line.cost_factor[0]
    is_priced = (money[1:] > 0) & (money[:-1] > 0)
    kept = np.median(money[1:][is_priced] / money[:-1][is_priced]) if is_priced.any() else 1.0
    return np.asarray(np.maximum(min(kept, 1.0) ** np.arange(line.steps), _LEAST_WEIGHT))
