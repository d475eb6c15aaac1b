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
    start = improve.insert_greedily(red_line, red_line.no_repairs(), farthest_first)
    red_only = line.no_repairs()
    red_only[reds] = improve.anneal(red_line, start, improve.usual_steps(red_line) // 2, Clock())
    # With every defect required, each one that fits is repaired, whether or not that pays.
    everything = replace(line, least_repairs=len(line.km))
    likeliest_first = np.argsort(-line.urgency, kind="stable")
    worst_first = improve.insert_greedily(everything, red_only, likeliest_first)
    return {"red_only": red_only, "worst_first": worst_first}
