"""The day of each repair, and the repairs that come after their deadline."""

import numpy as np
import pandas as pd

from permway.planners.defects.outputs import CROWDED_OUT, OUT_OF_REACH, PAST
from permway.planners.defects.problem.prepare import DefectProblem
from permway.planners.defects.problem.shifts import Shifts
from permway.planners.defects.solve.solution import Solution

_HOUR_DECIMALS = 9  # Beyond these there is only the rounding error of a running sum.


def of_repairs(problem: DefectProblem, solution: Solution) -> pd.DataFrame:
    """For each open defect, when it is repaired. That is blank for one that is left."""
    defects, shifts = problem.defects, Shifts.of(problem.settings)
    timings, is_always_late = np.full((len(defects), 3), np.nan), np.zeros(len(defects), bool)
    for own in solution.lines:
        dated, rows, _ = own.piece
        is_always_late[rows] = dated.least_shifts_late > 0
        for crew, stops in own.routes.items():
            timings[rows[stops]] = dated.timings(crew, stops)
    repaired = np.flatnonzero(~np.isnan(timings[:, 0]))
    first_shift, hour_of_shift, last_shift = timings[repaired].T
    columns = {
        "repair_date": shifts.dates(first_shift.astype(np.int64)),
        "hour_of_shift": hour_of_shift.round(_HOUR_DECIMALS),
        "end_date": shifts.dates(last_shift.astype(np.int64)),
    }
    found = pd.DataFrame(columns, repaired).reindex(defects.index)
    if not problem.has_deadlines:
        return found
    causes = [shifts.last_by(defects["due"]) < 0, is_always_late]
    return found.assign(
        days_late=(found["end_date"] - defects["due"]).dt.days.clip(lower=0).astype("Int64"),
        reason=np.select(causes, [PAST, OUT_OF_REACH], CROWDED_OUT),
    )


def late_repairs(problem: DefectProblem, defects: pd.DataFrame) -> pd.DataFrame:
    """The longest overdue come first. `defects` have the columns of `of_repairs`."""
    if not problem.has_deadlines:
        return defects[:0]
    late = defects[defects["days_late"].fillna(0) > 0]
    return late.sort_values("days_late", ascending=False, kind="stable")


def exceptions(problem: DefectProblem, late: pd.DataFrame) -> pd.DataFrame:
    """The late repairs, and then the older red defects."""
    return pd.concat([late, problem.exceptions]) if problem.has_deadlines else problem.exceptions
