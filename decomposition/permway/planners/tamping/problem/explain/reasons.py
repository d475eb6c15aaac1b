"""Why each tamping is in a plan, and why each exception is. Both follow from the plan itself."""

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.planners.tamping.problem.limits import CANNOT_HOLD, PUT_OFF, TOO_LONG, WAITS
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import SPARE_MM

# A tamping has the first of these that holds, and a run the first that any of its tampings has.
REASONS = (
    "pinned",
    "frozen",
    "due",
    "follows a curve",
    "clears an asset",
    "joins two runs",
    "stays as planned",
    "shares an occasion",
)


def exceptions_of(problem: TampingProblem, from_step: Ints) -> Ints:
    """The readings that are exceptions, if the plan holds each from its `from_step`."""
    is_exception = from_step > problem.reachable.decay.from_step
    is_exception[list(problem.reachable.reasons)] = True
    return np.flatnonzero(is_exception)


def of_exceptions(problem: TampingProblem, from_step: Ints) -> list[str]:
    """One for each of `exceptions_of`."""
    reachable, run_km = problem.reachable, problem.alignment.run_km(problem.km)
    lacks = ["money"] * (problem.budget is not None)
    lacks += ["capacity"] * bool(np.isfinite(problem.calendar.capacity_km).any())
    usual_wait = PUT_OFF.format(" or ".join(lacks)) if problem.may_defer else WAITS
    is_barred = np.zeros(len(run_km), bool)
    if problem.assets:
        is_barred = ~problem.alignment.possible(~problem.assets.is_avoided[:, None])[:, 0]
    frozen = slice(problem.frozen_steps)
    is_frozen_out = problem.calendar.is_open[problem.line_of, frozen] & ~problem.possible[:, frozen]

    def why(reading: int) -> str:
        segment, reason = problem.segment_of[reading], reachable.reasons.get(reading, "")
        if from_step[reading] > reachable.decay.from_step[reading]:
            waits = TOO_LONG.format(run_km[segment]) if problem.too_long[segment] else usual_wait
            reason = f"{reason}; {waits}" if reason == CANNOT_HOLD else waits
        if is_barred[segment]:
            reason += "; tamping it would reach an asset to avoid"
        elif reading in reachable.reasons and is_frozen_out[segment].any():
            reason += "; the frozen days have no tamping for it"
        return f"counting its margin: {reason}" if problem.risk.margin_mm[reading] else reason

    return [why(reading) for reading in exceptions_of(problem, from_step).tolist()]


def urgency(
    problem: TampingProblem, from_step: Ints, tamped: Flags, before_mm: Floats
) -> tuple[Flags, Flags]:
    """For each of `np.nonzero(tamped)` [reading, step], whether it is due, and if it is needed.

    It is due if no later tamping could make up for it, and needed if the plan's would not.
    `before_mm` is the planned condition before each.
    """
    reachable = problem.reachable
    decay = reachable.decay._replace(from_step=from_step)
    readings, steps = np.nonzero(tamped)
    skipped_mm = decay.take(readings).grown(before_mm)
    due = skipped_mm > decay.highest_mm(problem.possible[problem.segment_of])[readings, steps + 1]
    due |= reachable.backlog[readings, steps] | (skipped_mm > decay.limit_mm[readings] + SPARE_MM)
    return due, skipped_mm > decay.highest_mm(tamped)[readings, steps + 1]


def of_tampings(problem: TampingProblem, tamped: Flags, due: Flags, needed: Flags) -> Ints:
    """The place in `REASONS` for each of `np.nonzero(tamped)` [segment, step]."""
    alignment, (segments, steps) = problem.alignment, np.nonzero(tamped)
    before, after, curve = segments - 1, (segments + 1) % len(tamped), alignment.curve
    run_before = alignment.joined[segments] & tamped[before, steps]
    run_after = alignment.joined_to_next[segments] & tamped[after, steps]

    def is_drawn_by(drawing: Flags) -> Flags:
        beside = (run_before & drawing[before]) | (run_after & drawing[after])
        return np.asarray(beside & ~(curve[segments] & needed))

    no, is_frozen = np.zeros(len(steps), bool), problem.frozen[segments, steps]
    has_asset = problem.assets.is_curve if problem.assets else np.zeros_like(curve)
    is_priced = problem.previous if problem.settings.change_cost else None
    holds = [
        problem.booked[segments, steps] & ~is_frozen,
        is_frozen,
        due,
        is_drawn_by(curve & ~has_asset),
        is_drawn_by(has_asset),
        ~needed & run_before & run_after,
        is_priced.over(tamped.shape[1])[segments, steps] if is_priced else no,
        ~no,
    ]
    return np.asarray(np.argmax(holds, axis=0))
