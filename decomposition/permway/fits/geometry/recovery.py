"""What a tamping removes, as a straight line against the condition before it."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from permway.arrays import Floats

_FEWEST_TAMPINGS = 5
_MANY_TAMPINGS = (
    100  # From here on the spread is read off the tampings, whatever a few wild ones do.
)
# A condition this far from the middle would tilt the line, and is left out.
_FAR_QUARTILE_RANGES, _FAR_MM = 5, 0.2
_FIRST_SLOPE = 0.5
_LEAST_LOSS_SCALE_MM = 0.01
_COVERAGE, _UPPER_QUANTILE = 0.9, 0.95  # The spread holds 90 %, with 5 % beyond it on each side.
_DIGITS = 4


class Recovery(NamedTuple):
    """Tamping removes slope * condition + offset, give or take the spread.

    The fields have the names of the planners' settings.
    """

    recovery_slope: float
    recovery_offset_mm: float
    recovery_spread_mm: float


def fit_recovery(before_mm: Floats, after_mm: Floats) -> Recovery | None:
    """Robust least squares, with the slope from 0 to 1. None where the tampings are too few."""
    if len(before_mm) < _FEWEST_TAMPINGS:
        return None
    low_mm, high_mm = np.quantile(before_mm, [0.25, 0.75])
    far_mm = _FAR_QUARTILE_RANGES * (high_mm - low_mm) + _FAR_MM
    usual = np.abs(before_mm - (low_mm + high_mm) / 2) <= far_mm
    before_mm, removed_mm = before_mm[usual], (before_mm - after_mm)[usual]
    count, centre_mm = len(before_mm), before_mm.mean()

    def errors_mm(line: Floats) -> Floats:
        slope, at_centre_mm = line
        return np.asarray(removed_mm - slope * (before_mm - centre_mm) - at_centre_mm)

    start = np.array([_FIRST_SLOPE, np.median(removed_mm)])
    scale_mm = max(2 * np.median(np.abs(errors_mm(start))), _LEAST_LOSS_SCALE_MM)
    ends = ([0, -np.inf], [1, np.inf])
    line = optimize.least_squares(errors_mm, start, bounds=ends, loss="soft_l1", f_scale=scale_mm).x
    if count >= _MANY_TAMPINGS:
        spread_mm = np.quantile(np.abs(errors_mm(line)), _COVERAGE)
    else:  # This is Student's prediction interval.
        scatter_mm = np.sqrt((errors_mm(line) ** 2).sum() / (count - 2) * (1 + 1 / count))
        spread_mm = special.stdtrit(count - 2, _UPPER_QUANTILE) * scatter_mm
    slope, at_centre_mm = line
    values = slope, at_centre_mm - slope * centre_mm, spread_mm
    return Recovery(*(round(float(value), _DIGITS) for value in values))
