"""Changes a draft, and undoes the changes of the move in hand."""

from permway.arrays import Ints
from permway.execution.compiled import inline_kernel, lean_kernel
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.solve.local_search.draft import Draft
from permway.planners.shifts.solve.local_search.scoring import NO_SHIFT, Goal, reprice, tamps


@lean_kernel
def set_tamped(draft: Draft, shift: int, segment: int, tamped: bool) -> None:
    """Put a segment into a shift or take it out. Nothing happens if the draft has no room."""
    full = draft.segments[segment].times_tamped == draft.shifts_of.shape[1]
    full |= draft.shifts[shift].segment_count == draft.segments_of.shape[1]
    can_undo = draft.undo.toggle_count < len(draft.toggles)
    if tamps(draft, shift, segment) != tamped and can_undo and not (tamped and full):
        toggle_segment(draft, shift, segment)
        entry = draft.toggles[draft.undo.toggle_count]
        entry.shift, entry.segment = shift, segment
        draft.undo.toggle_count += 1


@inline_kernel
def set_schedule(draft: Draft, shift: int, day: int, machine: int) -> None:
    """Change a shift's day and machine.

    A move must not call this twice: the second call would overwrite what undoes the first.
    """
    undo, own = draft.undo, draft.shifts[shift]
    undo.is_rescheduled, undo.shift = True, shift
    undo.old_day, undo.old_machine = own.day, own.machine
    own.day, own.machine = day, machine


@inline_kernel
def transfer(draft: Draft, shift: int, receiver: int, low: int, high: int) -> None:
    """Take out a shift's segments from `low` to `high`, and give them to any receiver."""
    for place in range(draft.shifts[shift].segment_count - 1, -1, -1):
        segment = draft.segments_of[shift, place]
        if low <= segment <= high:
            set_tamped(draft, shift, segment, False)
            if receiver not in (shift, NO_SHIFT):
                set_tamped(draft, receiver, segment, True)


@inline_kernel
def undo_move(line: Line, goal: Goal, draft: Draft) -> None:
    undo = draft.undo
    for entry in range(undo.toggle_count - 1, -1, -1):
        toggle_segment(draft, draft.toggles[entry].shift, draft.toggles[entry].segment)
    if undo.is_rescheduled:
        set_schedule(draft, undo.shift, undo.old_day, undo.old_machine)
    reprice(line, goal, draft)


@lean_kernel
def toggle_segment(draft: Draft, shift: int, segment: int) -> None:
    """Put the segment into the shift if it is not there, and otherwise take it out."""
    times, count = draft.segments[segment].times_tamped, draft.shifts[shift].segment_count
    change = -1 if tamps(draft, shift, segment) else 1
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
