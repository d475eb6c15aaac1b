"""The errors of a problem's readings, and the margins that its confidence asks for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.errors import listing
from permway.execution import lazy
from permway.planners.tamping.inputs import TampingSettings
from permway.planners.tamping.problem.practice import errors as uncertain
from permway.planners.tamping.problem.practice.errors import Errors
from permway.planners.tamping.problem.practice.margins import Margins, margins
from permway.railway.geometry.decay import Decay
from permway.railway.geometry.done import Spells
from permway.railway.geometry.segments import ERRORS


@dataclass(frozen=True)
class Risk:
    errors: Errors
    spells: Spells  # The errors grow in these, before the plan starts.
    find_margins: Callable[[], Margins]
    warnings: list[str]

    @lazy.Attribute
    def margins(self) -> Margins:
        """They are 0 without a confidence. With one they take seconds on a large network."""
        return self.find_margins()

    @property
    def margin_mm(self) -> Floats:
        """[reading]: how far under its limit the plan keeps it."""
        return self.margins.limit_mm

    def planned(self, forecast: Decay) -> Decay:
        return self.margins.applied(forecast)


def read_risk(
    readings: pd.DataFrame,
    was_blank: pd.DataFrame,
    forecast: Decay,
    spells: Spells,
    settings: TampingSettings,
    steps: int,
) -> Risk:
    """`was_blank` says which of the readings' errors are the settings'."""
    errors, find = Errors.of(readings), partial(Margins, *np.zeros((2, len(readings))))
    if settings.confidence and errors.has_any.any():
        start = uncertain.at_start(readings, forecast, errors, spells)
        window = (
            math.ceil(settings.replan_days / settings.step_days) if settings.replan_days else steps
        )
        find = partial(margins, forecast, errors, start, settings.confidence, window, steps)
    return Risk(errors, spells, find, list(_doubts(errors, was_blank, settings)))


def _doubts(errors: Errors, was_blank: pd.DataFrame, settings: TampingSettings) -> Iterator[str]:
    given, has_errors = settings.model_fields_set, errors.has_any.any()
    assumed = [
        f"{name}={getattr(settings, name):g}"
        for name in (column.name for column in ERRORS)
        if name not in given and getattr(settings, name) and was_blank[name].any()
    ]
    if assumed:
        yield (
            f"These errors are assumed, and not measured on your track: {listing(assumed)}. The "
            "confidence is only as true as they are. permway fit geometry writes your own."
        )
    if settings.confidence and not has_errors:
        yield "The confidence has no effect, as all three errors are 0."
    if has_errors and not settings.confidence:
        yield (
            "No confidence is set, so the plan aims at each limit exactly. The errors count only "
            "in expected_over_limit."
        )
    if not settings.confidence and settings.replan_days and "replan_days" in given:
        yield "The setting replan_days has no effect without a confidence."
