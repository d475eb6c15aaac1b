"""A line's Lagrangian relaxation, which bounds its cost from below.

Multipliers replace the rules that tie the line's blocks together, and add to the cost of each
tamping. Each block then picks its own cheapest schedule, and the sum of their costs is a bound.

An iteration finds those schedules, adds them to a pool, and moves the multipliers towards those of
the pool's best mix. That is column generation, whose master is solved only a little at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.optimize.gap import GRAIN_TOLERANCE, rounded_up, tolerance
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.terms import Changes, Stakes
from permway.planners.tamping.solve.lagrangian import schedules
from permway.planners.tamping.solve.lagrangian.master import Ascent, Master
from permway.planners.tamping.solve.lagrangian.multipliers import Multipliers, Place
from permway.planners.tamping.solve.lagrangian.pool import PackedPool, Pool
from permway.planners.tamping.solve.lagrangian.schedules import Labels, Outlook, Part, Schedules
from permway.railway.geometry.decay import Decay

_MOST_CELLS_BETWEEN_CLOCK_CHECKS = 100_000
_MOST_DUMMY_SEGMENTS = 12

DUMMY_BLOCK = -1  # It is the last block of a line `with_dummy_block`.


class WarmStart(NamedTuple):
    """Where an ascent has got to, so that a later one can go on from there, at any costs."""

    place: Place
    pool: PackedPool

    def mean_schedules(self, line: Network) -> Floats:
        """[block, step]: the share of each tamping in the mix."""
        return self.pool.unpacked().mean(line.steps) + self.place.spare_by_step(line)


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


def _change_costs(line: Network) -> Floats:
    """[block, step]: each tamping changes a segment that had none, and spares any other a change in
    a step where it had one. The rest of the changes' cost is in a schedule's end cost.
    """
    cost, previous, with_count = line.changes
    beyond_span = ((0, 0), (0, line.steps - previous.shape[1]))
    return np.pad(cost * (with_count[:, :1] - previous), beyond_span)


class Relaxation:
    """The relaxation of a line `with_dummy_block`. Each ascent goes on from where the last ended.

    `prices` [step] are for each kilometre. The start is not changed.
    """

    def __init__(
        self, line: Network, start: WarmStart | None = None, prices: Floats | None = None
    ) -> None:
        self.line, self._outlook, self._labels = line, _outlook(line), Labels.room_for(line)
        self._costs = np.outer(line.block_cost, line.cost_factor[0])
        self._costs[:DUMMY_BLOCK] += np.outer(~line.joined[:DUMMY_BLOCK], line.run_cost)
        if prices is not None:
            self._costs += np.outer(line.km, prices)
        if line.changes.cost:
            self._costs += _change_costs(line)
        self._priced = self._costs  # These get the charges of the last multipliers that are tried.
        self.filling = np.zeros(line.steps)  # The last of these `Multipliers` that were tried.
        self._place = start.place if start else None
        self._pool = start.pool.unpacked().fitting(line) if start else Pool.empty(len(line.km))
        self._found = Schedules(self._pool.firsts(line.steps), *np.zeros((2, len(line.km))))

    def start_mix_at(self, plan: Flags) -> None:
        """A good plan [block, step] of the line is near the best mix, so that settles sooner."""
        line, tamped = self.line, np.vstack([plan, plan.any(axis=0)])
        end_cost = np.zeros(len(line.km))
        if line.has_debts:
            segments, steps = np.nonzero(tamped[line.block_of])
            debts = line.stakes.debts(line.decay.end_mm(segments, steps, line.steps))
            end_cost += np.add.reduceat(debts, line.first_segment[:-1])
        if line.changes.cost:
            end_cost += line.changes.costs(tamped) - (_change_costs(line) * tamped).sum(axis=1)
        self._found = Schedules(tamped, end_cost.copy(), end_cost)
        self._pool = Pool.empty(len(tamped)).with_schedules(self._found, self._costs)

    def warm_start(self) -> WarmStart | None:
        """There is none before the first ascent."""
        return WarmStart(self._place, self._pool.packed()) if self._place else None

    def counting_bound(self, clock: Clock) -> float:
        """A quick first bound, or minus infinity if a long line has no time for it."""
        return self._bound_at(self._counting_start(clock), clock)

    def ascend(self, ascent: Ascent, clock: Clock, enough_bound: float = math.inf) -> float:
        """The best bound that the ascent meets, or minus infinity if it has time for none.

        On a short line it makes one iteration whatever the clock says.
        """
        start = self._place or Place.at(self.line, self._counting_start(clock))
        master = Master(self.line, self._costs, start, ascent)
        self._place, best = master.place, -math.inf
        for done in range(ascent.iterations):
            if done and clock.expired():
                break
            if self._pool.held.all():
                master.move(self._pool)
            best = max(best, bound := self._bound_at(master.multipliers, clock))
            if math.isinf(bound):
                break
            self._pool = self._pool.with_schedules(self._found, self._priced)
            if best >= enough_bound:
                break
        return best

    def _bound_at(self, multipliers: Multipliers, clock: Clock) -> float:
        """Find the cheapest schedules. On a long line that heeds the clock, part by part."""
        line, blocks = self.line, len(self.line.km)
        self._priced, self.filling = self._costs + multipliers.charges(line), multipliers.filling
        part_blocks = math.ceil(_MOST_CELLS_BETWEEN_CLOCK_CHECKS / line.steps)
        for first in range(0, blocks, part_blocks):
            if part_blocks < blocks and clock.expired():
                return -math.inf
            part = Part(first, min(first + part_blocks, blocks))
            schedules.find_cheapest(
                line, self._outlook, self._priced, part, self._found, self._labels
            )
        return float(self._found.cost.sum())

    def _counting_start(self, clock: Clock) -> Multipliers:
        """Charge each occasion, run, and straight beside a curve, to what needs most tampings.

        With constant costs that counts the tampings and occasions that cannot be avoided. Being
        only a choice of multipliers, it gives a valid bound under every other option too.
        """
        line, shape = self.line, self.line.allowed.shape
        occasion, neighbour = np.zeros((2, *shape))
        occasion[DUMMY_BLOCK] = line.occasion_cost[0]
        start = Multipliers(occasion, np.zeros(line.steps), neighbour)
        self._bound_at(start, clock)
        # These are the tampings that each block needs, and a curve before or after it, or -1.
        own = self._found.tamped.sum(axis=1)
        before = np.where(line.joined & np.roll(line.curve, 1), np.roll(own, 1), -1)
        after = np.where(np.roll(line.joined & line.curve, -1), np.roll(own, -1), -1)
        most = np.maximum(before, after)
        # A curve that needs more takes all the block's cost, and one that needs as many takes half.
        # Two such curves share it.
        share = np.select([most > own, most == own], [1.0, 0.5]) / (1 + (before == after))
        costs = self._costs
        if line.has_debts:
            # What a tamping takes off the debt is no loss, and so cannot be charged to a curve.
            costs = costs - self._outlook.most_relief[:, : line.steps]
            # A run starts where a block needs more tampings than the one before it.
            more = np.sign(np.maximum(own, most) - np.roll(np.maximum(own, most), 1))
            neighbour += np.outer(line.joined * (1 + more) / 2, _movable_run_cost(line))
        costs = np.maximum(costs, 0)
        neighbour -= (share * (before == most))[:, None] * costs
        neighbour += np.roll((share * (after == most))[:, None] * costs, 1, axis=0)
        return start


def _movable_run_cost(line: Network) -> Floats:
    """[step]: the first multipliers move no more of a run's cost than a tamping can give away.

    A tamping whose cost is negative would be taken in every step.
    """
    return np.asarray(np.minimum(line.run_cost, line.typical_cost() / 2))


def bound_that_proves(cost: float, gap: float, grain: float) -> float:
    """The least bound that proves a plan of this cost to be within the gap.

    Where every cost is a multiple of `grain`, bounds are rounded up, so one just above the multiple
    below will do.
    """
    bound = cost * (1 - gap) - tolerance(cost) / 2
    return rounded_up(bound, grain) - grain * (1 - 2 * GRAIN_TOLERANCE)
