"""Chooses each shift's segments, day and machine by simulated annealing.

`anneal` makes one random move after another on a `Draft`, and undoes those that it rejects. A move
that breaks a rule of a shift is always rejected (`_reprice_shift`). The rules of quality are
penalties instead (`_score`), so that the search can pass through plans that break them.

To add a move, name it in `Move`, give it odds in `MOVE_ODDS`, write its function under "The moves",
and call that in `_make_move`. It may change the draft only through `_set_tamped` and
`_set_schedule`, and it may reschedule at most one shift. Pricing it and undoing it then need no
further code. To reschedule more, first make the one record in `Undo` a list like `Draft.toggles`,
and have `_reprice` and `_undo_move` go through it.

These kernels call each other, so numba's cache needs them all in this one file.
"""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.shifts.inputs import CORRECTIVE, MACHINES, PREVENTIVE
from permway.planners.shifts.problem.model import Line, Work
from permway.planners.shifts.solve.local_search.draft import Draft


class Move(IntEnum):
    ADD = auto()
    REPLACE = auto()
    DROP = auto()
    HAND_OVER = auto()
    HAND_OVER_TWICE = auto()
    RESCHEDULE = auto()


# How often each move is tried, relative to the others.
MOVE_ODDS = {
    Move.ADD: 2,
    Move.REPLACE: 5,
    Move.DROP: 2,
    Move.HAND_OVER: 5,
    Move.HAND_OVER_TWICE: 1,
    Move.RESCHEDULE: 1,
}
_MOVE_TICKETS = tuple(move for move, odds in MOVE_ODDS.items() for _ in range(odds))


class Extent(IntEnum):
    """How much of a shift a move takes out, around a segment that it picks."""

    SEGMENT = auto()
    RUN = auto()  # The segment and its unbroken row of neighbours.
    RUN_AND_ALL_BELOW = auto()
    RUN_AND_ALL_ABOVE = auto()


# A move picks one entry evenly, so an extent that is there twice is twice as likely.
_DROP_EXTENTS = (Extent.SEGMENT, Extent.RUN)
_HAND_OVER_EXTENTS = (
    Extent.SEGMENT,
    Extent.RUN,
    Extent.RUN,
    Extent.RUN_AND_ALL_BELOW,
    Extent.RUN_AND_ALL_ABOVE,
)

# The further choices within moves.
_REPICKS_FOR_A_FAULT = 4  # How often an addition picks again, to find a segment that breaks a rule.
_MOST_NEIGHBOURS_ADDED = 3
_TAMP_AGAIN_ONE_IN = 4
_OTHER_MACHINE_ONE_IN = 4
_NEW_SHIFT_ONE_IN = 12
_SEARCHED_SEGMENTS = 300  # How far along the line to look for a shift that works near a segment.
_MOST_TAMPINGS_SKIPPED = 5  # That search may pass over some, so that farther shifts get a turn.
_REPICKS_FOR_A_SHIFT = 50

# Penalties, in multiples of `Goal.unit_cost`.
_BREACH_PENALTY = 100.0
_EXTRA_SHIFT_PENALTY = 10.0
# The penalty for a missing good kilometre rises while the share is missed, and otherwise falls.
_KM_PENALTY_RISE, _KM_PENALTY_FALL = 1.02, 0.98
_LEAST_KM_PENALTY, _MOST_KM_PENALTY = 0.01, 1e4
_MOVES_BETWEEN_UPDATES = 256  # The temperature and that penalty are updated this often.

# Running sums gather rounding error, which must not pass for a change in the score.
_BREACH_SCALE, _KM_SCALE = 1e4, 1e7  # Each is rounded to one part in this.
_LEAST_SAVING, _SAME_COST = 1e-9, 1e-6  # These are in multiples of `Goal.unit_cost`.
_SPARE_MM = 1e-9  # The closed form of growth differs from the days one by one in its last digits.

_NO_SHIFT = -1


class Goal(NamedTuple):
    """What a line's plan must achieve, and what the search needs to know about it."""

    growth_rate: Floats  # [segment]: the logarithm of its daily factor.
    shortfall_mm: float  # Every tamping is taken to remove this much less than the mean.
    first_safe_day: Ints  # [segment]: before this day, no plan could keep it from being urgent.
    needy: Ints  # The segments that need a tamping, and can get one.
    required_km: float  # This much must end in class C or better.
    most_preventive: int
    most_times: int  # The draft has room for this many tampings of a segment,
    most_segments: int  # and for this many segments in a shift.
    unit_cost: float  # The usual cost of a lone tamping. Temperatures and penalties scale with it.


class Stage(NamedTuple):
    """One stretch of the cooling. Its temperatures are in multiples of `Goal.unit_cost`."""

    moves: int
    first_temperature: float
    last_temperature: float
    km_penalty: float  # The penalty for a missing good kilometre, at the start.
    seed: int


class Score(NamedTuple):
    """Less is better, and an earlier field outweighs all later ones."""

    breach: float  # The sum of the segments' breaches of their urgent limits.
    missing_km: float  # How much more must end in class C or better.
    cost: float  # It includes the penalty for extra shifts.


class Annealed(NamedTuple):
    """What a stage ends with. Both plans still need `Work.in_order`."""

    last: Work
    best: Work
    best_score: Score
    km_penalty: float


# The search


@kernel
def anneal(line: Line, goal: Goal, draft: Draft, start: Work, stage: Stage) -> Annealed:
    """Fill an empty draft with `start`, and anneal it while the temperature falls geometrically.

    By the Metropolis rule, a move that raises the cost plus the penalties by `rise` is accepted
    with the probability exp(-rise / temperature).
    """
    np.random.seed(stage.seed)
    score = best_score = _load(line, goal, draft, start)
    best, km_penalty, temperature = _work_of(draft), stage.km_penalty, 0.0
    for tried in range(stage.moves):
        if tried % _MOVES_BETWEEN_UPDATES == 0:
            cooled = (stage.last_temperature / stage.first_temperature) ** (tried / stage.moves)
            temperature = goal.unit_cost * stage.first_temperature * cooled
            km_penalty *= _KM_PENALTY_RISE if score.missing_km else _KM_PENALTY_FALL
            km_penalty = min(max(km_penalty, _LEAST_KM_PENALTY), _MOST_KM_PENALTY)
        _make_move(line, goal, draft)
        allowed = _reprice(line, goal, draft)
        new = _score(goal, draft)
        penalty = _BREACH_PENALTY * (new.breach - score.breach)
        penalty += km_penalty * (new.missing_km - score.missing_km)
        rise = new.cost - score.cost + goal.unit_cost * penalty
        if allowed and rise <= -temperature * np.log(1 - np.random.random()):
            score = new
            if (new.breach, new.missing_km, new.cost + _LEAST_SAVING * goal.unit_cost) < best_score:
                best, best_score = _work_of(draft), new
        else:
            _undo_move(line, goal, draft)
    return Annealed(_work_of(draft), best, best_score, km_penalty)


@kernel
def retime(line: Line, goal: Goal, draft: Draft, work: Work, wished_days: Ints) -> Work:
    """Move each shift, the last first, as near to its wished day as makes nothing worse."""
    score = _load(line, goal, draft, work)
    for shift in range(len(work.day) - 1, -1, -1):
        step = 1 if wished_days[shift] < work.day[shift] else -1
        for day in range(wished_days[shift], work.day[shift] + step, step):
            _set_schedule(draft, shift, day, work.machine[shift])
            allowed = _reprice(line, goal, draft)
            breach, missing_km, cost = _score(goal, draft)
            if allowed and (breach, missing_km, cost - _SAME_COST * goal.unit_cost) <= score:
                break
    return _work_of(draft)


# The moves


@inline_kernel
def _make_move(line: Line, goal: Goal, draft: Draft) -> None:
    """Pick a move by its odds, and make it."""
    draft.undo.toggle_count, draft.undo.is_rescheduled = 0, False
    move = _MOVE_TICKETS[_pick(len(_MOVE_TICKETS))]
    if move == Move.ADD:
        _add(line, goal, draft)
    elif move == Move.REPLACE:
        _replace(line, goal, draft)
    elif move == Move.DROP:
        _drop(line, draft)
    elif move == Move.HAND_OVER:
        _hand_over(line, goal, draft)
    elif move == Move.HAND_OVER_TWICE:
        _hand_over_twice(line, goal, draft)
    elif move == Move.RESCHEDULE:
        _reschedule(line, draft)


@lean_kernel
def _add(line: Line, goal: Goal, draft: Draft) -> None:
    """Tamp a needy segment in a shift nearby, at times with a few neighbours to close a gap."""
    segment = goal.needy[_pick(len(goal.needy))]
    for _ in range(_REPICKS_FOR_A_FAULT):
        if draft.segments[segment].breach or not draft.segments[segment].good_km:
            break
        segment = goal.needy[_pick(len(goal.needy))]
    shift = _pick_shift_near(line, goal, draft, segment, _NO_SHIFT)
    step = _pick_direction()
    count = 1 + _pick_mostly_none(_MOST_NEIGHBOURS_ADDED)
    for added in range(segment, segment + step * count, step):
        if 0 <= added < len(line.km):
            _set_tamped(draft, shift, added, True)
    while _one_in(_TAMP_AGAIN_ONE_IN):  # Where the recovery is poor, one tamping gains nothing.
        _set_tamped(draft, _pick_shift_near(line, goal, draft, segment, shift), segment, True)


@inline_kernel
def _replace(line: Line, goal: Goal, draft: Draft) -> None:
    """Drop tampings in one place and add some in another, which can keep the share."""
    _drop(line, draft)
    _add(line, goal, draft)


@lean_kernel
def _drop(line: Line, draft: Draft) -> None:
    """Stop tamping one segment of a shift, or its whole run."""
    shift = _pick_shift(draft, working=True)
    if draft.shifts[shift].segment_count:
        _, low, high = _pick_stretch(line, draft, shift, _DROP_EXTENTS)
        _transfer(draft, shift, _NO_SHIFT, low, high)


@lean_kernel
def _hand_over(line: Line, goal: Goal, draft: Draft) -> None:
    """Give a segment, its run, or one whole end of a shift to a shift nearby or to a new one."""
    shift = _pick_shift(draft, working=True)
    if draft.shifts[shift].segment_count:
        segment, low, high = _pick_stretch(line, draft, shift, _HAND_OVER_EXTENTS)
        _transfer(draft, shift, _pick_shift_near(line, goal, draft, segment, shift), low, high)


@inline_kernel
def _hand_over_twice(line: Line, goal: Goal, draft: Draft) -> None:
    """Make two hand-overs as one move, so that two full shifts can exchange work."""
    _hand_over(line, goal, draft)
    _hand_over(line, goal, draft)


@inline_kernel
def _reschedule(line: Line, draft: Draft) -> None:
    """Move a shift to another day, and at times to the other machine."""
    shift = _pick_shift(draft, working=True)
    day, machine = _pick_day_near(line, draft.shifts[shift].day), draft.shifts[shift].machine
    if _one_in(_OTHER_MACHINE_ONE_IN):
        machine = CORRECTIVE if machine == PREVENTIVE else PREVENTIVE
    _set_schedule(draft, shift, day, machine)


# Random choices


@inline_kernel
def _pick(count: int) -> int:
    """A number from 0 to count - 1, or 0 if the count is 0. It is faster than `randint`."""
    return int(np.random.random() * count)


@inline_kernel
def _one_in(count: int) -> bool:
    return _pick(count) == 0


@inline_kernel
def _pick_direction() -> int:
    return -1 if _one_in(2) else 1


@inline_kernel
def _pick_mostly_none(most: int) -> int:
    """0 half of the time, and otherwise any number from 0 to `most`."""
    return _pick(2) * _pick(most + 1)


@inline_kernel
def _pick_day_near(line: Line, day: int) -> int:
    """An open day within a reach drawn on a log scale, from a few days to the whole plan."""
    reach = 1 + int(float(2 * line.days) ** np.random.random())
    return int(line.last_open_day[min(max(day + _pick(2 * reach + 1) - reach, 0), line.days - 1)])


@inline_kernel
def _pick_shift(draft: Draft, working: bool) -> int:
    """A shift that has segments, or one that has none. If those are rare, it may be any shift."""
    shift = _pick(len(draft.shifts))
    for _ in range(_REPICKS_FOR_A_SHIFT):
        if (draft.shifts[shift].segment_count > 0) == working:
            break
        shift = _pick(len(draft.shifts))
    return shift


@lean_kernel
def _pick_shift_near(line: Line, goal: Goal, draft: Draft, segment: int, other_than: int) -> int:
    """A shift that works near the segment. It is a new one at times, and if none is found."""
    step = _pick_direction()
    skips = _pick_mostly_none(_MOST_TAMPINGS_SKIPPED)
    reach = 0 if _one_in(_NEW_SHIFT_ONE_IN) else _SEARCHED_SEGMENTS
    for near in range(segment, segment + step * reach, step):
        if not 0 <= near < len(line.km):
            break
        times = draft.segments[near].times_tamped
        shift: int = draft.shifts_of[near, _pick(times)]
        if times and shift != other_than:
            if not skips:
                return shift
            skips -= 1
    return _open_shift(line, goal, draft, other_than)


@inline_kernel
def _open_shift(line: Line, goal: Goal, draft: Draft, beside: int) -> int:
    """Give an empty shift a machine, and a day near that of `beside` or near an end of the plan."""
    shift = _pick_shift(draft, working=False)
    new = draft.shifts[shift]
    # A shift that this move has emptied is still counted. It keeps its day, in case of an undo.
    if not new.segment_count and not new.is_counted:
        may_be_preventive = draft.sums.preventive_shifts < goal.most_preventive
        new.machine = _pick(len(MACHINES)) if may_be_preventive else CORRECTIVE
        day = _pick(2) * line.days if beside == _NO_SHIFT else draft.shifts[beside].day
        new.day = _pick_day_near(line, day)
    return shift


@inline_kernel
def _pick_stretch(
    line: Line, draft: Draft, shift: int, extents: tuple[Extent, ...]
) -> tuple[int, int, int]:
    """A segment of a working shift, and the lowest and highest segment of an extent around it."""
    low = high = segment = draft.segments_of[shift, _pick(draft.shifts[shift].segment_count)]
    extent = extents[_pick(len(extents))]
    if extent != Extent.SEGMENT:
        while low > 0 and _tamps(draft, shift, low - 1):
            low -= 1
        while high + 1 < len(line.km) and _tamps(draft, shift, high + 1):
            high += 1
    low = 0 if extent == Extent.RUN_AND_ALL_BELOW else low
    high = len(line.km) if extent == Extent.RUN_AND_ALL_ABOVE else high
    return segment, low, high


# Changing the draft, and undoing that


@lean_kernel
def _set_tamped(draft: Draft, shift: int, segment: int, tamped: bool) -> None:
    """Put a segment into a shift or take it out. Nothing happens if the draft has no room."""
    full = draft.segments[segment].times_tamped == draft.shifts_of.shape[1]
    full |= draft.shifts[shift].segment_count == draft.segments_of.shape[1]
    can_undo = draft.undo.toggle_count < len(draft.toggles)
    if _tamps(draft, shift, segment) != tamped and can_undo and not (tamped and full):
        _toggle(draft, shift, segment)
        entry = draft.toggles[draft.undo.toggle_count]
        entry.shift, entry.segment = shift, segment
        draft.undo.toggle_count += 1


@inline_kernel
def _set_schedule(draft: Draft, shift: int, day: int, machine: int) -> None:
    """Change a shift's day and machine.

    A move must not call this twice: the second call would overwrite what undoes the first.
    """
    undo, own = draft.undo, draft.shifts[shift]
    undo.is_rescheduled, undo.shift = True, shift
    undo.old_day, undo.old_machine = own.day, own.machine
    own.day, own.machine = day, machine


@inline_kernel
def _transfer(draft: Draft, shift: int, receiver: int, low: int, high: int) -> None:
    """Take out a shift's segments from `low` to `high`, and give them to any receiver."""
    for place in range(draft.shifts[shift].segment_count - 1, -1, -1):
        segment = draft.segments_of[shift, place]
        if low <= segment <= high:
            _set_tamped(draft, shift, segment, False)
            if receiver not in (shift, _NO_SHIFT):
                _set_tamped(draft, receiver, segment, True)


@inline_kernel
def _undo_move(line: Line, goal: Goal, draft: Draft) -> None:
    undo = draft.undo
    for entry in range(undo.toggle_count - 1, -1, -1):
        _toggle(draft, draft.toggles[entry].shift, draft.toggles[entry].segment)
    if undo.is_rescheduled:
        _set_schedule(draft, undo.shift, undo.old_day, undo.old_machine)
    _reprice(line, goal, draft)


@inline_kernel
def _tamps(draft: Draft, shift: int, segment: int) -> bool:
    found = False
    for place in range(draft.segments[segment].times_tamped):
        found |= draft.shifts_of[segment, place] == shift
    return found


@lean_kernel
def _toggle(draft: Draft, shift: int, segment: int) -> None:
    """Put the segment into the shift if it is not there, and otherwise take it out."""
    times, count = draft.segments[segment].times_tamped, draft.shifts[shift].segment_count
    change = -1 if _tamps(draft, shift, segment) else 1
    if change > 0:
        draft.shifts_of[segment, times], draft.segments_of[shift, count] = shift, segment
    else:
        _overwrite_with_last(draft.shifts_of[segment, :times], shift)
        _overwrite_with_last(draft.segments_of[shift, :count], segment)
    draft.segments[segment].times_tamped += change
    draft.shifts[shift].segment_count += change


@inline_kernel
def _overwrite_with_last(values: Ints, unwanted: int) -> None:
    """Remove a value from an unordered list, which the caller then shortens by one."""
    for place in range(len(values) - 1):
        if values[place] == unwanted:
            values[place] = values[-1]


@kernel
def _load(line: Line, goal: Goal, draft: Draft, work: Work) -> Score:
    """Fill an empty draft with this work, and score it."""
    for tamping, shift in enumerate(work.shift):
        draft.shifts[shift].day, draft.shifts[shift].machine = work.day[shift], work.machine[shift]
        _toggle(draft, shift, work.segment[tamping])
    for shift in range(len(draft.shifts)):
        _reprice_shift(line, draft, shift)
    for segment in range(len(line.km)):
        _follow_segment(line, goal, draft, segment)
    return _score(goal, draft)


@kernel
def _work_of(draft: Draft) -> Work:
    """A copy of the draft's work, in no order and with its empty shifts."""
    days, machines = np.empty(len(draft.shifts), np.int64), np.empty(len(draft.shifts), np.int64)
    tampings = 0
    for shift, own in enumerate(draft.shifts):
        days[shift], machines[shift] = own.day, own.machine
        tampings += own.segment_count
    shifts, segments, tamping = np.empty(tampings, np.int64), np.empty(tampings, np.int64), 0
    for shift, own in enumerate(draft.shifts):
        for segment in draft.segments_of[shift, : own.segment_count]:
            shifts[tamping], segments[tamping] = shift, segment
            tamping += 1
    return Work(days, machines, shifts, segments)


# Pricing the draft


@inline_kernel
def _score(goal: Goal, draft: Draft) -> Score:
    sums = draft.sums
    breach = np.rint(sums.breach * _BREACH_SCALE) / _BREACH_SCALE
    missing_km = max(np.rint((goal.required_km - sums.good_km) * _KM_SCALE) / _KM_SCALE, 0.0)
    cost = sums.cost + _EXTRA_SHIFT_PENALTY * goal.unit_cost * sums.extra_shifts
    return Score(breach, missing_km, cost)


@lean_kernel
def _reprice(line: Line, goal: Goal, draft: Draft) -> bool:
    """Update the sums for all that the move in hand touched. Returns whether it is allowed."""
    allowed, last_shift, shift_before = True, _NO_SHIFT, _NO_SHIFT
    for toggle in draft.toggles[: draft.undo.toggle_count]:
        # A hand-over alternates between two shifts, and each needs pricing only once.
        if toggle.shift != last_shift and toggle.shift != shift_before:
            allowed &= _reprice_shift(line, draft, toggle.shift)
        shift_before, last_shift = last_shift, toggle.shift
        _follow_segment(line, goal, draft, toggle.segment)
    if draft.undo.is_rescheduled:
        shift = draft.undo.shift
        allowed &= _reprice_shift(line, draft, shift)
        for segment in draft.segments_of[shift, : draft.shifts[shift].segment_count]:
            _follow_segment(line, goal, draft, segment)
    return allowed and draft.sums.preventive_shifts <= goal.most_preventive


@lean_kernel
def _reprice_shift(line: Line, draft: Draft, shift: int) -> bool:
    """Update a shift's cost, timing it by the formula in `Line`. Returns whether it is allowed.

    It must fit `shift_hours`, work one track on an open day, tamp only what its machine can, and
    not be the preventive machine's second on its day.
    """
    own = draft.shifts[shift]
    machine, first, last = own.machine, len(line.km), 0
    hours, cost, allowed = 0.0, 0.0, True
    for segment in draft.segments_of[shift, : own.segment_count]:
        first, last = min(first, segment), max(last, segment)
        continues_run = line.joined[segment] and _tamps(draft, shift, segment - 1)
        hours += line.own_hours[machine, segment]
        hours += 0.0 if continues_run else line.run_hours
        cost += line.cost[machine, segment]
        allowed &= line.can_tamp[machine, segment]
    if own.is_counted:
        _count_shift(draft, own.counted_machine, own.counted_day, -1)
    own.is_counted, own.counted_machine, own.counted_day = own.segment_count > 0, machine, own.day
    if own.segment_count:
        _count_shift(draft, machine, own.day, 1)
        hours += line.lead_hours[machine, first] + line.trail_hours[machine, last]
        allowed &= hours <= line.shift_hours and draft.track[first] == draft.track[last]
        allowed &= line.is_open[own.day]
        # All shifts that the move rescheduled must be uncounted before this test. With one, that
        # was done above. With two that swap days, the second would still be counted on this day.
        allowed &= machine != PREVENTIVE or draft.shifts_on_day[machine, own.day] == 1
    cost += line.hour_cost * hours
    draft.sums.cost += cost - own.cost
    own.cost = cost
    return allowed


@inline_kernel
def _count_shift(draft: Draft, machine: int, day: int, change: int) -> None:
    """Count one shift more (1) or less (-1) for this machine and day."""
    before = draft.shifts_on_day[machine, day]
    draft.shifts_on_day[machine, day] += change
    draft.sums.extra_shifts += change if max(before, before + change) > 1 else 0
    draft.sums.preventive_shifts += change if machine == PREVENTIVE else 0


@lean_kernel
def _follow_segment(line: Line, goal: Goal, draft: Draft, segment: int) -> None:
    """Follow a segment from tamping to tamping, and update its breach and its good kilometres.

    It is at its worst just before a tamping and at the end. If it is urgent at any of those, its
    breach is 1 + the sum of log(condition / urgent limit) over them, so that less urgent is better.
    """
    own, shifts = draft.segments[segment], draft.shifts_of[segment]
    for place in range(1, own.times_tamped):  # Sort its shifts by day, by insertion.
        while place and draft.shifts[shifts[place]].day < draft.shifts[shifts[place - 1]].day:
            shifts[place], shifts[place - 1] = shifts[place - 1], shifts[place]
            place -= 1
    sd_mm, last_day, breach = line.sd_mm[segment], 0, 0.0
    for place in range(own.times_tamped + 1):
        day = draft.shifts[shifts[place]].day if place < own.times_tamped else line.days
        sd_mm = _grown(line, goal, segment, sd_mm, day - last_day)
        if day >= goal.first_safe_day[segment] and sd_mm >= line.urgent_mm[segment] - _SPARE_MM:
            breach += (0 if breach else 1) + np.log(sd_mm / line.urgent_mm[segment])
        if place < own.times_tamped:
            sd_mm, last_day = _tamped_mm(line, segment, sd_mm, goal.shortfall_mm), day
    good_km = line.km[segment] if sd_mm < line.good_mm - _SPARE_MM else 0.0
    draft.sums.breach += breach - own.breach
    draft.sums.good_km += good_km - own.good_km
    own.breach, own.good_km = breach, good_km


# Growth and recovery. These repeat `Decay`, since numba's cache would not see a change to a kernel
# in another file. tests/planners/shifts/test_decay.py ties them together.


@inline_kernel
def _grown(line: Line, goal: Goal, segment: int, sd_mm: float, days: int) -> float:
    """`Decay.grown` over many days: sd + (factor ** days - 1) * (sd + rise / (factor - 1))."""
    if goal.growth_rate[segment] == 0:
        return float(sd_mm + days * line.rise_mm[segment])
    growth = np.expm1(goal.growth_rate[segment] * days)
    return float(sd_mm + growth * (sd_mm + line.rise_mm[segment] / (line.factor[segment] - 1)))


@inline_kernel
def _tamped_mm(line: Line, segment: int, sd_mm: float, shortfall_mm: float) -> float:
    """`Decay.tamped`, for a tamping that removes `shortfall_mm` less than the mean."""
    removed_mm: float = line.slope[segment] * sd_mm + line.offset_mm[segment] - shortfall_mm
    return sd_mm - min(max(removed_mm, 0.0), sd_mm)


@kernel
def all_tamped(line: Line, sd_mm: Floats, shortfall_mm: float) -> Floats:
    """The conditions after one tamping of every segment, as the annealer reckons them."""
    return np.array([_tamped_mm(line, n, sd_mm[n], shortfall_mm) for n in range(len(sd_mm))])
