"""Kernels that fit tampings into the capacity, one block at a time. They heed no cost.

A block is a straight segment, or a whole curve. Each is tamped as late as its limits and the room
in the steps allow. Where a step has no room, other blocks leave it for an earlier one, but only if
they still keep their limits. So no block ever loses what it has been given.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, lean_kernel
from permway.planners.tamping.problem.curves import SPARE_KM
from permway.railway.geometry.decay import SPARE_MM, Decay
from permway.railway.geometry.decay_kernels import next_mm

_NO_STEP = -1
_NO_LIMIT_MM = 1e290  # It is finite, so that arithmetic on it gives no NaN.
_LEAST_SHARE_LEFT = 1e-17  # It is divided by in place of 0, where tamping removes everything.


class Blocks(NamedTuple):
    """What is to be fitted. No kernel changes it."""

    first_segment: Ints  # [block + 1]
    first_drawn: Ints  # [block]: the first block that tamping it draws in, which may be itself.
    past_drawn: Ints  # [block]: one past the last.
    km: Floats  # [block]
    possible: Flags  # [block, step]
    capacity_km: Floats  # [step]
    earliest_step: Ints  # [segment]: its `from_step` if there were no capacity.


class Draft(NamedTuple):
    """A plan in the making, which the kernels change in place."""

    decay: Decay  # A segment that has had no turn yet has a `from_step` past the end.
    chosen: Flags  # [block, step]: whether it is tamped for its own sake.
    fixed: Flags  # [block, step]: whether that may not move, as booked work or a turn.
    claims: NDArray[np.int8]  # [block, step]: how many chosen tampings draw it in.
    used_km: Floats  # [step]
    # Each step's blocks are asked to leave in order, and all over again only so many times. That
    # keeps the work in proportion to the size of the plan.
    next_to_leave: Ints  # [step]
    rounds_left: Ints  # [1]


class Scratch(NamedTuple):
    """Room to work on one block. A segment's place is counted from the block's first."""

    has_room: Flags  # [step]
    savable_mm: Floats  # [place, step + 1]: as `Decay.highest_mm` gives it.
    sd_mm: Floats  # [place]


class Work(NamedTuple):
    blocks: Blocks
    draft: Draft
    moving: Scratch  # This is for a block that is being planned again.
    claiming: Scratch  # This is for the block that it makes way for.


@lean_kernel
def _find_savable(decay: Decay, first: int, past: int, may_tamp: Flags, savable_mm: Floats) -> bool:
    """`Decay.highest_mm` for these segments. Returns whether all of them can keep their limits."""
    steps, can_keep = len(may_tamp), True
    for segment in range(first, past):
        limit_mm, from_step = decay.limit_mm[segment] + SPARE_MM, decay.from_step[segment]
        share_left = max(1 - decay.slope[segment], _LEAST_SHARE_LEFT)
        sd_mm = limit_mm if steps >= from_step else _NO_LIMIT_MM
        for step in range(steps - 1, -1, -1):
            savable_mm[segment - first, step + 1] = sd_mm
            sd_mm = (sd_mm - decay.rise_mm[segment]) / decay.factor[segment]
            if may_tamp[step] and sd_mm >= 0:
                sd_mm = max(sd_mm, (sd_mm + decay.offset_mm[segment]) / share_left)
            sd_mm = min(sd_mm, limit_mm if step >= from_step else _NO_LIMIT_MM)
        can_keep &= decay.sd_mm[segment] <= sd_mm
    return can_keep


@inline_kernel
def _fits(blocks: Blocks, draft: Draft, block: int, step: int) -> bool:
    """Whether the step has room for what tamping the block would add to it."""
    added_km = 0.0
    for drawn in range(blocks.first_drawn[block], blocks.past_drawn[block]):
        if draft.claims[drawn, step] == 0:
            added_km += blocks.km[drawn]
    room_km = max(0.0, blocks.capacity_km[step] - draft.used_km[step])
    return bool(blocks.possible[block, step] and added_km <= room_km + SPARE_KM)


@inline_kernel
def _choose(blocks: Blocks, draft: Draft, block: int, step: int, is_chosen: bool) -> None:
    if draft.chosen[block, step] == is_chosen:
        return
    draft.chosen[block, step] = is_chosen
    change = 1 if is_chosen else -1
    for drawn in range(blocks.first_drawn[block], blocks.past_drawn[block]):
        before = draft.claims[drawn, step]
        draft.claims[drawn, step] = before + change
        if before == 0 or before + change == 0:
            draft.used_km[step] += change * blocks.km[drawn]


@lean_kernel
def _plan_again(work: Work, block: int, barred_step: int) -> bool:
    """Tamp the block as late as there is room. If that cannot keep its limits, nothing changes."""
    blocks, draft, decay = work.blocks, work.draft, work.draft.decay
    has_room, savable_mm, sd_mm = work.moving
    first, past = blocks.first_segment[block], blocks.first_segment[block + 1]
    for step in range(len(has_room)):
        has_room[step] = step != barred_step and _fits(blocks, draft, block, step)
    if not _find_savable(decay, first, past, has_room, savable_mm):
        return False
    for segment in range(first, past):
        sd_mm[segment - first] = decay.sd_mm[segment]
    for step in range(len(has_room)):
        is_drawn_in = draft.claims[block, step] > draft.chosen[block, step]
        is_tamped = draft.fixed[block, step] or is_drawn_in
        for place in range(past - first if has_room[step] else 0):
            skipped_mm = next_mm(decay, first + place, sd_mm[place], False)
            is_tamped |= skipped_mm > savable_mm[place, step + 1]
        _choose(blocks, draft, block, step, is_tamped)
        for place in range(past - first):
            sd_mm[place] = next_mm(decay, first + place, sd_mm[place], is_tamped)
    return True


@lean_kernel
def _move(work: Work, block: int, barred_step: int) -> bool:
    """Plan a block again, and then the straights that it draws in, which may now need less."""
    if not _plan_again(work, block, barred_step):
        return False
    for drawn in range(work.blocks.first_drawn[block], work.blocks.past_drawn[block]):
        if drawn != block and not _plan_again(work, drawn, barred_step):
            _plan_again(work, drawn, np.int64(_NO_STEP))  # type: ignore[arg-type]
    return True


@lean_kernel
def _make_room(work: Work, block: int, step: int) -> bool:
    """Move other blocks out of the step until this one fits, and say whether it does."""
    blocks, draft = work.blocks, work.draft
    first, past, run_km = blocks.first_drawn[block], blocks.past_drawn[block], 0.0
    for drawn in range(first, past):
        run_km += blocks.km[drawn]
    if run_km > blocks.capacity_km[step] + SPARE_KM or _fits(blocks, draft, block, step):
        return _fits(blocks, draft, block, step)
    if draft.rounds_left[0] > 0:
        draft.rounds_left[0] -= 1
        draft.next_to_leave[step] = 0
    for other in range(draft.next_to_leave[step], len(blocks.km)):
        draft.next_to_leave[step] = other + 1
        is_alone = draft.chosen[other, step] and draft.claims[other, step] == 1
        can_leave = is_alone and not draft.fixed[other, step] and not first <= other < past
        if can_leave and _move(work, other, step) and _fits(blocks, draft, block, step):
            return True
    return False


@lean_kernel
def _claim_steps(work: Work, block: int, may_overload: bool) -> None:
    """Tamp the block in each step in which it cannot wait, if room can be made there."""
    blocks, draft, decay = work.blocks, work.draft, work.draft.decay
    _, savable_mm, sd_mm = work.claiming
    first, past = blocks.first_segment[block], blocks.first_segment[block + 1]
    steps = len(blocks.capacity_km)
    _find_savable(decay, first, past, blocks.possible[block], savable_mm)
    for segment in range(first, past):
        sd_mm[segment - first] = decay.sd_mm[segment]
    for step in range(steps):
        is_due = False
        for segment in range(first, past if blocks.possible[block, step] else first):
            skipped_mm = next_mm(decay, segment, sd_mm[segment - first], False)
            is_due |= skipped_mm > savable_mm[segment - first, step + 1]
            has_limit = decay.from_step[segment] <= steps
            is_due |= has_limit and skipped_mm > decay.limit_mm[segment] + SPARE_MM
        is_tamped = draft.claims[block, step] > 0
        is_tamped |= is_due and (_make_room(work, block, step) or may_overload)
        _choose(blocks, draft, block, step, is_tamped)
        for place in range(past - first):
            sd_mm[place] = next_mm(decay, first + place, sd_mm[place], is_tamped)


@lean_kernel
def book(work: Work, booked: Flags) -> None:
    """Put in the booked work [block, step], whether or not it fits."""
    for block in range(booked.shape[0]):
        for step in range(booked.shape[1]):
            if booked[block, step]:
                _choose(work.blocks, work.draft, block, step, True)
                work.draft.fixed[block, step] = True


@lean_kernel
def hold(work: Work, order: Ints, overloads: Flags) -> None:
    """Keep the limits of these blocks. `overloads` [block] marks those that pass the capacity."""
    no_step = np.int64(_NO_STEP)
    for block in order:
        for may_overload in (False, True):
            if _move(work, block, no_step):  # type: ignore[arg-type]
                break
            _claim_steps(work, block, may_overload)
            overloads[block] = may_overload


@lean_kernel
def give_turns(work: Work, order: Ints) -> None:
    """Bring each block within its limits as soon as there is room, and set its `from_step`."""
    blocks, draft, decay = work.blocks, work.draft, work.draft.decay
    for block in order:
        first, past = blocks.first_segment[block], blocks.first_segment[block + 1]
        for segment in range(first, past):
            decay.from_step[segment] = blocks.earliest_step[segment]
        _claim_steps(work, block, False)
        # A limit applies once tamping in every step that has room would keep it to the end.
        waits_until = 0
        for segment in range(first, past):
            sd_mm = decay.sd_mm[segment]
            for step in range(len(blocks.capacity_km)):
                sd_mm = next_mm(decay, segment, sd_mm, _fits(blocks, draft, block, step))
                if sd_mm > decay.limit_mm[segment] + SPARE_MM:
                    decay.from_step[segment] = max(decay.from_step[segment], step + 2)
            waits_until = max(waits_until, decay.from_step[segment] - 1)
        for step in range(waits_until):
            draft.fixed[block, step] = draft.chosen[block, step]
        _move(work, block, np.int64(_NO_STEP))  # type: ignore[arg-type]


@lean_kernel
def add_where_room(work: Work, blocks: Ints, steps: Ints) -> None:
    """Add each of these tampings for which room can be made."""
    for place in range(len(blocks)):
        if _make_room(work, blocks[place], steps[place]):
            _choose(work.blocks, work.draft, blocks[place], steps[place], True)
            work.draft.fixed[blocks[place], steps[place]] = True
