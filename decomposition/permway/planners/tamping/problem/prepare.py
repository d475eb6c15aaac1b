"""From the tables to segments in order, each with a limit that can be kept."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import Fault, InputError
from permway.planners.tamping.inputs import TampingSettings
from permway.planners.tamping.problem import curves, limits
from permway.planners.tamping.problem.backlog import Queue
from permway.planners.tamping.problem.calendar import Calendar, calendar, pins
from permway.planners.tamping.problem.curves import Alignment
from permway.planners.tamping.problem.limits import Limits
from permway.railway.geometry.condition import at_start
from permway.railway.stretches import lengths_km, own_ends, side_by_side
from permway.tables.reader import Sheet

_MOST_CELLS = 100_000_000  # segments times steps


@dataclass(frozen=True)
class TampingProblem:
    """Every array has the order of `segments`: along each line and track."""

    settings: TampingSettings
    warnings: list[str]
    segments: pd.DataFrame  # with every `cost` and `limit_mm` filled in
    own_positions: list[str]  # its two columns with the ends as they were written, or none
    lines: list[str]
    line_of: Ints
    alignment: Alignment
    ramps_km: Floats | None  # [segment, in and out]
    calendar: Calendar
    booked: Flags  # [segment, step]
    allowed: Flags  # [segment, step]: open, and not forbidden
    limits: Limits

    @property
    def km(self) -> Floats:
        return lengths_km(self.segments)


def prepare(sheets: Mapping[str, Sheet], settings: TampingSettings) -> TampingProblem:
    sheet, start = sheets["segments"], settings.start or datetime.date.today()
    _refuse_too_much(len(sheet.frame), start, settings)
    segments, joined = side_by_side(sheet)
    segments = segments.fillna({"cost": settings.segment_cost, "limit_mm": settings.limit_mm})
    decay, warnings = at_start(segments, sheet, start, settings.steps, settings.step_days, settings)
    curve, ramps_km = segments["curve"].fillna(False).to_numpy(bool), None
    if "curves" in sheets:
        bent, ramps_km, stray = curves.overlay(segments, sheets["curves"], settings.ramp_m / 1000)
        curve, warnings = curve | bent, warnings + stray
    elif "curve" not in sheet.headers:
        warnings.append("No curves are given, so every segment counts as straight.")
    alignment = Alignment(curve, joined)
    line_of, names = pd.factorize(segments["line"])
    steps, unused = calendar(list(names), sheets.get("periods"), start, settings)
    is_open = steps.is_open[line_of]
    booked = forbidden = np.zeros_like(is_open)
    if "pins" in sheets:
        booked, forbidden = pins(sheets["pins"], segments, alignment, is_open)
    allowed = is_open & ~forbidden
    possible = alignment.possible(allowed)
    kept = limits.reachable(decay, possible)
    if np.isfinite(steps.capacity_km).any():
        kept = Queue(
            kept, alignment, possible, booked, lengths_km(segments), steps.capacity_km
        ).settle()
    return TampingProblem(
        settings.model_copy(update={"start": start}),
        warnings + unused,
        segments.reset_index(drop=True),
        own_ends(sheet),
        list(names),
        line_of.astype(np.int64),
        alignment,
        ramps_km,
        steps,
        booked,
        allowed,
        kept,
    )


def _refuse_too_much(segments: int, start: datetime.date, settings: TampingSettings) -> None:
    if segments * settings.steps > _MOST_CELLS:
        message = f"times {segments:,} segments is over the limit of {_MOST_CELLS:,}"
    elif start + datetime.timedelta(settings.steps * settings.step_days) > datetime.date(
        2199, 12, 31
    ):
        message = "steps end after the year 2199"
    else:
        return
    raise InputError(
        Fault(message, "Plan fewer steps.", value=str(settings.steps), setting="steps")
    )
