"""What one run's sound samples say, once they are in the band and lined up."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.fits.levels.signal import spans
from permway.fits.levels.signal.screening import Trace

_ONE_DEFECT_M = 10  # Peaks this close together are one defect: a dip has a hump on each side.


def deviations(trace: Trace, segment_m: float) -> pd.DataFrame:
    """Each segment's `sd_mm` and `cover`, by its number from position 0.

    The samples were moved and not resampled, so no roughness is lost. Each counts for the length
    that it stands for, since a car that samples by time takes more where it is slow.
    """
    if not len(trace.at_m):
        return pd.DataFrame({"sd_mm": [], "cover": []}, np.zeros(0, np.int64))
    steps_m = np.diff(trace.at_m, prepend=np.nan, append=np.nan)
    steps_m[np.r_[trace.stretches()[0], -1]] = trace.step_m
    length_m = (steps_m[:-1] + steps_m[1:]) / 2
    segment = np.floor((trace.at_m / segment_m).round(9))
    firsts = np.flatnonzero(np.diff(segment, prepend=-np.inf))
    total_m = np.add.reduceat(length_m, firsts)
    mean_mm = np.add.reduceat(length_m * trace.mm, firsts) / total_m
    off_mm = trace.mm - np.repeat(mean_mm, np.diff(firsts, append=len(segment)))
    sd_mm = np.sqrt(np.add.reduceat(length_m * off_mm**2, firsts) / total_m)
    # A segment's edge falls between two samples, so one that is whole may lack a step.
    cover = np.where(total_m + trace.step_m >= segment_m, 1, total_m / segment_m)
    return pd.DataFrame({"sd_mm": sd_mm, "cover": cover}, segment[firsts].astype(np.int64))


def peaks(traces: Sequence[Trace], limit_mm: float) -> tuple[Floats, Floats, Floats]:
    """Each defect's position, its amplitude on the worse rail, and its length."""
    beyond = [trace.only(np.abs(trace.mm) > limit_mm) for trace in traces]
    at_m = np.concatenate([own.at_m for own in beyond])
    mm = np.concatenate([own.mm for own in beyond])
    defects_m = spans.around(at_m, _ONE_DEFECT_M)
    defect = np.asarray(defects_m[:, 1].searchsorted(at_m))
    order = np.lexsort((-np.abs(mm), defect))
    worst = order[np.diff(defect[order], prepend=-1) > 0]
    return at_m[worst], mm[worst], np.diff(defects_m)[:, 0]
