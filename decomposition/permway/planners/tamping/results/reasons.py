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
    savable_mm = decay.highest_mm(alignment.possible(problem.allowed))
    due = (skipped_mm > savable_mm[segments, steps + 1]) | problem.limits.backlog[segments, steps]
    needed = skipped_mm > decay.highest_mm(tamped)[segments, steps + 1]

    onward = np.append(alignment.joined[1:], False)
    before = alignment.joined[segments] & tamped[segments - 1, steps]
    after = onward[segments] & tamped[(segments + 1) % len(tamped), steps]
    by_a_curve = before & alignment.curve[segments - 1]
    by_a_curve |= after & alignment.curve[(segments + 1) % len(tamped)]
    on_a_curve = alignment.curve[segments]
    return np.select(
        [
            problem.booked[segments, steps],
            due,
            by_a_curve & ~(on_a_curve & needed),
            ~needed & before & after,
        ],
        ["pinned", "due", "follows a curve", "joins two runs"],
        "shares an occasion",
    )
