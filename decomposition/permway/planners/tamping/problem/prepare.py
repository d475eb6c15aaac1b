"""From the tables to segments in order, each with a limit that can be kept."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import Fault, InputError
from permway.execution.lazy import deferred
from permway.planners.tamping.inputs import TampingSettings
from permway.planners.tamping.problem import long_runs
from permway.planners.tamping.problem.calendar import Calendar, read_calendar, read_pins
from permway.planners.tamping.problem.curves import Alignment, Ramps, overlay
from permway.planners.tamping.problem.limits import Limits, reachable
from permway.railway.geometry.condition import at_start
from permway.railway.geometry.decay import SPARE_MM
from permway.railway.stretches import lengths_km, own_ends, side_by_side
from permway.railway.timeline import Timeline
from permway.tables.reader import Sheet

_MOST_CELLS = 100_000_000  # A plan has a cell for each segment and step.
_LAST_YEAR = 2199
# It loads numba, which neither accepting a job nor checking a result needs.
_SETTLE = deferred("permway.planners.tamping.problem.backlog:settle")


@dataclass(frozen=True)
class TampingProblem:
    """Every array has the order of `segments`, which is along each line and track."""

    settings: TampingSettings
    warnings: list[str]
    timeline: Timeline
    segments: pd.DataFrame  # Every `cost` and `limit_mm` is filled in.
    own_positions: list[str]  # The two columns with the ends as they were written, if any.
    lines: list[str]
    line_of: Ints  # [segment]: its line's place in `lines`.
    alignment: Alignment
    ramps: Ramps | None  # They are known only from the table `curves`.
    calendar: Calendar
    booked: Flags  # [segment, step]
    allowed: Flags  # [segment, step]: whether the step is open, and no pin forbids it.
    possible: Flags  # [segment, step]: whether all that a tamping draws in is allowed too.
    reachable: Limits  # These could be kept if there were no capacity.
    too_long: Flags  # [segment]: whether it needs tamping, in a run that no step can take.

    @property
    def km(self) -> Floats:
        return lengths_km(self.segments)

    @property
    def limits(self) -> Limits:
        """What the methods must keep. `check` never asks, but judges the written exceptions."""
        return self._settled[0]

    @property
    def fitted_plan(self) -> Flags | None:
        """[segment, step]: a plan that keeps `limits`, where exceptions compete for a capacity.

        It fits the capacity, unless no room was found for the booked work and the sound track.
        """
        return self._settled[1]

    @cached_property
    def _settled(self) -> tuple[Limits, Flags | None]:
        capacity_km = self.calendar.capacity_km
        if not self.reachable.reasons or np.isinf(capacity_km).all():
            return self.reachable, None
        limits, plan = _SETTLE(
            self.reachable, self.alignment, self.possible, self.booked, self.km, capacity_km
        )
        return limits, plan


def prepare(sheets: Mapping[str, Sheet], settings: TampingSettings) -> TampingProblem:
    sheet, start = sheets["segments"], settings.start or settings.today
    timeline = Timeline(start, settings.steps, "days", settings.step_days)
    _refuse_too_many_steps(len(sheet.frame), timeline)
    segments, joined = side_by_side(sheet)
    segments = segments.fillna({"cost": settings.segment_cost, "limit_mm": settings.limit_mm})
    ageing_days = settings.step_days if settings.is_from_first_release else 1
    decay, warnings = at_start(
        segments, sheet, start, settings.steps, settings.step_days, settings, ageing_days
    )

    curve, ramps = segments["curve"].fillna(False).to_numpy(bool), None
    if "curves" in sheets:
        bent, ramps, stray = overlay(segments, sheets["curves"], settings.ramp_m / 1000)
        curve, warnings = curve | bent, warnings + stray
    elif "curve" not in sheet.headers:
        warnings.append("No curves are given, so every segment counts as straight.")
    alignment = Alignment(curve, joined)

    line_of, lines = pd.factorize(segments["line"])
    calendar, unused_rows = read_calendar(list(lines), sheets.get("periods"), timeline, settings)
    is_open = calendar.is_open[line_of]
    booked = forbidden = np.zeros_like(is_open)
    if "pins" in sheets:
        booked, forbidden, moved = read_pins(sheets["pins"], segments, alignment, is_open, timeline)
        warnings += moved
    allowed = is_open & ~forbidden

    possible = alignment.possible(allowed)
    limits = reachable(decay, possible)
    too_long = long_runs.too_long(alignment, lengths_km(segments), possible, calendar.capacity_km)
    if too_long.any():
        too_long &= (decay.untamped_mm(settings.steps) > decay.limit_mm + SPARE_MM) | booked.any(1)
        warnings += filter(None, [long_runs.told(segments, alignment, too_long)])
    return TampingProblem(
        settings=settings.model_copy(update={"start": start}),
        warnings=warnings + unused_rows,
        timeline=timeline,
        segments=segments.reset_index(drop=True),
        own_positions=own_ends(sheet),
        lines=list(lines),
        line_of=line_of.astype(np.int64),
        alignment=alignment,
        ramps=ramps,
        calendar=calendar,
        booked=booked,
        allowed=allowed,
        possible=possible,
        reachable=limits,
        too_long=too_long,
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
