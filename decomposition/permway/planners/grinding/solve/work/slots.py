"""The second level, (22) to (29): when to close a line. Times are minutes into the month.

Bookings are compared by their rank: the cost in whole units times _RANK_PER_UNIT, plus the minutes.
So the cheaper wins, and of two that cost the same, the shorter.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.compiled import kernel
from permway.planners.grinding.inputs import GrindingSettings
from permway.tables.parsing.clock_times import DAY_MINUTES

NO_WINDOW = -1  # The start of a slot for which there is no room.
_MOST_STATES = 40_000_000
_COARSER_MINUTES = (5, 15, 30, 60, 120, 360, DAY_MINUTES)
_FREE_TIME_MINUTES = 15  # Free time that begins or ends off the grid is seen to this.
_RANK_PER_UNIT = 2**16  # It is more than the minutes of a month.
_COST_DIGITS = 4  # The unit of cost lies so many digits below the least cost.
# A state's two moves share a byte: one for when no slot is open, plus one for when a slot is.
_WAIT, _OPEN, _OPEN_EARLY = range(3)
_CLOSE, _GO_ON, _CLOSE_LATE = 0, 4, 8
# The work left is coded as _STEP for each whole step, plus _ODD while the odd minutes are to do.
_ODD, _STEP = 1, 2


class Slot(NamedTuple):
    start: int
    end: int


class _Grid(NamedTuple):
    """A booking in steps of time. The work is some whole steps, and the odd minutes left over."""

    step_minutes: int
    work_steps: int
    odd_minutes: int
    shortest_steps: int  # The length of the shortest slot.
    opening_work: int  # The work that the shortest slot does after its set-up, coded as above.
    max_slots: int


class _Ranks(NamedTuple):
    """The rank of closing the line. Each array is [step]."""

    whole: Floats  # For all of the step.
    head: Floats  # For the odd minutes, at the step's start.
    tail: Floats  # For the odd minutes, at its end.
    opening: Floats  # For the shortest slot from that step on, with slot_cost.


class Calendar:
    """One line's month. `cost_per_hour` has a value for each minute.

    Slots lie within the times [stretch, (first, end)] in which a grinder is `free`. Default: all.
    """

    def __init__(
        self,
        cost_per_hour: Floats,
        max_slots: int,
        settings: GrindingSettings,
        free: Ints | None = None,
    ) -> None:
        self.cost_per_hour, self.max_slots, self.settings = cost_per_hour, max_slots, settings
        self._free = np.array([[0, len(cost_per_hour)]]) if free is None else free
        costs = np.append(cost_per_hour, settings.slot_cost)
        # Costs are ranked in whole units, so that equal sums are equal.
        unit = 10.0 ** (math.floor(math.log10(costs[costs > 0].min(initial=1))) - _COST_DIGITS)
        self._rank = np.round(cost_per_hour / unit) * _RANK_PER_UNIT + 1
        self._slot_rank = float(round(60 * settings.slot_cost / unit) * _RANK_PER_UNIT)
        self._changes = np.flatnonzero(np.diff(cost_per_hour)) + 1
        self._rank_until = np.append(0, self._rank.cumsum())
        self._cost_until = np.append(0, cost_per_hour.cumsum()) / 60

    def __reduce__(self) -> tuple[type["Calendar"], tuple[object, ...]]:
        """It is sent without its sums, which are large and quick to work out again."""
        return Calendar, (self.cost_per_hour, self.max_slots, self.settings, self._free)

    def disruption_cost(self, slot: Slot) -> float:
        return float(self.cost_per_hour[slot.start : slot.end].sum() / 60)

    def cost(self, slots: list[Slot]) -> float:
        return sum(self.disruption_cost(slot) + self.settings.slot_cost for slot in slots)

    def book(self, work_minutes: int) -> list[Slot]:
        """The cheapest slots with this much work beyond their set-up; then shorter, then earlier.

        It is exact to the minute, unless odd times on a long line, or of the grinders' free time,
        call for a coarser grid. Work that does not fit the free time gets as much of it as it can.
        """
        setup, shortest = self.settings.setup_minutes, self.settings.min_slot_minutes
        month = len(self._rank)
        if work_minutes + setup >= month:
            return self._longest_free(work_minutes)
        most = min(self.max_slots, math.ceil(work_minutes / max(shortest - setup, 1)))
        exact = math.gcd(setup, shortest, DAY_MINUTES, *self._changes.tolist())
        exact = math.gcd(exact, _FREE_TIME_MINUTES) if (self._free % exact).any() else exact
        for step in (exact, *(coarser for coarser in _COARSER_MINUTES if coarser > exact)):
            if _STEP * (month / step) * (most + 1) * (work_minutes / step + 1) <= _MOST_STATES:
                break
        setup_steps, shortest_steps = math.ceil(setup / step), math.ceil(shortest / step)
        work_steps, odd = divmod(work_minutes, step)
        free_steps = self._free[:, 1] // step + -self._free[:, 0] // step  # Only whole ones count.
        room = np.sort(free_steps[free_steps >= shortest_steps])[::-1][:most] - setup_steps
        if work_steps + 1 > room.sum():
            return self._longest_free(work_minutes)
        by_step = self._rank_where_free().reshape(-1, step)
        whole = by_step.sum(axis=1)
        head, tail = by_step[:, :odd].sum(axis=1), by_step[:, step - odd :].sum(axis=1)
        opening = np.convolve(whole, np.ones(shortest_steps), "valid") + self._slot_rank
        opening_work = _STEP * (shortest_steps - setup_steps)
        grid = _Grid(step, work_steps, odd, shortest_steps, opening_work, most)
        return _trace_slots(_best_moves(_Ranks(whole, head, tail, opening), grid), grid)

    def _rank_where_free(self) -> Floats:
        rank = np.full(len(self._rank), np.inf)
        for first, end in self._free:
            rank[first:end] = self._rank[first:end]
        return rank

    def _longest_free(self, work_minutes: int) -> list[Slot]:
        """Whole stretches of free time, the longest first, until they hold the work."""
        slots = []
        for first, end in sorted(self._free.tolist(), key=lambda own: own[0] - own[1])[
            : self.max_slots
        ]:
            if work_minutes > 0 and end - first >= self.settings.min_slot_minutes:
                slots.append(Slot(first, end))
                work_minutes -= end - first - self.settings.setup_minutes
        return sorted(slots)

    def shortened(self, slot: Slot, minutes: int) -> Slot:
        """The cheapest window of this length within the slot. The earliest wins a tie."""
        until = self._rank_until[slot.start : slot.end + 1]
        start = slot.start + int(np.argmin(until[minutes:] - until[:-minutes]))
        return Slot(start, start + minutes)

    def place_in_turn(
        self, line: Ints, minutes: Ints, free: Ints | None = None
    ) -> tuple[Ints, Floats]:
        """The start and the disruption of slots of these lengths, on lines that share these costs.

        The slots are in order of their lines. One for which there is no room starts at NO_WINDOW.
        `free` takes the place of the calendar's own free time.
        """
        edges = (self._free if free is None else free).ravel()
        starts = _place_in_turn(self._rank_until, self._changes, edges, line, minutes)
        first = starts.clip(0)
        end = np.minimum(first + minutes, len(self._rank))
        return starts, self._cost_until[end] - self._cost_until[first]

    def windows(self, taken: list[Slot], most_work: int) -> tuple[Floats, Ints]:
        """For each count of work minutes, the cost and the start of the best one slot more."""
        settings, month, until = self.settings, len(self._rank), self._cost_until
        free = np.sort(np.append(self._free, np.array(taken, np.int64))).reshape(-1, 2)
        with_setup = np.arange(most_work + 1) + settings.setup_minutes
        lengths = np.maximum(with_setup, settings.min_slot_minutes)
        starts = _cheapest(self._rank_until, self._changes, free, lengths)
        cost = until[np.minimum(starts + lengths, month)] - until[starts] + settings.slot_cost
        return np.where(starts == NO_WINDOW, np.inf, cost), starts


@kernel
def _count_below(rising: Ints, value: int) -> int:
    """`np.searchsorted`, which takes numba a second to compile."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < value else (low, middle)
    return low


@kernel
def _with_edges(edges: Ints, start: int, end: int) -> Ints:
    """The rising edges of the free stretches, once a window is taken out of one of them."""
    found, place = np.empty(len(edges) + 2, np.int64), _count_below(edges, end)
    for old, edge in enumerate(edges):
        found[old if old < place else old + 2] = edge
    found[place], found[place + 1] = start, end
    return found


@kernel
def _cheapest(rank_until: Floats, changes: Ints, free: Ints, lengths: Ints) -> Ints:
    """For each of the rising `lengths`, the start of the best window in the free times.

    It minimises rank_until[start + length] - rank_until[start], and the earliest wins a tie. `free`
    is [stretch, (first, end)]. A best window begins or ends where the cost changes, or where the
    free time does, so only those are tried.
    """
    starts, least = np.full(len(lengths), NO_WINDOW), np.full(len(lengths), np.inf)
    for first, end in free:
        fitting = _count_below(lengths, end - first + 1)
        for at in range(_count_below(changes, first) - 1, _count_below(changes, end) + 1):
            edge = first if at < 0 else end if at == len(changes) else changes[at]
            for place in range(fitting):
                length = lengths[place]
                for wished in (edge - length, edge):
                    start = min(max(wished, first), end - length)
                    rank = rank_until[start + length] - rank_until[start]
                    if rank < least[place] or (rank == least[place] and start < starts[place]):
                        least[place], starts[place] = rank, start
    return starts


@kernel
def _place_in_turn(
    rank_until: Floats, changes: Ints, free_edges: Ints, line: Ints, minutes: Ints
) -> Ints:
    """Each slot takes the cheapest window that the earlier slots of its line have left."""
    starts = np.empty(len(line), np.int64)
    edges = free_edges  # Those of the free stretches, in order.
    for slot in range(len(line)):
        if slot and line[slot] != line[slot - 1]:
            edges = free_edges
        start = _cheapest(rank_until, changes, edges.reshape(-1, 2), minutes[slot : slot + 1])[0]
        if start != NO_WINDOW:
            edges = _with_edges(edges, start, start + minutes[slot])
        starts[slot] = start
    return starts


@kernel
def _best_moves(ranks: _Ranks, grid: _Grid) -> Bits:
    """The best moves [step, slots left, work left], by dynamic programming backward in time.

    The least rank still to come at step t, with n slots and the work w left, is `outside` while no
    slot is open, and `inside` while one is:

        outside[t, n, w] = min(outside[t + 1, n, w],                                     wait
                               opening[t] + inside[t + shortest, n - 1, w - its work])   open
        inside[t, n, w]  = min(outside[t, n, w],                                         close
                               whole[t] + inside[t + 1, n, w - a step])                  go on

    A best booking has at most one end off the grid, which does the odd minutes: a slot opens early,
    in the tail of a step, or closes late, in the head of one. A tie goes to the earlier work.
    """
    whole, head, tail, opening = ranks
    times, shortest, opening_work = len(whole), grid.shortest_steps, grid.opening_work
    slot_counts, works = grid.max_slots + 1, _STEP * grid.work_steps + _ODD + 1
    moves = np.zeros((times, slot_counts, works), np.uint8)
    # Only the next few steps are looked at, so both tables are rings.
    ring = shortest + 2
    outside = np.full((2, slot_counts, works), np.inf)
    inside = np.full((ring, slot_counts, works), np.inf)
    outside[:, :, 0], inside[times % ring, :, 0] = 0.0, 0.0
    for time in range(times - 1, -1, -1):
        now, later, going = outside[time % 2], outside[(time + 1) % 2], inside[(time + 1) % ring]
        opened = inside[(time + shortest) % ring]
        opened_early = inside[(time + 1 + shortest) % ring]
        for left in range(slot_counts):
            for work in range(works):
                best, outside_move = later[left, work], _WAIT
                if left and work and time + shortest <= times:
                    if work & _ODD and time + shortest < times:
                        rank = opened_early[left - 1, max(work - _ODD - opening_work, 0)]
                        rank += tail[time] + opening[time + 1]
                        if rank <= best:
                            best, outside_move = rank, _OPEN_EARLY
                    rank = opening[time] + opened[left - 1, max(work - opening_work, 0)]
                    if rank <= best:
                        best, outside_move = rank, _OPEN
                now[left, work], inside_move = best, _CLOSE
                if work & _ODD and head[time] + later[left, work - _ODD] <= best:
                    best, inside_move = head[time] + later[left, work - _ODD], _CLOSE_LATE
                if work and whole[time] + going[left, max(work - _STEP, 0)] <= best:
                    best, inside_move = whole[time] + going[left, max(work - _STEP, 0)], _GO_ON
                inside[time % ring, left, work] = best
                moves[time, left, work] = outside_move + inside_move
    return moves


def _trace_slots(moves: Bits, grid: _Grid) -> list[Slot]:
    """Follow the best moves from the month's start, until no work is left."""
    time, left, slots = 0, grid.max_slots, []
    work = _STEP * grid.work_steps + (_ODD if grid.odd_minutes else 0)
    while work:
        outside_move = moves[time, left, work] & (_OPEN | _OPEN_EARLY)
        if outside_move == _WAIT:
            time += 1
            continue
        early = int(outside_move == _OPEN_EARLY)
        start = (time + early) * grid.step_minutes - early * grid.odd_minutes
        time += early + grid.shortest_steps
        left, work = left - 1, max(work - early * _ODD - grid.opening_work, 0)
        while time < len(moves) and moves[time, left, work] & _GO_ON:
            time, work = time + 1, max(work - _STEP, 0)
        late = int(time < len(moves) and moves[time, left, work] >= _CLOSE_LATE)
        slots.append(Slot(start, time * grid.step_minutes + late * grid.odd_minutes))
        time, work = time + late, work - late * _ODD
    return slots
