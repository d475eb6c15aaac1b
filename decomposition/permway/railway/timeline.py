"""A plan's time, as numbered periods: tamping's steps, shifts' days, months or years."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from permway.arrays import Ints


@dataclass(frozen=True)
class Timeline:
    """Period 0 begins on `start`, and each period lasts `length` days, months or years.

    A month that has no such day as the start's begins on its last day.
    """

    start: datetime.date
    periods: int
    unit: Literal["days", "months", "years"]
    length: int = 1

    @staticmethod
    def calendar_years(first_year: int, years: int) -> "Timeline":
        return Timeline(datetime.date(first_year, 1, 1), years, "years")

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The first day of each period, and then the day after the last one."""
        start, offsets = np.datetime64(self.start, "s"), np.arange(self.periods + 1) * self.length
        if self.unit == "days":
            return pd.DatetimeIndex(start + offsets.astype("m8[D]"))
        months = start.astype("M8[M]") + (offsets * 12 if self.unit == "years" else offsets)
        first_days, last_days = months.astype("M8[D]"), (months + 1).astype("M8[D]") - 1
        return pd.DatetimeIndex(
            np.minimum(first_days + self.start.day - 1, last_days), dtype="M8[s]"
        )

    @property
    def years(self) -> Ints:
        """The calendar year in which each period begins."""
        return self.dates[:-1].year.to_numpy(np.int64)

    def period_of(self, dates: "pd.Series[Any]") -> "pd.Series[float]":
        """The period that holds each date: -1 before the start, `periods` after the end, and NaN
        for a blank.
        """
        days = self.dates.to_numpy("M8[s]"), dates.to_numpy("M8[s]")
        return pd.Series(np.searchsorted(*days, side="right") - 1.0, dates.index).where(
            dates.notna()
        )
