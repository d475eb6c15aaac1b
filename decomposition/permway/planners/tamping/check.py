"""Replays a written plan step by step. It shares no code with the methods, or with their model."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from permway.core.checking import (
    differs,
    locate,
    locate_whole,
    order_of_runs,
    repeated,
    run_ends,
    tell_cells,
    tell_rows,
)
from permway.core.planner import Replay
from permway.planners.tamping.problem.prepare import TampingProblem

_MM_TOLERANCE = 1e-7
_KM_TOLERANCE = 1e-7
_FIGURE_KM_DIGITS = 6


def check(problem: TampingProblem, tables: Mapping[str, pd.DataFrame]) -> Replay:
    replay = _Replay(problem, tables["tampings"])
    broken = [
        *replay.unplaced,
        *replay.pins_and_closures(),
        *replay.curves(),
        *replay.conditions(),
        *replay.work_orders(tables["work_orders"]),
        *replay.totals(tables["periods"], tables["lines"]),
    ]
    if sorted(locate(problem.segments, tables["exceptions"])) != sorted(problem.limits.reasons):
        broken.append("exceptions.csv does not list each exception once.")
    figures = {
        "segments": len(replay.tamped),
        "tampings": replay.tamped.sum(),
        "tamped_km": replay.used_km.sum().round(_FIGURE_KM_DIGITS),
        "occasions": replay.occasions.sum(),
        "runs": replay.starts.sum(),
        "exceptions": len(problem.limits.reasons),
    }
    figures = {name: float(figure) for name, figure in figures.items()}
    return Replay(float(replay.costs.sum()), figures, broken, list(replay.over_capacity()))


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
        self.rows, segments, steps = tampings[placed], segments[placed], steps[placed]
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
        yield from self._tell(problem.limits.backlog & ~self.tamped, "overdue, but misses its turn")

    def curves(self) -> Iterator[str]:
        alignment = self.problem.alignment
        curve, joined, onward = alignment.curve, alignment.joined, alignment.joined_to_next
        yield from self._tell(self.starts & (curve & joined)[:, None], "a run starts on a curve")
        yield from self._tell(self.ends & (curve & onward)[:, None], "a run ends on a curve")

    def conditions(self) -> Iterator[str]:
        """This has its own copy of growth and recovery, which test_decay.py ties to `Decay`."""
        decay = self.problem.limits.decay
        over, misquoted = np.zeros_like(self.tamped), np.zeros_like(self.tamped)
        sd_mm, was_over = decay.sd_mm, np.zeros(len(decay.sd_mm), bool)
        for step in range(self.tamped.shape[1]):
            recovery_mm = np.minimum(np.maximum(decay.slope * sd_mm + decay.offset_mm, 0), sd_mm)
            after_mm = sd_mm - self.tamped[:, step] * recovery_mm
            now = self.step_of_row == step
            rows, segments = self.rows[now], self.segment_of_row[now]
            misquoted[segments, step] = (
                differs(rows["sd_before_mm"], sd_mm[segments])
                | differs(rows["sd_after_mm"], after_mm[segments])
                | (rows["date"] != self.problem.timeline.dates[step])
            )
            sd_mm = decay.factor * after_mm + decay.rise_mm
            is_over = (step + 1 >= decay.from_step) & (sd_mm > decay.limit_mm + _MM_TOLERANCE)
            over[:, step] = is_over & ~was_over  # An excess is told once, where it begins.
            was_over = is_over
        yield from self._tell(over, "passes its limit")
        yield from self._tell(misquoted, "tampings.csv has the wrong date or condition")

    def work_orders(self, table: pd.DataFrame) -> Iterator[str]:
        steps = table["step"].to_numpy(np.int64)
        order = order_of_runs(self.problem.segments, table, steps, self.starts, self.ends)
        if order is None or any(table["date"] != self.problem.timeline.dates[steps]):
            yield "work_orders.csv does not hold the runs of tampings.csv."

    def totals(self, periods: pd.DataFrame, lines: pd.DataFrame) -> Iterator[str]:
        if (
            periods["step"].tolist() != list(range(len(self.used_km)))
            or differs(periods["tamped_km"], self.used_km).any()
            or differs(periods["cost"], self.costs.sum(axis=0)).any()
        ):
            yield "periods.csv does not hold the kilometres and cost of each step."
        if (
            lines["line"].tolist() != self.problem.lines
            or differs(lines["cost"], self.costs.sum(axis=1)).any()
        ):
            yield "lines.csv does not hold the cost of each line."

    def over_capacity(self) -> Iterator[str]:
        capacity_km = self.problem.calendar.capacity_km
        for step in np.flatnonzero(self.used_km > capacity_km + _KM_TOLERANCE):
            used_km, most_km = self.used_km[step], capacity_km[step]
            yield f"Step {step} tamps {used_km:g} km, over the capacity of {most_km:g}."
