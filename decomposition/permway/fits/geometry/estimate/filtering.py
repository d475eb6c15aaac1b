"""How likely each segment's readings are under a model of the track, and what they then imply.

A segment has a hidden condition and a hidden rate. Each reading follows from the last by growth, a
tamping or a lasting jump, or is a spike. This is a switching Kalman filter: it keeps one normal
belief for each class of rate and each kind of the latest reading, and merges those that end alike
(the second-order generalised pseudo-Bayes filter).
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.compiled import inline_kernel, kernel
from permway.fits.geometry.readings import Readings

# How a reading follows from the last one before it that is no spike.
GROWN, TAMPED, JUMPED, SPIKE = range(4)
_KINDS = 4

USUAL_MM, DUE_MM = 1.5, 2.0  # The noise is stated at the first, and a tamping at the second.
_JUMP_SHARE, _JUMP_SHARE_IF_RECORDED = 0.002, 0.03
_WILD_MM = 0.7  # A spike or a jump has a Cauchy law of this scale.
_WILD_DOWN, _WILD_UP = 0.3, 1.7  # Most go upward. These weigh the two halves of that law.
_EVEN_VARIANCE = 1 / 12  # That of a draw from 0 to 1.
_MOST_STEP_EXPONENT = 3.0  # Growth is capped, so that a mistyped year cannot overflow.
_MOST_MM = 1e4
# A belief is dropped under the first share of its class, and a class under the second of all.
_LEAST_KIND_SHARE, _LEAST_CLASS_SHARE = 3e-3, 1e-6
_FAR_VARIANCES = 60.0  # A squared error beyond this has no chance worth computing.
_FAR_SCORE = 5.0


class Model(NamedTuple):
    """What all segments share."""

    median_rate: float
    rate_scatter: float  # The standard deviation of the rates' logarithms.
    noise_mm: float  # Of a reading of USUAL_MM.
    rising_noise_share: float  # The share of that variance which rises with the condition.
    unevenness: float  # The standard deviation of a step's growth, as a share of it.
    recovery_slope: float
    removed_mm: float  # By a tamping at DUE_MM.
    recovery_scatter_mm: float
    # Track is tamped when what the railway sees passes a threshold. It sees a mean of the last
    # reading and the true condition, plus some of the growth until the next run.
    threshold_mm: float
    threshold_scatter_mm: float
    reading_share: float
    foresight: float  # The share of the step's growth that counts.
    most_tamping_chance: float
    least_tamping_chance: float
    timing: float  # The share of its step that has passed at an unrecorded tamping, on average.
    haste: float  # How much less that share is for each millimetre over the threshold.
    unrecorded_share: float
    spike_share: float


class RateClasses(NamedTuple):
    """The law of the rates, as a mixture of normal laws."""

    rate: Floats
    deviation: Floats
    share: Floats


class Filtered(NamedTuple):
    log_likelihood: Floats  # [reading]: given the segment's earlier readings.
    kind: Ints  # [reading]: on the likeliest path.
    class_share: Floats  # [segment, class]: given all its readings.
    class_rate: Floats  # [segment, class]: its mean rate, if it is of that class.
    class_variance: Floats  # [segment, class]: the variance of that rate.
    # [segment]: the condition at its last reading, and its covariance with the rate.
    last_mm: Floats
    last_variance: Floats
    last_covariance: Floats


class _Belief(NamedTuple):
    """A normal law of the condition and the rate."""

    sd_mm: float
    rate: float
    variance: float
    covariance: float
    rate_variance: float


# The sums that merge beliefs are their weight, and then the weighted moments in _Belief's order.
_WEIGHT, _SUMS = 0, 6


@inline_kernel
def _noise_variance(model: Model, sd_mm: float) -> float:
    rising = model.rising_noise_share
    return model.noise_mm**2 * (1 - rising + rising * (sd_mm / USUAL_MM) ** 2)


@inline_kernel
def _grown(model: Model, old: _Belief, days: float, linear: bool) -> _Belief:
    factor = 1.0 if linear else np.exp(min(old.rate * days, _MOST_STEP_EXPONENT))
    sd_mm = min(old.sd_mm + old.rate * days if linear else old.sd_mm * factor, _MOST_MM)
    by_rate = days if linear else sd_mm * days
    covariance = factor * old.covariance + by_rate * old.rate_variance
    variance = factor * (factor * old.variance + by_rate * old.covariance) + by_rate * covariance
    variance += (model.unevenness * (sd_mm - old.sd_mm)) ** 2
    return _Belief(sd_mm, old.rate, variance, covariance, old.rate_variance)


@inline_kernel
def _tamped(model: Model, old: _Belief, doubt_days: float, linear: bool) -> _Belief:
    """Just after a tamping, whose day is anywhere within `doubt_days`."""
    kept = 1 - model.recovery_slope
    sd_mm = old.sd_mm - max(model.removed_mm + model.recovery_slope * (old.sd_mm - DUE_MM), 0.0)
    # A tamping that comes a day later leaves the track better by this much.
    gain_mm = old.rate * (1 - kept if linear else sd_mm - kept * old.sd_mm)
    variance = kept**2 * old.variance + model.recovery_scatter_mm**2
    variance += _EVEN_VARIANCE * (gain_mm * doubt_days) ** 2
    return _Belief(sd_mm, old.rate, variance, kept * old.covariance, old.rate_variance)


@inline_kernel
def _decided(
    model: Model, old: _Belief, read_mm: float, mm_per_rate: float
) -> tuple[float, _Belief, _Belief]:
    """The chance of a tamping after this reading, and the beliefs if there is one and if not.

    Where the railway goes by more than the reading, its choice tells of the condition and the rate.
    `mm_per_rate` turns a rate into the step's growth.
    """
    by_sd, by_rate = 1 - model.reading_share, model.foresight * mm_per_rate
    seen_mm = model.reading_share * read_mm + by_sd * old.sd_mm + by_rate * old.rate
    with_sd = by_sd * old.variance + by_rate * old.covariance
    with_rate = by_sd * old.covariance + by_rate * old.rate_variance
    scale = 1 / np.sqrt(
        model.threshold_scatter_mm**2 + max(by_sd * with_sd + by_rate * with_rate, 0)
    )
    score, least = (seen_mm - model.threshold_mm) * scale, model.least_tamping_chance
    if score < -_FAR_SCORE:
        return least, old, old
    chance = least + (model.most_tamping_chance - least) * math.erfc(-score / np.sqrt(2)) / 2
    rise = (model.most_tamping_chance - least) * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    with_sd, with_rate = with_sd * scale, with_rate * scale
    return (
        chance,
        _leaning(old, with_sd, with_rate, score, rise / chance),
        _leaning(old, with_sd, with_rate, score, -rise / (1 - chance)),
    )


@inline_kernel
def _leaning(old: _Belief, with_sd: float, with_rate: float, score: float, pull: float) -> _Belief:
    """The moments after a choice. `pull` is the slope of its log chance against the score, with
    which the condition and the rate have these covariances.
    """
    narrowing = pull * (pull + score)
    return _Belief(
        old.sd_mm + pull * with_sd,
        old.rate + pull * with_rate,
        old.variance - narrowing * with_sd**2,
        old.covariance - narrowing * with_sd * with_rate,
        old.rate_variance - narrowing * with_rate**2,
    )


@inline_kernel
def _read(model: Model, old: _Belief, read_mm: float) -> tuple[float, _Belief]:
    """The density of a reading, and the belief after it (Kalman's update)."""
    error_mm = read_mm - old.sd_mm
    precision = 1 / (old.variance + _noise_variance(model, old.sd_mm))
    if error_mm**2 * precision > _FAR_VARIANCES:
        return 0.0, old
    gain, rate_gain = old.variance * precision, old.covariance * precision
    return np.exp(-(error_mm**2) * precision / 2) * np.sqrt(precision / (2 * np.pi)), _Belief(
        old.sd_mm + gain * error_mm,
        old.rate + rate_gain * error_mm,
        (1 - gain) * old.variance,
        (1 - gain) * old.covariance,
        old.rate_variance - rate_gain * old.covariance,
    )


@inline_kernel
def _wild_density(error_mm: float) -> float:
    side = _WILD_UP if error_mm > 0 else _WILD_DOWN
    return side * _WILD_MM / (np.pi * (_WILD_MM**2 + error_mm**2))


@inline_kernel
def _add(sums: Floats, group: int, kind: int, weight: float, new: _Belief) -> None:
    sums[group, kind, _WEIGHT] += weight
    sums[group, kind, 1] += weight * new.sd_mm
    sums[group, kind, 2] += weight * new.rate
    sums[group, kind, 3] += weight * (new.variance + new.sd_mm**2)
    sums[group, kind, 4] += weight * (new.covariance + new.sd_mm * new.rate)
    sums[group, kind, 5] += weight * (new.rate_variance + new.rate**2)


@inline_kernel
def _merged(sums: Floats, group: int, kind: int) -> _Belief:
    """The normal law with the moments of all that was added."""
    scale = 1 / sums[group, kind, _WEIGHT]
    sd_mm, rate = scale * sums[group, kind, 1], scale * sums[group, kind, 2]
    return _Belief(
        sd_mm,
        rate,
        max(scale * sums[group, kind, 3] - sd_mm**2, 0.0),
        scale * sums[group, kind, 4] - sd_mm * rate,
        max(scale * sums[group, kind, 5] - rate**2, 0.0),
    )


@inline_kernel
def _start(model: Model, classes: RateClasses, read_mm: float, sums: Floats) -> None:
    """The beliefs after a segment's first reading."""
    for group in range(len(classes.rate)):
        rate, rate_variance = classes.rate[group], classes.deviation[group] ** 2
        sound = _Belief(read_mm, rate, _noise_variance(model, read_mm), 0.0, rate_variance)
        spike = _Belief(max(read_mm - _WILD_MM, read_mm / 2), rate, _WILD_MM**2, 0.0, rate_variance)
        _add(sums, group, GROWN, classes.share[group] * (1 - model.spike_share), sound)
        _add(sums, group, SPIKE, classes.share[group] * model.spike_share, spike)


@inline_kernel
def _explanations(
    model: Model, old: _Belief, readings: Readings, now: int, tamped_on: Ints, linear: bool
) -> tuple[tuple[float, float, float, float], tuple[_Belief, _Belief, _Belief, _Belief]]:
    """For each kind, the density of reading `now` together with that kind, and the new belief."""
    read_mm, day = readings.sd_mm[now], readings.day[now - 1]
    days = float(readings.day[now] - day)
    mm_per_rate = days if linear else days * old.sd_mm
    chance, tamped, left = _decided(model, old, readings.sd_mm[now - 1], mm_per_rate)
    if readings.tampings_before[now] > readings.tampings_before[now - 1]:
        for record in range(readings.tampings_before[now - 1], readings.tampings_before[now]):
            tamped = _grown(model, tamped, float(tamped_on[record] - day), linear)
            tamped, day = _tamped(model, tamped, 0.0, linear), tamped_on[record]
        expected = tamped = _grown(model, tamped, float(readings.day[now] - day), linear)
        if_grown, if_tamped = 0.0, chance * (1 - model.unrecorded_share)
        jump_share = _JUMP_SHARE_IF_RECORDED
    else:
        expected = _grown(model, left, days, linear)
        over_mm = expected.sd_mm - model.threshold_mm
        timing = min(max(model.timing - model.haste * over_mm, 0.0), 1.0)
        tamped = _tamped(model, _grown(model, tamped, timing * days, linear), days, linear)
        tamped = _grown(model, tamped, (1 - timing) * days, linear)
        if_grown, if_tamped, jump_share = 1 - chance, chance * model.unrecorded_share, _JUMP_SHARE
    grown_density, after_growth = _read(model, expected, read_mm)
    tamped_density, after_tamping = _read(model, tamped, read_mm)
    after_jump = _Belief(read_mm, old.rate, _noise_variance(model, read_mm), 0.0, old.rate_variance)
    tame = 1 - jump_share - model.spike_share
    wild = (if_grown + if_tamped) * _wild_density(read_mm - expected.sd_mm)
    densities = (
        tame * if_grown * grown_density,
        tame * if_tamped * tamped_density,
        jump_share * wild,
        model.spike_share * wild,
    )
    return densities, (after_growth, after_tamping, after_jump, expected)


@inline_kernel
def _reweigh(sums: Floats, weights: Floats) -> float:
    """Fill in the beliefs' weights, which add up to 1, and return what they added up to before.

    Unlikely beliefs fade to nothing and are not cut off, so the likelihood has no steps.
    """
    total = 0.0
    for group in range(len(sums)):
        for kind in range(_KINDS):
            total += sums[group, kind, _WEIGHT]
    for group in range(len(sums)):
        own = kept = 0.0
        for kind in range(_KINDS):
            own += sums[group, kind, _WEIGHT]
        for kind in range(_KINDS):
            weights[group, kind] = max(sums[group, kind, _WEIGHT] - _LEAST_KIND_SHARE * own, 0.0)
            kept += weights[group, kind]
        share = own / total - _LEAST_CLASS_SHARE
        scale = share / kept if share > 0 else 0.0
        for kind in range(_KINDS):
            weights[group, kind] *= scale
    return total


@kernel
def run_filter(
    model: Model, classes: RateClasses, readings: Readings, tamped_on: Ints, linear: bool
) -> Filtered:
    """Filter every segment. `tamped_on` has the days that `readings.tampings_before` counts.

    With w the weights after the reading before, the weights after this one are in proportion to

        w'[class, kind] = sum over k of w[class, k] * density(reading, kind | belief[class, k])
    """
    count, groups = len(readings.day), len(classes.rate)
    segments = readings.segment[-1] + 1
    found = Filtered(
        np.zeros(count),
        np.zeros(count, np.int64),
        np.zeros((segments, groups)),
        np.zeros((segments, groups)),
        np.zeros((segments, groups)),
        np.zeros(segments),
        np.zeros(segments),
        np.zeros(segments),
    )
    sums, earlier = np.zeros((groups, _KINDS, _SUMS)), np.zeros((groups, _KINDS, _SUMS))
    weights, likeliest = np.zeros((groups, _KINDS)), np.zeros(_KINDS)
    came_from = np.zeros((np.bincount(readings.segment).max(), groups, _KINDS), np.int64)
    first = 0
    for now in range(count):
        sums, earlier = earlier, sums
        sums[:] = 0
        if now == first:
            _start(model, classes, readings.sd_mm[now], sums)
        for group in range(groups if now > first else 0):
            likeliest[:] = 0
            for before in range(_KINDS):
                if weights[group, before] == 0:
                    continue
                old = _merged(earlier, group, before)
                densities, beliefs = _explanations(model, old, readings, now, tamped_on, linear)
                for kind in range(_KINDS):
                    weight = weights[group, before] * densities[kind]
                    _add(sums, group, kind, weight, beliefs[kind])
                    if weight > likeliest[kind]:
                        likeliest[kind], came_from[now - first, group, kind] = weight, before
        found.log_likelihood[now] = np.log(_reweigh(sums, weights))
        if now + 1 == count or readings.segment[now + 1] != readings.segment[now]:
            _finish(found, readings.segment[now], first, now, sums, weights, came_from)
            _write_spreads(found, readings.segment[now], sums, weights)
            first = now + 1
    return found


@kernel
def _write_spreads(found: Filtered, segment: int, sums: Floats, weights: Floats) -> None:
    """Merge a segment's last beliefs within each class, and over all, and write their spreads."""
    groups = len(weights)
    merged = np.zeros((groups + 1, 1, _SUMS))  # The last row is for all classes together.
    for group in range(groups):
        for kind in range(_KINDS):
            if weights[group, kind] > 0:
                belief = _merged(sums, group, kind)
                _add(merged, group, 0, weights[group, kind], belief)
                _add(merged, groups, 0, weights[group, kind], belief)
        if merged[group, 0, _WEIGHT] > 0:
            found.class_variance[segment, group] = _merged(merged, group, 0).rate_variance
    whole = _merged(merged, groups, 0)
    found.last_mm[segment], found.last_variance[segment] = whole.sd_mm, whole.variance
    found.last_covariance[segment] = whole.covariance


@kernel
def _finish(
    found: Filtered,
    segment: int,
    first: int,
    last: int,
    sums: Floats,
    weights: Floats,
    came_from: Ints,
) -> None:
    """Write down a segment's rates, and trace its likeliest path back from its last reading."""
    best_group = best_kind = 0
    for group in range(len(weights)):
        share = rate = 0.0
        for kind in range(_KINDS):
            if weights[group, kind] > 0:
                share += weights[group, kind]
                rate += weights[group, kind] * _merged(sums, group, kind).rate
            if weights[group, kind] > weights[best_group, best_kind]:
                best_group, best_kind = group, kind
        found.class_share[segment, group] = share
        found.class_rate[segment, group] = rate / share if share else 0.0
    for now in range(last, first - 1, -1):
        found.kind[now], best_kind = best_kind, came_from[now - first, best_group, best_kind]
