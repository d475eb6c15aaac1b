"""Generated inspection runs: four a year, with noise, missed runs and spikes."""

import numpy as np
import pandas as pd

from permway.railway.geometry.ground import SEGMENT_KM, along, edges_km

_LINE_SEGMENTS = 600
_RUNS, _LAST_RUN, _RUN_DAYS = 24, "2026-10-01", 91
_MEDIAN_RATE_PER_DAY = 0.0004
# The rate's logarithm varies with the ground along the line, and by itself in each segment.
_GROUND_SCATTER, _OWN_SCATTER = 0.36, 0.48
_FIRST_MM, _TAMPED_FROM_MM = (0.6, 1.8), (1.7, 2.4)  # Each is drawn between these ends.
_RECOVERY_SLOPE, _RECOVERY_OFFSET_MM, _RECOVERY_NOISE_MM = 0.6, -0.25, 0.08
_NOISE_MM, _SPIKE_MM = 0.03, (0.3, 1.5)
_MISSED_SHARE, _SPIKE_SHARE = 0.1, 0.01


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    return {"measurements": history(max(round(km / SEGMENT_KM), 1), _RUNS, seed)[0]}


def history(
    count: int, runs: int, seed: int, segments: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The readings, and the truth behind them: the segments with their rates, and the tampings."""
    random, place = np.random.default_rng(seed), np.arange(count)
    line, edges = place // _LINE_SEGMENTS, edges_km(_LINE_SEGMENTS)
    scatter = _GROUND_SCATTER * along(count, random) + _OWN_SCATTER * random.normal(size=count)
    rate = _MEDIAN_RATE_PER_DAY * np.exp(scatter)
    ends = {"from_km": edges[place % _LINE_SEGMENTS], "to_km": edges[place % _LINE_SEGMENTS + 1]}
    if segments is None:
        segments = pd.DataFrame({"line": [f"L{number + 1}" for number in line], **ends})
    line = pd.factorize(segments["line"])[0]
    sd_mm, readings, tampings = random.uniform(*_FIRST_MM, count), [], []
    for date in pd.date_range(end=_LAST_RUN, periods=runs, freq=f"{_RUN_DAYS}D"):
        due = sd_mm > random.uniform(*_TAMPED_FROM_MM, count)
        days_ago = random.integers(1, _RUN_DAYS, count)
        before_mm = sd_mm * np.exp(rate * (_RUN_DAYS - days_ago))
        usual_mm = _RECOVERY_SLOPE * before_mm + _RECOVERY_OFFSET_MM
        removed_mm = due * (usual_mm + random.normal(0, _RECOVERY_NOISE_MM, count))
        sd_mm = (before_mm - removed_mm) * np.exp(rate * days_ago)
        tampings.append(segments.assign(date=date - pd.to_timedelta(days_ago, "D"))[due])
        spike_mm = (random.random(count) < _SPIKE_SHARE) * random.uniform(*_SPIKE_MM, count)
        read_mm = (sd_mm + random.normal(0, _NOISE_MM, count) + spike_mm).round(2)
        seen = (random.random(line[-1] + 1) >= _MISSED_SHARE)[line]
        readings.append(segments.assign(date=date, sd_mm=read_mm)[seen])
    return pd.concat(readings), segments.assign(growth_rate_per_day=rate), pd.concat(tampings)
