"""Why each tamping is in the plan."""

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Flags, Floats
from permway.planners.tamping.problem.prepare import TampingProblem


def reasons(problem: TampingProblem, tamped: Flags, course_mm: Floats) -> NDArray[np.str_]:
    """One for each tamping, in the order of `np.nonzero(tamped)`. The first that holds is given."""
    decay, alignment = problem.limits.decay, problem.alignment
    segments, steps = np.nonzero(tamped)
    skipped_mm = decay.take(segments).grown(course_mm[segments, steps])
    # A tamping is due if no later one could make up for it, and needed if the plan's would not.
    savable_mm = decay.highest_mm(alignment.possible(problem.allowed))
    due = (skipped_mm > savable_mm[segments, steps + 1]) | problem.limits.backlog[segments, steps]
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
