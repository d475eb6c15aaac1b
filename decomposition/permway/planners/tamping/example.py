"""A generated network: runs of curves, and decay that changes slowly along each line."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtr

from permway.railway.generated import named_lines
from permway.railway.geometry.ground import along, edges_km, segments_by_line

# A network has short lines until there are so many, and then longer ones.
_SHORT_LINE_KM = 50
_MOST_SHORT_LINES = 20
_LONG_LINE_KM = 120

# Straights and curves take turns. These are their mean lengths, in segments.
_STRAIGHT_SEGMENTS = 7
_CURVE_SEGMENTS = 3

# Today's condition lies in this range. Where in it depends on the ground, on the time since the
# last tamping, which also changes slowly along the line, and on chance, with these weights.
_BEST_MM, _RANGE_MM = 0.6, 1.6
_WEAR_BY_GROUND, _WEAR_BY_TIME, _WEAR_BY_CHANCE = 0.4, 0.7, 0.6

# The logarithm of the linear growth departs from that of the usual one with these weights.
_USUAL_MM_PER_DAY = 0.0009
_GROWTH_BY_GROUND, _GROWTH_BY_CHANCE, _GROWTH_BY_CURVE = 0.4, 0.15, 0.15
_RATE_PER_DAY = 0.0003


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    short_lines = min(_MOST_SHORT_LINES, math.ceil(km / _SHORT_LINE_KM))
    count = max(short_lines, math.ceil(km / _LONG_LINE_KM))
    lines = zip(named_lines(count, seed), segments_by_line(km, count), strict=True)
    return {"segments": pd.concat(_line(name, size, random) for (name, random), size in lines)}


def _line(name: str, count: int, random: np.random.Generator) -> pd.DataFrame:
    lengths = [random.geometric(1 / mean, count) for mean in (_STRAIGHT_SEGMENTS, _CURVE_SEGMENTS)]
    curve = np.repeat(np.tile([False, True], count), np.column_stack(lengths).ravel())[:count]
    ground = along(count, random)
    wear = _WEAR_BY_GROUND * ground + _WEAR_BY_TIME * along(count, random)
    wear += _WEAR_BY_CHANCE * random.normal(size=count)
    log_growth = _GROWTH_BY_GROUND * ground + _GROWTH_BY_CHANCE * random.normal(size=count)
    growth_mm_per_day = _USUAL_MM_PER_DAY * np.exp(log_growth + _GROWTH_BY_CURVE * curve)
    edges = edges_km(count)
    return pd.DataFrame(
        {
            "line": name,
            "from_km": edges[:-1],
            "to_km": edges[1:],
            "sd_mm": (_BEST_MM + _RANGE_MM * ndtr(wear)).round(3),
            "growth_mm_per_day": growth_mm_per_day.round(6),
            "growth_rate_per_day": _RATE_PER_DAY,
            "curve": curve,
        }
    )
