"""A generated network: lines like the paper's, mostly good, with a few spots that decay fast."""

import math

import numpy as np
import pandas as pd

from permway.railway.generated import named_lines
from permway.railway.geometry.ground import along, edges_km, segments_by_line

_LINE_KM = 120


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    count = math.ceil(km / _LINE_KM)
    sizes = segments_by_line(km, count)
    lines = [
        line(name, size, random)
        for (name, random), size in zip(named_lines(count, seed), sizes, strict=True)
    ]
    segments, parkings = zip(*lines, strict=True)
    return {"segments": pd.concat(segments), "parkings": pd.concat(parkings)}


def line(name: str, count: int, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    ground, edges = 0.6 * along(count, random) + 0.8 * random.normal(size=count), edges_km(count)
    sd_mm = 0.97 * np.exp(0.36 * (0.5 * ground + 0.866 * random.normal(size=count)))
    rate = 0.00038 * np.exp(0.6 * ground)
    ends = {"from_km": edges[:-1], "to_km": edges[1:]}
    stations_km = edges[-1] * np.r_[0, random.uniform([0.25, 0.6], [0.4, 0.75]), 1]
    return (
        pd.DataFrame(
            {"line": name, **ends, "sd_mm": sd_mm.round(3), "growth_rate_per_day": rate.round(7)}
        ),
        pd.DataFrame({"line": name, "km": stations_km.round(1)}),
    )
