"""Limits that can be kept, for segments that are over theirs today or cannot be held."""

from dataclasses import dataclass

import numpy as np

from permway.arrays import Flags, Ints
from permway.railway.geometry.decay import SPARE_MM, Decay

_HEADROOM = 1.1
_SETTLING_STEPS = 3  # open ones, after which a segment that cannot be held gets its new limit

OVER_TODAY = "over the limit at the start"
TOO_SOON = "passes the limit before tamping can hold it"
CANNOT_HOLD = "cannot be held by tamping in the steps planned, so its limit is raised"


@dataclass(frozen=True)
class Limits:
    decay: Decay  # with the limits that the plan must keep
    reasons: dict[int, str]  # for each segment that is an exception
    backlog: Flags  # [segment, step]: work on the exceptions whose turn is settled


def _after_last(flags: Flags) -> Ints:
    """One past the last true step in each row, or 0."""
    return np.where(flags.any(axis=1), flags.shape[1] - flags[:, ::-1].argmax(axis=1), 0)


def reachable(decay: Decay, possible: Flags) -> Limits:
    """Judged by the best that can be done: tamping at every step where it is possible."""
    best_mm, steps = decay.course_mm(possible), possible.shape[1]
    over = best_mm > decay.limit_mm[:, None] + SPARE_MM
    (odd,) = np.nonzero(over.any(axis=1))
    over, best_mm, open_so_far = over[odd], best_mm[odd], possible[odd].cumsum(axis=1)
    enough = np.minimum(_SETTLING_STEPS, open_so_far[:, -1:])
    settled_step = (open_so_far >= enough).argmax(axis=1) + 1
    clear_step = _after_last(over)
    only_at_first = (over.sum(axis=1) == clear_step) & (clear_step <= steps)
    unheld = ~only_at_first & (clear_step > settled_step)
    settled_mm = np.where(np.arange(steps + 1) >= settled_step[:, None], best_mm, 0.0)
    limit_mm, from_step = decay.limit_mm.copy(), decay.from_step.copy()
    limit_mm[odd[unheld]] = _HEADROOM * settled_mm.max(axis=1)[unheld]
    still_over = best_mm > limit_mm[odd, None] + SPARE_MM
    from_step[odd] = np.maximum(1, _after_last(still_over))
    # Where the excess is yet to come, the limit's delay must not excuse the tampings before it.
    before_excess = np.arange(steps) < from_step[odd, None] - 1
    backlog = np.zeros_like(possible)
    backlog[odd] = (
        possible[odd] & before_excess & (still_over.sum(axis=1) < from_step[odd])[:, None]
    )
    reasons = np.select([unheld, over[:, 0]], [CANNOT_HOLD, OVER_TODAY], TOO_SOON)
    return Limits(
        decay._replace(limit_mm=limit_mm, from_step=from_step),
        dict(zip(odd.tolist(), reasons.tolist(), strict=True)),
        backlog,
    )
