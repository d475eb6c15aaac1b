"""What a tamping removes, as a straight line against the condition before it."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from permway.arrays import Floats
from permway.fits.geometry.estimate.filtering import DUE_MM, Model
from permway.fits.geometry.estimate.likelihood import Estimate

_FEWEST_TAMPINGS = 5
_UPPER_QUANTILE = 0.95  # The spread holds 90 %, with 5 % beyond it on each side.
_DIGITS = 4
# The model only roughly knows when an unrecorded tamping came. On generated railways that moves the
# recovery by about this share of the step's growth.
_UNDATED_DOUBT = 0.1
# Beyond the conditions at which track was tamped, the slope rests on the model alone. On generated
# railways that adds about this doubt for each width of their range.
_DOUBT_A_WIDTH_MM = 0.025
_RANGE_QUANTILES, _LEAST_WIDTH_MM = (0.1, 0.9), 0.05
PLANNED_MM = (1.5, 2.4)  # Plans tamp between these conditions as a rule.


class Recovery(NamedTuple):
    """Tamping removes slope * condition + offset, give or take the spread.

    The fields have the names of the planners' settings.
    """

    recovery_slope: float
    recovery_offset_mm: float
    recovery_spread_mm: float

    def left_mm(self, before_mm: Floats) -> Floats:
        """As in the planners, a tamping removes no less than nothing and no more than all."""
        removed_mm = self.recovery_slope * before_mm + self.recovery_offset_mm
        return before_mm - np.clip(removed_mm, 0, before_mm)


# The default of the tamping planner. On bad track it removes less than that of shifts.
DEFAULT_RECOVERY = Recovery(0.4257, -0.153, 0)


def fitted_recovery(model: Model, tampings: int) -> Recovery | None:
    """The model's, with Student's prediction interval. None where the tampings are too few."""
    if tampings < _FEWEST_TAMPINGS:
        return None
    scatters = special.stdtrit(tampings - 2, _UPPER_QUANTILE) * np.sqrt(1 + 1 / tampings)
    values = model.recovery_slope, _removed_mm(0, model), scatters * model.recovery_scatter_mm
    return Recovery(*(round(float(value), _DIGITS) for value in values))


def recovery_doubt_mm(estimate: Estimate, undated_growth_mm: float, tamped_at_mm: Floats) -> float:
    """The standard error of what a tamping removes, at the worse end of `PLANNED_MM`.

    `undated_growth_mm` is the usual growth in a tamping's step, times the share not on record.
    """
    own_mm = max(estimate.standard_error(partial(_removed_mm, at_mm)) for at_mm in PLANNED_MM)
    low_mm, high_mm = np.quantile(tamped_at_mm, _RANGE_QUANTILES)
    beyond_mm = max(low_mm - PLANNED_MM[0], PLANNED_MM[1] - high_mm, 0)
    widths = beyond_mm / max(high_mm - low_mm, _LEAST_WIDTH_MM)
    return math.hypot(own_mm, _UNDATED_DOUBT * undated_growth_mm, _DOUBT_A_WIDTH_MM * widths)


def recovery_error_mm(estimate: Estimate, tampings: int, doubt_mm: float | None = None) -> float:
    """Of what one tamping removes: its own scatter, and the doubt about the usual recovery."""
    if doubt_mm is None:
        doubt_mm = estimate.standard_error(partial(_removed_mm, DUE_MM))
    # A scatter from few tampings is unsure itself, so Student's interval stands for the normal one.
    unsure = special.stdtrit(tampings - 2, _UPPER_QUANTILE) / special.ndtri(_UPPER_QUANTILE)
    return math.hypot(unsure * estimate.model.recovery_scatter_mm, doubt_mm)


def _removed_mm(before_mm: float, model: Model) -> float:
    return model.removed_mm + model.recovery_slope * (before_mm - DUE_MM)
