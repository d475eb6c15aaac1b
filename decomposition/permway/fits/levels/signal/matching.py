"""Finds how far a run's positions are off, piece by piece, by cross-correlation."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from permway.arrays import Flags, Floats
from permway.execution.clock import Clock
from permway.fits.levels.signal import spans
from permway.fits.levels.signal.band import LONGEST_M
from permway.fits.levels.signal.screening import WIDEST_STEP_M, Trace

GRID_M, WINDOW_M, HOP_M = 0.5, 200, 50
_WINDOW, _HOP = round(WINDOW_M / GRID_M), round(HOP_M / GRID_M)
_BLOCK_HOPS = 500  # So many windows are correlated at once.
_LEAST_SHARED, _LEAST_TO_JUDGE = 0.35, 0.5  # Of a window: for one lag, and for a verdict.
_FAR_PENALTY = 0.03  # Jointed track matches at every rail length, and the nearest is then taken.
# Unrelated track reaches 0.6 by chance in one window, but not in a chain of windows that agree on
# the offset. A chain is believed if it has so many windows with such a correlation.
_ENOUGH = ((1, 0.9), (3, 0.8), (6, 0.6))
_CHAIN_M = 2.0  # Neighbours agree if their offsets are this close: a slip of 4 %.
_BRIDGE_SLIP_M = 10  # The offsets on the two sides of a bridge differ by no more than this.

Signal = Callable[[Floats], Floats]  # The values at ascending positions, and NaN where it has none.


class Offsets(NamedTuple):
    """How much higher a run gives a place than the reference, at the middles of matched windows."""

    at_m: Floats  # By the run's own positions.
    offset_m: Floats
    correlation: Floats
    sign: float = 1.0  # It is -1 if the run is mirrored, as alignment is when the car is turned.

    def of(self, at_m: Floats) -> Floats:
        return np.interp(at_m, self.at_m, self.offset_m) if len(self.at_m) else np.zeros_like(at_m)

    def corrected(self, at_m: Floats) -> Floats:
        return at_m - self.of(at_m)

    def recorded(self, true_m: Floats) -> Floats:
        """The inverse of `corrected`."""
        if not len(self.at_m):
            return true_m
        return true_m + np.interp(true_m, self.at_m - self.offset_m, self.offset_m)


NO_OFFSETS = Offsets(np.zeros(0), np.zeros(0), np.zeros(0))


class Match(NamedTuple):
    offsets: Offsets
    lost_m: Floats  # These stretches cannot be lined up. They are by the run's own positions.
    bridged_m: Floats  # These are lined up by their neighbours alone.


def mean_at(traces: Sequence[Trace], at_m: Floats) -> Floats:
    """The mean of the rails that have a sample near. It is the same if the car is turned round."""
    total, count = np.zeros(len(at_m)), np.zeros(len(at_m))
    for trace in traces:
        first, last = trace.at_m.searchsorted([at_m[0] - WIDEST_STEP_M, at_m[-1] + WIDEST_STEP_M])
        if first < last:
            near = Trace(trace.at_m[first:last], trace.mm[first:last], trace.step_m)
            is_known = spans.holds(near.cover_m(), at_m)
            total += is_known * np.interp(at_m, near.at_m, near.mm)
            count += is_known
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def match(
    run: Signal, cover_m: Floats, reference: Signal, most_m: float, bridge_m: float, clock: Clock
) -> Match | None:
    """None if the clock ran out. `cover_m` is where the run has samples."""
    ends = (cover_m // (_BLOCK_HOPS * HOP_M)).astype(int)
    found = [np.zeros((5, 0))]
    for block in sorted({own for low, high in ends for own in range(low, high + 1)}):
        if clock.expired():
            return None
        found.append(_peaks(run, reference, block * _BLOCK_HOPS * HOP_M, most_m))
    at_m, offset_m, correlation, mirrored_m, mirrored_correlation = np.hstack(found)
    upright = _believed(at_m, offset_m, correlation, 1.0)
    mirrored = _believed(at_m, mirrored_m, mirrored_correlation, -1.0)
    offsets = max(upright, mirrored, key=lambda own: own.correlation.sum())
    return Match(offsets, *_unmatched(at_m, offsets, bridge_m))


def _peaks(run: Signal, reference: Signal, start_m: float, most_m: float) -> Floats:
    """For each window of a block that can be judged: its middle, and its best offset and
    correlation, first upright and then mirrored.

        correlation(lag) = sum(run(x) reference(x - lag)) / sqrt(sum(run^2) sum(reference^2))

    All three sums are over the points that both have.
    """
    reach = int(np.ceil(most_m / GRID_M)) + 1
    points = np.arange(-reach, (_BLOCK_HOPS - 1) * _HOP + _WINDOW + reach)
    grid_m = start_m - WINDOW_M / 2 + GRID_M * points
    own, has_own = _windows(run(grid_m[reach:-reach]), _WINDOW)
    other, has_other = _windows(reference(grid_m), _WINDOW + 2 * reach)
    rows = np.flatnonzero(has_own.any(axis=1) & has_other.any(axis=1))
    size = fft.next_fast_len(_WINDOW + 2 * reach, real=True)

    def sums(short: Floats, long: Floats) -> Floats:
        spectrum = fft.rfft(short[rows], size).conj() * fft.rfft(long[rows], size)
        return np.asarray(fft.irfft(spectrum, size)[:, 2 * reach :: -1])

    shared = sums(has_own, has_other).round() / _WINDOW
    power = sums(own**2, has_other) * sums(has_own, other**2)
    is_valid = (shared >= _LEAST_SHARED) & (power > 0)
    correlation = is_valid * sums(own, other) / np.sqrt(np.where(is_valid, power, 1))
    peaks = (*_best(correlation, reach), *_best(-correlation, reach))
    return np.array([start_m + HOP_M * rows, *peaks])[:, shared[:, reach] >= _LEAST_TO_JUDGE]


def _windows(mm: Floats, length: int) -> tuple[Floats, Floats]:
    """[window, point]: the values less their running mean, and 1 where there is one."""
    known, count = (~np.isnan(mm)).astype(float), round(LONGEST_M / GRID_M)
    mm = np.nan_to_num(mm)
    share = np.maximum(ndimage.uniform_filter1d(known, count), 1 / count)
    mm = known * (mm - ndimage.uniform_filter1d(mm, count) / share)
    return sliding_window_view(mm, length)[::_HOP], sliding_window_view(known, length)[::_HOP]


def _best(correlation: Floats, reach: int) -> tuple[Floats, Floats]:
    """Each window's offset and correlation. A parabola places the peak between two lags."""
    lags = np.arange(-reach, reach + 1)
    best = (correlation - _FAR_PENALTY * np.abs(lags) / reach)[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (correlation[np.arange(len(best)), best + k] for k in (-1, 0, 1))
    bend = before - 2 * peak + after
    part = np.divide(before - after, 2 * bend, out=np.full(len(best), np.inf), where=bend < 0)
    is_peak = np.abs(part) <= 1  # Otherwise the true one lies beyond the lags that were tried.
    return (lags[best] + np.where(is_peak, part, 0)) * GRID_M, is_peak * np.minimum(peak, 1)


def _believed(at_m: Floats, offset_m: Floats, correlation: Floats, sign: float) -> Offsets:
    fair = np.flatnonzero(correlation >= min(least for _, least in _ENOUGH))
    is_new = np.abs(np.diff(offset_m[fair], prepend=np.inf)) > _CHAIN_M
    chain = np.cumsum(is_new | (np.diff(at_m[fair], prepend=-np.inf) > WINDOW_M))
    is_believed = np.zeros(len(fair), bool)
    for count, least in _ENOUGH:
        is_believed |= np.bincount(chain, correlation[fair] >= least)[chain] >= count
    kept = fair[is_believed]
    kept = kept[_ascending(at_m[kept] - offset_m[kept])]
    return Offsets(at_m[kept], offset_m[kept], correlation[kept], sign)


def _ascending(true_m: Floats) -> Flags:
    """Where the positions were set back by more than a hop, two windows see the same track."""
    return np.asarray(true_m > np.maximum.accumulate(np.r_[-np.inf, true_m])[:-1])


def _unmatched(judged_m: Floats, offsets: Offsets, bridge_m: float) -> tuple[Floats, Floats]:
    """The stretches of the windows that did not match: those that are lost, and those bridged."""
    first, last = spans.bounds(~np.isin(judged_m, offsets.at_m))
    failed_m = np.column_stack([judged_m[first] - HOP_M / 2, judged_m[last] + HOP_M / 2])
    length_m = np.diff(failed_m)[:, 0]
    after = offsets.at_m.searchsorted(failed_m[:, 0])
    sides_m = np.r_[np.nan, offsets.offset_m, np.nan]
    agree = np.abs(sides_m[after + 1] - sides_m[after]) <= _BRIDGE_SLIP_M
    # A window that lies over a sudden slip, or over the run's end, may fail on sound track.
    is_short = (length_m <= min(WINDOW_M, bridge_m)) & bool(len(offsets.at_m))
    is_bridged = is_short | (agree & (length_m <= bridge_m))
    # The last window that matches may reach well into the track that does not.
    lost_m = spans.merged(failed_m[~is_bridged] + (-WINDOW_M / 2, WINDOW_M / 2))
    return lost_m, failed_m[is_bridged]
