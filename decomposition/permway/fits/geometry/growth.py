"""Each segment's growth between tampings, seen through noise and spikes.

Three things depend on each other: the noise of a reading, which readings are spikes or follow a
tamping, and the rates. `fit_growth` estimates each in turn from the others. A cycle is a segment's
readings from one tamping or jump to the next. Its level is the condition for linear growth, and the
condition's logarithm for exponential growth, so that both rise along a straight line.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import kernel
from permway.fits.geometry.readings import NOT_TAMPED, Readings

# How a reading follows from the last one before it that is no spike.
GROWN, TAMPED, JUMPED, SPIKE = range(4)

# The penalty for explaining a step by more than growth and noise. A step's own penalty is its
# squared error in variances, so 12 is an error of about 3.5 standard deviations.
_TAMPING_PENALTY = 12.0
_JUMP_PENALTY = 25.0
_SPIKE_PENALTY = 11.0
_SPIKE_AT_AN_END_PENALTY = 14.0
_MOST_SPIKES_IN_A_ROW = 3
_GROWTH_DOUBT = 0.25  # The share of a step's expected growth that counts as further noise.

_PASSES = 3
_FEWEST_OWN_STEPS = 5  # Among fewer steps, the median one may itself be a tamping.
_LEAST_NOISE_MM = 0.005
_USUAL_NOISE_MM = 0.05  # This is assumed where the steps are too few to show the noise.
_FEWEST_STEPS_FOR_NOISE = 20
_NOISE_BANDS, _MOST_STEPS_IN_ONE_BAND = 3, 1_000
_MEDIAN_STEP_IN_NOISES = 0.954  # The median of |a - b|, for two standard normal draws.
_LEAST_SCATTER = 0.3  # A line's rates are taken to differ by at least this share of their mean.
_NETWORK_SEGMENTS = 3  # The network's mean counts as this many segments of each line.
_NO_PRECISION = 1e-9
_TINY_WEIGHT = 1e-300
# Growth is capped, so that a mistyped year cannot overflow.
_MOST_STEP_EXPONENT, _MOST_EXPONENT = 3.0, 7


class Growth(NamedTuple):
    rate: Floats  # [segment]: in mm a day if linear, else the exponent for a day.
    own_weight: Floats  # [segment]: the share of the rate that is its own, and not its line's.
    kind: Ints  # [reading]: GROWN, TAMPED, JUMPED or SPIKE.
    fitted_mm: Floats  # [reading]: on its cycle's curve, even for a spike.
    noise_mm: float


@kernel
def _explain_step(
    before_mm: float, now_mm: float, grown_mm: float, variance: float, recorded: bool
) -> tuple[float, int]:
    """The least penalty of one step between two readings, and the kind that gives it.

    `grown_mm` is the growth that is expected, and `recorded` whether a tamping is on record.
    """
    error_mm = now_mm - before_mm - grown_mm
    penalty = error_mm**2 / (variance + (_GROWTH_DOUBT * grown_mm) ** 2)
    if recorded:
        return (0.0 if error_mm < 0 else min(penalty, _JUMP_PENALTY)), TAMPED
    if penalty > _TAMPING_PENALTY and now_mm < before_mm:
        return _TAMPING_PENALTY, TAMPED
    if penalty > _JUMP_PENALTY:
        return _JUMP_PENALTY, JUMPED
    return penalty, GROWN


@kernel
def _classify(
    readings: Readings, firsts: Ints, rate: Floats, noise_mm: Floats, linear: bool
) -> Ints:
    """Each reading's kind: the path of least penalty through each segment's readings (Viterbi).

    With least[i] the least penalty of the readings up to i, given that i is no spike:

        least[i] = min(every reading before i is a spike,
                       min over j < i of least[j] + step(j, i) + the spikes between j and i)

    `firsts` has each segment's first reading, and then one past the last.
    """
    day, sd_mm = readings.day, readings.sd_mm
    kind, least = np.full(len(day), SPIKE), np.zeros(len(day))
    came_from, came_as = np.full(len(day), -1), np.zeros(len(day), np.int64)
    for segment in range(len(firsts) - 1):
        first, end = firsts[segment], firsts[segment + 1]
        last_good, least_of_all = -1, np.inf
        for now in range(first, end):
            least[now], recorded = (now - first) * _SPIKE_AT_AN_END_PENALTY, False
            for before in range(now - 1, max(first, now - 1 - _MOST_SPIKES_IN_A_ROW) - 1, -1):
                recorded |= readings.tamped_on[before + 1] != NOT_TAMPED
                grown_mm = rate[segment] * (day[now] - day[before])
                if not linear:
                    grown_mm = sd_mm[before] * np.expm1(min(grown_mm, _MOST_STEP_EXPONENT))
                variance = noise_mm[now] ** 2 + noise_mm[before] ** 2
                step, how = _explain_step(sd_mm[before], sd_mm[now], grown_mm, variance, recorded)
                penalty = step + (least[before] + (now - before - 1) * _SPIKE_PENALTY)
                if penalty < least[now]:
                    least[now], came_from[now], came_as[now] = penalty, before, how
            if_last_good = least[now] + (end - 1 - now) * _SPIKE_AT_AN_END_PENALTY
            if if_last_good < least_of_all:
                last_good, least_of_all = now, if_last_good
        while last_good >= 0:
            kind[last_good], last_good = came_as[last_good], came_from[last_good]
    return kind


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, on two readings of one segment."""
    readings = Readings(np.zeros(2, np.int64), np.arange(2), np.ones(2), np.full(2, NOT_TAMPED))
    fit_growth(readings, np.zeros(1, np.int64), linear=False)


def fit_growth(readings: Readings, line: Ints, linear: bool) -> Growth:
    """One rate for each segment, by weighted least squares within its cycles.

    `line` has the number of each segment's line.
    """
    segment, day, sd_mm, count = readings.segment, readings.day, readings.sd_mm, len(line)
    level = sd_mm if linear else np.log(sd_mm)
    firsts, is_step = segment.searchsorted(np.arange(count + 1)), ~readings.is_first
    step_days = np.where(is_step, np.diff(day, prepend=0), 1)
    rate = _median_rates((np.diff(level, prepend=0) / step_days)[is_step], segment[is_step], count)
    is_plain_step = is_step
    for _ in range(_PASSES):
        noise_mm = _noise_mm(readings, rate[segment] * step_days, is_plain_step, linear)
        kind = _classify(readings, firsts, rate, noise_mm, linear)
        cycle = np.cumsum(~is_step | (kind == TAMPED) | (kind == JUMPED)) - 1
        weight = (kind != SPIKE) * (1 / noise_mm if linear else sd_mm / noise_mm) ** 2
        cycle_weight = np.maximum(np.bincount(cycle, weight), _TINY_WEIGHT)
        days_from_mean = day - (np.bincount(cycle, weight * day) / cycle_weight)[cycle]
        mean_level = (np.bincount(cycle, weight * level) / cycle_weight)[cycle]
        precision = np.bincount(segment, weight * days_from_mean**2, count).astype(float)
        precision[precision < _NO_PRECISION] = 0
        moment = np.bincount(segment, weight * days_from_mean * (level - mean_level), count)
        rate, own_weight = _shrunk_to_the_line(moment.astype(float), precision, line)
        is_plain_step = is_step & (kind == GROWN) & (np.roll(kind, 1) != SPIKE)
    fitted = mean_level + rate[segment] * days_from_mean
    fitted_mm = np.maximum(fitted, 0) if linear else np.exp(np.minimum(fitted, _MOST_EXPONENT))
    return Growth(rate, own_weight, kind, fitted_mm, float(np.median(noise_mm)))


def _median_rates(slopes: Floats, segment: Ints, count: int) -> Floats:
    """A first guess: the median slope of each segment's steps, or the network's if it has few."""
    own = pd.Series(slopes).groupby(segment).agg(["median", "size"])
    usual = max(float(np.nan_to_num(own["median"].median())), 0.0)
    known = own["median"][own["size"] >= _FEWEST_OWN_STEPS]
    return known.reindex(range(count)).fillna(usual).clip(0).to_numpy(float, copy=True)


def _noise_mm(readings: Readings, grown: Floats, used: Flags, linear: bool) -> Floats:
    """Each reading's noise, from the scatter of the `used` steps about their expected growth.

    With enough steps they are put in bands by condition, so that the noise may rise with it.
    """
    before_mm, sd_mm = np.roll(readings.sd_mm, 1), readings.sd_mm
    factor = 1 if linear else np.exp(grown.clip(max=_MOST_STEP_EXPONENT))
    error_mm = np.abs(sd_mm - (before_mm + grown if linear else before_mm * factor))[used]
    if len(error_mm) < _FEWEST_STEPS_FOR_NOISE:
        return np.full(len(sd_mm), _USUAL_NOISE_MM)
    size_mm = np.minimum(sd_mm, before_mm)[used]
    band_count = _NOISE_BANDS if len(error_mm) > _MOST_STEPS_IN_ONE_BAND else 1
    bands = np.array_split(np.argsort(size_mm, kind="stable"), band_count)
    noise_mm = np.sort([np.median(error_mm[band]) / _MEDIAN_STEP_IN_NOISES for band in bands])
    middles_mm = [np.median(size_mm[band]) for band in bands]
    return np.asarray(np.interp(sd_mm, middles_mm, noise_mm)).clip(_LEAST_NOISE_MM)


def _shrunk_to_the_line(moment: Floats, precision: Floats, line: Ints) -> tuple[Floats, Floats]:
    """Empirical Bayes: each segment's rate, and the weight of its own readings in it.

    Its own estimate is moment / precision, with the variance 1 / precision. Its line's rates have
    the mean `usual` and the variance `scatter`, which makes

        rate = (usual + scatter * moment) / (1 + scatter * precision)
    """
    known = precision > 0
    if not known.any():
        return np.zeros(len(line)), np.zeros(len(line))
    own, variance = moment[known] / precision[known], 1 / precision[known]
    weight = 1 / (variance + np.median(variance) + np.median(own) ** 2)
    network_weight, lines = _NETWORK_SEGMENTS * weight.mean(), line.max() + 1

    def mean_of_line(values: Floats) -> Floats:
        sums = np.bincount(line[known], weight * values, lines)
        sums += network_weight * np.average(values, weights=weight)
        return np.asarray(sums / (np.bincount(line[known], weight, lines) + network_weight))[line]

    usual = mean_of_line(own)
    scatter = mean_of_line((own - usual[known]) ** 2 - variance)
    scatter = np.maximum(scatter, (_LEAST_SCATTER * usual) ** 2)
    own_weight = scatter * precision / (1 + scatter * precision)
    return ((usual + scatter * moment) / (1 + scatter * precision)).clip(0), own_weight


def after_days(sd_mm: Floats, rate: Floats, days: Ints | Floats, linear: bool) -> Floats:
    """The condition so many days later, or earlier. Forwards, it is `decay.aged` for one law."""
    if linear:
        return np.maximum(sd_mm + rate * days, 0)
    return sd_mm * np.exp(np.minimum(rate * days, _MOST_EXPONENT))
