"""Why each tamping is in a plan, and why each exception is. Both follow from the plan itself."""

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Flags, Floats, Ints
from permway.planners.tamping.problem.limits import CANNOT_HOLD, TOO_LONG, WAITS
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import SPARE_MM


def of_exceptions(problem: TampingProblem, from_step: Ints) -> list[str]:
    """One for each exception, along the tracks. The plan holds each segment from `from_step`."""
    reachable, run_km = problem.reachable, problem.alignment.run_km(problem.km)

    def why(segment: int, reason: str) -> str:
        if from_step[segment] <= reachable.decay.from_step[segment]:
            return reason
        waits = TOO_LONG.format(run_km[segment]) if problem.too_long[segment] else WAITS
        return f"{reason}; {waits}" if reason == CANNOT_HOLD else waits

    return [why(*exception) for exception in sorted(reachable.reasons.items())]


def of_tampings(
    problem: TampingProblem, from_step: Ints, tamped: Flags, before_mm: Floats
) -> NDArray[np.str_]:
    """One for each tamping, in the order of `np.nonzero(tamped)`, which `before_mm` has too.

    The first that holds is given.
    """
    reachable, alignment = problem.reachable, problem.alignment
    decay = reachable.decay._replace(from_step=from_step)
    segments, steps = np.nonzero(tamped)
    skipped_mm = decay.take(segments).grown(before_mm)
    # A tamping is due if no later one could make up for it, and needed if the plan's would not.
    due = skipped_mm > decay.highest_mm(problem.possible)[segments, steps + 1]
    due |= reachable.backlog[segments, steps] | (skipped_mm > decay.limit_mm[segments] + SPARE_MM)
    needed = skipped_mm > decay.highest_mm(tamped)[segments, steps + 1]

    previous, following, curve = segments - 1, (segments + 1) % len(tamped), alignment.curve
    run_before = alignment.joined[segments] & tamped[previous, steps]
    run_after = alignment.joined_to_next[segments] & tamped[following, steps]
    beside_a_curve = (run_before & curve[previous]) | (run_after & curve[following])
    holds = {
        "pinned": problem.booked[segments, steps],
        "due": due,
        "follows a curve": beside_a_curve & ~(curve[segments] & needed),
        "joins two runs": ~needed & run_before & run_after,
    }
    return np.select(list(holds.values()), list(holds), "shares an occasion")
