"""Generated inspection runs: four a year, with noise, missed runs and spikes."""

import numpy as np
import pandas as pd

from permway.railway.geometry.ground import SEGMENT_KM, along, edges_km

_LINE_SEGMENTS, _LAST_RUN, _RUN_DAYS = 600, "2026-10-01", 91
_NOISE_MM, _MISSED, _SPIKES = 0.03, 0.1, 0.01


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    return {"measurements": history(max(round(km / SEGMENT_KM), 1), 24, seed)[0]}


def history(count: int, runs: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The readings, and the truth behind them: the segments with their rates, and the tampings."""
    random, place = np.random.default_rng(seed), np.arange(count)
    line, edges = place // _LINE_SEGMENTS, edges_km(_LINE_SEGMENTS)
    rate = 0.0004 * np.exp(0.36 * along(count, random) + 0.48 * random.normal(size=count))
    ends = {"from_km": edges[place % _LINE_SEGMENTS], "to_km": edges[place % _LINE_SEGMENTS + 1]}
    segments = pd.DataFrame({"line": [f"L{number + 1}" for number in line], **ends})
    sd_mm, readings, tampings = random.uniform(0.6, 1.8, count), [], []
    for date in pd.date_range(end=_LAST_RUN, periods=runs, freq=f"{_RUN_DAYS}D"):
        due = sd_mm > random.uniform(1.7, 2.4, count)
        ahead = random.integers(1, _RUN_DAYS, count)
        before_mm = sd_mm * np.exp(rate * (_RUN_DAYS - ahead))
        removed_mm = due * (0.6 * before_mm - 0.25 + random.normal(0, 0.08, count))
        sd_mm = (before_mm - removed_mm) * np.exp(rate * ahead)
        tampings.append(segments.assign(date=date - pd.to_timedelta(ahead, "D"))[due])
        spike_mm = (random.random(count) < _SPIKES) * random.uniform(0.3, 1.5, count)
        read_mm = (sd_mm + random.normal(0, _NOISE_MM, count) + spike_mm).round(2)
        seen = (random.random(line[-1] + 1) >= _MISSED)[line]
        readings.append(segments.assign(date=date, sd_mm=read_mm)[seen])
    return pd.concat(readings), segments.assign(growth_rate_per_day=rate), pd.concat(tampings)
