"""A generated network: busy and quiet lines, relaid in campaigns, and mended in parts since."""

import datetime
import math

import numpy as np
import pandas as pd

from permway.railway.generated import named_lines

_SECTION_KM, _LINE_KM = 0.9, 90


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    count, this_year = math.ceil(km / _LINE_KM), datetime.date.today().year
    lines = [
        _line(name, km / count, this_year, random) for name, random in named_lines(count, seed)
    ]
    return {"sections": pd.concat(lines)}


def _line(name: str, km: float, this_year: int, random: np.random.Generator) -> pd.DataFrame:
    count = max(1, round(km / _SECTION_KM))
    lengths = 0.05 + random.exponential(_SECTION_KM - 0.05, count)
    edges_km = (np.append(0, lengths.cumsum()) * km / lengths.sum()).round(3)

    def stretches(sections: float) -> np.ndarray:
        return np.cumsum(random.random(count) < 1 / sections)

    # Traffic changes at junctions, and a campaign relays a few sections at a time.
    traffic = random.lognormal(math.log(8), 0.7) * random.lognormal(0, 0.25, count + 1)
    relaid = this_year - random.integers(1, 46, count + 1)[stretches(2)]
    rail, sleepers, ballast = (
        np.where(random.random(count) < 0.3, random.integers(relaid, this_year), relaid)
        for _ in range(3)
    )
    wooden = random.random(count) < 0.15 + (this_year - sleepers) / 70
    return pd.DataFrame(
        {
            "line": name,
            "from_km": edges_km[:-1],
            "to_km": edges_km[1:],
            "traffic_mgt": traffic[stretches(15)].clip(0.3, 50).round(2),
            "rail_year": rail,
            "sleeper_year": sleepers,
            "ballast_year": ballast,
            "sleeper_type": np.where(wooden, "wood", "concrete"),
        }
    )
