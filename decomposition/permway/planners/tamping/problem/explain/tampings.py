"""Each tamping's reason and deadline, and each run's."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.planners.tamping.problem.explain import reasons
from permway.planners.tamping.problem.practice.errors import Growth
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import Decay

_FARTHEST_DAYS = 18_262  # A limit that is over fifty years away has no date.
_SPARE_DAYS = 1e-6  # It keeps rounding error from deciding which day it is.
_LAST_DAY = np.datetime64("2199-12-31")


class Before(NamedTuple):
    """The condition before each of `np.nonzero(tamped[segment_of])`, which is by reading."""

    planned_mm: Floats
    forecast_mm: Floats


class Described(NamedTuple):
    """Each of `np.nonzero(tamped)`, which is by segment."""

    segments: Ints
    steps: Ints
    nearest: Ints  # The place in `Before` of its reading that would reach its limit first.
    reading: Ints  # That reading.
    reason: Ints  # Its place in `REASONS`.
    days_left: Floats  # Without it, the forecast passes a limit so many whole days later.
    planned_days_left: Floats  # That counts the margin, and is 0 for a booked tamping.

    def columns(self, problem: TampingProblem) -> dict[str, Any]:
        """The last columns of tampings.csv."""
        days = pd.to_timedelta(np.minimum(self.days_left, _FARTHEST_DAYS), "D")
        dates = (problem.horizon.dates[self.steps] + days).as_unit("s")
        found: dict[str, Any] = {
            "reason": np.array(reasons.REASONS)[self.reason],
            "limit_date": dates.where((self.days_left < _FARTHEST_DAYS) & (dates <= _LAST_DAY)),
        }
        return found | of_readings(problem, self.reading)


def of_readings(problem: TampingProblem, readings: Ints) -> dict[str, Any]:
    """The columns that a table by reading has only with parameters, or with a confidence."""
    found: dict[str, Any] = {}
    if problem.has_parameters:
        found["parameter"] = problem.readings["parameter"].to_numpy(object)[readings]
    if problem.settings.confidence:
        found["margin_mm"] = problem.risk.margin_mm[readings]
    return found


def describe(problem: TampingProblem, from_step: Ints, tamped: Flags, before: Before) -> Described:
    segments, steps = np.nonzero(tamped)
    readings, when = np.nonzero(by_reading := tamped[problem.segment_of])
    width = tamped.shape[1]
    tamping = (segments * width + steps).searchsorted(problem.segment_of[readings] * width + when)

    def days_left(decay: Decay, sd_mm: Floats) -> Floats:
        own = decay.take(readings)
        steps_left = Growth.of(own).steps_between(sd_mm, own.limit_mm)
        return np.floor(steps_left * problem.settings.step_days + _SPARE_DAYS)

    planned = problem.risk.planned(problem.forecast)
    planned_days = days_left(planned, before.planned_mm)
    order = np.lexsort((planned_days, tamping))
    firsts = tamping[order].searchsorted(np.arange(len(steps)))
    forecast_days = np.full(len(steps), np.inf)
    np.minimum.at(forecast_days, tamping, days_left(problem.forecast, before.forecast_mm))
    due, needed = (
        np.bincount(tamping, own, len(steps)) > 0
        for own in reasons.urgency(problem, from_step, by_reading, before.planned_mm)
    )
    return Described(
        segments=segments,
        steps=steps,
        nearest=order[firsts],
        reading=readings[order[firsts]],
        reason=reasons.of_tampings(problem, tamped, due, needed),
        days_left=forecast_days,
        planned_days_left=np.where(problem.booked[segments, steps], 0, planned_days[order[firsts]]),
    )


def of_runs(problem: TampingProblem, found: Described, starts: Flags) -> dict[str, Any]:
    """Each run's reason and latest date, in the order of `np.nonzero(starts.T)`.

    The latest date is the last open day of the plan before a segment would pass its limit.
    """
    by_step = np.lexsort((found.segments, found.steps))
    segments, steps = found.segments[by_step], found.steps[by_step]
    firsts = np.flatnonzero(starts[segments, steps])
    step_days, run_steps = problem.settings.step_days, steps[firsts]
    days_left = np.minimum.reduceat(found.planned_days_left[by_step], firsts)
    last_day = np.minimum(run_steps * step_days + days_left, problem.settings.steps * step_days - 1)
    is_open = np.logical_and.reduceat(problem.possible[segments], firsts)
    is_open &= np.arange(is_open.shape[1]) * step_days <= last_day[:, None]
    after_last_open = is_open.shape[1] - is_open[:, ::-1].argmax(axis=1)
    last_day = _last_open_days(problem)[
        np.minimum(last_day, after_last_open * step_days - 1).astype(int)
    ]
    return {
        "reason": np.array(reasons.REASONS)[np.minimum.reduceat(found.reason[by_step], firsts)],
        "latest_date": (problem.horizon.dates[0] + pd.to_timedelta(last_day, "D")).as_unit("s"),
    }


def _last_open_days(problem: TampingProblem) -> Ints:
    """[day]: itself, or the last day before it if its step has run on into a closed month."""
    settings = problem.settings
    days = np.arange(settings.steps * settings.step_days)
    months = (np.datetime64(problem.timeline.start, "D") + days).astype("M8[M]").astype(
        int
    ) % 12 + 1
    is_closed = np.isin(months, settings.closed_months)
    # A step that begins in a closed month has work only if the table periods has opened it.
    is_open = ~is_closed | is_closed[days - days % settings.step_days]
    return np.maximum.accumulate(np.where(is_open, days, 0))
