"""Raising a line's Lagrangian bound: where to start, and how to stride."""

import math
import time
from dataclasses import dataclass

import numpy as np

from permway.arrays import Floats
from permway.execution.clock import Clock
from permway.optimize.gap import GRAIN_TOLERANCE, rounded_up, tolerance
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve import policies
from permway.planners.tamping.solve.lagrangian import subgradient
from permway.planners.tamping.solve.lagrangian.subgradient import Multipliers
from permway.railway.geometry.decay import Decay

_SECONDS_BETWEEN_LOOKS = 0.05  # at the clock
_MOST_LEADERS = 12


def with_stand_in(line: Network) -> Network:
    """The line and one more block, of no cost, that holds the segments which force its occasions.

    Tamping it on every occasion of any plan keeps its limits, so it changes no plan's cost. But no
    block alone needs as many occasions as they do together, so it raises the bound.
    """
    decay = line.decay
    is_open, booked = np.logical_or.reduce(line.allowed), np.logical_or.reduce(line.forced)
    savable_mm = decay.highest_mm(np.tile(is_open, (len(decay.sd_mm), 1)))
    sd_mm, leaders = decay.sd_mm, list[int]()
    for step in range(line.steps):
        over_mm = decay.grown(sd_mm) - savable_mm[:, step + 1]
        if over_mm.max() > 0:
            leaders.append(int(over_mm.argmax()))
        sd_mm = decay.grown(decay.tamped(sd_mm) if over_mm.max() > 0 or booked[step] else sd_mm)
    chosen = decay.take(np.array(list(dict.fromkeys(leaders))[:_MOST_LEADERS] or [0]))
    return line._replace(
        decay=Decay._make(map(np.append, decay, chosen)),
        first_segment=np.append(line.first_segment, len(decay.sd_mm) + len(chosen.sd_mm)),
        curve=np.append(line.curve, False),
        joined=np.append(line.joined, False),
        km=np.append(line.km, 0.0),
        block_cost=np.append(line.block_cost, 0.0),
        allowed=np.vstack([line.allowed, is_open]),
        forced=np.vstack([line.forced, booked]),
    )


class Relaxation:
    """The relaxation of a line `with_stand_in`. It keeps its multipliers between ascents."""

    def __init__(self, line: Network, prices: Floats, at: Multipliers | None = None) -> None:
        self.line, self.prices, self.limits = line, np.array(prices), policies.thresholds(line)
        self.taken = np.zeros_like(line.allowed)
        self.mean = np.zeros(line.allowed.shape)
        self.pace = np.ones(len(line.km) + 1)
        # The stand-in's and the capacity's tolls are as large as an occasion's cost.
        self.pace[-2:] = max(1.0, line.occasion_cost.mean() / line.typical_cost())
        self.at = Multipliers(*map(np.array, at)) if at else self._counting_multipliers()

    def _ascend(self, at: Multipliers, strides: Floats, enough: float) -> float:
        state = (at, self.mean, strides, self.pace, enough, self.taken)
        return float(subgradient.ascend(self.line, self.limits, self.prices, *state))

    def ascend(self, count: int, first: float, last: float, enough: float, clock: Clock) -> float:
        """The best bound of `count` steps. Strides are in tampings' costs, and shrink evenly."""
        strides = self.line.typical_cost() * np.geomspace(first, last, count)
        best, done, between = -math.inf, 0, 1
        while done < count and best < enough and not (done and clock.expired()):
            started = time.monotonic()
            best = max(best, self._ascend(self.at, strides[done : done + between], enough))
            # A step takes from microseconds to a second. How they are grouped changes no result.
            done += between
            between *= 2 if time.monotonic() - started < _SECONDS_BETWEEN_LOOKS else 1
        return best

    def _counting_multipliers(self) -> Multipliers:
        """Charge each occasion, and each straight beside a curve, to what needs most tampings.

        With constant costs that counts the tampings and occasions that cannot be avoided. Being
        only a choice of multipliers, it gives a valid bound under every other option too.
        """
        line, (blocks, steps) = self.line, self.taken.shape
        tolls, shifts = np.zeros((blocks + 1, steps)), np.zeros((blocks, steps))
        tolls[-2] = line.occasion_cost[0]
        self._ascend(Multipliers(tolls, shifts), np.zeros(1), -math.inf)
        needs = self.taken.sum(axis=1)
        before = np.where(line.joined & np.roll(line.curve, 1), np.roll(needs, 1), -1)
        after = np.where(np.roll(line.joined & line.curve, -1), np.roll(needs, -1), -1)
        most = np.maximum(before, after)
        share = np.select([most > needs, most == needs], [1.0, 0.5]) / (1 + (before == after))
        costs = np.outer(line.block_cost, line.cost_factor[0]) + np.outer(line.km, self.prices)
        shifts -= (share * (before == most))[:, None] * costs
        shifts += np.roll((share * (after == most))[:, None] * costs, 1, axis=0)
        return Multipliers(tolls, shifts)


@dataclass(frozen=True)
class Target:
    """What a search must reach to prove a plan of this cost within the gap."""

    cost: float
    gap: float
    grain: float  # every plan's cost is a whole multiple of it, unless it is 0

    @property
    def enough_bound(self) -> float:
        enough = self.cost * (1 - self.gap) - tolerance(self.cost) / 2
        return (
            rounded_up(enough, self.grain) - self.grain * (1 - 2 * GRAIN_TOLERANCE)
            if self.grain
            else enough
        )
