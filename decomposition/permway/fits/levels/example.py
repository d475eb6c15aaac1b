"""Generated runs of a measuring car: both ways, with wheel slip, a gap and a failing sensor."""

import numpy as np
import pandas as pd
from scipy import fft
from scipy.interpolate import CubicSpline

from permway.arrays import Floats
from permway.errors import Fault, InputError
from permway.fits.levels.inputs import LEVEL, RAILS, channel
from permway.railway.geometry.ground import SEGMENT_KM, along
from permway.tables.parsing.positions import METRES_PER_KM

STEP_M = 0.25
_MOST_KM = 800  # Three such runs nearly fill a file.
_RUNS, _LAST_RUN, _RUN_DAYS = 3, "2026-10-01", 91
_SEGMENT_M, _BEYOND_M = SEGMENT_KM * METRES_PER_KM, 200
_ROUGH_M, _HILLS_M, _HILLS_MM = (3.5, 22), (60, 200), 4.0  # Wavelengths within the band, and above.
_MEDIAN_MM, _MEDIAN_GROWTH, _SCATTER = 1.1, 0.04, 0.3  # The growth is from one run to the next.
_SHARED = 0.8  # Of each rail's variance, this much is the other's too.
_OFFSET_M, _SLIP_M, _SLIP_EVERY_M = 8.0, 1.0, 1_000
_NOISE_MM, _SPIKE_MM = 0.03, 25
# Where the second run has its faults, as shares of its samples, and how many samples they take.
_GAP_AT, _STUCK_AT, _SPIKE_AT, _FAULT_SAMPLES = 0.3, 0.6, 0.8, 240


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    if km > _MOST_KM:
        remedy = f"Ask for {_MOST_KM} km at most."
        raise InputError(
            Fault("is more than one file of samples can hold", remedy, value=f"{km:g}")
        )
    runs = generated(km, _RUNS, seed)
    second, left = runs[1], channel(LEVEL, RAILS[0])
    gap, stuck, spike = (round(at * len(second)) for at in (_GAP_AT, _STUCK_AT, _SPIKE_AT))
    second.loc[stuck : stuck + _FAULT_SAMPLES, left] = 0.0
    second.loc[spike:spike, left] = _SPIKE_MM
    runs[1] = second.drop(second.index[gap : gap + _FAULT_SAMPLES])
    return {"samples": pd.concat(runs, ignore_index=True)}


def generated(km: float, count: int, seed: int) -> list[pd.DataFrame]:
    """Sound runs over one track that grows rougher. Every other one goes down the line."""
    random, length_m = np.random.default_rng(seed), max(km * METRES_PER_KM, _SEGMENT_M)
    track_m = np.arange(-_BEYOND_M, length_m + _BEYOND_M, STEP_M)
    knots_m = np.arange(0, length_m + _SEGMENT_M, _SEGMENT_M)
    size, growth = (
        np.interp(track_m, knots_m, median * np.exp(_SCATTER * along(len(knots_m), random)))
        for median in (_MEDIAN_MM, _MEDIAN_GROWTH)
    )
    both, *own = (_waves(len(track_m), _ROUGH_M, random) for _ in range(1 + len(RAILS)))
    rails = [size * (np.sqrt(_SHARED) * both + np.sqrt(1 - _SHARED) * one) for one in own]
    hills_mm = _HILLS_MM * _waves(len(track_m), _HILLS_M, random)
    at_m, slips_m = np.arange(0, length_m, STEP_M), np.arange(0, length_m + 1, _SLIP_EVERY_M)
    runs = []
    for number, date in enumerate(
        pd.date_range(end=_LAST_RUN, periods=count, freq=f"{_RUN_DAYS}D")
    ):
        offsets_m = random.normal(0, _OFFSET_M) + random.normal(0, _SLIP_M, len(slips_m))
        true_m = at_m - np.interp(at_m, slips_m, offsets_m) * bool(number)
        rows = pd.DataFrame({"line": "L1", "km": (at_m / METRES_PER_KM).round(6), "date": date})
        for rail, mm in zip(RAILS, rails, strict=True):
            read_mm = CubicSpline(track_m, mm * (1 + growth) ** number + hills_mm)(true_m)
            rows[channel(LEVEL, rail)] = (read_mm + random.normal(0, _NOISE_MM, len(at_m))).round(2)
        runs.append(rows[:: (-1) ** number].reset_index(drop=True))
    return runs


def _waves(count: int, wavelengths_m: tuple[float, float], random: np.random.Generator) -> Floats:
    """A standard deviation of 1 within these wavelengths, the longer ones stronger."""
    per_m = fft.rfftfreq(count, STEP_M)
    is_within = (per_m * wavelengths_m[0] <= 1) & (per_m * wavelengths_m[1] >= 1)
    gain = np.divide(1, per_m, out=np.zeros(len(per_m)), where=is_within)
    mm = fft.irfft(fft.rfft(random.normal(size=count)) * gain, count)
    return np.asarray(mm / mm.std())
