"""Track that is tamped between every two runs reads level, just like track that hardly decays."""

import numpy as np

from permway.arrays import Flags, Floats
from permway.fits.geometry.estimate.growth import Growth
from permway.fits.geometry.estimate.recovery import Recovery
from permway.fits.geometry.readings import Records

_MOSTLY_UNRECORDED = 0.5
# A segment reads level under this share of both the holding rate and the network's median.
_LEVEL_SHARE = 0.25
# The holding rate is credible if the fastest track, at this quantile, has this share of it.
_FASTEST_QUANTILE, _NEARLY = 0.99, 0.7
_LEAST_LEFT_MM = 0.01


def safe_rates(
    records: Records, growth: Growth, recovery: Recovery | None, tamped_at_mm: Floats
) -> tuple[Floats, Flags]:
    """The rates to plan with, and the segments that may hide a tamping in every step.

    Those get the holding rate, at which growth in a step undoes one usual tamping. They must read
    between the conditions just before and just after such a tamping.
    """
    rate, readings = growth.rate, records.readings
    if recovery is None or growth.estimate.model.unrecorded_share < _MOSTLY_UNRECORDED:
        return rate, np.zeros(len(rate), bool)
    before_mm = np.median(tamped_at_mm, keepdims=True)
    after_mm = np.maximum(recovery.left_mm(before_mm), _LEAST_LEFT_MM)
    steps = np.bincount(readings.segment) - 1
    days = np.maximum(readings.day[readings.is_last] - readings.day[readings.is_first], 1)
    undone = before_mm - after_mm if records.is_linear else np.log(before_mm / after_mm)
    holding = undone * steps / days
    mean_mm = np.bincount(readings.segment, growth.fitted_mm) / (steps + 1)
    may_hide = rate < _LEVEL_SHARE * np.minimum(holding, np.median(rate))
    may_hide &= _NEARLY * holding <= np.quantile(rate, _FASTEST_QUANTILE)
    may_hide &= (after_mm <= mean_mm) & (mean_mm <= before_mm)
    return np.where(may_hide, holding, rate), may_hide
