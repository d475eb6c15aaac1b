"""Large and awkward inputs of the lifetimes fit."""

import numpy as np
import pandas as pd

from permway.fits.lifetimes.example import example

_SHAPE, _SCALE_YEARS, _TRAFFIC_MGT = 3, 30, (2, 30)


def _failures(units, components):
    random = np.random.default_rng(0)
    rows = {
        "component": [f"kind {unit % components}" for unit in range(units)],
        "time": _SCALE_YEARS * random.weibull(_SHAPE, units),
        "event": True,
        "traffic_mgt": random.uniform(*_TRAFFIC_MGT, units),
    }
    return {"lifetimes": pd.DataFrame(rows)}


def limit_cases():
    """The inputs for the benchmark of the time limit."""
    yield "the example of 27,000 km", example(27_000, 0), {}
    yield "500,000 units of one component", _failures(500_000, 1), {}
    yield "100 components of 1,000 units", _failures(100_000, 100), {}
    yield "100 components of 4 units", _failures(400, 100), {}
