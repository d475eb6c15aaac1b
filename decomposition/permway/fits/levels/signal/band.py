"""Keeps the wavelengths of 3 to 25 m."""

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from permway.arrays import Floats
from permway.fits.levels.signal.screening import Trace

SHORTEST_M, LONGEST_M = 3, 25
_ORDER = 8
RINGING_M = 12 * LONGEST_M  # The filter has forgotten what lies further off.
_SAME_M = 1e-4
_FINEST_STEP_M = 0.01
_CLOSE_STEPS = 0.25
_SPLINE_SAMPLES, _SPLINE_MARGIN = 100_000, 20  # A spline is made in parts, to save memory.


def in_band(trace: Trace) -> Trace:
    """Each stretch between gaps is filtered on its own, at even steps."""
    parts = [np.zeros((2, 0))]
    for first, last in zip(*trace.stretches(), strict=True):
        own = slice(first, last + 1)
        at_m, mm = _evenly(trace.at_m[own], trace.mm[own], max(trace.step_m, _FINEST_STEP_M))
        parts.append(np.array([at_m, _filtered(mm, float(at_m[1] - at_m[0]))]))
    at_m, mm = np.hstack(parts)
    return Trace(at_m, mm, trace.step_m)


def _evenly(at_m: Floats, mm: Floats, step_m: float) -> tuple[Floats, Floats]:
    """Straight lines between samples would cut the peaks, and so lower the roughness."""
    even_m = np.linspace(at_m[0], at_m[-1], round((at_m[-1] - at_m[0]) / step_m) + 1)
    if len(even_m) == len(at_m) and np.abs(even_m - at_m).max() < _SAME_M:
        return at_m, mm
    parts = []
    for own_m in np.array_split(even_m, len(even_m) // _SPLINE_SAMPLES + 1):
        first, last = at_m.searchsorted(own_m[[0, -1]])
        near = slice(max(first - _SPLINE_MARGIN, 0), last + _SPLINE_MARGIN)
        parts.append(CubicSpline(*_apart(at_m[near], mm[near], step_m))(own_m))
    return even_m.round(6), np.concatenate(parts)


def _apart(at_m: Floats, mm: Floats, step_m: float) -> tuple[Floats, Floats]:
    """Very close samples as their mean, since a spline would swing on their noise."""
    is_far = np.diff(at_m, prepend=-np.inf) > _CLOSE_STEPS * step_m
    # A long series of close samples, where the car crawled, gives one for each step.
    series_m = at_m[is_far][np.cumsum(is_far) - 1]
    firsts = np.flatnonzero(is_far | (np.diff((at_m - series_m) // step_m, prepend=0) > 0))
    counts = np.diff(firsts, append=len(at_m))
    return np.add.reduceat(at_m, firsts) / counts, np.add.reduceat(mm, firsts) / counts


def _filtered(mm: Floats, step_m: float) -> Floats:
    """A Butterworth gain with no phase, which passes half the power at 3 m and at 25 m.

        gain(wavelength) = ((1 + (3 / wavelength)^16) (1 + (wavelength / 25)^16))^(-1/2)

    It is applied to the spectrum, so that it is the same at every step. A recursive filter's is
    not, and two cars would then differ. The ends are mirrored through their last point, which
    carries the slope of a long wave on.
    """
    margin = round(RINGING_M / step_m)
    level_mm = mm - np.linspace(mm[0], mm[-1], len(mm))
    padded = np.pad(level_mm, margin, "reflect", reflect_type="odd")
    size = fft.next_fast_len(len(padded), real=True)
    per_m = fft.rfftfreq(size, step_m)
    long, short = (per_m * LONGEST_M) ** (2 * _ORDER), (per_m * SHORTEST_M) ** (2 * _ORDER)
    gain = np.sqrt(long / (1 + long) / (1 + short))
    return np.asarray(fft.irfft(fft.rfft(padded, size) * gain, size)[margin : margin + len(mm)])
