"""Each segment's growth between tampings, seen through noise, spikes and the runs' offsets.

The model and the offsets depend on each other, so `fit_growth` estimates them in turn. A cycle is a
segment's readings from one tamping or jump to the next. Its level is the condition for linear
growth, and the condition's logarithm for exponential growth, so that both rise along a straight
line.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.fits.geometry.estimate.effort import Effort
from permway.fits.geometry.estimate.errors import (
    MOST_GROWTH_ERROR,
    UNFITTED_RECOVERY_ERROR_MM,
    Errors,
    condition_error_mm,
    growth_ahead_mm,
    rate_error,
    uneven_error,
)
from permway.fits.geometry.estimate.filtering import (
    GROWN,
    JUMPED,
    SPIKE,
    TAMPED,
    USUAL_MM,
    Filtered,
    Model,
    RateClasses,
    run_filter,
)
from permway.fits.geometry.estimate.likelihood import Estimate, fit_model, rate_classes, sample
from permway.fits.geometry.estimate.offsets import Steps, fit_offsets
from permway.fits.geometry.readings import Readings
from permway.railway.geometry.segments import MOST_MM

# The model is first fitted to a sample of so many readings, and then refined on a larger one.
_ROUGH_READINGS, _FINE_READINGS = 2_000, 10_000
_LAW_READINGS = 40_000
_MOST_ROUNDS = 4
_SETTLED_MM = 0.006  # The rounds end once the offsets move less, as a root mean square.
# Fewer steps show neither the noise nor the law of the rates, so least squares gives the rates.
_FEWEST_STEPS, _USUAL_NOISE_MM = 20, 0.05
_LINE_ROUNDS = 10
_LINE_PRIOR_SEGMENTS = 20  # The network's law of rates counts as so many segments of each line.
_LEAST_CLASS_RATE = 0.1  # Noise may put a rate below 0. It counts as this share of its class's.
_NO_GROWTH_MM_PER_DAY = 3e-6  # This is a thousandth of a millimetre in a year.
_LEAST_MM = 0.01
_LEAST_SCATTER = 0.3  # A line's rates are taken to differ by at least this share of their mean.
_NETWORK_SEGMENTS = 3  # The network's mean counts as this many segments of each line.
_NO_PRECISION = 1e-9
_SPIKE_WEIGHT = 1e-18  # A spike counts only in a cycle that has nothing else.
_MOST_EXPONENT = 7  # Growth is capped, so that a mistyped year cannot overflow.


class Growth(NamedTuple):
    rate: Floats  # [segment]: in mm a day if linear, else the exponent for a day.
    own_weight: Floats  # [segment]: the share of the rate that is its own, and not its line's.
    kind: Ints  # [reading]: GROWN, TAMPED, JUMPED or SPIKE.
    fitted_mm: Floats  # [reading]: on its cycle's curve, even for a spike.
    offset_mm: Floats  # [reading]: how much its run reads too high.
    noise_mm: float
    estimate: Estimate
    # The standard error of the median rate, as a share of it, has these two parts.
    noise_doubt: float
    offset_doubt: float
    last_error_mm: Floats  # [segment]: of `fitted_mm` at its last reading.
    rate_error: Floats  # [segment]: of its rate's logarithm, if the model is right.
    uneven_error: float

    def errors(self, widening: float = 1.0) -> Errors:
        """The growth to come also varies from step to step, and shares the median rate's doubt."""
        shared = self.uneven_error**2 + self.noise_doubt**2 + self.offset_doubt**2
        growth_error = np.minimum(
            widening * np.sqrt(self.rate_error**2 + shared), MOST_GROWTH_ERROR
        )
        return Errors(widening * self.last_error_mm, growth_error, UNFITTED_RECOVERY_ERROR_MM)


class _Cycles(NamedTuple):
    """Weighted least squares within cycles. A segment's own rate is moment / precision."""

    mean_level: Floats  # [reading]: of its cycle.
    days_from_mean: Floats  # [reading]
    moment: Floats  # [segment]
    precision: Floats  # [segment]


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, on two readings of one segment."""
    none = np.zeros(2, np.int64)
    readings = Readings(none, np.arange(2), np.ones(2), none)
    fit_growth(readings, none[:0], none[:1], linear=False, effort=Effort())


def fit_growth(
    readings: Readings,
    tamped_on: Ints,
    line: Ints,
    linear: bool,
    effort: Effort,
    *,
    rough: bool = False,
) -> Growth:
    """One rate for each segment. `line` has the number of each segment's line.

    A `rough` fit is quicker on a large network, and good enough for the rates. The first model
    and one pass over all the readings are made whatever `effort` says.
    """
    offset_mm = np.zeros(len(readings.day))
    most_readings = _ROUGH_READINGS if rough else _FINE_READINGS
    estimate = fit_model(readings, tamped_on, linear, None, _ROUGH_READINGS, Effort())
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        corrected = readings._replace(sd_mm=np.maximum(readings.sd_mm - offset_mm, _LEAST_MM))
        if effort.take_step():
            estimate = fit_model(corrected, tamped_on, linear, estimate, most_readings, effort)
        classes = rate_classes(estimate.model)
        filtered = run_filter(estimate.model, classes, corrected, tamped_on, linear)
        shares, rates = _by_class(filtered, classes, line)
        rate = np.exp((shares * np.log(rates)).sum(axis=1))
        steps = _steps(corrected, offset_mm, filtered.kind, rate, linear)
        offsets = fit_offsets(readings, line, steps)
        is_settled = np.mean((offsets.offset_mm - offset_mm) ** 2) < _SETTLED_MM**2
        if is_settled or not rounds_left or not effort.take_step():
            break
        offset_mm = offsets.offset_mm

    kind = _by_direction(corrected, filtered.kind, rate, linear)
    noise_mm = _noise_mm(estimate.model, corrected.sd_mm)
    if are_few := len(readings.day) - len(line) < _FEWEST_STEPS:
        noise_mm = np.maximum(noise_mm, _USUAL_NOISE_MM)
    cycles = _cycles(corrected, kind, noise_mm, linear)
    plain_rate, own_weight = _shrunk_to_the_line(cycles.moment, cycles.precision, line)
    if are_few:
        rate = plain_rate
    mm_per_rate = 1.0 if linear else float(np.median(corrected.sd_mm))
    rate = np.where(rate * mm_per_rate < _NO_GROWTH_MM_PER_DAY, 0.0, rate)
    fitted = cycles.mean_level + rate[readings.segment] * cycles.days_from_mean
    fitted_mm = np.maximum(fitted, 0) if linear else np.exp(np.minimum(fitted, _MOST_EXPONENT))
    usual_mm_per_day = max(float(np.median(rate)) * mm_per_rate, _NO_GROWTH_MM_PER_DAY)
    plain_error = max(float(cycles.precision.sum()), _NO_PRECISION) ** -0.5
    plain_doubt = plain_error * mm_per_rate / usual_mm_per_day
    last_mm, uneven = fitted_mm[readings.is_last], uneven_error(estimate.model.unevenness, readings)
    last_error_mm = _last_error_mm(filtered, last_mm, noise_mm[readings.is_last], are_few, linear)
    return Growth(
        rate,
        own_weight,
        kind,
        fitted_mm,
        offset_mm,
        float(np.median(noise_mm)),
        estimate,
        plain_doubt if are_few else max(plain_doubt, _model_doubt(estimate)),
        float(np.median(offsets.doubt_mm_per_day)) / usual_mm_per_day,
        np.hypot(last_error_mm, uneven * growth_ahead_mm(last_mm, rate, linear)),
        rate_error(shares, rates, filtered.class_variance, rate),
        uneven,
    )


def log_likelihood_of_law(readings: Readings, tamped_on: Ints, linear: bool) -> float:
    """That of a large sample, under the law's rough model."""
    model = fit_model(readings, tamped_on, linear, None, _ROUGH_READINGS, Effort()).model
    sampled = sample(readings, _LAW_READINGS)
    filtered = run_filter(model, rate_classes(model), sampled, tamped_on, linear)
    return float(filtered.log_likelihood.sum())


def _last_error_mm(
    filtered: Filtered, fitted_mm: Floats, noise_mm: Floats, are_few: bool, linear: bool
) -> Floats:
    """A few readings may lie on their curve by luck, so they are no surer than one reading."""
    error_mm = condition_error_mm(filtered, fitted_mm, linear)
    return np.maximum(error_mm, noise_mm) if are_few else error_mm


def noise_mm_at(growth: Growth, sd_mm: Floats) -> Floats:
    """The standard deviation of a reading of such track."""
    return _noise_mm(growth.estimate.model, sd_mm)


def _by_class(filtered: Filtered, classes: RateClasses, line: Ints) -> tuple[Floats, Floats]:
    """[segment, class]: the chance of the class, and the rate in it. A segment's rate is their
    geometric mean.

    Each line has its own shares of the classes, which are found by expectation and maximisation.
    """
    likelihood = (filtered.class_share / classes.share).T
    shares, segments = filtered.class_share.T, np.bincount(line)
    for _ in range(_LINE_ROUNDS):
        counts = np.array([np.bincount(line, own) for own in shares])
        counts = counts + _LINE_PRIOR_SEGMENTS * classes.share[:, None]
        shares = likelihood * (counts / (segments + _LINE_PRIOR_SEGMENTS))[:, line]
        shares /= shares.sum(axis=0)
    rates = np.maximum(filtered.class_rate, _LEAST_CLASS_RATE * classes.rate)
    return shares.T, rates


def _steps(corrected: Readings, offset_mm: Floats, kind: Ints, rate: Floats, linear: bool) -> Steps:
    """The steps, with their offsets put back."""
    later = np.arange(len(kind))
    surplus_mm = _surplus_mm(corrected, later - 1, later, rate, linear)
    passed = (kind == SPIKE) & ~corrected.is_last
    is_open = ~(corrected.is_first | corrected.follows_record | passed | np.roll(passed, 1))
    return Steps(surplus_mm + np.diff(offset_mm, prepend=0), is_open, is_open & (kind == GROWN))


def _surplus_mm(
    readings: Readings, earlier: Ints, later: Ints, rate: Floats, linear: bool
) -> Floats:
    """How much higher the later readings are than growth from the earlier ones would make them."""
    days, own_rate = readings.day[later] - readings.day[earlier], rate[readings.segment[later]]
    return readings.sd_mm[later] - after_days(readings.sd_mm[earlier], own_rate, days, linear)


def _by_direction(readings: Readings, kind: Ints, rate: Floats, linear: bool) -> Ints:
    """The kinds, with every lasting drop as a tamping and every lasting rise as a jump."""
    good = np.flatnonzero((kind != SPIKE) | readings.is_first)
    breaks = np.flatnonzero((kind[good] == TAMPED) | (kind[good] == JUMPED))
    earlier, later, kind = good[breaks - 1], good[breaks], kind.copy()
    dropped = _surplus_mm(readings, earlier, later, rate, linear) < 0
    kind[later] = np.where(dropped, TAMPED, JUMPED)
    # The track may have been anywhere before a first reading that was a spike, and a tamping that
    # is on record at a spike already accounts for the drop after it.
    recorded = readings.tampings_before[later - 1] > readings.tampings_before[earlier]
    kind[later[recorded | (kind[earlier] == SPIKE)]] = JUMPED
    kind[readings.follows_record & (kind != SPIKE)] = TAMPED
    return kind


def _noise_mm(model: Model, sd_mm: Floats) -> Floats:
    rising = model.rising_noise_share
    return np.asarray(model.noise_mm * np.sqrt(1 - rising + rising * (sd_mm / USUAL_MM) ** 2))


def _cycles(readings: Readings, kind: Ints, noise_mm: Floats, linear: bool) -> _Cycles:
    segment, day, sd_mm = readings.segment, readings.day, readings.sd_mm
    level = sd_mm if linear else np.log(sd_mm)
    starts: Flags = readings.is_first | readings.follows_record
    cycle = np.cumsum(starts | (kind == TAMPED) | (kind == JUMPED)) - 1
    weight = (1 / noise_mm if linear else sd_mm / noise_mm) ** 2
    weight[kind == SPIKE] *= _SPIKE_WEIGHT
    cycle_weight = np.bincount(cycle, weight)
    days_from_mean = day - (np.bincount(cycle, weight * day) / cycle_weight)[cycle]
    mean_level = (np.bincount(cycle, weight * level) / cycle_weight)[cycle]
    weight[kind == SPIKE] = 0
    precision = np.bincount(segment, weight * days_from_mean**2).astype(float)
    precision[precision < _NO_PRECISION] = 0
    moment = np.bincount(segment, weight * days_from_mean * (level - mean_level)).astype(float)
    return _Cycles(mean_level, days_from_mean, moment, precision)


def _model_doubt(estimate: Estimate) -> float:
    """That of the median rate, less the luck of which segments there are, which is no error."""
    luck = estimate.model.rate_scatter**2 / estimate.segments
    variance = estimate.standard_error(lambda model: np.log(model.median_rate)) ** 2 - luck
    return float(np.sqrt(max(variance, 0)))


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
        return np.clip(sd_mm + rate * days, 0, MOST_MM)
    return np.minimum(sd_mm * np.exp(np.minimum(rate * days, _MOST_EXPONENT)), MOST_MM)
