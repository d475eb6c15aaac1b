"""The simple rules that a plan is compared with."""

from dataclasses import replace

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.planners.defects.problem.model import Line
from permway.planners.defects.solve.local_search import improve

NAMES = ("red_only", "worst_first")


def simple_plans(line: Line, _: Clock) -> dict[str, Ints]:
    """`red_only` repairs what it must. `worst_first` then adds the likeliest, while hours last.

    The red defects are routed by the same search as our own plan, so the saving is not flattered.
    These plans are the yardstick, and the fallback, so no clock cuts them short.
    """
    reds = np.flatnonzero(line.red)
    red_line = replace(line.only(reds), least_repairs=0)
    farthest_first = np.argsort(-red_line.km_from_a_depot(), kind="stable")
    start = improve.fill(red_line, red_line.no_repairs(), farthest_first)
    red_only = line.no_repairs()
    red_only[reds] = improve.improve(red_line, start, improve.steps_for(red_line) // 2, Clock())
    everything = replace(line, least_repairs=len(line.km))
    worst_first = improve.fill(everything, red_only, np.argsort(-line.urgency, kind="stable"))
    return {"red_only": red_only, "worst_first": worst_first}
