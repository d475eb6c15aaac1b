"""A generated network: busy and quiet lines, relaid in campaigns, and mended in parts since."""

import datetime
import math

import numpy as np
import pandas as pd

from permway.planners.renewal.inputs import COMPONENTS
from permway.railway.generated import named_lines

_LINE_KM = 90
_MEAN_SECTION_KM, _LEAST_SECTION_KM = 0.9, 0.05
# Traffic is lognormal. It differs widely between lines, and a little at each junction.
_MEDIAN_MGT, _LINE_SPREAD, _JUNCTION_SPREAD = 8, 0.7, 0.25
_MGT_RANGE = (0.3, 50)
_SECTIONS_PER_JUNCTION, _SECTIONS_PER_CAMPAIGN = 15, 2
_OLDEST_YEARS = 45
_CHANCE_RENEWED = 0.3  # A component may have been renewed alone since its campaign.
# Older sleepers are more often wooden: the chance rises by 1 over these years.
_CHANCE_NEW_WOOD, _WOOD_YEARS = 0.15, 70


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    count, this_year = math.ceil(km / _LINE_KM), datetime.date.today().year
    lines = [
        register_of_line(name, km / count, this_year, random)
        for name, random in named_lines(count, seed)
    ]
    return {"sections": pd.concat(lines)}


def register_of_line(
    name: str, km: float, this_year: int, random: np.random.Generator
) -> pd.DataFrame:
    count = max(1, round(km / _MEAN_SECTION_KM))
    lengths = _LEAST_SECTION_KM + random.exponential(_MEAN_SECTION_KM - _LEAST_SECTION_KM, count)
    edges_km = (np.append(0, lengths.cumsum()) * km / lengths.sum()).round(3)

    def stretches(mean_sections: float) -> np.ndarray:
        """Number the sections so that runs of about this many share a number."""
        return np.cumsum(random.random(count) < 1 / mean_sections)

    line_mgt = random.lognormal(math.log(_MEDIAN_MGT), _LINE_SPREAD)
    traffic_mgt = line_mgt * random.lognormal(0, _JUNCTION_SPREAD, count + 1)
    campaign_ages = random.integers(1, _OLDEST_YEARS + 1, count + 1)
    relaid = this_year - campaign_ages[stretches(_SECTIONS_PER_CAMPAIGN)]
    rail, sleepers, ballast = (
        np.where(random.random(count) < _CHANCE_RENEWED, random.integers(relaid, this_year), relaid)
        for _ in COMPONENTS
    )
    wooden = random.random(count) < _CHANCE_NEW_WOOD + (this_year - sleepers) / _WOOD_YEARS
    return pd.DataFrame(
        {
            "line": name,
            "from_km": edges_km[:-1],
            "to_km": edges_km[1:],
            "traffic_mgt": traffic_mgt[stretches(_SECTIONS_PER_JUNCTION)]
            .clip(*_MGT_RANGE)
            .round(2),
            "rail_year": rail,
            "sleeper_year": sleepers,
            "ballast_year": ballast,
            "sleeper_type": np.where(wooden, "wood", "concrete"),
        }
    )
