"""How far the truth may be from a fit, in the three terms that the tamping planner takes.

    true condition = condition + normal(0, reading_error_mm)
    true growth    = growth * exp(normal(0, growth_error))
    true recovery  = recovery + normal(0, recovery_error_mm)

Each is a root mean square under the filter's last beliefs: their own spread, and how far the
written value lies from their mean.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.fits.geometry.estimate.filtering import Filtered
from permway.fits.geometry.readings import Readings

_LOOK_AHEAD_DAYS = 182  # The errors are right for a forecast over this usual time between plans.
MOST_GROWTH_ERROR = 1.0  # A rate with this error is hardly known at all.
# Where no recovery is fitted the planners use their own, which is taken to err by this much.
UNFITTED_RECOVERY_ERROR_MM = 0.2


class Errors(NamedTuple):
    """The fields have the names of the planner's columns."""

    reading_error_mm: Floats  # [segment]
    growth_error: Floats  # [segment]
    recovery_error_mm: float

    def take(self, segments: Ints) -> "Errors":
        return Errors(
            self.reading_error_mm[segments], self.growth_error[segments], self.recovery_error_mm
        )

    def grown(self, before_mm: Floats, after_mm: Floats, linear: bool) -> "Errors":
        """The errors once the conditions have grown from the first to the second."""
        factor = 1.0 if linear else after_mm / np.maximum(before_mm, np.finfo(float).eps)
        error_mm = np.hypot(
            factor * self.reading_error_mm, (after_mm - before_mm) * self.growth_error
        )
        return self._replace(reading_error_mm=error_mm)

    def tamped(self, recovery_slope: float) -> "Errors":
        """A tamping removes a share of the condition's error too, and adds its own."""
        error_mm = np.hypot((1 - recovery_slope) * self.reading_error_mm, self.recovery_error_mm)
        return self._replace(reading_error_mm=error_mm)


def condition_error_mm(filtered: Filtered, fitted_mm: Floats, linear: bool) -> Floats:
    """[segment]: of the fitted condition at the last reading.

    A segment that is worse than thought also grows faster than thought. The planner draws the two
    apart, so this error takes what they add together.
    """
    mm_per_rate = _LOOK_AHEAD_DAYS * (1.0 if linear else filtered.last_mm)
    together = 2 * mm_per_rate * np.maximum(filtered.last_covariance, 0)
    variance = filtered.last_variance + together + (fitted_mm - filtered.last_mm) ** 2
    return np.asarray(np.sqrt(variance))


def uneven_error(unevenness: float, readings: Readings) -> float:
    """The growth's changes from step to step, as an error of the growth and of `growth_ahead_mm`.

    They even each other out, so their variance grows as the time t. The planner has only a variance
    that is constant, and one that grows as t squared. Each takes half, which is exact at the
    look-ahead T and never too little, since t <= (T + t * t / T) / 2.
    """
    steps = np.diff(readings.day)[~readings.is_first[1:]]
    step_days = float(np.median(steps)) if len(steps) else _LOOK_AHEAD_DAYS
    return float(unevenness * np.sqrt(min(step_days / _LOOK_AHEAD_DAYS, 1) / 2))


def growth_ahead_mm(sd_mm: Floats, rate: Floats, linear: bool) -> Floats:
    """[segment]: about how much it grows in the look-ahead."""
    return np.asarray(_LOOK_AHEAD_DAYS * rate * (1.0 if linear else sd_mm))


def rate_error(shares: Floats, rates: Floats, variances: Floats, rate: Floats) -> Floats:
    """[segment]: of the logarithm of `rate`. The other arrays are [segment, class]."""
    # No factor moves a rate of 0, so it gets the spread of the classes round their own mean.
    mean = (shares * np.log(rates)).sum(axis=1)
    centre = np.log(rate, out=mean, where=rate > 0)
    squares = np.log1p(variances / rates**2) + (np.log(rates) - centre[:, None]) ** 2
    return np.asarray(np.sqrt((shares * squares).sum(axis=1)))
