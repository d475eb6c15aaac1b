"""Fit the growth, find the tampings, fit their recovery, and forecast the last run without it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.execution.executor import Executor
from permway.fits.geometry.growth import SPIKE, TAMPED, Growth, after_days, fit_growth
from permway.fits.geometry.readings import MM_DIGITS, NOT_TAMPED, Records, as_dates
from permway.fits.geometry.recovery import Recovery, fit_recovery


@dataclass(frozen=True)
class Solution:
    growth: Growth
    tampings: pd.DataFrame
    recovery: Recovery | None
    backtest: pd.DataFrame


def solve(records: Records, executor: Executor) -> Solution:
    with executor.search():
        growth = fit_growth(records.readings, records.line_numbers, records.is_linear)
        tampings = _tampings(records, growth)
        recovery = fit_recovery(*tampings[["sd_before_mm", "sd_after_mm"]].to_numpy(float).T)
    with executor.stage("baselines", "Forecasting the last run without it"):
        return Solution(growth, tampings, recovery, _backtest(records, growth))


def _tampings(records: Records, growth: Growth) -> pd.DataFrame:
    """Each tamping. One that is not on record is dated midway between the runs that show it."""
    readings, good = records.readings, np.flatnonzero(growth.kind != SPIKE)
    place = np.flatnonzero(growth.kind[good] == TAMPED)
    before, after = good[place - 1], good[place]
    # A spike between the two that is still high came before the tamping.
    high = readings.sd_mm[after - 1] >= readings.sd_mm[before]
    earlier, later = np.where(high, after - 1, before), np.where(high, after, before + 1)
    midway = (readings.day[earlier] + readings.day[later] + 1) // 2
    recorded_day = np.maximum(readings.tamped_on[before + 1], readings.tamped_on[after])
    recorded = recorded_day != NOT_TAMPED
    day, rate = np.where(recorded, recorded_day, midway), growth.rate[readings.segment[after]]
    before_mm, after_mm = (
        after_days(growth.fitted_mm[own], rate, day - readings.day[own], records.is_linear)
        for own in (before, after)
    )
    return records.places_of(after).assign(
        date=as_dates(day),
        sd_before_mm=before_mm.round(MM_DIGITS),
        sd_after_mm=after_mm.round(MM_DIGITS),
        recorded=recorded,
    )


def _backtest(records: Records, whole: Growth) -> pd.DataFrame:
    """Each segment's last reading, beside its forecast from the earlier ones.

    A segment that was tamped since the run before is left out, as no forecast could know that.
    """
    readings, linear = records.readings, records.is_linear
    held_out = readings.is_last & ~readings.is_first
    earlier = readings.take(~held_out)
    growth = fit_growth(earlier, records.line_numbers, linear)
    shows_growth = len(earlier.day) > len(records.segments)
    tested = np.flatnonzero(held_out & (whole.kind != TAMPED) & shows_growth)
    segment = readings.segment[tested]
    before = np.flatnonzero(earlier.is_last)[segment]
    days = readings.day[tested] - earlier.day[before]
    forecast_mm = after_days(growth.fitted_mm[before], growth.rate[segment], days, linear)
    return records.places_of(tested).assign(
        date=as_dates(readings.day[tested]),
        read_mm=readings.sd_mm[tested],
        forecast_mm=forecast_mm.round(MM_DIGITS),
        earlier_mm=earlier.sd_mm[before],
    )
