"""Puts one sensor's samples in order, and takes out those that are not of the track."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from permway.arrays import Flags, Floats, Ints
from permway.fits.levels.outputs import Cause
from permway.fits.levels.signal import spans

WIDEST_STEP_M = 1.5 + 1e-3  # Half the shortest wavelength. A wider step is a gap.
_SHORTEST_STRETCH_M = 25  # The longest wavelength. Less than this between gaps cannot be filtered.
_NEAR_M = 10  # Faults of one cause that lie this close together are one.
_FEWEST_IN_A_PASS = 20  # With fewer samples on average, the rows are in no order of travel.
# A sensor is dead where it stays within so many millimetres over so many metres.
_QUIET_MM, _QUIET_M = 0.15, 20
# It is stuck where it repeats one value. One that counts in coarse steps may do so for longer.
_STUCK_M, _COARSELY_STUCK_M, _FINE_MM, _FEWEST_STUCK = 3, 10, 0.011, 8
# A step between two samples is no rail's if it is over the least, and so many times the run's usual
# step, and so many times the third largest near it. A real dip has several large steps in a row.
_LEAST_JUMP_MM, _TIMES_USUAL, _TIMES_NEAR, _STEPS_NEAR = 2.0, 10, 4, 3
_SURE_JUMP_MM = 50
_JUMP_MARGIN_M = 1.0
# A rail changes far less from one sample to the next than over these distances. Noise changes as
# much. Over a wider step than the last, the shortest waves would pass for noise.
_NOISE_LAGS_M, _NOISE_SHARE, _WIDEST_NOISE_STEP_M = (1.5, 5.0), 0.9, 0.6
_NOISE_M, _FEWEST_IN_NOISE = 40, 160


class Flaw(NamedTuple):
    cause: Cause
    spans_m: Floats
    size_mm: Floats | float = np.nan


class Trace(NamedTuple):
    """One sensor's sound samples, ascending."""

    at_m: Floats
    mm: Floats
    step_m: float  # The usual distance between them.

    def stretches(self) -> tuple[Ints, Ints]:
        """The first and last sample of each stretch that has no gap."""
        firsts = np.flatnonzero(np.diff(self.at_m, prepend=-np.inf) > WIDEST_STEP_M)
        return firsts, np.r_[firsts[1:], len(self.at_m)][: len(firsts)] - 1

    def cover_m(self) -> Floats:
        return np.column_stack([self.at_m[ends] for ends in self.stretches()])

    def only(self, kept: Flags) -> "Trace":
        return self if kept.all() else Trace(self.at_m[kept], self.mm[kept], self.step_m)


def screened(at_m: Floats, mm: Floats, wanted_m: Floats) -> tuple[Trace, list[Flaw]]:
    """The samples are in the order given. Only those in the `wanted_m` stretches are looked at."""
    trace, twice_m = _in_order(at_m, mm)
    trace = trace.only(spans.holds(wanted_m, trace.at_m))
    flaws = [Flaw(Cause.REPEATED, spans.around(twice_m, _NEAR_M))]
    if len(trace.at_m) and trace.step_m <= WIDEST_STEP_M:
        is_flat = _flat(trace)
        flaws.append(Flaw(Cause.FLAT, spans.around(trace.at_m[is_flat], WIDEST_STEP_M)))
        trace = trace.only(~is_flat)
        flaws += (jumps := _jumps(trace))
        for flaw in (own for own in jumps if len(own.spans_m)):
            trace = trace.only(~spans.holds(flaw.spans_m, trace.at_m))
        is_noise = _noise(trace)
        flaws.append(Flaw(Cause.NOISE, spans.around(trace.at_m[is_noise], WIDEST_STEP_M)))
        trace = trace.only(~is_noise)
    cover_m = trace.cover_m()
    cover_m = cover_m[np.diff(cover_m)[:, 0] >= _SHORTEST_STRETCH_M]
    trace = trace.only(spans.holds(cover_m, trace.at_m))
    told_m = spans.merged(np.vstack([cover_m, *(flaw.spans_m for flaw in flaws[1:])]))
    gaps_m = spans.without(wanted_m, told_m)
    return trace, [*flaws, Flaw(Cause.GAP, gaps_m[np.diff(gaps_m)[:, 0] > WIDEST_STEP_M])]


def _in_order(at_m: Floats, mm: Floats) -> tuple[Trace, Floats]:
    """The samples ascending, and the positions of those that cover the same track again.

    Two passes are never mixed, since their positions differ. The one that begins lower is kept.
    """
    is_kept = _is_first_over(at_m)
    order = np.flatnonzero(is_kept)[np.argsort(at_m[is_kept], kind="stable")]
    is_kept[order[1:][np.diff(at_m[order]) == 0]] = False
    order = order[is_kept[order]]
    steps_m = np.diff(at_m[order])
    step_m = float(np.median(steps_m).round(6)) if len(steps_m) else np.nan
    return Trace(at_m[order], mm[order], step_m), at_m[~is_kept]


def _is_first_over(at_m: Floats) -> Flags:
    """A pass ends at a gap, and where the positions turn round or are set back."""
    steps_m = np.diff(at_m)
    moving = np.flatnonzero(steps_m)
    turns = np.flatnonzero(np.diff(steps_m[moving] > 0)) + 1
    turns = turns[np.diff(turns, prepend=-1) > 1]  # After one step back, the same way goes on.
    firsts = np.r_[
        0, np.union1d(moving[turns], np.flatnonzero(np.abs(steps_m) > WIDEST_STEP_M)) + 1
    ]
    if len(firsts) * _FEWEST_IN_A_PASS > len(at_m):
        return np.ones(len(at_m), bool)
    order = np.argsort(np.minimum.reduceat(at_m, firsts), kind="stable")
    reached_m = np.full(len(firsts), -np.inf)
    reached_m[order[1:]] = np.maximum.accumulate(np.maximum.reduceat(at_m, firsts)[order])[:-1]
    return np.asarray(at_m > np.repeat(reached_m, np.diff(firsts, append=len(at_m))))


def _flat(trace: Trace) -> Flags:
    changes_mm = np.abs(np.diff(trace.mm))
    is_fine = ((changes_mm > 0) & (changes_mm <= _FINE_MM)).any()
    stuck = _stays(trace, 0, _STUCK_M if is_fine else _COARSELY_STUCK_M)
    return stuck | _stays(trace, _QUIET_MM, _QUIET_M)


def _stays(trace: Trace, within_mm: float, length_m: float) -> Flags:
    """Which samples lie in some stretch of this length that varies by no more than this."""
    count = min(max(round(length_m / trace.step_m), _FEWEST_STUCK), len(trace.mm)) | 1
    range_mm = ndimage.maximum_filter1d(trace.mm, count) - ndimage.minimum_filter1d(trace.mm, count)
    is_middle = range_mm <= within_mm
    is_middle[: count // 2] = is_middle[len(is_middle) - count // 2 :] = False
    return np.asarray(ndimage.maximum_filter1d(is_middle, count))


def _noise(trace: Trace) -> Flags:
    """Which samples lie in some stretch where the sensor gives noise, and no longer the rail."""
    count = max(round(_NOISE_M / trace.step_m), _FEWEST_IN_NOISE) | 1
    if trace.step_m > _WIDEST_NOISE_STEP_M or len(trace.mm) < count:
        return np.zeros(len(trace.mm), bool)

    def mean_change_mm(lag: int) -> Floats:
        """Over each `count` samples in a row, between those that lie `lag` samples apart."""
        sums_mm = np.r_[0, np.abs(trace.mm[lag:] - trace.mm[:-lag]).cumsum()]
        pairs = count - lag
        return np.asarray((sums_mm[pairs:] - sums_mm[:-pairs]) / pairs)

    next_mm = mean_change_mm(1)
    # A car that samples by time gives nothing but noise where it stands, and that is no fault.
    lengths_m = trace.at_m[count - 1 :] - trace.at_m[: 1 - count]
    begins_noise = lengths_m > count * trace.step_m / 2
    for lag_m in _NOISE_LAGS_M:
        begins_noise &= next_mm > _NOISE_SHARE * mean_change_mm(round(lag_m / trace.step_m))
    return np.asarray(ndimage.maximum_filter1d(np.pad(begins_noise, count // 2), count))


def _jumps(trace: Trace) -> list[Flaw]:
    """Steps that no rail makes. Between two or more that are near each other lies a spike."""
    steps_m = np.diff(trace.at_m)
    sizes_mm = np.abs(np.diff(trace.mm)) * (steps_m <= WIDEST_STEP_M)
    if not len(sizes_mm):
        return []
    rises_mm = sizes_mm / np.maximum(steps_m / trace.step_m, 1)
    least_mm = np.clip(_TIMES_USUAL * np.median(rises_mm), _LEAST_JUMP_MM, _SURE_JUMP_MM)
    large = np.flatnonzero(rises_mm > least_mm)
    near = np.pad(rises_mm, _STEPS_NEAR)[large[:, None] + np.arange(2 * _STEPS_NEAR + 1)]
    third_mm = np.sort(near, axis=1)[:, -3]
    jumps = large[rises_mm[large] > np.minimum(_TIMES_NEAR * third_mm, _SURE_JUMP_MM)]
    if not len(jumps):
        return []
    firsts = np.flatnonzero(np.diff(trace.at_m[jumps], prepend=-np.inf) > _NEAR_M)
    first, last = jumps[firsts], np.maximum.reduceat(jumps, firsts)
    size_mm, is_alone = np.maximum.reduceat(sizes_mm[jumps], firsts), first == last
    between_m = np.column_stack([trace.at_m[first + 1], trace.at_m[last]])
    # The margin makes a gap of it, so that the filter does not ring at the step.
    beside_m = between_m[:, ::-1] + (-_JUMP_MARGIN_M, _JUMP_MARGIN_M)
    return [
        Flaw(Cause.SPIKE, between_m[~is_alone], size_mm[~is_alone]),
        Flaw(Cause.JUMP, beside_m[is_alone], size_mm[is_alone]),
    ]
