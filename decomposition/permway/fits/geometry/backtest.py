"""Forecasts the last run without it, and widens the fit's errors until its intervals hold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from permway.arrays import Floats, Ints
from permway.fits.geometry.estimate.effort import Effort
from permway.fits.geometry.estimate.errors import Errors
from permway.fits.geometry.estimate.filtering import TAMPED
from permway.fits.geometry.estimate.growth import Growth, after_days, fit_growth, noise_mm_at
from permway.fits.geometry.estimate.recovery import fitted_recovery, recovery_error_mm
from permway.fits.geometry.readings import MM_DIGITS, Readings, Records, as_dates

INTERVAL_SHARE = 0.9
_INTERVAL_SCORE = float(special.ndtri((1 + INTERVAL_SHARE) / 2))
_FEWEST_TESTED = 20  # Fewer readings say nothing of a share.
_WIDENINGS = np.linspace(1, 4, 61).round(2)  # These are tried in turn.


class Calibration(NamedTuple):
    """How often the intervals held the last reading, and the factor that the errors then got."""

    unwidened_share: float
    widening: float
    share: float


class Backtest(NamedTuple):
    rows: pd.DataFrame
    growth: Calibration | None  # Of the errors of reading and growth. None if too few were tested.
    recovery: Calibration | None


class _Earlier(NamedTuple):
    """The fit without each segment's last reading."""

    readings: Readings
    growth: Growth

    def last_of(self, segment: Ints) -> Ints:
        return np.flatnonzero(self.readings.is_last)[segment]


def backtest(records: Records, whole: Growth, effort: Effort) -> Backtest:
    """Each segment's last reading, beside its forecast from the earlier ones.

    A segment that was tamped since the run before has no row, as no forecast could know that.
    Where that tamping is on record, it tests the recovery. Nothing is tested if the fit is cut
    short.
    """
    readings = records.readings
    held_out = readings.is_last & ~readings.is_first
    earlier = _Earlier(readings.take(~held_out), whole)
    shows_growth = len(earlier.readings.day) > len(records.segments)
    if shows_growth and effort.take_step():
        tamped_on, line, linear = records.between.day, records.line_numbers, records.is_linear
        growth = fit_growth(earlier.readings, tamped_on, line, linear, effort, rough=True)
        earlier = earlier._replace(growth=growth)
    held_out &= shows_growth and not effort.cut_short
    untamped = held_out & (whole.kind != TAMPED) & ~readings.follows_record
    tamped_once = held_out & (np.diff(readings.tampings_before, prepend=0) == 1)
    rows, of_growth = _grown(records, whole, earlier, np.flatnonzero(untamped))
    of_recovery = _tamped(records, whole, earlier, np.flatnonzero(tamped_once), of_growth)
    return Backtest(rows, of_growth, of_recovery)


def widening(calibration: Calibration | None) -> float:
    return calibration.widening if calibration else 1.0


def _grown(
    records: Records, whole: Growth, earlier: _Earlier, tested: Ints
) -> tuple[pd.DataFrame, Calibration | None]:
    readings, growth, linear = records.readings, earlier.growth, records.is_linear
    segment = readings.segment[tested]
    before = earlier.last_of(segment)
    days, from_mm = readings.day[tested] - earlier.readings.day[before], growth.fitted_mm[before]
    forecast_mm = after_days(from_mm, growth.rate[segment], days, linear)
    error_mm = growth.errors().take(segment).grown(from_mm, forecast_mm, linear).reading_error_mm
    noise_mm = noise_mm_at(growth, forecast_mm)

    def half_width_mm(factor: float) -> Floats:
        return np.asarray(_INTERVAL_SCORE * np.hypot(factor * error_mm, noise_mm))

    centre_mm = forecast_mm + _offset_mm(whole, earlier, tested, before)
    calibration = _calibrated(readings.sd_mm[tested] - centre_mm, half_width_mm)
    half_mm = half_width_mm(widening(calibration))
    rows = records.places_of(tested).assign(
        date=as_dates(readings.day[tested]),
        read_mm=readings.sd_mm[tested],
        forecast_mm=forecast_mm.round(MM_DIGITS),
        earlier_mm=earlier.readings.sd_mm[before],
        low_mm=np.maximum(centre_mm - half_mm, 0).round(MM_DIGITS),
        high_mm=(centre_mm + half_mm).round(MM_DIGITS),
    )
    return rows, calibration


def _tamped(
    records: Records, whole: Growth, earlier: _Earlier, tested: Ints, of_growth: Calibration | None
) -> Calibration | None:
    """The test of readings that follow one recorded tamping."""
    readings, growth, linear = records.readings, earlier.growth, records.is_linear
    tampings = int((growth.kind == TAMPED).sum())
    recovery = fitted_recovery(growth.estimate.model, tampings)
    if recovery is None:
        return None
    segment, tamped_on = readings.segment[tested], readings.tampings_before[tested] - 1
    before, day, rate = (
        earlier.last_of(segment),
        records.between.day[tamped_on],
        growth.rate[segment],
    )
    from_mm = growth.fitted_mm[before]
    due_mm = after_days(from_mm, rate, day - earlier.readings.day[before], linear)
    left_mm = recovery.left_mm(due_mm)
    forecast_mm = after_days(left_mm, rate, readings.day[tested] - day, linear)
    due = growth.errors(widening(of_growth)).take(segment).grown(from_mm, due_mm, linear)
    own_mm = recovery_error_mm(growth.estimate, tampings)

    def half_width_mm(factor: float) -> Floats:
        left: Errors = due._replace(recovery_error_mm=factor * own_mm)
        errors = left.tamped(recovery.recovery_slope).grown(left_mm, forecast_mm, linear)
        noise_mm = noise_mm_at(growth, forecast_mm)
        return np.asarray(_INTERVAL_SCORE * np.hypot(errors.reading_error_mm, noise_mm))

    centre_mm = forecast_mm + _offset_mm(whole, earlier, tested, before)
    return _calibrated(readings.sd_mm[tested] - centre_mm, half_width_mm)


def _offset_mm(whole: Growth, earlier: _Earlier, tested: Ints, before: Ints) -> Floats:
    """How much the last run reads above the earlier fit's scale. That is the car, not the track."""
    step_mm = whole.offset_mm[tested] - whole.offset_mm[tested - 1]
    return np.asarray(earlier.growth.offset_mm[before] + step_mm)


def _calibrated(miss_mm: Floats, half_width_mm: Callable[[float], Floats]) -> Calibration | None:
    """The least widening at which the intervals hold as often as they should, within one standard
    error. None is ever narrowed: a reading's own noise hides how small the errors are.
    """
    if len(miss_mm) < _FEWEST_TESTED:
        return None

    def share(factor: float) -> float:
        return float(np.mean(np.abs(miss_mm) <= half_width_mm(factor)))

    least = INTERVAL_SHARE - np.sqrt(INTERVAL_SHARE * (1 - INTERVAL_SHARE) / len(miss_mm))
    factor = float(next((own for own in _WIDENINGS if share(own) >= least), _WIDENINGS[-1]))
    return Calibration(share(1.0), factor, share(factor))
