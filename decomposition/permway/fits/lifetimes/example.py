"""Failure records that are drawn from the materials' default laws."""

import numpy as np
import pandas as pd

from permway.railway.materials import MATERIALS, MaterialSettings

_DEFAULT_MATERIALS = MaterialSettings.model_validate({}).materials()
_UNITS_PER_KM, _FEWEST_UNITS = 3, 300
_MGT_RANGE, _AGE_RANGE_YEARS = (3, 40), (1, 90)
_RECORDED_YEARS = 20  # A unit that failed longer ago is not in the records.


def example(km: float, seed: int) -> dict[str, pd.DataFrame]:
    random, parts = np.random.default_rng(seed), []
    count = max(round(_UNITS_PER_KM * km), _FEWEST_UNITS)
    for name, material in zip(MATERIALS, _DEFAULT_MATERIALS, strict=True):
        traffic_mgt = random.uniform(*_MGT_RANGE, count).round(1)
        age = random.uniform(*_AGE_RANGE_YEARS, count)
        life = material.life(traffic_mgt) * random.weibull(material.shape, count)
        time, entry = np.minimum(life, age).round(2), (age - _RECORDED_YEARS).clip(0).round(2)
        units = pd.DataFrame({"component": name, "time": time, "entry": entry})
        units = units.assign(event=(life < age).astype(int), traffic_mgt=traffic_mgt)
        parts.append(units[time > entry])
    return {"lifetimes": pd.concat(parts)}
