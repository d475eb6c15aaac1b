"""The renewal function H of a Weibull law of scale 1: the repairs of one piece, by its wear.

H is the integral of the paper's J, and solves H = F + H * F, with F(w) = 1 - exp(-w^shape).
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammainc, gammaln

from permway.arrays import Floats

# The table is even in the root of the wear, since H is steep near 0 where the shape is small.
STEPS_PER_ROOT = 4_096
_LAST_WEAR = 121
_TERMS = 120
_CELLS_PER_WEAR = 2_048


@lru_cache(maxsize=16)
def table(shape: float) -> Floats:
    """H at the wears (i / STEPS_PER_ROOT)^2. Past the end it goes on at its long-run slope."""
    wear = (np.arange(math.isqrt(_LAST_WEAR) * STEPS_PER_ROOT + 1) / STEPS_PER_ROOT) ** 2
    near, far = wear[wear <= 1], wear[wear >= 1]
    by_series, by_lattice = _series(shape, near), _lattice(shape, far)
    return np.concatenate([by_series[:-1], by_lattice + (by_series[-1] - by_lattice[0])])


def mean_life(shape: float) -> float:
    return math.gamma(1 + 1 / shape)


def renewal_function(shape: float, wear: Floats) -> Floats:
    values = table(shape)
    place = np.sqrt(np.minimum(wear, _LAST_WEAR)) * STEPS_PER_ROOT
    below = np.minimum(place.astype(np.int64), len(values) - 2)
    within = values[below] + (place - below) * (values[below + 1] - values[below])
    return np.asarray(within + np.maximum(wear - _LAST_WEAR, 0) / mean_life(shape))


def _series(shape: float, wear: Floats) -> Floats:
    """H as a power series in w^shape, matched to F's term by term. It cancels badly past 1."""
    powers = np.arange(_TERMS + 1)
    of_law = -((-1.0) ** powers) * np.exp(-gammaln(powers + 1))
    logs, terms = gammaln(powers * shape + 1), np.zeros(_TERMS + 1)
    for power in powers[1:]:
        lower = powers[1:power]
        convolved = np.exp(logs[lower] + logs[power - lower] - logs[power])
        terms[power] = of_law[power] + (of_law[lower] * terms[power - lower] * convolved).sum()
    return np.asarray(np.polynomial.polynomial.polyval(wear**shape, terms))


def _lattice(shape: float, wear: Floats) -> Floats:
    """With lives moved to a lattice, keeping their mean, the renewals are 1 / (1 - f(z))."""
    cells, size = _LAST_WEAR * _CELLS_PER_WEAR + 1, 2**20
    edges = np.arange(cells + 1) / _CELLS_PER_WEAR
    served = mean_life(shape) * gammainc(1 / shape, edges**shape)  # the integral of 1 - F
    chance = -np.diff(np.diff(served) * _CELLS_PER_WEAR, prepend=1.0)
    damping = np.exp(-28 * np.arange(cells) / size)  # or later renewals would wrap round
    renewals = np.fft.irfft(1 / (1 - np.fft.rfft(chance * damping, size)))[:cells] / damping
    return np.interp(wear, edges[:-1], np.cumsum(renewals) - renewals / 2 - 1)
