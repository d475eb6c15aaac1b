"""Limits that can be kept, for segments that are over theirs today or cannot be held."""

from dataclasses import dataclass

import numpy as np

from permway.arrays import Flags, Ints
from permway.railway.geometry.decay import SPARE_MM, Decay

# A segment that cannot be held gets a new limit once this many open steps have passed. That limit
# is this many times the highest condition that tamping in every open step leaves from then on.
_SETTLING_STEPS = 3
_HEADROOM = 1.1

LEAST_GAIN_MM = 0.02  # Where work is put off, no tamping is made to lower an excess by less.

OVER_TODAY = "over the limit at the start"
TOO_SOON = "passes the limit before tamping can hold it"
CANNOT_HOLD = "cannot be held by tamping in the steps planned, so its limit is raised"
WAITS = "over the limit, and waits for capacity"
PUT_OFF = "over the limit, and put off for lack of {}"
TOO_LONG = "over the limit, and needs a run of {:.6g} km, more than any step's capacity"


@dataclass(frozen=True)
class Limits:
    decay: Decay  # It has the limits that the plan must keep.
    reasons: dict[int, str]  # Each reading that is an exception has one.
    backlog: Flags  # [reading, step]: the tampings of exceptions that every plan must have.


def after_last(flags: Flags) -> Ints:
    """One past the last true step in each row, or 0."""
    return np.where(flags.any(axis=1), flags.shape[1] - flags[:, ::-1].argmax(axis=1), 0)


def reachable(decay: Decay, possible: Flags) -> Limits:
    """Put off or raise each limit that is passed even by tamping in every `possible` step."""
    best_mm, steps = decay.course_mm(possible), possible.shape[1]
    over = best_mm > decay.limit_mm[:, None] + SPARE_MM
    exceptions = np.flatnonzero(over.any(axis=1))
    over, best_mm = over[exceptions], best_mm[exceptions]

    # A limit is raised if it is passed after the settling steps, unless that is the end of one
    # unbroken excess from the start.
    open_so_far = possible[exceptions].cumsum(axis=1)
    settling_steps = np.minimum(_SETTLING_STEPS, open_so_far[:, -1:])
    settled_step = (open_so_far >= settling_steps).argmax(axis=1) + 1
    clear_step = after_last(over)
    only_at_first = (over.sum(axis=1) == clear_step) & (clear_step <= steps)
    is_raised = ~only_at_first & (clear_step > settled_step)
    settled_mm = np.where(np.arange(steps + 1) >= settled_step[:, None], best_mm, 0.0)
    limit_mm, from_step = decay.limit_mm.copy(), decay.from_step.copy()
    limit_mm[exceptions[is_raised]] = _HEADROOM * settled_mm.max(axis=1)[is_raised]

    # Each limit applies only after the last step at which it must still be passed.
    still_over = best_mm > limit_mm[exceptions, None] + SPARE_MM
    from_step[exceptions] = np.maximum(1, after_last(still_over))
    # Where the excess is yet to come, that delay must not excuse the tampings before it.
    is_yet_to_come = still_over.sum(axis=1) < from_step[exceptions]
    before_limit = np.arange(steps) < from_step[exceptions, None] - 1
    backlog = np.zeros_like(possible)
    backlog[exceptions] = possible[exceptions] & before_limit & is_yet_to_come[:, None]

    reasons = np.select([is_raised, over[:, 0]], [CANNOT_HOLD, OVER_TODAY], TOO_SOON)
    by_segment = dict(zip(exceptions.tolist(), reasons.tolist(), strict=True))
    return Limits(decay._replace(limit_mm=limit_mm, from_step=from_step), by_segment, backlog)


def kept_by(limits: Limits, tamped: Flags) -> Limits:
    """The limits, put off to where the plan [reading, step] keeps them.

    A reading that passes its limit keeps its tampings up to then, so that no other plan within the
    new limits leaves it worse.
    """
    decay = limits.decay
    clear_step = after_last(decay.course_mm(tamped) > decay.limit_mm[:, None] + SPARE_MM)
    backlog = tamped & (np.arange(tamped.shape[1]) < clear_step[:, None])
    from_step = np.maximum(decay.from_step, clear_step)
    return Limits(decay._replace(from_step=from_step), limits.reasons, backlog)
