"""A generated network: lines like the paper's, whose sections are at every stage of their cycle."""

import math

import numpy as np
import pandas as pd

from permway.railway.generated import named_lines

_LINE_KM, _SECTION_KM, _SQUATS_PER_KM = 50, 5, 18
# This share of the squats gathers round a few welds and curves.
_GATHERED_SHARE, _SPOTS_PER_SECTION, _SPOT_SD_KM = 0.5, 2, 0.3
_MEAN_RANGE_MM = (8, 27)  # A section's mean squat length lies in this range.
_LOG_MEAN, _LOG_SD = -0.03, 0.25  # A squat's length is that mean times a lognormal factor near 1.
_MOST_GRINDS = 10


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    count = math.ceil(km / _LINE_KM)
    lines = [line(name, km / count, random) for name, random in named_lines(count, seed)]
    squats, sections = zip(*lines, strict=True)
    return {"squats": pd.concat(squats), "sections": pd.concat(sections)}


def line(name: str, km: float, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One line's squats and sections."""
    edges_km = np.linspace(0, km, math.ceil(km / _SECTION_KM) + 1).round(3)
    count, sections = round(_SQUATS_PER_KM * km), len(edges_km) - 1
    spots_km = random.uniform(0, km, _SPOTS_PER_SECTION * sections)
    gathered_km = (random.choice(spots_km, count) + random.normal(0, _SPOT_SD_KM, count)) % km
    gathers = random.random(count) < _GATHERED_SHARE
    at_km = np.sort(np.where(gathers, gathered_km, random.uniform(0, km, count)))
    mean_mm = random.uniform(*_MEAN_RANGE_MM, sections)[edges_km.searchsorted(at_km) - 1]
    length_mm = (mean_mm * random.lognormal(_LOG_MEAN, _LOG_SD, count)).round(1)
    grinds = random.integers(0, _MOST_GRINDS + 1, sections)
    ends = {"from_km": edges_km[:-1], "to_km": edges_km[1:]}
    squats = pd.DataFrame({"line": name, "km": at_km.round(3), "length_mm": length_mm})
    return squats, pd.DataFrame({"line": name, **ends, "grinds": grinds})
