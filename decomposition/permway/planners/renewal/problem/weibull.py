"""The renewal function H of a Weibull law of scale 1: the repairs of one piece, by its wear.

Wear is age as a share of the Weibull scale, and a piece that fails is replaced by a new one. H(w)
is the expected number of failures by the wear w, and the integral of the paper's J. It solves the
renewal equation H = F + H * F, where F(w) = 1 - exp(-w^shape) and * is convolution.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammainc, gammaln

from permway.arrays import Floats

# The table is even in the root of the wear, since H is steep near 0 where the shape is small.
STEPS_PER_ROOT = 4_096
_LAST_WEAR = 121
_SERIES_TERMS = 120
_CELLS_PER_WEAR = 2_048
_FFT_SIZE = 2**20
_DAMPING = 28  # Late renewals wrap round the FFT, so they are damped by exp(-this) over its length.


@lru_cache(maxsize=16)
def table(shape: float) -> Floats:
    """H at the wears (i / STEPS_PER_ROOT)^2. Past the end it goes on at its long-run slope."""
    wear = (np.arange(math.isqrt(_LAST_WEAR) * STEPS_PER_ROOT + 1) / STEPS_PER_ROOT) ** 2
    near, far = wear[wear <= 1], wear[wear >= 1]
    by_series, by_lattice = _series(shape, near), _lattice(shape, far)
    return np.concatenate([by_series[:-1], by_lattice + (by_series[-1] - by_lattice[0])])


def mean_life(shape: float) -> float:
    """The mean life is Gamma(1 + 1 / shape), and its inverse is H's long-run slope."""
    return math.gamma(1 + 1 / shape)


def renewal_function(shape: float, wear: Floats) -> Floats:
    """Interpolate H in the table."""
    values = table(shape)
    place = np.sqrt(np.minimum(wear, _LAST_WEAR)) * STEPS_PER_ROOT
    below = np.minimum(place.astype(np.int64), len(values) - 2)
    low = values.take(below)
    within = low + (place - below) * (values[1:].take(below) - low)
    return np.asarray(within + np.maximum(wear - _LAST_WEAR, 0) / mean_life(shape))


def _series(shape: float, wear: Floats) -> Floats:
    """Sum H as a power series in w^shape. Its terms cancel badly past a wear of 1.

    With F's coefficients f and g[k] = Gamma(k shape + 1), the renewal equation gives H's:
    h[k] = f[k] + the sum over 0 < j < k of f[j] h[k - j] g[j] g[k - j] / g[k].
    """
    powers = np.arange(_SERIES_TERMS + 1)
    of_law = -((-1.0) ** powers) * np.exp(-gammaln(powers + 1))
    logs, terms = gammaln(powers * shape + 1), np.zeros(_SERIES_TERMS + 1)
    for power in powers[1:]:
        lower = powers[1:power]
        convolved = np.exp(logs[lower] + logs[power - lower] - logs[power])
        terms[power] = of_law[power] + (of_law[lower] * terms[power - lower] * convolved).sum()
    return np.asarray(np.polynomial.polynomial.polyval(wear**shape, terms))


def _lattice(shape: float, wear: Floats) -> Floats:
    """Find H by moving each life to the two nearest points of a lattice, keeping its mean.

    If f(z) is the generating function of those lives, that of the renewals is 1 / (1 - f(z)).
    """
    cells = _LAST_WEAR * _CELLS_PER_WEAR + 1
    edges = np.arange(cells + 1) / _CELLS_PER_WEAR
    served = mean_life(shape) * gammainc(1 / shape, edges**shape)  # It integrates 1 - F.
    chance = -np.diff(np.diff(served) * _CELLS_PER_WEAR, prepend=1.0)
    damping = np.exp(-_DAMPING * np.arange(cells) / _FFT_SIZE)
    renewals = np.fft.irfft(1 / (1 - np.fft.rfft(chance * damping, _FFT_SIZE)))[:cells] / damping
    return np.interp(wear, edges[:-1], np.cumsum(renewals) - renewals / 2 - 1)
