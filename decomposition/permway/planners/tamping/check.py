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

_MM_TOLERANCE, _KM_TOLERANCE = 1e-7, 1e-6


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
        "tamped_km": replay.used_km.sum().round(6),
        "occasions": replay.occasions.sum(),
        "runs": replay.starts.sum(),
        "exceptions": len(problem.limits.reasons),
    }
    cost = float(replay.costs.sum())
    return Replay(
        cost, {k: float(v) for k, v in figures.items()}, broken, list(replay.over_capacity())
    )


class _Replay:
    def __init__(self, problem: TampingProblem, tampings: pd.DataFrame) -> None:
        self.problem, calendar = problem, problem.calendar
        self._tell = partial(tell_cells, problem.segments, "step {}".format)
        segments = locate_whole(problem.segments, tampings)
        steps = tampings["step"].to_numpy(np.int64)
        placed = (segments >= 0) & (steps < problem.settings.steps) & ~repeated(segments, steps)
        lost = pd.Series(~placed, tampings.index)
        self.unplaced = list(
            tell_rows("tampings", {"is no segment and step of the input, or is there twice": lost})
        )
        self.rows, self.cells = tampings[placed], (segments[placed], steps[placed])
        self.tamped = np.zeros_like(problem.allowed)
        self.tamped[self.cells] = True
        self.starts, self.ends = run_ends(self.tamped, problem.alignment.joined)

        segments, steps = self.cells
        lines = problem.line_of[segments]
        self.used_km = np.bincount(steps, problem.km[segments], problem.settings.steps)
        self.occasions = np.zeros_like(calendar.is_open)
        self.occasions[lines, steps] = True
        each = problem.segments["cost"].to_numpy()[segments] * calendar.cost_factor[lines, steps]
        self.costs = self.occasions * calendar.occasion_cost
        np.add.at(
            self.costs, (lines, steps), each + problem.settings.run_cost * self.starts[self.cells]
        )
        self.costs *= calendar.discount

    def pins_and_closures(self) -> Iterator[str]:
        problem = self.problem
        yield from self._tell(self.tamped & ~problem.allowed, "tamped, but closed or forbidden")
        yield from self._tell(problem.booked & ~self.tamped, "booked, but not tamped")
        yield from self._tell(problem.limits.backlog & ~self.tamped, "overdue, but misses its turn")

    def curves(self) -> Iterator[str]:
        curve, joined = self.problem.alignment.curve, self.problem.alignment.joined
        onward = np.append(joined[1:], False)
        yield from self._tell(self.starts & (curve & joined)[:, None], "a run starts on a curve")
        yield from self._tell(self.ends & (curve & onward)[:, None], "a run ends on a curve")

    def conditions(self) -> Iterator[str]:
        sd_mm, factor, rise_mm, slope, offset_mm, limit_mm, from_step = self.problem.limits.decay
        over, misquoted = np.zeros_like(self.tamped), np.zeros_like(self.tamped)
        already_over = np.zeros(len(sd_mm), bool)
        for step in range(self.tamped.shape[1]):
            recovery_mm = np.minimum(np.maximum(slope * sd_mm + offset_mm, 0), sd_mm)
            after_mm = sd_mm - self.tamped[:, step] * recovery_mm
            now = self.cells[1] == step
            rows, segments = self.rows[now], self.cells[0][now]
            misquoted[segments, step] = (
                differs(rows["sd_before_mm"], sd_mm[segments])
                | differs(rows["sd_after_mm"], after_mm[segments])
                | (rows["date"] != self.problem.timeline.dates[step])
            )
            sd_mm = factor * after_mm + rise_mm
            is_over = (step + 1 >= from_step) & (sd_mm > limit_mm + _MM_TOLERANCE)
            over[:, step], already_over = is_over & ~already_over, is_over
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
        for step in np.flatnonzero(self.used_km > capacity_km + _KM_TOLERANCE / 10):
            used_km, most_km = self.used_km[step], capacity_km[step]
            yield f"Step {step} tamps {used_km:g} km, over the capacity of {most_km:g}."
