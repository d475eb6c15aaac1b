"""From the tables to segments in order, each with a limit that can be kept."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import Fault, InputError, listing
from permway.execution import lazy
from permway.planners.tamping.inputs import TampingSettings
from permway.planners.tamping.problem import long_runs
from permway.planners.tamping.problem.calendar import (
    Calendar,
    closed_steps_after,
    read_calendar,
    read_pins,
)
from permway.planners.tamping.problem.curves import Alignment, Ramps, overlay
from permway.planners.tamping.problem.limits import Limits, reachable
from permway.planners.tamping.problem.practice import previous as before
from permway.planners.tamping.problem.practice.assets import Assets, read_assets
from permway.planners.tamping.problem.practice.budget import Budget, read_budget, refuse_too_small
from permway.planners.tamping.problem.practice.risk import Risk, read_risk
from permway.planners.tamping.problem.readings import missing_parameters, read_track
from permway.railway.geometry import done
from permway.railway.geometry.condition import at_start
from permway.railway.geometry.decay import SPARE_MM, Decay
from permway.railway.geometry.segments import ERRORS
from permway.railway.geometry.speed_limits import with_speed_limits
from permway.railway.stretches import lengths_km, own_ends
from permway.railway.timeline import Timeline
from permway.tables.reader import Sheet
from permway.tables.units import DAYS_PER_YEAR

_MOST_CELLS = 100_000_000  # A plan has a cell for each segment and step.
_LAST_YEAR = 2199
# It loads numba, which neither accepting a job nor checking a result needs.
_SETTLE = lazy.deferred("permway.planners.tamping.problem.backlog:settle")


@dataclass(frozen=True)
class TampingProblem:
    """Arrays have the order of `segments` or of `readings`, which is along each line and track.

    A segment has a reading for each parameter, and a `Decay` is by reading. The steps of every
    array are those of `horizon`.
    """

    settings: TampingSettings
    warnings: list[str]
    timeline: Timeline  # The plan's steps.
    horizon: Timeline  # Those, and the closed ones after them through which the limits must hold.
    segments: pd.DataFrame
    tamping_cost: Floats  # [segment]: of one tamping, with its assets.
    readings: pd.DataFrame  # Every `limit_mm` and error is filled in.
    segment_of: Ints  # [reading]
    own_positions: list[str]  # The two columns with the ends as they were written, if any.
    lines: list[str]
    line_of: Ints  # [segment]: its line's place in `lines`.
    alignment: Alignment
    ramps: Ramps | None  # They are known only from the table `curves`.
    calendar: Calendar
    booked: Flags  # [segment, step]: by a pin, or frozen.
    frozen: Flags  # [segment, step]: whether it is booked only because it is frozen.
    allowed: Flags  # [segment, step]: whether the step is open, and nothing forbids it.
    forecast: Decay  # It has the limits that were asked for, and no margin.
    risk: Risk
    too_long: Flags  # [segment]: whether it needs tamping, in a run that no step can take.
    speed_limits: Sheet | None
    assets: Assets | None
    previous: before.Previous | None
    budget: Budget | None

    @lazy.Attribute
    def possible(self) -> Flags:
        """[segment, step]: whether all that a tamping draws in is allowed too."""
        return self.alignment.possible(self.allowed)

    @lazy.Attribute
    def reachable(self) -> Limits:
        """These limits have the margins, and could be kept if there were no capacity."""
        return reachable(self.risk.planned(self.forecast), self.possible[self.segment_of])

    @property
    def km(self) -> Floats:
        return lengths_km(self.segments)

    @property
    def first_reading(self) -> Ints:
        """[segment]"""
        return self.segment_of.searchsorted(np.arange(len(self.segments)))

    def any_reading(self, flags: Flags) -> Flags:
        """By segment: whether the flag of any of its readings is set."""
        is_one_each = len(flags) == len(self.segments)
        return flags if is_one_each else np.logical_or.reduceat(flags, self.first_reading)

    @property
    def has_parameters(self) -> bool:
        return bool((self.readings["parameter"] != "").any())

    @property
    def frozen_steps(self) -> int:
        return _frozen_steps(self.settings) if self.previous else 0

    @property
    def later_tamping_cost(self) -> Floats:
        """[segment]: of a tamping at the plan's end, discounted, with its share of a run and of an
        occasion. Without those shares a short plan leaves more to the next than a long one would.
        """
        settings = self.settings
        per_km = settings.run_cost / (settings.usual_run_km or math.inf)
        per_km += settings.occasion_cost / (settings.usual_occasion_km or math.inf)
        years = settings.steps * settings.step_days / DAYS_PER_YEAR
        return np.asarray(
            (self.tamping_cost + per_km * self.km) / (1 + settings.discount_rate) ** years
        )

    @property
    def defers_for_capacity(self) -> bool:
        has_capacity = np.isfinite(self.calendar.capacity_km).any()
        return bool(self.settings.shortage == "defer" and has_capacity)

    @property
    def may_defer(self) -> bool:
        """Whether work on sound track may be put off."""
        return self.defers_for_capacity or self.budget is not None

    @property
    def limits(self) -> Limits:
        """What the methods must keep, unless work is put off. `check` never asks, but judges the
        written exceptions.
        """
        return self._settled[0]

    @property
    def fitted_plan(self) -> Flags | None:
        """[segment, step]: a plan that keeps `limits`, where exceptions compete for a capacity.

        It fits the capacity, unless no room was found for the booked work and the sound track.
        """
        return self._settled[1]

    @lazy.Attribute
    def _settled(self) -> tuple[Limits, Flags | None]:
        room = self.calendar.capacity_km
        if not self.reachable.reasons or np.isinf(room).all() or self.defers_for_capacity:
            return self.reachable, None
        limits, plan = _SETTLE(
            self.reachable,
            self.alignment,
            self.possible,
            self.booked,
            self.km,
            room,
            self.segment_of,
        )
        return limits, plan


def prepare(sheets: Mapping[str, Sheet], settings: TampingSettings) -> TampingProblem:
    sheet, start = sheets["segments"], settings.start or settings.today
    timeline = Timeline(start, settings.steps, "days", settings.step_days)
    _refuse_too_many_steps(len(sheet.frame), timeline)
    after = closed_steps_after(timeline, settings.closed_months) if settings.end_value else 0
    horizon = Timeline(start, settings.steps + after, "days", settings.step_days)
    segments, joined, readings, segment_of = read_track(sheet)

    readings, warnings = with_speed_limits(readings, sheet, sheets.get("limits"))
    overridden = ("limit_mm", *(column.name for column in ERRORS))
    blanks = readings[list(overridden)].isna()
    readings = readings.fillna({name: getattr(settings, name) for name in overridden})
    spells, not_counted = done.spells(readings, sheets.get("done"), start)
    ageing_days = settings.step_days if settings.is_from_first_release else 1
    forecast, aged = at_start(
        readings, sheet, start, horizon.periods, settings.step_days, settings, ageing_days, spells
    )
    risk = read_risk(readings, blanks, forecast, spells, settings, horizon.periods)
    warnings += filter(None, [missing_parameters(readings, segment_of)])
    warnings += [*not_counted, *aged, *risk.warnings]

    alignment, ramps, assets = _lie_of_the_track(sheets, segments, joined, settings, warnings)
    km = lengths_km(segments)
    cost = (
        segments["cost"].fillna(settings.segment_cost).to_numpy(float) + settings.cost_per_km * km
    )
    cost += assets.cost if assets else 0.0

    line_of, lines = pd.factorize(segments["line"])
    calendar, unused_rows = read_calendar(list(lines), sheets.get("periods"), timeline, settings)
    calendar = calendar.with_closed_steps(after)
    allowed = calendar.is_open[line_of]
    booked = frozen = np.zeros_like(allowed)
    if "pins" in sheets:
        avoided = assets.is_avoided if assets else np.zeros(len(km), bool)
        booked, forbidden, moved = read_pins(
            sheets["pins"], segments, alignment, allowed, avoided, timeline
        )
        allowed, warnings = allowed & ~forbidden, warnings + moved
    if assets:
        allowed[assets.is_avoided] = False
    previous = None
    if "previous" in sheets:
        previous, unmatched = before.read_previous(
            sheets["previous"], sheets.get("done"), segments, timeline
        )
        kept, allowed = before.frozen(previous, _frozen_steps(settings), alignment, allowed, booked)
        frozen, booked, warnings = kept & ~booked, kept | booked, warnings + unmatched

    too_long = long_runs.too_long(alignment, km, allowed, calendar.capacity_km)
    if too_long.any():
        planned = risk.planned(forecast)
        falls_due = planned.untamped_mm(horizon.periods) > planned.limit_mm + SPARE_MM
        too_long &= (np.bincount(segment_of, falls_due) > 0) | booked.any(axis=1)
        warnings += filter(None, [long_runs.told(segments, alignment, too_long)])
    budget = read_budget(settings.budget, sheets.get("budgets"), timeline, horizon.periods)
    warnings += [*unused_rows, *(budget.warnings if budget else ())]
    problem = TampingProblem(
        settings=settings.model_copy(update={"start": start}),
        warnings=[*warnings, *_idle_settings(sheets, settings)],
        timeline=timeline,
        horizon=horizon,
        segments=segments.reset_index(drop=True),
        tamping_cost=cost,
        readings=readings.reset_index(drop=True),
        segment_of=segment_of,
        own_positions=own_ends(sheet),
        lines=list(lines),
        line_of=line_of.astype(np.int64),
        alignment=alignment,
        ramps=ramps,
        calendar=calendar,
        booked=booked,
        frozen=frozen,
        allowed=allowed,
        forecast=forecast,
        risk=risk,
        too_long=too_long,
        speed_limits=sheets.get("limits"),
        assets=assets,
        previous=previous,
        budget=budget,
    )
    if budget and booked.any():
        refuse_too_small(budget, _booked_money(problem))
    return problem


def complete(problem: TampingProblem) -> Limits:
    """Work out the margins and the limits, which takes a number for each reading and step."""
    return problem.reachable


def _lie_of_the_track(
    sheets: Mapping[str, Sheet],
    segments: pd.DataFrame,
    joined: Flags,
    settings: TampingSettings,
    warnings: list[str],
) -> tuple[Alignment, Ramps | None, Assets | None]:
    """Where runs may end. It adds to the `warnings`."""
    curve, ramps, assets = segments["curve"].fillna(False).to_numpy(bool), None, None
    ramp_km = settings.ramp_m / 1000
    if "curves" in sheets:
        bent, ramps, stray = overlay(segments, sheets["curves"], ramp_km)
        curve = curve | bent
        warnings += stray
    elif "curve" not in sheets["segments"].headers:
        warnings.append("No curves are given, so every segment counts as straight.")
    if "assets" in sheets:
        assets, told = read_assets(sheets["assets"], segments, joined, ramps, ramp_km)
        curve = curve | assets.is_curve
        warnings += told
    return Alignment(curve, joined), ramps, assets


def _frozen_steps(settings: TampingSettings) -> int:
    return min(math.ceil(settings.frozen_days / settings.step_days), settings.steps)


def _booked_money(problem: TampingProblem) -> Floats:
    """[step]: what the booked tampings cost, with all that they draw in."""
    tamped, calendar = problem.alignment.drawn_in(problem.booked), problem.calendar
    segments, steps = np.nonzero(tamped)
    lines, occasions = problem.line_of[segments], np.zeros_like(calendar.is_open)
    occasions[lines, steps] = True
    goes_on = problem.alignment.joined[segments] & tamped[segments - 1, steps]
    each = problem.tamping_cost[segments] * calendar.cost_factor[lines, steps]
    each += problem.settings.run_cost * ~goes_on
    by_step = np.bincount(steps, each, tamped.shape[1])
    return np.asarray(by_step + (occasions * calendar.occasion_cost).sum(axis=0))


def _idle_settings(sheets: Mapping[str, Sheet], settings: TampingSettings) -> Iterator[str]:
    given = [name for name in settings.model_fields_set if getattr(settings, name)]
    if "previous" not in sheets and (idle := sorted({"change_cost", "frozen_days"} & {*given})):
        yield f"The table previous is not given, so there is no effect of {listing(idle)}."
    if "limits" in sheets and "limit_mm" in given:
        yield f"The setting limit_mm has no effect: {sheets['limits'].file} gives the limits."
    if settings.cost_per_km and sheets["segments"].frame["cost"].notna().any():
        yield (
            f"The column cost is paid besides cost_per_km={settings.cost_per_km:g}. If it is a "
            "tamping's whole price, set cost_per_km=0."
        )


def _refuse_too_many_steps(segments: int, timeline: Timeline) -> None:
    if segments * timeline.periods > _MOST_CELLS:
        message = f"times {segments:,} segments is over the limit of {_MOST_CELLS:,}"
    elif timeline.dates[-1].year > _LAST_YEAR:
        message = f"steps end after the year {_LAST_YEAR}"
    else:
        return
    fault = Fault(message, "Plan fewer steps.", value=str(timeline.periods), setting="steps")
    raise InputError(fault)
