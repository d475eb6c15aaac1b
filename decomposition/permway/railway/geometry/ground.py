"""What generated lines share: segments of 200 m, on ground that changes over kilometres."""

import math

import numpy as np
from scipy.signal import lfilter

from permway.arrays import Floats

SEGMENT_KM = 0.2
_NEIGHBOUR_CORRELATION = 0.8


def segments_by_line(km: float, lines: int) -> list[int]:
    """As evenly as whole segments allow."""
    ends = np.linspace(0, round(km / SEGMENT_KM), lines + 1).round()
    return [int(count) for count in np.diff(ends)]


def edges_km(count: int) -> Floats:
    return np.asarray(np.arange(count + 1) * SEGMENT_KM).round(3)


def along(count: int, random: np.random.Generator) -> Floats:
    """Standard normal values, each like its neighbours."""
    steps = random.normal(size=count + 20) * math.sqrt(1 - _NEIGHBOUR_CORRELATION**2)
    return np.asarray(lfilter([1.0], [1.0, -_NEIGHBOUR_CORRELATION], steps)[20:])
