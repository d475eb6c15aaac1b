"""The second level, (22) to (29): when to close a line. Times are minutes into the month."""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.compiled import kernel
from permway.planners.grinding.inputs import GrindingSettings

_MOST_STATES = 40_000_000
_COARSER_MINUTES = (5, 15, 30, 60, 120, 360, 1_440)
_MINUTES = 2**16  # more than a month has: a cost times this, plus a length, ranks by both
_WAIT, _OPEN, _OPEN_EARLY = range(3)
_CLOSE, _GO_ON, _CLOSE_LATE = 0, 4, 8


class Slot(NamedTuple):
    start: int
    end: int


class Calendar:
    """One line's month."""

    def __init__(self, cost_per_hour: Floats, max_slots: int, settings: GrindingSettings) -> None:
        self.cost_per_hour, self.max_slots, self.settings = cost_per_hour, max_slots, settings
        costs = np.append(cost_per_hour, settings.slot_cost)
        # In whole units, so that equal sums are equal.
        unit = 10.0 ** (math.floor(math.log10(costs[costs > 0].min(initial=1))) - 4)
        self._rank = np.round(cost_per_hour / unit) * _MINUTES + 1
        self._slot_rank = float(round(60 * settings.slot_cost / unit) * _MINUTES)
        self._changes = np.flatnonzero(np.diff(cost_per_hour)) + 1
        self._rank_until = np.append(0, self._rank.cumsum())
        self._cost_until = np.append(0, cost_per_hour.cumsum()) / 60

    def disruption_cost(self, slot: Slot) -> float:
        return float(self.cost_per_hour[slot.start : slot.end].sum() / 60)

    def cost(self, slots: list[Slot]) -> float:
        return sum(self.disruption_cost(slot) + self.settings.slot_cost for slot in slots)

    def book(self, work_minutes: int) -> list[Slot]:
        """The cheapest slots with this much work beyond their set-up; then shorter, then earlier.

        Exact to the minute, unless odd times on a long line call for a coarser grid.
        """
        setup, least, month = (
            self.settings.setup_minutes,
            self.settings.min_slot_minutes,
            len(self._rank),
        )
        if work_minutes + setup >= month:
            return [Slot(0, month)]
        most = min(self.max_slots, math.ceil(work_minutes / max(least - setup, 1)))
        exact = math.gcd(setup, least, 1_440, *self._changes.tolist())
        step = next(
            step
            for step in (exact, *(step for step in _COARSER_MINUTES if step > exact))
            if 2 * (month / step) * (most + 1) * (work_minutes / step + 1) <= _MOST_STATES
        )
        setup, least = -(-setup // step), -(-least // step)
        (steps, rest), ranks = divmod(work_minutes, step), self._rank.reshape(-1, step)
        if steps + 1 + setup > len(ranks):
            return [Slot(0, month)]
        whole = ranks.sum(axis=1)
        parts = ranks[:, :rest].sum(axis=1), ranks[:, step - rest :].sum(axis=1)
        opening = np.convolve(whole, np.ones(least), "valid") + self._slot_rank
        moves = _moves(whole, *parts, opening, least, least - setup, most, steps)
        return _slots(moves, step, rest, least, least - setup)

    def windows(self, taken: list[Slot], most_work: int) -> tuple[Floats, Ints]:
        """For each count of work minutes, the cost and the start of the best one slot more."""
        settings, month = self.settings, len(self._rank)
        edges = np.array([0, *(end for slot in sorted(taken) for end in slot), month]).reshape(
            -1, 2
        )
        lengths = np.maximum(
            np.arange(most_work + 1) + settings.setup_minutes, settings.min_slot_minutes
        )
        starts, until = _cheapest(self._rank_until, self._changes, edges, lengths), self._cost_until
        cost = until[np.minimum(starts + lengths, month)] - until[starts] + settings.slot_cost
        return np.where(starts < 0, np.inf, cost), starts


@kernel
def _cheapest(until: Floats, changes: Ints, free: Ints, lengths: Ints) -> Ints:
    """A best window begins or ends where the cost changes, or where the free time does.

    `lengths` never fall.
    """
    starts = np.full(len(lengths), -1)
    least = np.full(len(lengths), np.inf)
    for first, end in free:
        fitting = np.searchsorted(lengths, end - first, side="right")
        for at in range(np.searchsorted(changes, first) - 1, np.searchsorted(changes, end) + 1):
            edge = first if at < 0 else end if at == len(changes) else changes[at]
            for place in range(fitting):
                length = lengths[place]
                for wished in (edge - length, edge):
                    start = min(max(wished, first), end - length)
                    rank = until[start + length] - until[start]
                    if rank < least[place] or (rank == least[place] and start < starts[place]):
                        least[place], starts[place] = rank, start
    return starts


@kernel
def _moves(
    whole: Floats,
    head: Floats,
    tail: Floats,
    opening: Floats,
    least: int,
    gain: int,
    most: int,
    steps: int,
) -> Bits:
    """[time, slots left, work left], backward in time: what to do outside a slot, and inside one.

    Work is counted as 2 * steps + 1 if the odd minutes are still to do. A best booking has one end
    at most off the grid, which takes those: the `head` of a step, or its `tail`.
    """
    times, size = len(whole), 2 * steps + 2
    moves = np.zeros((times, most + 1, size), np.uint8)
    ring = least + 2
    outside, inside = np.full((2, most + 1, size), np.inf), np.full((ring, most + 1, size), np.inf)
    outside[:, :, 0], inside[times % ring, :, 0] = 0.0, 0.0
    for time in range(times - 1, -1, -1):
        later, now, going = outside[(time + 1) % 2], outside[time % 2], inside[(time + 1) % ring]
        opened, opened_early = inside[(time + least) % ring], inside[(time + 1 + least) % ring]
        for left in range(most + 1):
            for work in range(size):
                best, move = later[left, work], _WAIT
                if left and work and time + least <= times:
                    if work & 1 and time + least < times:
                        rank = opened_early[left - 1, max(work - 1 - 2 * gain, 0)]
                        rank += tail[time] + opening[time + 1]
                        if rank <= best:
                            best, move = rank, _OPEN_EARLY
                    rank = opening[time] + opened[left - 1, max(work - 2 * gain, 0)]
                    if rank <= best:
                        best, move = rank, _OPEN
                now[left, work], then = best, _CLOSE
                if work & 1 and head[time] + later[left, work - 1] <= best:
                    best, then = head[time] + later[left, work - 1], _CLOSE_LATE
                if work and whole[time] + going[left, max(work - 2, 0)] <= best:
                    best, then = whole[time] + going[left, max(work - 2, 0)], _GO_ON
                inside[time % ring, left, work], moves[time, left, work] = best, move + then
    return moves


def _slots(moves: Bits, step: int, rest: int, least: int, gain: int) -> list[Slot]:
    time, left, work = 0, moves.shape[1] - 1, moves.shape[2] - (1 if rest else 2)
    slots = []
    while work:
        move = moves[time, left, work] % _GO_ON
        if move == _WAIT:
            time += 1
            continue
        early = int(move == _OPEN_EARLY)
        start = (time + early) * step - early * rest
        time, left, work = time + early + least, left - 1, max(work - early - 2 * gain, 0)
        while time < len(moves) and moves[time, left, work] & _GO_ON:
            time, work = time + 1, max(work - 2, 0)
        late = int(time < len(moves) and moves[time, left, work] >= _CLOSE_LATE)
        slots.append(Slot(start, time * step + late * rest))
        time, work = time + late, work - late
    return slots
