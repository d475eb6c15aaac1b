"""A line's Lagrangian relaxation: the multipliers that it starts from, and its step sizes."""

import math
import time
from typing import NamedTuple

import numpy as np

from permway.arrays import Floats
from permway.execution.clock import Clock
from permway.optimize.gap import GRAIN_TOLERANCE, rounded_up, tolerance
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.terms import Changes, Stakes
from permway.planners.tamping.solve.lagrangian import subgradient
from permway.planners.tamping.solve.lagrangian.subgradient import (
    Iterate,
    Multipliers,
    Outlook,
    Part,
)
from permway.railway.geometry.decay import Decay

_SECONDS_BETWEEN_CLOCK_CHECKS = 0.05
_MOST_CELLS_BETWEEN_CLOCK_CHECKS = 100_000
_MOST_DUMMY_SEGMENTS = 12

DUMMY_BLOCK = -1  # It is the last block of a line `with_dummy_block`.
_DUMMY_ROW = -2  # It has this row of `Multipliers.occasion`, and the capacity has the last.


class Ascent(NamedTuple):
    """Subgradient iterations whose step size falls geometrically, in typical costs of a tamping."""

    iterations: int
    first_step_size: float = 1.0
    last_step_size: float = 1.0


def with_dummy_block(line: Network) -> Network:
    """The line and one more block, of no cost, that holds the segments which force its occasions.

    Tamping it on every occasion of any plan keeps its limits, so it changes no plan's cost. But no
    real block alone needs as many occasions as those segments do together, so it raises the bound.
    """
    decay = line.decay
    is_open, is_forced = np.logical_or.reduce(line.allowed), np.logical_or.reduce(line.forced)
    savable_mm = decay.highest_mm(np.tile(is_open, (len(decay.sd_mm), 1)))
    # Tamp the whole line whenever any segment is due, and note the one that is most so.
    sd_mm, most_due = decay.sd_mm, list[int]()
    for step in range(line.steps):
        over_mm = decay.grown(sd_mm) - savable_mm[:, step + 1]
        if is_due := over_mm.max() > 0:
            most_due.append(int(over_mm.argmax()))
        sd_mm = decay.grown(decay.tamped(sd_mm) if is_due or is_forced[step] else sd_mm)
    # A block needs a segment, so where none is ever due it takes the first.
    dummy = decay.take(np.array(list(dict.fromkeys(most_due))[:_MOST_DUMMY_SEGMENTS] or [0]))
    return line._replace(
        decay=Decay._make(map(np.append, decay, dummy)),
        stakes=Stakes._make(map(np.append, line.stakes, Stakes.none(len(dummy.sd_mm)))),
        changes=Changes(
            line.changes.cost, *(np.pad(own, ((0, 1), (0, 0))) for own in line.changes[1:])
        ),
        first_segment=np.append(line.first_segment, len(decay.sd_mm) + len(dummy.sd_mm)),
        curve=np.append(line.curve, False),
        joined=np.append(line.joined, False),
        km=np.append(line.km, 0.0),
        block_cost=np.append(line.block_cost, 0.0),
        allowed=np.vstack([line.allowed, is_open]),
        forced=np.vstack([line.forced, is_forced]),
    )


def _outlook(line: Network) -> Outlook:
    decay, stakes, (savable_mm, safe_mm) = line.decay, line.stakes, line.thresholds()
    if not line.has_debts:
        return Outlook(savable_mm, safe_mm, *np.zeros((3, 1, 0)))
    fresh_mm = [stakes.fresh_mm]
    for _ in range(line.steps):
        fresh_mm.append(decay.before_growth(fresh_mm[-1]))
    per_mm = stakes.debt_per_mm[:, None] * decay.factor[:, None] ** np.arange(line.steps, -1, -1)
    # A tamping removes most where the condition is worst.
    worst_mm = np.minimum(safe_mm, decay.course_mm(np.zeros((len(per_mm), line.steps), bool)))
    relief = per_mm * (worst_mm - decay.tamped(worst_mm.T).T)
    places = np.flatnonzero(stakes.begins_place)
    first_places = places.searchsorted(line.first_segment[:-1])
    by_block = np.add.reduceat(np.maximum.reduceat(relief, places), first_places)
    tables = np.column_stack(fresh_mm[::-1]), per_mm, by_block
    return Outlook(savable_mm, safe_mm, *map(np.ascontiguousarray, tables))


class Relaxation:
    """The relaxation of a line `with_dummy_block`. Each ascent goes on from where the last ended.

    `prices` [step] are for each kilometre. The prices and multipliers that are given are copied.
    """

    def __init__(
        self,
        line: Network,
        start: Multipliers | None = None,
        prices: Floats | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.line, self._outlook = line, _outlook(line)
        self._prices = np.zeros(line.steps) if prices is None else np.array(prices)
        self._schedules = np.zeros_like(line.allowed)
        self.mean_schedules = np.zeros(line.allowed.shape)
        self._step_scale = np.ones(len(line.km) + 1)
        # The dummy block's and the capacity's multipliers are as large as an occasion's cost.
        self._step_scale[_DUMMY_ROW:] = max(1.0, line.occasion_cost.mean() / line.typical_cost())
        start = start or self._counting_start(clock or Clock())
        self.multipliers = Multipliers(*map(np.array, start))

    def ascend(self, ascent: Ascent, clock: Clock, enough_bound: float = math.inf) -> float:
        """The best bound that the ascent meets, or minus infinity if it has time for none.

        On a short line it makes one iteration whatever the clock says.
        """
        step_sizes = np.geomspace(ascent.first_step_size, ascent.last_step_size, ascent.iterations)
        step_sizes *= self.line.typical_cost()
        best, done, batch = -math.inf, 0, 1
        while done < ascent.iterations and best < enough_bound and not (done and clock.expired()):
            started = time.monotonic()
            sizes = step_sizes[done : done + batch]
            bound = self._iterate(self.multipliers, sizes, enough_bound, clock)
            best, done = max(best, bound), done + batch
            # An iteration takes from microseconds to a second. Their grouping changes no result.
            batch *= 2 if time.monotonic() - started < _SECONDS_BETWEEN_CLOCK_CHECKS else 1
        return best

    def _iterate(
        self, multipliers: Multipliers, step_sizes: Floats, enough_bound: float, clock: Clock
    ) -> float:
        """`subgradient.ascend`. On a long line it is done here, part by part."""
        iterate = Iterate(multipliers, self._schedules, self.mean_schedules, self._step_scale)
        given = self.line, self._outlook, self._prices, iterate
        if self.line.cells <= _MOST_CELLS_BETWEEN_CLOCK_CHECKS:
            return subgradient.ascend(*given, step_sizes, enough_bound)
        blocks, best = len(self.line.km), -math.inf
        part_blocks = math.ceil(_MOST_CELLS_BETWEEN_CLOCK_CHECKS / self.line.steps)
        for step_size in step_sizes:
            bound = 0.0
            for first in range(0, blocks, part_blocks):
                if clock.expired():
                    return best
                part = Part(first, min(first + part_blocks, blocks), bound)
                bound = subgradient.schedule_blocks(*given, part)
            if (best := max(best, bound)) >= enough_bound:
                break
            subgradient.move_multipliers(self.line, iterate, step_size)
        return best

    def _counting_start(self, clock: Clock) -> Multipliers:
        """Charge each occasion, and each straight beside a curve, to what needs most tampings.

        With constant costs that counts the tampings and occasions that cannot be avoided. Being
        only a choice of multipliers, it gives a valid bound under every other option too.
        """
        line, (blocks, steps) = self.line, self._schedules.shape
        occasion, neighbour = np.zeros((blocks + 1, steps)), np.zeros((blocks, steps))
        occasion[_DUMMY_ROW] = line.occasion_cost[0]
        # Any bound is enough here, so this finds the schedules and moves nothing.
        self._iterate(Multipliers(occasion, neighbour), np.zeros(1), -math.inf, clock)
        # These are the tampings that each block needs, and a curve before or after it, or -1.
        own = self._schedules.sum(axis=1)
        before = np.where(line.joined & np.roll(line.curve, 1), np.roll(own, 1), -1)
        after = np.where(np.roll(line.joined & line.curve, -1), np.roll(own, -1), -1)
        most = np.maximum(before, after)
        # A curve that needs more takes all the block's cost, and one that needs as many takes half.
        # Two such curves share it.
        share = np.select([most > own, most == own], [1.0, 0.5]) / (1 + (before == after))
        costs = np.outer(line.block_cost, line.cost_factor[0]) + np.outer(line.km, self._prices)
        if line.has_debts:
            # What a tamping takes off the debt is no loss, and so cannot be charged to a curve.
            costs = np.maximum(costs - self._outlook.most_relief[:, :steps], 0)
            # A run starts where a block needs more tampings than the one before it.
            more = np.sign(np.maximum(own, most) - np.roll(np.maximum(own, most), 1))
            neighbour += np.outer(line.joined * (1 + more) / 2, line.run_cost)
        neighbour -= (share * (before == most))[:, None] * costs
        neighbour += np.roll((share * (after == most))[:, None] * costs, 1, axis=0)
        return Multipliers(occasion, neighbour)


def bound_that_proves(cost: float, gap: float, grain: float) -> float:
    """The least bound that proves a plan of this cost to be within the gap.

    Where every cost is a multiple of `grain`, bounds are rounded up, so one just above the multiple
    below will do.
    """
    bound = cost * (1 - gap) - tolerance(cost) / 2
    return rounded_up(bound, grain) - grain * (1 - 2 * GRAIN_TOLERANCE)
