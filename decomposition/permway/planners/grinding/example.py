"""A generated network: lines like the paper's, whose sections are at every stage of their cycle."""

import math

import numpy as np
import pandas as pd

from permway.railway.generated import named_lines

_LINE_KM, _SECTION_KM, _SQUATS_PER_KM = 50, 5, 18


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    count = math.ceil(km / _LINE_KM)
    lines = [line(name, km / count, random) for name, random in named_lines(count, seed)]
    squats, sections = zip(*lines, strict=True)
    return {"squats": pd.concat(squats), "sections": pd.concat(sections)}


def line(name: str, km: float, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    edges_km = np.linspace(0, km, math.ceil(km / _SECTION_KM) + 1).round(3)
    count, sections = round(_SQUATS_PER_KM * km), len(edges_km) - 1
    # Half of them gather round a few welds and curves.
    spots_km = random.uniform(0, km, 2 * sections)
    gathered = (random.choice(spots_km, count) + random.normal(0, 0.3, count)) % km
    at_km = np.sort(np.where(random.random(count) < 0.5, gathered, random.uniform(0, km, count)))
    mean_mm = random.uniform(8, 27, sections)[edges_km.searchsorted(at_km) - 1]
    length_mm = (mean_mm * random.lognormal(-0.03, 0.25, count)).round(1)
    ends = {"from_km": edges_km[:-1], "to_km": edges_km[1:]}
    return (
        pd.DataFrame({"line": name, "km": at_km.round(3), "length_mm": length_mm}),
        pd.DataFrame({"line": name, **ends, "grinds": random.integers(0, 11, sections)}),
    )
