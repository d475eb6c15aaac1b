"""What a whole run reads too high or too low, as with another calibration or a new measuring car.

A line's untamped segments show how much its readings rose from run to run. That rise is steady
growth, plus an offset of each run's own, plus a lasting shift where the car changed. Only the
unsteady part can be told from growth: a car that drifts steadily cannot.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from permway.arrays import Flags, Floats, Ints
from permway.fits.geometry.readings import Readings

_FEWEST_SEGMENTS = 20  # Lines with fewer are taken together.
_RUN_DAYS = 14  # A line's readings within so many days are one run.
_MOST_RUNS = 100  # A longer history is cut into no more than so many.
# The standard deviation of the runs' own offsets is one of these, with these prior chances.
_SCATTERS_MM = np.array([0.0, 0.01, 0.02, 0.04, 0.08, 0.16])
_SCATTER_CHANCES = np.array([0.5, 0.15, 0.15, 0.12, 0.06, 0.02])
_SHIFT_CHANCE, _SHIFT_MM = 0.2, 0.15  # That the car changed at all, and by how much as a rule.
_MOST_SHIFTS, _CERTAIN = 3, 0.9
_LEAST_OFFSET_MM = 0.015  # A line whose offsets are all smaller has none.
_LEAST_ERROR_MM = 0.004  # No run's level is known better, however many segments it has.
_LEAST_RECOVERY_SLOPE = 0.25
_FAR_MEDIAN_ERRORS = 4
_LOOSE = 1e-6  # The precision of a prior that says nothing.


class Steps(NamedTuple):
    """[reading]: the step to it from the segment's reading before."""

    surplus_mm: Floats  # The rise, less the growth at the segment's rate.
    is_open: Flags  # There is such a step, with no tamping on record and no spike that has passed.
    is_plain: Flags  # The model finds only growth in it.


class Offsets(NamedTuple):
    # [reading]: how much its run reads too high. Nothing shows which car is right, so it is taken
    # to be the first, or the mean of all if that is higher.
    offset_mm: Floats
    # [segment]: the standard error that offsets, found or not, leave in its line's growth.
    doubt_mm_per_day: Floats


class _Trend(NamedTuple):
    own_mm: Floats  # [run]
    shift_mm: Floats  # [run]: the sum of the lasting shifts up to it.
    doubt_mm_per_day: float
    chance: float  # That there are any offsets.
    shift_chances: Floats  # [run]: that a further shift comes just before it. The first is none.


def fit_offsets(readings: Readings, line: Ints, steps: Steps) -> Offsets:
    """`line` has the number of each segment's line."""
    group = np.where(np.bincount(line)[line] < _FEWEST_SEGMENTS, -1, line)
    found = Offsets(np.zeros(len(readings.day)), np.zeros(len(line)))
    for own in pd.Series(readings.day).groupby(group[readings.segment]).indices.values():
        run, run_day = _runs(readings.day[own])
        own_steps = Steps._make(column[own] for column in steps)
        later = np.flatnonzero(_untamped(own_steps, run, np.roll(readings.sd_mm[own], 1)))
        later = later[run[later] != run[later - 1]]
        if len(later) < _FEWEST_SEGMENTS:
            continue
        own_mm = own_steps.surplus_mm[later]
        level_mm, precision = _levels(run[later - 1], run[later], own_mm, len(run_day))
        trend = _with_shifts(run_day - run_day.mean(), level_mm, precision)
        right_mm = max(trend.shift_mm[0], trend.shift_mm.mean())
        offset_mm = trend.own_mm + trend.shift_mm - right_mm
        if trend.chance > _CERTAIN and np.abs(offset_mm).max() >= _LEAST_OFFSET_MM:
            found.offset_mm[own] = offset_mm[run]
        found.doubt_mm_per_day[readings.segment[own]] = trend.doubt_mm_per_day
    return found


def _untamped(steps: Steps, run: Ints, before_mm: Floats) -> Flags:
    """The steps of growth alone.

    A large offset makes the model see a tamping or a spike nearly everywhere in its run. But a
    tamping removes more from bad track than from good, and an offset does not.
    """
    untamped, counts = steps.is_plain.copy(), np.bincount(run, steps.is_open)
    is_odd = (2 * np.bincount(run, steps.is_plain) < counts) & (counts >= _FEWEST_SEGMENTS)
    for odd in np.flatnonzero(is_odd):
        own = np.flatnonzero((run == odd) & steps.is_open)
        good, bad = np.array_split(own[np.argsort(before_mm[own], kind="stable")], 2)
        more_removed_mm = np.median(steps.surplus_mm[good]) - np.median(steps.surplus_mm[bad])
        worse_mm = np.median(before_mm[bad]) - np.median(before_mm[good])
        if abs(more_removed_mm) < _LEAST_RECOVERY_SLOPE * worse_mm:
            errors_mm = np.abs(steps.surplus_mm[own] - np.median(steps.surplus_mm[own]))
            untamped[own] = errors_mm <= _FAR_MEDIAN_ERRORS * np.median(errors_mm)
    return untamped


def _runs(day: Ints) -> tuple[Ints, Floats]:
    """Each reading's run, and each run's mean day."""
    days = np.sort(pd.unique(day))
    starts = [days[0]]
    for own in days:
        if own - starts[-1] > _RUN_DAYS:
            starts.append(own)
    run = (np.searchsorted(starts, day, "right") - 1) // -(-len(starts) // _MOST_RUNS)
    return run, np.bincount(run, day) / np.bincount(run)


def _levels(earlier: Ints, later: Ints, surplus_mm: Floats, runs: int) -> tuple[Floats, Floats]:
    """Each run's level by least squares, and their precision matrix. Only differences are known."""
    pairs = np.bincount(earlier * runs + later, minlength=runs**2).reshape(runs, runs)
    pairs = pairs + pairs.T
    normal = np.diag(pairs.sum(axis=1)) - pairs
    sums_mm = np.bincount(later, surplus_mm, runs) - np.bincount(earlier, surplus_mm, runs)
    level_mm = np.linalg.solve(normal + _LOOSE * np.eye(runs), sums_mm)
    variance = np.mean((surplus_mm - level_mm[later] + level_mm[earlier]) ** 2)
    return level_mm, normal / max(variance, _LEAST_ERROR_MM**2)


def _with_shifts(day: Floats, level_mm: Floats, precision: Floats) -> _Trend:
    """Take the likeliest shift as certain, and look for another, for as long as that finds one."""
    shifts: list[int] = []
    trend = _trend(day, level_mm, precision, shifts)
    while len(shifts) + 1 < _MOST_SHIFTS and trend.shift_chances[1:].max() > _CERTAIN:
        shifts.append(int(trend.shift_chances.argmax()))
        trend = _trend(day, level_mm, precision, shifts)
    return trend


def _trend(day: Floats, level_mm: Floats, precision: Floats, shifts: list[int]) -> _Trend:
    """Bayesian regression of the levels on the day, with these shifts and perhaps one more.

    The answer is the mean over every place of that shift and every scatter of the runs' own
    offsets, each weighted by its evidence. Arrays are [scatter, place of the shift, ...].
    """
    runs, span_days = len(day), np.ptp(day)
    unit = np.eye(runs)
    since = np.triu(np.ones((runs, runs)))  # [place, run]: 1 from that place on.
    since[0] = 0
    sure = np.broadcast_to([day / span_days, *since[shifts]], (runs, 1 + len(shifts), runs))
    terms = np.concatenate([sure, since[:, None]], axis=1)  # [place, term, run]
    prior = np.diag([_LOOSE, *[_SHIFT_MM**-2] * (1 + len(shifts))])
    # A level's error, its run's mean noise and its offset add. `inverse` is the sum's precision.
    noise_variance = _LEAST_ERROR_MM**2 + 1 / np.maximum(precision.diagonal(), 1)
    widened = unit + precision * (_SCATTERS_MM[:, None, None] ** 2 + noise_variance)
    inverse = np.linalg.solve(widened, np.broadcast_to(precision, widened.shape))
    weighted = terms @ inverse[:, None]
    normal, moments = weighted @ terms.transpose(0, 2, 1) + prior, weighted @ level_mm
    covariance = np.linalg.inv(normal)
    sizes_mm = np.einsum("spij,spj->spi", covariance, moments)
    misfit = (inverse @ level_mm @ level_mm)[:, None] - (sizes_mm * moments).sum(axis=2)
    volume = np.linalg.slogdet(widened)[1][:, None] + np.linalg.slogdet(normal)[1]
    place_chances = np.r_[1 - _SHIFT_CHANCE, np.full(runs - 1, _SHIFT_CHANCE / (runs - 1))]
    chances = np.log(np.outer(_SCATTER_CHANCES, place_chances))
    chances = special.softmax(chances - (misfit + volume) / 2)

    parts_mm = sizes_mm[..., None] * terms
    left_mm = level_mm - parts_mm.sum(axis=2)
    own_mm = _SCATTERS_MM[:, None, None] ** 2 * (left_mm @ inverse)
    slope_mm = sizes_mm[..., 0]
    variance = covariance[..., 0, 0] + (slope_mm - (chances * slope_mm).sum()) ** 2
    # Without any offsets the slope would still have this variance, which is counted elsewhere.
    added = (chances * variance).sum() - 1 / normal[0, 0, 0, 0]
    return _Trend(
        np.einsum("sp,spr->r", chances, own_mm),
        np.einsum("sp,sptr->r", chances, parts_mm[:, :, 1:]),
        float(np.sqrt(max(added, 0)) / span_days),
        1.0 if shifts else 1 - float(chances[0, 0]),
        chances.sum(axis=0),
    )
