"""Limits that can be kept, for segments that are over theirs today or cannot be held."""

from dataclasses import dataclass

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.geometry.decay import SPARE_MM, Decay
from permway.tamping.curves import Alignment

_HEADROOM = 1.1
_SETTLING_STEPS = 3  # open ones, after which a segment that cannot be held gets its new limit
_SPARE_KM = 1e-9

OVER_TODAY = "over the limit at the start"
WAITS = "over the limit at the start, and waits for capacity"
TOO_SOON = "passes the limit before tamping can hold it"
CANNOT_HOLD = "cannot be held by tamping, so its limit is raised"


@dataclass(frozen=True)
class Limits:
    decay: Decay  # with the limits that the plan must keep
    reasons: dict[int, str]  # for each segment that is an exception
    backlog: Flags  # [segment, step]: overdue work whose turn is settled, worst first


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
    from_step[odd] = np.maximum(1, _after_last(best_mm > limit_mm[odd, None] + SPARE_MM))
    reasons = np.select([unheld, over[:, 0]], [CANNOT_HOLD, OVER_TODAY], TOO_SOON)
    return Limits(
        decay._replace(limit_mm=limit_mm, from_step=from_step),
        dict(zip(odd.tolist(), reasons.tolist(), strict=True)),
        np.zeros_like(possible),
    )


def within_capacity(
    limits: Limits,
    alignment: Alignment,
    possible: Flags,
    booked: Flags,
    km: Floats,
    capacity_km: Floats,
) -> Limits:
    """Where overdue work does not fit, the worst goes first and the rest as soon as it can.

    What is booked or falls due keeps its place, so that the backlog makes no new exceptions.
    """
    decay, steps = limits.decay, len(capacity_km)
    waiting = decay.sd_mm > decay.limit_mm + SPARE_MM
    if not waiting.any() or np.isinf(capacity_km).all():
        return limits
    from_now = decay._replace(from_step=np.where(waiting, 0, decay.from_step))
    savable_mm, (first, past) = from_now.highest_mm(possible), alignment.reaches()
    sd_mm, from_step = decay.sd_mm, np.where(waiting, steps + 1, decay.from_step)
    backlog = np.zeros_like(possible)
    for step in range(steps):
        due = ~waiting & possible[:, step] & (decay.grown(sd_mm) > savable_mm[:, step + 1])
        tamped = alignment.drawn_in((due | booked[:, step])[:, None])[:, 0]
        room_km = capacity_km[step] - km[tamped].sum()
        (queue,) = np.nonzero(waiting & possible[:, step])
        for segment in queue[np.argsort(-(sd_mm / decay.limit_mm)[queue], kind="stable")]:
            reach = slice(first[segment], past[segment])
            if (more_km := km[reach][~tamped[reach]].sum()) <= max(0.0, room_km) + _SPARE_KM:
                tamped[reach], backlog[segment, step], room_km = True, True, room_km - more_km
        sd_mm = decay.grown(np.where(tamped, decay.tamped(sd_mm), sd_mm))
        served = waiting & (sd_mm <= savable_mm[:, step + 1])
        from_step[served], waiting = step + 1, waiting & ~served
        if not waiting.any():
            break
    (delayed,) = np.nonzero(from_step > decay.from_step)
    if not len(delayed):
        return limits
    waits = {i: WAITS for i in delayed.tolist() if limits.reasons[i] != CANNOT_HOLD}
    return Limits(decay._replace(from_step=from_step), limits.reasons | waits, backlog)
