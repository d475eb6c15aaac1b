"""The moves of the annealing, and their random choices.

To add a move, name it in `Move`, give it odds in `MOVE_ODDS`, write its function, and call that in
`make_move`. It may change the draft only through `set_tamped` and `set_schedule`, and it may
reschedule at most one shift. Pricing it and undoing it then need no further code. To reschedule
more, first make the one record in `Undo` a list like `Draft.toggles`, and have `reprice` and
`undo_move` go through it.
"""

from enum import IntEnum, auto

import numpy as np

from permway.execution.compiled import inline_kernel, lean_kernel
from permway.planners.shifts.inputs import CORRECTIVE, MACHINES, PREVENTIVE
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.solve.local_search.changes import set_schedule, set_tamped, transfer
from permway.planners.shifts.solve.local_search.draft import Draft
from permway.planners.shifts.solve.local_search.scoring import NO_SHIFT, Goal, tamps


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


@inline_kernel
def make_move(line: Line, goal: Goal, draft: Draft) -> None:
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
    shift = _pick_shift_near(line, goal, draft, segment, NO_SHIFT)
    step = _pick_direction()
    count = 1 + _pick_mostly_none(_MOST_NEIGHBOURS_ADDED)
    for added in range(segment, segment + step * count, step):
        if 0 <= added < len(line.km):
            set_tamped(draft, shift, added, True)
    while _one_in(_TAMP_AGAIN_ONE_IN):  # Where the recovery is poor, one tamping gains nothing.
        set_tamped(draft, _pick_shift_near(line, goal, draft, segment, shift), segment, True)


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
        transfer(draft, shift, NO_SHIFT, low, high)


@lean_kernel
def _hand_over(line: Line, goal: Goal, draft: Draft) -> None:
    """Give a segment, its run, or one whole end of a shift to a shift nearby or to a new one."""
    shift = _pick_shift(draft, working=True)
    if draft.shifts[shift].segment_count:
        segment, low, high = _pick_stretch(line, draft, shift, _HAND_OVER_EXTENTS)
        transfer(draft, shift, _pick_shift_near(line, goal, draft, segment, shift), low, high)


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
    set_schedule(draft, shift, day, machine)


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
        day = _pick(2) * line.days if beside == NO_SHIFT else draft.shifts[beside].day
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
        while low > 0 and tamps(draft, shift, low - 1):
            low -= 1
        while high + 1 < len(line.km) and tamps(draft, shift, high + 1):
            high += 1
    low = 0 if extent == Extent.RUN_AND_ALL_BELOW else low
    high = len(line.km) if extent == Extent.RUN_AND_ALL_ABOVE else high
    return segment, low, high
