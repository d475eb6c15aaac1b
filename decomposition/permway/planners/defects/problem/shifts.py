"""The crews' shifts as dates. Shift 0 is on the first of the work_days from `start` on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.errors import Fault
from permway.planners.defects.inputs import DAY_NAMES, DefectSettings
from permway.tables.units import KM_PER_MILE

_LAST_DATE = pd.Timestamp("2199-12-31")  # A later one could not be read back.


@dataclass(frozen=True)
class Shifts:
    start: np.datetime64
    week: tuple[bool, ...]  # Whether the crews work on each day, from Monday.

    @staticmethod
    def of(settings: DefectSettings) -> "Shifts":
        assert settings.start
        week = tuple(name in settings.work_days for name in DAY_NAMES)
        return Shifts(np.datetime64(settings.start, "D"), week)

    def dates(self, shifts: Ints) -> pd.DatetimeIndex:
        days = np.busday_offset(self.start, shifts, "forward", weekmask=self.week)
        return pd.DatetimeIndex(days.astype("M8[s]"))

    def last_by(self, dates: "pd.Series[pd.Timestamp]") -> Floats:
        """The last shift on or before each date: -1 if there is none, and infinite for a blank."""
        is_given, found = dates.notna().to_numpy(), np.full(len(dates), np.inf)
        next_days = np.maximum(dates.to_numpy("M8[D]")[is_given] + 1, self.start)
        found[is_given] = np.busday_count(self.start, next_days, weekmask=self.week) - 1
        return found


def too_far_ahead(
    defects: pd.DataFrame, crews: pd.DataFrame, settings: DefectSettings
) -> list[Fault]:
    """A fault if some plan could have a date that no table can hold."""
    if defects.empty or crews.empty:
        return []
    span_hours = np.ptp(np.r_[defects["km"], crews["km"]]) / KM_PER_MILE / settings.speed_mph
    line_hours = (defects["repair_hours"] + span_hours).groupby(defects["line"]).sum().max()
    # A crew waits for the next shift for less time than the repair then takes.
    shifts = 2 * min(line_hours, crews["hours"].max()) / settings.shift_hours
    is_late = Shifts.of(settings).dates(np.array([int(shifts)]))[0] > _LAST_DATE
    if not is_late and not ("due" in defects and (defects["due"] > _LAST_DATE).any()):
        return []
    message = f"The repairs or their deadlines may lie too far ahead, after {_LAST_DATE:%Y-%m-%d}"
    return [
        Fault(message, "Check start, shift_hours, work_days, the crews' hours and the repairs'.")
    ]
