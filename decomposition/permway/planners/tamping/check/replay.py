"""Replays a written plan step by step, and holds every table to what comes out."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.core.checking import (
    locate_whole,
    order_of_runs,
    repeated,
    run_ends,
    tell_cells,
    tell_rows,
)
from permway.core.planner import Replay
from permway.planners.tamping.check.columns import wrong_cells
from permway.planners.tamping.check.exceptions import KM_TOLERANCE, MM_TOLERANCE, WrittenExceptions
from permway.planners.tamping.problem import reasons
from permway.planners.tamping.problem.prepare import TampingProblem

_FIGURE_KM_DIGITS = 6


def check(problem: TampingProblem, tables: Mapping[str, pd.DataFrame]) -> Replay:
    replay = _Replay(problem, tables["tampings"])
    exceptions = WrittenExceptions(problem, tables["exceptions"])
    broken = [
        *replay.unplaced,
        *replay.pins_and_closures(),
        *replay.curves(),
        *replay.conditions(exceptions),
        *replay.work_orders(tables["work_orders"]),
        *replay.periods(tables["periods"]),
        *replay.lines(tables["lines"]),
    ]
    figures = {
        "segments": len(replay.tamped),
        "tampings": replay.tamped.sum(),
        "tamped_km": replay.used_km.sum().round(_FIGURE_KM_DIGITS),
        "occasions": replay.occasions.sum(),
        "runs": replay.starts.sum(),
        "exceptions": len(exceptions.segments),
    }
    figures = {name: float(figure) for name, figure in figures.items()}
    unmet, is_partial = list(replay.over_capacity()), len(exceptions.segments) > 0
    return Replay(float(replay.costs.sum()), figures, broken, unmet, is_partial)


class _Replay:
    """The plan as tampings.csv gives it. Each method yields a sentence for each broken rule."""

    def __init__(self, problem: TampingProblem, tampings: pd.DataFrame) -> None:
        self.problem, calendar = problem, problem.calendar
        self._tell = partial(tell_cells, problem.segments, "step {}".format)
        segments = locate_whole(problem.segments, tampings)
        steps = tampings["step"].to_numpy(np.int64)
        placed = (segments >= 0) & (steps < problem.settings.steps) & ~repeated(segments, steps)
        lost = pd.Series(~placed, tampings.index)
        stray = {"is no segment and step of the input, or is there twice": lost}
        self.unplaced = list(tell_rows("tampings", stray))
        order = np.flatnonzero(placed)[np.lexsort((steps[placed], segments[placed]))]
        self.rows, segments, steps = tampings.take(order), segments[order], steps[order]
        self.segment_of_row, self.step_of_row = segments, steps
        self.tamped = np.zeros_like(problem.allowed)
        self.tamped[segments, steps] = True
        self.starts, self.ends = run_ends(self.tamped, problem.alignment.joined)

        lines = problem.line_of[segments]
        self.used_km = np.bincount(steps, problem.km[segments], problem.settings.steps)
        self.occasions = np.zeros_like(calendar.is_open)
        self.occasions[lines, steps] = True
        each = problem.segments["cost"].to_numpy()[segments] * calendar.cost_factor[lines, steps]
        self.costs = self.occasions * calendar.occasion_cost  # [line, step]
        runs = problem.settings.run_cost * self.starts[segments, steps]
        np.add.at(self.costs, (lines, steps), each + runs)
        self.costs *= calendar.discount

    def pins_and_closures(self) -> Iterator[str]:
        problem = self.problem
        yield from self._tell(self.tamped & ~problem.allowed, "tamped, but closed or forbidden")
        yield from self._tell(problem.booked & ~self.tamped, "booked, but not tamped")

    def curves(self) -> Iterator[str]:
        alignment = self.problem.alignment
        curve, joined, onward = alignment.curve, alignment.joined, alignment.joined_to_next
        yield from self._tell(self.starts & (curve & joined)[:, None], "a run starts on a curve")
        yield from self._tell(self.ends & (curve & onward)[:, None], "a run ends on a curve")

    def conditions(self, exceptions: WrittenExceptions) -> Iterator[str]:
        """This has its own copy of growth and recovery, which test_decay.py ties to `Decay`."""
        decay, over = self.problem.reachable.decay, np.zeros_like(self.tamped)
        before_mm, after_mm = np.zeros((2, len(self.rows)))
        sd_mm, was_over = decay.sd_mm, np.zeros(len(decay.sd_mm), bool)
        course_mm = [sd_mm[exceptions.segments]]
        for step in range(self.tamped.shape[1]):
            recovery_mm = np.minimum(np.maximum(decay.slope * sd_mm + decay.offset_mm, 0), sd_mm)
            left_mm = sd_mm - self.tamped[:, step] * recovery_mm
            now = self.step_of_row == step
            segments = self.segment_of_row[now]
            before_mm[now], after_mm[now] = sd_mm[segments], left_mm[segments]
            sd_mm = decay.factor * left_mm + decay.rise_mm
            course_mm.append(sd_mm[exceptions.segments])
            is_over = (step + 1 >= exceptions.from_step) & (sd_mm > decay.limit_mm + MM_TOLERANCE)
            over[:, step] = is_over & ~was_over  # An excess is told once, where it begins.
            was_over = is_over
        yield from self._tell(over, "passes its limit")
        yield from exceptions.faults(self.tamped, np.column_stack(course_mm))
        yield from self._tampings(exceptions.from_step, before_mm, after_mm)

    def _tampings(self, from_step: Ints, before_mm: Floats, after_mm: Floats) -> Iterator[str]:
        problem, dates = self.problem, self.problem.timeline.dates[self.step_of_row]
        true = {"date": dates, "sd_before_mm": before_mm, "sd_after_mm": after_mm}
        # Version 0.1.0 gave its reasons by turns that it did not write down.
        if not problem.settings.is_from_first_release:
            true["reason"] = reasons.of_tampings(problem, from_step, self.tamped, before_mm)
        return wrong_cells("tampings", self.rows, true)

    def work_orders(self, table: pd.DataFrame) -> Iterator[str]:
        problem, written_steps = self.problem, table["step"].to_numpy(np.int64)
        order = order_of_runs(problem.segments, table, written_steps, self.starts, self.ends)
        if order is None:
            yield "work_orders.csv does not hold the runs of tampings.csv."
            return
        (steps, firsts), (_, lasts) = np.nonzero(self.starts.T), np.nonzero(self.ends.T)
        from_km, to_km = (problem.segments[end].to_numpy() for end in ("from_km", "to_km"))
        blank = np.full(len(from_km), np.nan)
        in_km, out_km = np.where(problem.alignment.curve, np.nan, problem.ramps or (blank, blank))
        true = {
            "date": problem.timeline.dates[steps],
            "length_km": to_km[lasts] - from_km[firsts],
            "segments": lasts - firsts + 1,
            "ramp_in_km": in_km[firsts],
            "ramp_out_km": out_km[lasts],
        }
        # The ramps are written only where curves are given, so a missing column is a blank one.
        yield from wrong_cells("work_orders", table.take(order).reindex(columns=[*true]), true)

    def periods(self, table: pd.DataFrame) -> Iterator[str]:
        calendar = self.problem.calendar
        if table["step"].tolist() != list(range(len(self.used_km))):
            yield "periods.csv does not have one row for each step, in order."
            return
        true = {
            "date": self.problem.timeline.dates[:-1],
            "open": calendar.is_open.any(axis=0),
            "tamped_km": self.used_km,
            "capacity_km": np.where(np.isinf(calendar.capacity_km), np.nan, calendar.capacity_km),
            "lacking_km": np.maximum(self.used_km - calendar.capacity_km, 0),
            "occasions": self.occasions.sum(axis=0),
            "cost": self.costs.sum(axis=0),
        }
        yield from wrong_cells("periods", table, true)

    def lines(self, table: pd.DataFrame) -> Iterator[str]:
        problem = self.problem
        if table["line"].tolist() != problem.lines:
            yield "lines.csv does not have one row for each line, in order."
            return
        true = {
            "length_km": np.bincount(problem.line_of, problem.km),
            "tamped_km": np.bincount(problem.line_of, problem.km * self.tamped.sum(axis=1)),
            "occasions": self.occasions.sum(axis=1),
            "runs": np.bincount(problem.line_of, self.starts.sum(axis=1)),
            "cost": self.costs.sum(axis=1),
        }
        yield from wrong_cells("lines", table, true)

    def over_capacity(self) -> Iterator[str]:
        capacity_km = self.problem.calendar.capacity_km
        for step in np.flatnonzero(self.used_km > capacity_km + KM_TOLERANCE):
            used_km, most_km = self.used_km[step], capacity_km[step]
            yield f"Step {step} tamps {used_km:g} km, over the capacity of {most_km:g}."
