"""The part of `check` that works out each repair's day, and holds it to its deadline."""

import datetime
import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from permway.planners.defects.inputs import DAY_NAMES, DefectSettings
from permway.planners.defects.outputs import CROWDED_OUT, OUT_OF_REACH, PAST
from permway.tables.units import KM_PER_MILE

_SAME_HOURS = 1e-6  # A repair may overrun its shift, or a crew its hours, by this much.
_ROUNDING_HOURS = 1e-9
_DAY = datetime.timedelta(days=1)

Row = dict[Any, Any]


class Diary:
    """One crew's days, from its first shift on."""

    def __init__(self, settings: DefectSettings) -> None:
        assert settings.start
        self.settings, self.hour = settings, 0.0
        self.day = self._work_day_from(settings.start)

    def _work_day_from(self, day: datetime.date) -> datetime.date:
        while DAY_NAMES[day.weekday()] not in self.settings.work_days:
            day += _DAY
        return day

    def _next_shift(self, hour: float) -> None:
        self.day, self.hour = self._work_day_from(self.day + _DAY), hour

    def repair(self, travel_hours: float, repair_hours: float) -> Row:
        """Go to a defect and repair it, and say when. A repair that fits a shift is not split."""
        length = self.settings.shift_hours
        self.hour += travel_hours
        while self.hour >= length - _SAME_HOURS:
            self._next_shift(self.hour - length)
        if repair_hours <= length and self.hour + repair_hours > length + _SAME_HOURS:
            self._next_shift(0.0)
        begins = {"date": pd.Timestamp(self.day), "hour_of_shift": max(self.hour, 0.0)}
        self.hour += repair_hours
        while self.hour > length + _SAME_HOURS:
            self._next_shift(self.hour - length)
        return begins | {"end_date": pd.Timestamp(self.day)}


def deadline(defect: Row, end_date: pd.Timestamp) -> Row:
    """The columns on its deadline that a repair must have, which are blank where there is none."""
    found = defect.get("red_since", pd.NaT)
    if math.isnan(days := defect.get("red_days", math.nan)):
        return {"red_since": found, "due": pd.NaT, "days_late": math.nan}
    due = found + days * _DAY
    return {"red_since": found, "due": due, "days_late": float(max(0, (end_date - due).days))}


def why_late(defect: Row, crews: pd.DataFrame, settings: DefectSettings) -> str:
    """`crews` are those of its line."""
    if defect["due"] < pd.Timestamp(Diary(settings).day):
        return PAST
    in_time = (end <= defect["due"] for end in _ends_if_first(defect, crews, settings))
    return CROWDED_OUT if any(in_time) else OUT_OF_REACH


def _ends_if_first(
    defect: Row, crews: pd.DataFrame, settings: DefectSettings
) -> Iterator[pd.Timestamp]:
    """When each crew that has the hours for it would end the repair, if it went there first."""
    for km, hours in zip(crews["km"], crews["hours"], strict=True):
        travel_hours = abs(km - defect["km"]) / KM_PER_MILE / settings.speed_mph
        if 2 * travel_hours + defect["repair_hours"] <= hours + _SAME_HOURS + _ROUNDING_HOURS:
            yield Diary(settings).repair(travel_hours, defect["repair_hours"])["end_date"]
