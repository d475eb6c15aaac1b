"""Holds exceptions.csv and deferred.csv to the inputs and to the written plan.

Which readings must be exceptions, and any raised limit, follow from the inputs alone. How long each
one waits, and which others are put off, is read from the table, and is never compared with the
turns that the planner would give.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.checking import locate_whole, place_name, repeated, tell_cells, tell_rows
from permway.planners.tamping.check.columns import wrong_cells, wrong_table
from permway.planners.tamping.problem.explain.exceptions import (
    Courses,
    deferred_columns,
    exception_columns,
)
from permway.planners.tamping.problem.limits import LEAST_GAIN_MM
from permway.planners.tamping.problem.prepare import TampingProblem

MM_TOLERANCE = 1e-7
KM_TOLERANCE = 1e-7


class WrittenExceptions:
    """`from_step` [reading] is the step from which the table says that the limit is kept."""

    def __init__(self, problem: TampingProblem, table: pd.DataFrame) -> None:
        self._problem, steps = problem, problem.horizon.periods
        earliest_step = problem.reachable.decay.from_step
        certain = np.array(sorted(problem.reachable.reasons), np.int64)
        written = _readings_of(problem, table)
        held_from = table["held_from_step"].to_numpy(float, na_value=steps + 1).clip(0, steps + 1)
        is_deferred = problem.may_defer & (written >= 0) & (held_from > earliest_step[written])
        is_true = (np.isin(written, certain) | is_deferred) & ~repeated(written, written)
        invented = "is no segment that must pass its limit, or is there twice"
        self.unplaced = list(tell_rows("exceptions", {invented: pd.Series(~is_true, table.index)}))
        self.unplaced += [
            f"exceptions.csv leaves out {place_name(problem.readings.iloc[reading])}."
            for reading in np.setdiff1d(certain, written)[:1]
        ]
        self.readings: Ints = np.union1d(certain, written[is_true])
        self._rows = table[is_true].take(np.argsort(written[is_true]))
        self.from_step = earliest_step.copy()
        self.from_step[written[is_true]] = held_from[is_true]

    @property
    def deferred(self) -> int:
        return int((self.from_step > self._problem.reachable.decay.from_step).sum())

    def faults(
        self, tamped: Flags, courses: Courses, deferred: pd.DataFrame | None
    ) -> Iterator[str]:
        """`courses` are those of `readings` under the plan `tamped` [reading, step]."""
        if self.unplaced:
            yield from self.unplaced
            return
        problem, own, course_mm = self._problem, self.readings, courses.planned_mm
        decay, from_step = problem.reachable.decay.take(own), self.from_step[own]
        true = exception_columns(problem, self.from_step, courses)
        # Version 0.1.0 wrote the turn that it had given, though the plan might hold it sooner.
        if problem.settings.is_from_first_release:
            del true["reason"]
        else:
            was_over = course_mm[np.arange(len(own)), from_step - 1] > decay.limit_mm
            is_exact = (from_step == decay.from_step) | ((from_step > decay.from_step) & was_over)
            sooner = "is not held from the step that it says"
            yield from tell_rows("exceptions", {sooner: pd.Series(~is_exact, self._rows.index)})
        yield from wrong_cells("exceptions", self._rows, true)
        yield from self._needless_waits(tamped[own], course_mm)
        if problem.may_defer:
            readings, columns = deferred_columns(problem, self.from_step, courses)
            yield from wrong_table("deferred", deferred, problem.readings.take(readings), columns)

    def _needless_waits(self, tamped: Flags, course_mm: Floats) -> Iterator[str]:
        """Nothing may wait in a step whose capacity and budget could take all the work there is."""
        problem, own, capacity_km = self._problem, self.readings, self._problem.calendar.capacity_km
        if not len(own):
            return
        if problem.settings.is_from_first_release and np.isfinite(capacity_km).any():
            return
        decay, asked = problem.reachable.decay, problem.risk.planned(problem.forecast)
        has_work = decay.untamped_mm(problem.horizon.periods) > asked.limit_mm - MM_TOLERANCE
        has_work = problem.any_reading(has_work | np.isin(np.arange(len(has_work)), own))
        has_work |= problem.booked.any(axis=1)
        # Where work is put off, a step may also be filled with the gaps between runs.
        has_work |= problem.may_defer
        work_km = problem.km[problem.alignment.drawn_in(has_work[:, None])[:, 0]].sum()
        is_ample = capacity_km >= work_km + KM_TOLERANCE
        if problem.budget:
            is_ample &= np.isinf(problem.budget.money)[problem.budget.year_of]
        waits = self.from_step[own] > decay.from_step[own]
        is_over = course_mm[:, 1:] > decay.limit_mm[own, None] + MM_TOLERANCE
        is_owed = problem.reachable.backlog[own] | (waits[:, None] & is_over)
        if problem.may_defer:
            removed_mm = decay.slope[own, None] * course_mm[:, :-1] + decay.offset_mm[own, None]
            is_owed &= is_over & (removed_mm > LEAST_GAIN_MM)
        missed = is_owed & problem.possible[problem.segment_of[own]] & ~tamped & is_ample
        what = "overdue, but not tamped, though the capacity is ample"
        yield from tell_cells(problem.readings.take(own), "step {}".format, missed, what)


def _readings_of(problem: TampingProblem, table: pd.DataFrame) -> Ints:
    """Each row's reading, or -1."""
    segments = locate_whole(problem.segments, table)
    if not problem.has_parameters:
        return segments
    known = pd.MultiIndex.from_arrays([problem.segment_of, problem.readings["parameter"]])
    return known.get_indexer(pd.MultiIndex.from_arrays([segments, table["parameter"]]))
