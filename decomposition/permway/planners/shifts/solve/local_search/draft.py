"""The draft is the plan that the annealer changes in place, with all that prices a change quickly.

Its records are rows of NumPy structured arrays, whose fields a kernel can both read and assign.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from permway.arrays import Ints
from permway.planners.shifts.inputs import MACHINES
from permway.planners.shifts.problem.model import Line, Work

# A draft has room for half as many shifts again as it starts with, and then a few more.
_ROOM_FOR_SHIFTS, _SPARE_SHIFTS = 1.5, 6
# A move may hand over two whole shifts, which takes out and puts in each of their segments.
_TOGGLES_A_SEGMENT, _SPARE_TOGGLES = 4, 8


class Shift:
    """A shift with no segments is not worked, and is free to become a new one."""

    day: int
    machine: int
    segment_count: int
    cost: float
    # Whether `shifts_on_day` counts it, and for which day and machine. These lag behind a move
    # until the shift is priced again.
    is_counted: bool
    counted_day: int
    counted_machine: int


class Segment:
    times_tamped: int
    breach: float  # It is 0 if the segment is never urgent, and grows with how urgent it gets.
    good_km: float  # Its length if it ends in class C or better, and otherwise 0.


class Sums:
    """The running sums over all shifts and segments."""

    cost: float
    breach: float
    good_km: float
    preventive_shifts: int
    extra_shifts: int  # Those beyond a machine's first on a day, which need a further machine.


class Toggle:
    """A segment that was put into a shift, or taken out of it."""

    shift: int
    segment: int


class Undo:
    """What it takes to undo the move in hand."""

    toggle_count: int
    is_rescheduled: bool  # Whether it changed a shift's day or machine. The rest says how.
    shift: int
    old_day: int
    old_machine: int


class Draft(NamedTuple):
    shifts: Sequence[Shift]
    segments: Sequence[Segment]
    segments_of: Ints  # [shift, place]: the first `segment_count` are its segments, in no order.
    shifts_of: Ints  # [segment, place]: the first `times_tamped` are its shifts.
    track: Ints  # [segment]
    shifts_on_day: Ints  # [machine, day]
    sums: Sums
    toggles: Sequence[Toggle]  # The first `undo.toggle_count` are those of the move in hand.
    undo: Undo


def empty_draft(line: Line, start: Work, most_times: int, most_segments: int) -> Draft:
    """A draft with no work, which has room for `start` and for some more shifts.

    A segment can be tamped `most_times`, and a shift can hold `most_segments`.
    """
    segments, shifts = len(line.km), int(_ROOM_FOR_SHIFTS * len(start.day)) + _SPARE_SHIFTS
    return Draft(
        shifts=_records(Shift, shifts),
        segments=_records(Segment, segments),
        segments_of=np.zeros((shifts, most_segments), np.int64),
        shifts_of=np.zeros((segments, most_times), np.int64),
        track=line.track_starts.searchsorted(np.arange(segments), side="right"),
        shifts_on_day=np.zeros((len(MACHINES), line.days), np.int64),
        sums=_records(Sums, 1)[0],
        toggles=_records(Toggle, _TOGGLES_A_SEGMENT * most_segments + _SPARE_TOGGLES),
        undo=_records(Undo, 1)[0],
    )


def _records(fields: type, count: int) -> Any:
    """An array of zeroed records, with the fields that this class declares."""
    return np.zeros(count, np.dtype(list(fields.__annotations__.items()), align=True))
