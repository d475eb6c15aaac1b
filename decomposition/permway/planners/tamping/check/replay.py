"""Replays a written plan step by step, and holds every table to what comes out."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.checking import (
    locate_whole,
    order_of_runs,
    repeated,
    run_ends,
    tell_cells,
    tell_rows,
)
from permway.core.planner import Replay
from permway.planners.tamping.check import practice
from permway.planners.tamping.check.columns import wrong_cells, wrong_table
from permway.planners.tamping.check.exceptions import KM_TOLERANCE, MM_TOLERANCE, WrittenExceptions
from permway.planners.tamping.check.simulation import expected_over_limit
from permway.planners.tamping.problem.explain import assets
from permway.planners.tamping.problem.explain.changes import changes
from permway.planners.tamping.problem.explain.exceptions import Courses
from permway.planners.tamping.problem.explain.tampings import Before, describe, of_runs
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import Decay

_FIGURE_KM_DIGITS = 6


def check(problem: TampingProblem, tables: Mapping[str, pd.DataFrame]) -> Replay:
    exceptions = WrittenExceptions(problem, tables["exceptions"])
    replay = _Replay(problem, tables["tampings"], exceptions)
    spent = replay.spent.sum(axis=0)
    broken = [
        *replay.unplaced,
        *replay.pins_and_closures(),
        *replay.curves(),
        *replay.conditions(tables.get("deferred")),
        *replay.tampings(),
        *replay.work_orders(tables["work_orders"]),
        *replay.periods(tables["periods"]),
        *replay.lines(tables["lines"]),
        *replay.changes(tables.get("changes")),
        *replay.asset_works(tables.get("asset_works")),
        *practice.budget(problem, spent, tables.get("budget")),
    ]
    figures = {
        "segments": len(replay.tamped),
        "tampings": replay.tamped.sum(),
        "tamped_km": replay.used_km.sum().round(_FIGURE_KM_DIGITS),
        "occasions": replay.occasions.sum(),
        "runs": replay.starts.sum(),
        "exceptions": len(exceptions.readings),
    }
    tolerances = {}
    if not problem.settings.is_from_first_release:
        figures["spent"] = spent.sum()
        name = "expected_over_limit"
        figures[name], tolerances[name] = expected_over_limit(problem, replay.tamped)
    figures |= {"deferred": exceptions.deferred} if problem.may_defer else {}
    figures |= {"changes": replay.changed.sum()} if problem.previous else {}
    figures |= {"end_debt": replay.debts.sum()} if problem.settings.end_value else {}
    return Replay(
        cost=float(replay.costs.sum() + replay.not_spent.sum()),
        figures={name: float(figure) for name, figure in figures.items()},
        broken=broken,
        unmet=list(replay.over_capacity()),
        is_partial=len(exceptions.readings) > 0,
        figure_tolerances=tolerances,
    )


class _Followed(NamedTuple):
    """The readings' conditions under the plan."""

    before_mm: Floats  # These two are for each of `np.nonzero(tamped)`.
    after_mm: Floats
    course_mm: Floats  # [exception, step + 1]
    end_mm: Floats  # [reading]: at the plan's end.
    begins_excess: Flags  # [reading, step]


def _follow(
    problem: TampingProblem, decay: Decay, tamped: Flags, exceptions: WrittenExceptions
) -> _Followed:
    """This has its own copy of growth and recovery, which test_decay.py ties to `Decay`."""
    (readings, steps), begins_excess = np.nonzero(tamped), np.zeros_like(tamped)
    before_mm, after_mm = np.zeros((2, len(steps)))
    sd_mm = end_mm = decay.sd_mm
    course_mm, was_over = [sd_mm[exceptions.readings]], np.zeros(len(sd_mm), bool)
    for step in range(tamped.shape[1]):
        recovery_mm = np.minimum(np.maximum(decay.slope * sd_mm + decay.offset_mm, 0), sd_mm)
        left_mm, now = sd_mm - tamped[:, step] * recovery_mm, steps == step
        before_mm[now], after_mm[now] = sd_mm[readings[now]], left_mm[readings[now]]
        sd_mm = decay.factor * left_mm + decay.rise_mm
        end_mm = sd_mm if step < problem.settings.steps else end_mm
        course_mm.append(sd_mm[exceptions.readings])
        is_over = (step + 1 >= exceptions.from_step) & (sd_mm > decay.limit_mm + MM_TOLERANCE)
        begins_excess[:, step], was_over = is_over & ~was_over, is_over
    return _Followed(before_mm, after_mm, np.column_stack(course_mm), end_mm, begins_excess)


class _Replay:
    """The plan as tampings.csv gives it. Each method yields a sentence for each broken rule."""

    def __init__(
        self, problem: TampingProblem, tampings: pd.DataFrame, exceptions: WrittenExceptions
    ) -> None:
        self.problem, self.exceptions, calendar = problem, exceptions, problem.calendar
        self._tell = partial(tell_cells, problem.segments, "step {}".format)
        segments = locate_whole(problem.segments, tampings)
        steps = tampings["step"].to_numpy(np.int64)
        placed = (segments >= 0) & (steps < problem.settings.steps) & ~repeated(segments, steps)
        lost = pd.Series(~placed, tampings.index)
        stray = {"is no segment and step of the input, or is there twice": lost}
        self.unplaced = list(tell_rows("tampings", stray))
        order = np.flatnonzero(placed)[np.lexsort((steps[placed], segments[placed]))]
        self.rows, segments, steps = tampings.take(order), segments[order], steps[order]
        self.tamped = np.zeros_like(problem.allowed)
        self.tamped[segments, steps] = True
        self.starts, self.ends = run_ends(self.tamped, problem.alignment.joined)

        lines = problem.line_of[segments]
        self.used_km = np.bincount(steps, problem.km[segments], problem.horizon.periods)
        self.occasions = np.zeros_like(calendar.is_open)
        self.occasions[lines, steps] = True
        each = problem.tamping_cost[segments] * calendar.cost_factor[lines, steps]
        self.spent = self.occasions * calendar.occasion_cost  # [line, step]
        runs = problem.settings.run_cost * self.starts[segments, steps]
        np.add.at(self.spent, (lines, steps), each + runs)
        self.costs = self.spent * calendar.discount

        self.by_reading = self.tamped[problem.segment_of]
        self.planned = self.forecast = _follow(
            problem, problem.reachable.decay, self.by_reading, exceptions
        )
        if problem.risk.margins.recovery_mm.any():
            self.forecast = _follow(problem, problem.forecast, self.by_reading, exceptions)
        before = Before(self.planned.before_mm, self.forecast.before_mm)
        self.found = describe(problem, exceptions.from_step, self.tamped, before)
        self.debts = practice.debts(problem, self.planned.end_mm)
        self.changed = practice.changed(problem, self.tamped)
        self.not_spent = self.debts + problem.settings.change_cost * self.changed  # [segment]

    def pins_and_closures(self) -> Iterator[str]:
        problem = self.problem
        yield from self._tell(self.tamped & ~problem.allowed, "tamped, but closed or forbidden")
        yield from self._tell(problem.booked & ~self.tamped, "booked, but not tamped")

    def curves(self) -> Iterator[str]:
        alignment = self.problem.alignment
        curve, joined, onward = alignment.curve, alignment.joined, alignment.joined_to_next
        yield from self._tell(self.starts & (curve & joined)[:, None], "a run starts on a curve")
        yield from self._tell(self.ends & (curve & onward)[:, None], "a run ends on a curve")

    def conditions(self, deferred: pd.DataFrame | None) -> Iterator[str]:
        problem, courses = self.problem, Courses(self.planned.course_mm, self.forecast.course_mm)
        what = "passes its limit" + ", counting its margin" * bool(problem.risk.margin_mm.any())
        yield from self._tell(problem.any_reading(self.planned.begins_excess), what)
        yield from self.exceptions.faults(self.by_reading, courses, deferred)

    def tampings(self) -> Iterator[str]:
        problem, found = self.problem, self.found
        true: dict[str, Any] = {
            "date": problem.timeline.dates[found.steps],
            "sd_before_mm": self.forecast.before_mm[found.nearest],
            "sd_after_mm": self.forecast.after_mm[found.nearest],
        }
        # Version 0.1.0 gave its reasons by turns that it did not write down.
        true |= {} if problem.settings.is_from_first_release else found.columns(problem)
        return wrong_cells("tampings", self.rows, true)

    def changes(self, table: pd.DataFrame | None) -> Iterator[str]:
        problem, from_step = self.problem, self.exceptions.from_step
        if problem.previous:
            segments, true = changes(problem, problem.previous, self.tamped, self.found, from_step)
            yield from wrong_table("changes", table, problem.segments.take(segments), true)

    def asset_works(self, table: pd.DataFrame | None) -> Iterator[str]:
        if self.problem.assets:
            true = assets.tamped_assets(self.problem, self.problem.assets, self.tamped)
            columns = {str(name): own for name, own in true.drop(columns="first").items()}
            yield from wrong_table("asset_works", table, true, columns)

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
        true: dict[str, Any] = {
            "date": problem.timeline.dates[steps],
            "length_km": to_km[lasts] - from_km[firsts],
            "segments": lasts - firsts + 1,
            "ramp_in_km": in_km[firsts],
            "ramp_out_km": out_km[lasts],
        }
        if not problem.settings.is_from_first_release:
            true["cost"] = self._run_costs(steps, firsts, lasts, to_km[lasts] - from_km[firsts])
            true |= of_runs(problem, self.found, self.starts)
        if problem.assets:
            true |= assets.of_runs(problem, problem.assets, firsts, lasts)
        # The ramps are written only where curves are given, so a missing column is a blank one.
        yield from wrong_cells("work_orders", table.take(order).reindex(columns=[*true]), true)

    def _run_costs(self, steps: Ints, firsts: Ints, lasts: Ints, km: Floats) -> Floats:
        """Each run's tampings, its own cost, and its share by length of its occasion's."""
        problem, calendar = self.problem, self.problem.calendar
        cells, line_km = (problem.line_of[firsts], steps), np.zeros(self.occasions.shape)
        np.add.at(line_km, cells, km)
        # Every other sum runs from a run's first segment to its last.
        ends = np.column_stack([firsts, lasts + 1]).ravel()
        tampings = np.add.reduceat(np.append(problem.tamping_cost, 0.0), ends)[::2]
        occasion = calendar.occasion_cost[cells] * km / line_km[cells]
        return np.asarray(
            tampings * calendar.cost_factor[cells] + occasion + problem.settings.run_cost
        )

    def periods(self, table: pd.DataFrame) -> Iterator[str]:
        calendar, steps = self.problem.calendar, self.problem.settings.steps
        if table["step"].tolist() != list(range(steps)):
            yield "periods.csv does not have one row for each step, in order."
            return
        true: dict[str, Any] = {
            "date": self.problem.timeline.dates,
            "open": calendar.is_open.any(axis=0),
            "tamped_km": self.used_km,
            "capacity_km": np.where(np.isinf(calendar.capacity_km), np.nan, calendar.capacity_km),
            "lacking_km": np.maximum(self.used_km - calendar.capacity_km, 0),
            "occasions": self.occasions.sum(axis=0),
            "cost": self.costs.sum(axis=0),
        }
        yield from wrong_cells("periods", table, {name: own[:steps] for name, own in true.items()})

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
            "cost": self.costs.sum(axis=1) + np.bincount(problem.line_of, self.not_spent),
        }
        yield from wrong_cells("lines", table, true)

    def over_capacity(self) -> Iterator[str]:
        capacity_km = self.problem.calendar.capacity_km
        for step in np.flatnonzero(self.used_km > capacity_km + KM_TOLERANCE):
            used_km, most_km = self.used_km[step], capacity_km[step]
            yield f"Step {step} tamps {used_km:g} km, over the capacity of {most_km:g}."
