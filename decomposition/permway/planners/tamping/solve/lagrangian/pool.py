"""The schedules that a relaxation has found for each block, and its mix of them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Flags, Floats
from permway.execution.compiled import lean_kernel
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian.schedules import Schedules

Steps = NDArray[np.int32]

_MOST_SCHEDULES = 64  # A block keeps so many. The best mix may spread over nearly as many.
_MORE_PLACES = 8  # A pool grows by so many places for each block at a time.
# A schedule that would make the pool larger than this is not kept. That can only slow an ascent.
_MOST_ENTRIES = 30_000_000
_FIRST_SHARE = 1e-12  # A new schedule counts as used until the master has weighed it.


class Pool(NamedTuple):
    """A block's schedules take its first places. Their shares add up to 1, unless it has none."""

    held: Steps  # [block]: how many schedules it has.
    tampings: Steps  # [block, place]: how many the schedule has.
    steps: Steps  # [block, place, tamping]: in order, and then anything.
    end_cost: Floats  # [block, place]: see `Schedules`.
    share: Floats  # [block, place]

    @staticmethod
    def empty(blocks: int) -> "Pool":
        count, tampings, steps = (np.zeros((blocks, *[0] * axes), np.int32) for axes in range(3))
        return Pool(count, tampings, steps, np.zeros((blocks, 0)), np.zeros((blocks, 0)))

    def mean(self, steps: int) -> Floats:
        """[block, step]: the share of each tamping in the mix."""
        blocks, places, turns = np.nonzero(self._is_tamping() & (self.share > 0)[..., None])
        cells = blocks * steps + self.steps[blocks, places, turns]
        flat = np.bincount(cells, self.share[blocks, places], len(self.held) * steps)
        return flat.reshape(-1, steps).astype(float)

    def firsts(self, steps: int) -> Flags:
        """[block, step]: each block's first schedule, if it has one."""
        blocks, places, turns = np.nonzero(self._is_tamping()[:, :1])
        tamped = np.zeros((len(self.held), steps), bool)
        tamped[blocks, self.steps[blocks, places, turns]] = True
        return tamped

    def with_schedules(self, found: Schedules, costs: Floats) -> "Pool":
        """Add each block's schedule. This pool may be changed, or a larger one returned."""
        blocks, places, tampings = self.steps.shape
        wanted = places
        if places < _MOST_SCHEDULES and self.held.max() == places:
            wanted = min(places + _MORE_PLACES, _MOST_SCHEDULES)
        longest = min(found.tamped.sum(axis=1).max(), _MOST_ENTRIES // (blocks * _MOST_SCHEDULES))
        pool = self
        if wanted > places or longest > tampings:
            more = (0, 0), (0, wanted - places), (0, max(0, longest - tampings))
            pool = Pool._make(np.pad(own, more[: own.ndim]) for own in self)
        _add(pool, found, costs, np.empty(costs.shape[1], np.int32))
        return pool

    def packed(self) -> "PackedPool":
        """A small copy, to be sent or stored, with only the schedules that have a share."""
        is_used = self.share > 0
        held, tampings = is_used.sum(axis=1, dtype=np.int32), self.tampings[is_used]
        steps = self.steps[..., : tampings.max(initial=0)][is_used]
        return PackedPool(held, tampings, steps, self.end_cost[is_used], self.share[is_used])

    def fitting(self, line: Network) -> "Pool":
        """A copy with the schedules that the line allows, and that have all which it forces."""
        is_tamping, cells = (
            self._is_tamping(),
            (np.arange(len(self.held))[:, None, None], self.steps),
        )
        is_allowed = (line.allowed[cells] | ~is_tamping).all(axis=2)
        forced = (line.forced[cells] & is_tamping).sum(axis=2)
        return self._only((self.share > 0) & is_allowed & (line.forced.sum(axis=1) == forced.T).T)

    def _is_tamping(self) -> NDArray[np.bool_]:
        """[block, place, tamping]"""
        return np.arange(self.steps.shape[2]) < self.tampings[..., None]

    def _only(self, is_kept: NDArray[np.bool_]) -> "Pool":
        count = is_kept.sum(axis=1, dtype=np.int32)
        kept_first = np.argsort(~is_kept, axis=1, kind="stable")[:, : count.max()]
        places = np.arange(len(count))[:, None], kept_first
        tampings, share = (self.tampings * is_kept)[places], (self.share * is_kept)[places]
        share /= np.where(count > 0, share.sum(axis=1), 1.0)[:, None]
        steps = self.steps[places][..., : tampings.max(initial=0)]
        return Pool._make(
            map(np.ascontiguousarray, (count, tampings, steps, self.end_cost[places], share))
        )


class PackedPool(NamedTuple):
    """A `Pool` with one axis [schedule] in place of [block, place]. Most blocks mix only a few."""

    held: Steps
    tampings: Steps
    steps: Steps
    end_cost: Floats
    share: Floats

    def unpacked(self) -> Pool:
        is_held = np.arange(self.held.max()) < self.held[:, None]

        def by_place(values: NDArray[Any]) -> NDArray[Any]:
            spread = np.zeros(is_held.shape + values.shape[1:], values.dtype)
            spread[is_held] = values
            return spread

        tampings, steps = by_place(self.tampings), by_place(self.steps)
        return Pool(self.held, tampings, steps, by_place(self.end_cost), by_place(self.share))


@lean_kernel
def _add(pool: Pool, found: Schedules, costs: Floats, steps: Steps) -> None:
    """Where a block's places are full, the new schedule takes that of the one with the least share,
    and its share too. Of those with none, the dearest at `costs` [block, step] goes.
    """
    for block in range(len(costs)):
        tampings = 0
        for step in range(len(steps)):
            steps[tampings] = step
            tampings += found.tamped[block, step]
        is_new, worst, worst_cost = tampings <= pool.steps.shape[2], 0, -np.inf
        for place in range(pool.held[block]):
            is_same, cost = pool.tampings[block, place] == tampings, pool.end_cost[block, place]
            for turn in range(pool.tampings[block, place]):
                is_same &= pool.steps[block, place, turn] == steps[turn]
                cost += costs[block, pool.steps[block, place, turn]]
            is_new &= not is_same
            share, least = pool.share[block, place], pool.share[block, worst]
            if share < least or (share == least and cost > worst_cost):
                worst, worst_cost = place, cost
        if not is_new:
            continue
        if pool.held[block] < pool.share.shape[1]:
            worst = pool.held[block]
            pool.share[block, worst] = 0.0 if worst else 1.0
            pool.held[block] += 1
        pool.share[block, worst] = max(pool.share[block, worst], _FIRST_SHARE)
        pool.tampings[block, worst], pool.end_cost[block, worst] = tampings, found.end_cost[block]
        for turn in range(tampings):
            pool.steps[block, worst, turn] = steps[turn]
