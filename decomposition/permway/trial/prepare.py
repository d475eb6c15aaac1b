"""From the tables to the railway that every draw starts from.

The tamping planner reads them once for the whole trial. So its errors come before a job is
accepted, and limits, prices and closures mean here what they mean there.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import Fault, counted, listing, refuse
from permway.planners.tamping.inputs import MOST_STEPS, TampingSettings
from permway.planners.tamping.planner import PLANNER as TAMPING
from permway.railway.geometry.decay import Decay
from permway.railway.stretches import STRETCH, lengths_km
from permway.railway.timeline import Timeline
from permway.tables.sheet import Sheet
from permway.tables.units import DAYS_PER_YEAR
from permway.trial.inputs import LOWERED_AGE, PLAN, TrialSettings

PLACE = [column.name for column in STRETCH]
_PRICES = ("cost_per_km", "segment_cost", "occasion_cost", "run_cost")
_MOST_CELLS = 200_000_000  # A trial has a cell for each draw, policy, segment and step.
_MOST_READINGS = 2_000_000  # In one fit.
_FEWEST_PAST_PLANS = 3  # A fit tests itself only from three runs on.


class Prices(NamedTuple):
    """The arrays by step go as far as the last plan looks."""

    tamping: Floats  # [segment]: with its assets.
    line_of: Ints  # [segment]
    joined: Flags  # [segment]: whether it touches the one before it.
    cost_factor: Floats  # [line, step]
    occasion: Floats  # [line, step]
    capacity_km: Floats  # [step]


@dataclass(frozen=True)
class Trial:
    """A segment has one reading, or one for each parameter. Both are in order along the track."""

    settings: TrialSettings
    warnings: list[str]
    tables: Mapping[str, Sheet]  # The user's, for every plan to use.
    segments: pd.DataFrame  # The columns `PLACE`.
    readings: pd.DataFrame  # The table segments, with every limit and error filled in.
    segment_of: Ints  # [reading]
    believed: Decay  # [reading]: as the user has it, aged to the start.
    prices: Prices
    allowed: Flags  # [segment, step]
    timeline: Timeline
    plan_steps: int  # From one plan to the next.

    @property
    def plans(self) -> int:
        return self.timeline.periods // self.plan_steps

    @property
    def past_steps(self) -> int:
        return _past_plans(self.settings) * self.plan_steps

    @property
    def policies(self) -> list[str]:
        return [PLAN, *self.settings.rules]

    @property
    def km(self) -> Floats:
        return lengths_km(self.segments)

    def date_of(self, step: Any) -> Any:
        """The first day of a step, or of each of several. The past has negative steps."""
        return self.timeline.dates[0] + pd.to_timedelta(step * self.settings.step_days, "D")

    def highest(self, by_reading: Floats) -> Floats:
        """By segment: the highest value of its readings."""
        firsts = self.segment_of.searchsorted(np.arange(len(self.segments)))
        return np.maximum.reduceat(by_reading, firsts)

    def segments_at(self, rows: pd.DataFrame) -> Ints:
        """The segment that each row is of, or -1."""
        known, wanted = (
            pd.MultiIndex.from_frame(own[PLACE].round({"from_km": 6, "to_km": 6}))
            for own in (self.segments, rows)
        )
        return np.asarray(known.get_indexer(wanted), np.int64)


def tamping_settings(settings: TrialSettings, **changes: Any) -> TampingSettings:
    """What the user gave stays marked as given, and the preset fills in the rest."""
    names = (settings.model_fields_set | {"preset"}) & TampingSettings.model_fields.keys()
    own = TampingSettings(**{name: getattr(settings, name) for name in names} | changes)
    return own.for_job(settings.today, None)


def prepare(sheets: Mapping[str, Sheet], settings: TrialSettings) -> Trial:
    plan_steps = _plan_steps(settings)
    plans = max(round(settings.years * DAYS_PER_YEAR / (plan_steps * settings.step_days)), 1)
    seen_steps = (plans - 1) * plan_steps + settings.steps
    refuse(_faults(settings, len(sheets["segments"].frame), plans, seen_steps))
    # Without a confidence the planner would warn that replan_days has no effect, and here it has.
    replan_days = settings.replan_days if settings.confidence else None
    whole = TAMPING.prepare(
        sheets, tamping_settings(settings, steps=seen_steps, replan_days=replan_days)
    )
    readings, start = whole.readings, whole.timeline.start
    if LOWERED_AGE in settings.rules and settings.lowered_by_mm >= readings["limit_mm"].min():
        remedy = f"Keep it under the lowest limit, {readings['limit_mm'].min():g} mm."
        refuse([_fault(settings, "lowered_by_mm", "leaves no limit", remedy)])
    is_linear = not readings["growth_rate_per_day"].fillna(0).any()
    growth = settings.growth or ("linear" if is_linear else "exponential")
    calendar = whole.calendar
    return Trial(
        settings=settings.model_copy(update={"start": start, "growth": growth}),
        warnings=[*whole.warnings, *_assumptions(settings, sheets, plans)],
        tables={name: sheet for name, sheet in sheets.items() if name != "segments"},
        segments=whole.segments[PLACE],
        readings=readings,
        segment_of=whole.segment_of,
        believed=whole.forecast,
        prices=Prices(
            whole.tamping_cost,
            whole.line_of,
            whole.alignment.joined,
            calendar.cost_factor,
            calendar.occasion_cost,
            calendar.capacity_km,
        ),
        allowed=whole.allowed,
        timeline=Timeline(start, plans * plan_steps, "days", settings.step_days),
        plan_steps=plan_steps,
    )


def _plan_steps(settings: TrialSettings) -> int:
    return max(round(settings.replan_days / settings.step_days), 1)


def _past_plans(settings: TrialSettings) -> int:
    days = _plan_steps(settings) * settings.step_days
    fewest = math.ceil(_FEWEST_PAST_PLANS / settings.runs_per_plan)
    return max(round(settings.history_years * DAYS_PER_YEAR / days), fewest)


def _fault(settings: TrialSettings, name: str, message: str, remedy: str) -> Fault:
    return Fault(message, remedy, value=f"{getattr(settings, name):g}", setting=name)


def _faults(settings: TrialSettings, rows: int, plans: int, seen_steps: int) -> Iterator[Fault]:
    plan_steps = _plan_steps(settings)
    if plan_steps > settings.steps:
        message = f"is longer than a plan of {counted(settings.steps, 'step')}"
        yield _fault(settings, "replan_days", message, "Plan more often, or more steps.")
    if settings.runs_per_plan > plan_steps:
        message = f"is more than the {counted(plan_steps, 'step')} from one plan to the next"
        yield _fault(settings, "runs_per_plan", message, "A step has one run at most.")
    if seen_steps > MOST_STEPS:
        message = f"and the last plan's steps are over the limit of {MOST_STEPS} steps"
        yield _fault(settings, "years", message, "Try fewer years, or raise step_days.")
    if settings.draws * (1 + len(settings.rules)) * rows * plans * plan_steps > _MOST_CELLS:
        message = f"times the policies, segments and steps is over the limit of {_MOST_CELLS:,}"
        yield _fault(settings, "draws", message, "Try fewer draws, or a part of the network.")
    if rows * (plans + _past_plans(settings)) * settings.runs_per_plan > _MOST_READINGS:
        message = f"makes more readings than the limit of {_MOST_READINGS:,}"
        yield _fault(settings, "runs_per_plan", message, "Try a part of the network.")


def _assumptions(settings: TrialSettings, sheets: Mapping[str, Sheet], plans: int) -> Iterator[str]:
    days = _plan_steps(settings) * settings.step_days
    yield (
        "All runs are generated, and so are the tampings before the start. The outcome is only as "
        "true as the segments, their errors, and the trial's settings for the hidden railway."
    )
    unset = (name for name in _PRICES if name not in settings.model_fields_set)
    if prices := [f"{n}={getattr(settings, n):g}" for n in unset if getattr(settings, n)]:
        yield f"The saving depends on these prices, which are only illustrative: {listing(prices)}."
    if days != settings.replan_days:
        yield f"A plan begins with a step, so one is made every {counted(days, 'day')}."
    if abs(plans * days - settings.years * DAYS_PER_YEAR) > 2 * settings.step_days:
        yield f"A trial ends when a plan is due, so this one lasts {counted(plans * days, 'day')}."
    if settings.budget is not None or "budgets" in sheets:
        yield (
            "Each plan has a whole budget for the year from its own start. So a year that two "
            "plans share may spend more: see most_in_a_year in draws.csv."
        )
    if "lowered_by_mm" in settings.model_fields_set and LOWERED_AGE not in settings.rules:
        yield f"The setting lowered_by_mm has no effect without the rule {LOWERED_AGE}."
