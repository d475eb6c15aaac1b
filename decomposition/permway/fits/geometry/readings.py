"""The input as the fit sees it: one grid of segments, each with its readings and tampings."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.planner import Plan
from permway.fits.geometry.process import GeometrySettings

MM_DIGITS = 4  # A fitted condition is rounded to so many decimals.
# segment * DAYS + day sorts readings by both, since the dates that can be read span fewer days.
DAYS = 2**18


class Readings(NamedTuple):
    """One value for each reading, in order of segment and then of day. Days count from 1970."""

    segment: Ints
    day: Ints
    sd_mm: Floats
    # How many recorded tampings come before it, in the same order and over all segments.
    tampings_before: Ints

    def take(self, which: Flags) -> "Readings":
        return Readings._make(column[which] for column in self)

    @property
    def is_first(self) -> Flags:
        return np.diff(self.segment, prepend=-1).astype(bool)

    @property
    def is_last(self) -> Flags:
        return np.diff(self.segment, append=-1).astype(bool)

    @property
    def follows_record(self) -> Flags:
        """Whether a tamping is on record since the segment's reading before."""
        return (np.diff(self.tampings_before, prepend=0) > 0) & ~self.is_first


class Recorded(NamedTuple):
    """The tampings on record, in order of segment and then of day."""

    segment: Ints
    day: Ints


@dataclass(frozen=True)
class Records:
    """Those of one parameter."""

    settings: GeometrySettings
    parameter: str  # It is blank if the measurements name none.
    segments: pd.DataFrame
    readings: Readings
    between: Recorded  # The tampings between two readings, which `tampings_before` counts.
    since: Recorded  # Those after their segment's last reading.
    is_watched: Flags  # [segment]: whether a tamping before its last reading would be on record.

    @property
    def last_days(self) -> Ints:
        return self.readings.day[self.readings.is_last]

    @property
    def is_linear(self) -> bool:
        return self.settings.growth == "linear"

    @property
    def growth_column(self) -> str:
        return "growth_mm_per_day" if self.is_linear else "growth_rate_per_day"

    @property
    def line_numbers(self) -> Ints:
        return pd.factorize(self.segments["line"])[0].astype(np.int64)

    def places_of(self, readings: Ints) -> pd.DataFrame:
        """The first columns of a table that has a row for each of these readings."""
        return self.segments.take(self.readings.segment[readings]).reset_index(drop=True)

    def recorded_rows(self) -> pd.DataFrame:
        segment, day = map(np.concatenate, zip(self.between, self.since, strict=True))
        return self.segments.take(segment).assign(date=as_dates(day))


@dataclass(frozen=True)
class Inspections:
    settings: GeometrySettings
    warnings: list[str]
    parameters: list[Records]  # The leading one is the first.
    tampings: pd.DataFrame | None  # The table, if it was given.
    # The plan, once it is made, so that a job's own check need not fit everything again.
    made: list[Plan] = field(default_factory=list, compare=False)


def as_dates(day: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(day.astype("datetime64[D]"))


def as_days(dates: "pd.Series[pd.Timestamp]") -> Ints:
    return np.asarray(dates.to_numpy("datetime64[D]").astype(np.int64))
