"""Holds exceptions.csv to the inputs and to the written plan.

Which segments are exceptions, and any raised limit, follow from the inputs alone. How long each one
waits is read from the table, and is never compared with the turns that the planner would give.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.checking import locate_whole, place_name, repeated, tell_cells, tell_rows
from permway.planners.tamping.check.columns import wrong_cells
from permway.planners.tamping.problem import reasons
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import SPARE_MM

MM_TOLERANCE = 1e-7
KM_TOLERANCE = 1e-7


class WrittenExceptions:
    """`from_step` [segment] is the step from which the table says that the limit is kept."""

    def __init__(self, problem: TampingProblem, table: pd.DataFrame) -> None:
        self._problem, steps = problem, problem.settings.steps
        self.segments: Ints = np.array(sorted(problem.reachable.reasons), np.int64)
        written = locate_whole(problem.segments, table)
        is_true = np.isin(written, self.segments) & ~repeated(written, written)
        invented = "is no segment that must pass its limit, or is there twice"
        self.unplaced = list(tell_rows("exceptions", {invented: pd.Series(~is_true, table.index)}))
        self.unplaced += [
            f"exceptions.csv leaves out {place_name(problem.segments.iloc[segment])}."
            for segment in np.setdiff1d(self.segments, written)[:1]
        ]
        self._rows = table[is_true].take(np.argsort(written[is_true]))
        held_from = self._rows["held_from_step"].to_numpy(float, na_value=steps + 1)
        self.from_step = problem.reachable.decay.from_step.copy()
        self.from_step[np.sort(written[is_true])] = held_from.clip(0, steps + 1)

    def faults(self, tamped: Flags, course_mm: Floats) -> Iterator[str]:
        """`course_mm` [exception, step + 1] is the condition under the plan `tamped`."""
        if self.unplaced:
            yield from self.unplaced
            return
        problem, own = self._problem, self.segments
        decay, from_step = problem.reachable.decay.take(own), self.from_step[own]
        limit_mm = problem.segments["limit_mm"].to_numpy()[own]
        dates = np.append(problem.timeline.dates.to_numpy(), np.datetime64("NaT"))
        true = {
            "sd_mm": decay.sd_mm,
            "limit_mm": limit_mm,
            "over_from": dates[(course_mm > limit_mm[:, None] + SPARE_MM).argmax(axis=1)],
            "highest_mm": course_mm.max(axis=1),
            "planned_limit_mm": decay.limit_mm,
            "held_from_step": np.where(from_step > problem.settings.steps, np.nan, from_step),
            "held_from": dates[from_step],
        }
        # Version 0.1.0 wrote the turn that it had given, though the plan might hold it sooner.
        if not problem.settings.is_from_first_release:
            true["reason"] = np.array(reasons.of_exceptions(problem, self.from_step), str)
            was_over = course_mm[np.arange(len(own)), from_step - 1] > decay.limit_mm
            is_exact = (from_step == decay.from_step) | ((from_step > decay.from_step) & was_over)
            sooner = "is not held from the step that it says"
            yield from tell_rows("exceptions", {sooner: pd.Series(~is_exact, self._rows.index)})
        yield from wrong_cells("exceptions", self._rows, true)
        yield from self._needless_waits(tamped[own], course_mm)

    def _needless_waits(self, tamped: Flags, course_mm: Floats) -> Iterator[str]:
        """Nothing may wait in a step whose capacity could take all the work that there is."""
        problem, own, capacity_km = self._problem, self.segments, self._problem.calendar.capacity_km
        if not len(own):
            return
        decay, limit_mm = problem.reachable.decay, problem.segments["limit_mm"].to_numpy()
        has_work = decay.untamped_mm(problem.settings.steps) > limit_mm - MM_TOLERANCE
        has_work |= problem.booked.any(axis=1) | np.isin(np.arange(len(limit_mm)), own)
        work_km = problem.km[problem.alignment.drawn_in(has_work[:, None])[:, 0]].sum()
        is_ample = capacity_km >= work_km + KM_TOLERANCE
        if problem.settings.is_from_first_release and np.isfinite(capacity_km).any():
            return
        waits = self.from_step[own] > decay.from_step[own]
        is_over = course_mm[:, 1:] > decay.limit_mm[own, None] + MM_TOLERANCE
        is_owed = problem.reachable.backlog[own] | (waits[:, None] & is_over)
        missed = is_owed & problem.possible[own] & ~tamped & is_ample
        what = "overdue, but not tamped, though the capacity is ample"
        yield from tell_cells(problem.segments.take(own), "step {}".format, missed, what)
