"""A generated network: lines like the paper's, mostly good, with a few spots that decay fast."""

import math

import numpy as np
import pandas as pd

from permway.railway.generated import named_lines
from permway.railway.geometry.ground import along, edges_km, segments_by_line

_LINE_KM = 120

# The ground's badness is a standard normal variable. Part of it is shared with the neighbours.
_SHARED_WEIGHT, _OWN_WEIGHT = 0.6, 0.8
# Conditions and growth rates are log-normal, and are worse on bad ground.
_MEDIAN_SD_MM, _SD_LOG_SPREAD = 0.97, 0.36
_GROUND_WEIGHT, _CHANCE_WEIGHT = 0.5, 0.866
_MEDIAN_RATE_PER_DAY, _RATE_LOG_SPREAD = 0.00038, 0.6
# A line has a parking at each end, and two between these shares of its length.
_INNER_PARKINGS_FROM, _INNER_PARKINGS_TO = (0.25, 0.6), (0.4, 0.75)


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    count = math.ceil(km / _LINE_KM)
    named = zip(named_lines(count, seed), segments_by_line(km, count), strict=True)
    lines = [line(name, size, random) for (name, random), size in named]
    segments, parkings = zip(*lines, strict=True)
    return {"segments": pd.concat(segments), "parkings": pd.concat(parkings)}


def line(name: str, count: int, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The segments and the parkings of one line that has `count` segments."""
    ground = _SHARED_WEIGHT * along(count, random) + _OWN_WEIGHT * random.normal(size=count)
    wear = _GROUND_WEIGHT * ground + _CHANCE_WEIGHT * random.normal(size=count)
    sd_mm = (_MEDIAN_SD_MM * np.exp(_SD_LOG_SPREAD * wear)).round(3)
    rate = (_MEDIAN_RATE_PER_DAY * np.exp(_RATE_LOG_SPREAD * ground)).round(7)
    edges = edges_km(count)
    places = {"line": name, "from_km": edges[:-1], "to_km": edges[1:]}
    segments = pd.DataFrame(places | {"sd_mm": sd_mm, "growth_rate_per_day": rate})
    parkings_km = edges[-1] * np.r_[0, random.uniform(_INNER_PARKINGS_FROM, _INNER_PARKINGS_TO), 1]
    return segments, pd.DataFrame({"line": name, "km": parkings_km.round(1)})
