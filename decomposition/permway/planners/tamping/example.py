"""A generated network: runs of curves, and decay that changes slowly along each line."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtr

from permway.railway.generated import named_lines
from permway.railway.geometry.ground import along, edges_km, segments_by_line

_LINE_KM = (50, 120)  # in a small network, and in a large one


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    count = max(min(20, math.ceil(km / _LINE_KM[0])), math.ceil(km / _LINE_KM[1]))
    sizes = segments_by_line(km, count)
    lines = [
        _line(name, size, random)
        for (name, random), size in zip(named_lines(count, seed), sizes, strict=True)
    ]
    return {"segments": pd.concat(lines)}


def _line(name: str, count: int, random: np.random.Generator) -> pd.DataFrame:
    # Straights of 1.4 km and curves of 0.6 km on average take turns.
    lengths = np.column_stack([random.geometric(1 / 7, count), random.geometric(1 / 3, count)])
    curve = np.repeat(np.tile([False, True], count), lengths.ravel())[:count]
    ground = along(count, random)
    worn = ndtr(0.4 * ground + 0.7 * along(count, random) + 0.6 * random.normal(size=count))
    growth_mm_per_day = 0.0009 * np.exp(
        0.4 * ground + 0.15 * random.normal(size=count) + 0.15 * curve
    )
    edges = edges_km(count)
    return pd.DataFrame(
        {
            "line": name,
            "from_km": edges[:-1],
            "to_km": edges[1:],
            "sd_mm": (0.6 + 1.6 * worn).round(3),
            "growth_mm_per_day": growth_mm_per_day.round(6),
            "growth_rate_per_day": 0.0003,
            "curve": curve,
        }
    )
