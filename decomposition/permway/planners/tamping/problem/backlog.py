"""Overdue work that does not fit the capacity: the worst goes first, the rest as soon as it can.

The turns are read off a plan that is built here, so they never ask for more than can be done.

1. Booked work, and all that keeps sound track within its limit, is fitted into the capacity.
2. Each exception, the worst first, takes the earliest steps in which room can be made for it.
3. Its limit applies from the step from which that plan holds it.

So the backlog makes no new exceptions, and only the first part can pass the capacity.
"""

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.planners.tamping.problem import fitting
from permway.planners.tamping.problem.curves import SPARE_KM, Alignment
from permway.planners.tamping.problem.fitting import Blocks, Draft, Scratch, Work
from permway.planners.tamping.problem.limits import Limits
from permway.railway.geometry.decay import SPARE_MM, Decay

# Sound track that does not fit is tried again in other orders, and a full step is asked again for
# room. Each of the two may go through about this many segments and steps, so a large network gets
# few such repeats, and a small one many.
_CELLS_FOR_REPEATS = 10_000_000
_MOST_ORDERS = 50


def settle(
    limits: Limits,
    alignment: Alignment,
    possible: Flags,
    booked: Flags,
    km: Floats,
    room: Floats,
    segment_of: Ints,
) -> tuple[Limits, Flags]:
    """The limits, put off where a segment must wait, and a plan [segment, step] that keeps them.

    `limits` are as they would be with no capacity, and `room` is each step's capacity in km.
    `segment_of` has the segment of each reading in `limits`.
    """
    decay, steps = limits.decay, len(room)
    starts, block_of = np.flatnonzero(alignment.block_starts), alignment.block_starts.cumsum() - 1
    first, past = (ends[starts] for ends in alignment.reaches)
    first_readings = segment_of.searchsorted(starts)
    blocks = Blocks(
        first_segment=np.append(first_readings, len(segment_of)),
        first_drawn=block_of[first],
        past_drawn=block_of[past - 1] + 1,
        km=np.add.reduceat(km, starts),
        possible=np.ascontiguousarray(possible[starts]),
        capacity_km=room.astype(float),
        earliest_step=decay.from_step,
    )
    is_exception = np.isin(np.arange(len(segment_of)), list(limits.reasons))
    sound = decay._replace(from_step=np.where(is_exception, steps + 1, decay.from_step))
    booked_blocks = np.ascontiguousarray(np.logical_or.reduceat(booked, starts))
    work = _hold_sound_track(blocks, sound, booked_blocks, alignment.run_km(km)[starts])

    limit_mm = np.maximum(decay.limit_mm, SPARE_MM)  # A margin can take a whole limit.
    badness = np.maximum.reduceat(
        np.where(is_exception, decay.sd_mm / limit_mm, -1), first_readings
    )
    queue = np.argsort(-badness, kind="stable")[: (badness >= 0).sum()]
    fitting.give_turns(work, queue)
    # Tampings that only lessen an excess that is bound to come get the room that is left.
    places, when = np.nonzero(np.logical_or.reduceat(limits.backlog, first_readings)[queue])
    fitting.add_where_room(work, queue[places], np.ascontiguousarray(when))

    tamped, from_step = (work.draft.claims > 0)[block_of], work.draft.decay.from_step
    waits = np.flatnonzero(from_step > decay.from_step)
    backlog = limits.backlog & tamped[segment_of]
    backlog[waits] = tamped[segment_of[waits]] & (np.arange(steps) < from_step[waits, None])
    return Limits(decay._replace(from_step=from_step), limits.reasons, backlog), tamped


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by settling one segment for one step."""
    one, no = np.ones(1), np.zeros((1, 1), bool)
    decay = Decay(one, one, one, one, one, one, from_step=np.ones(1, np.int64))
    limits, alignment = Limits(decay, {0: ""}, no), Alignment(no[0], no[0])
    settle(limits, alignment, ~no, no, one, one, segment_of=np.zeros(1, np.int64))


def _hold_sound_track(blocks: Blocks, decay: Decay, booked: Flags, run_km: Floats) -> Work:
    """A plan for the booked work and the limits in `decay`, as little over capacity as was found.

    The longest runs go first, since they are the hardest to fit. Whatever finds no room goes first
    in the next attempt.
    """
    steps = len(blocks.capacity_km)
    repeats = _CELLS_FOR_REPEATS // (len(decay.sd_mm) * steps)
    falls_due = (decay.untamped_mm(steps) > decay.limit_mm + SPARE_MM) & (decay.from_step <= steps)
    order: Ints = np.flatnonzero(np.logical_or.reduceat(falls_due, blocks.first_segment[:-1]))
    order = order[np.argsort(-run_km[order], kind="stable")]

    best, least_km, attempts = None, np.inf, min(1 + repeats, _MOST_ORDERS)
    for _ in range(attempts):
        work, overloads = _blank(blocks, decay, repeats), np.zeros(len(run_km), bool)
        fitting.book(work, booked)
        fitting.hold(work, order, overloads)
        lacking_km = np.maximum(work.draft.used_km - blocks.capacity_km, 0).sum()
        if lacking_km < least_km - SPARE_KM:
            best, least_km = work, lacking_km
        next_order = order[np.argsort(~overloads[order], kind="stable")]
        if np.array_equal(next_order, order):
            break
        order = next_order
    assert best is not None
    best.draft.next_to_leave[:], best.draft.rounds_left[:] = 0, repeats
    return best


def _blank(blocks: Blocks, decay: Decay, rounds: int) -> Work:
    """A plan with no tampings."""
    shape, steps = blocks.possible.shape, len(blocks.capacity_km)
    longest = int(np.diff(blocks.first_segment).max())
    draft = Draft(
        decay=decay.take(slice(None)),
        chosen=np.zeros(shape, bool),
        fixed=np.zeros(shape, bool),
        claims=np.zeros(shape, np.int8),
        used_km=np.zeros(steps),
        next_to_leave=np.zeros(steps, np.int64),
        rounds_left=np.array([rounds]),
    )
    moving, claiming = (
        Scratch(np.zeros(steps, bool), np.zeros((longest, steps + 1)), np.zeros(longest))
        for _ in range(2)
    )
    return Work(blocks, draft, moving, claiming)
