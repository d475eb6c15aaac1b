"""What the reader of a plan must know: severe squats, limits not held, and grinders needed."""

import numpy as np
import pandas as pd

from permway.arrays import Ints
from permway.planners.grinding import outputs
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.planners.grinding.solve.solution import NEVER, History
from permway.railway.places import places


def section_months(problem: GrindingProblem, section: Ints, month: Ints) -> pd.DataFrame:
    """The first columns of a table that has a row for each of these sections and months."""
    found = places(problem.sections, problem.own_ends, section)
    return found.assign(month=month, date=problem.timeline.dates.take(month))


def by_month(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("month", kind="stable", ignore_index=True)


def severe(problem: GrindingProblem, squats: pd.DataFrame, history: History) -> pd.DataFrame:
    """The squats that pass severe_mm: the soonest first, and of those the longest."""
    own = history.severe_month < NEVER
    found = squats.loc[own, ["line", "track", "km", *problem.own_position, "length_mm"]].assign(
        month=history.severe_month[own],
        date=problem.timeline.dates.take(history.severe_month[own]),
        longest_mm=history.peak_mm[own],
        drawn=squats.loc[own, "month"].notna(),
    )
    return by_month(found.sort_values("length_mm", ascending=False, kind="stable"))


def exceptions(problem: GrindingProblem, history: History) -> pd.DataFrame:
    """Each month that ends over a limit, and the first that is expected to in the last horizon."""
    settings, last = problem.settings, problem.settings.months - 1
    broken = history.over_a_limit(settings)
    section, month = np.nonzero(broken)
    unsafe = np.flatnonzero(history.unsafe(settings) & ~broken[:, last])
    months_ahead = history.at_risk_ahead(settings)[unsafe].argmax(axis=1)
    expected_mm = history.ahead_mm.max(axis=1)[unsafe, months_ahead]
    # The reason for an expected row lies in the last planned month.
    sections = np.append(section, unsafe)
    cause = sections, np.append(month, np.full(len(unsafe), last))
    only_worn = broken & ~settings.is_over(history.condition_mm)
    reasons = {
        outputs.WORN: only_worn[cause],
        outputs.UNAVOIDABLE: history.unavoidable[cause],
        outputs.UNCOVERED: history.left_mm[cause] > 0,
        outputs.NOT_FOUND: history.breach_mm[cause] > 0,
    }
    found = section_months(problem, sections, np.append(month, last + months_ahead)).assign(
        condition_mm=np.append(history.condition_mm[broken], expected_mm),
        expected=np.arange(len(sections)) >= len(section),
        reason=np.select(list(reasons.values()), list(reasons), outputs.UNFORESEEN),
    )
    return by_month(found)


def slots_open(slots: pd.DataFrame) -> "pd.Series[int]":
    """How many slots are open from each moment at which one starts or ends."""
    changes = pd.concat([pd.Series(1, slots["start"]), pd.Series(-1, slots["end"])])
    return changes.groupby(level=0).sum().cumsum()
