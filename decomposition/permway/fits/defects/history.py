"""What was known of a defect's surroundings on the day that it was read."""

import numpy as np
import pandas as pd

_CELL_KM, _DAYS = 0.032, 2**18  # more days than the dates that are read span
# Whether only its own type counts, how many cells to each side, and how many days back.
AROUND = {
    "spot": (True, 1, _DAYS // 2),
    "near": (True, 3, 365),
    "any_type": (False, 2, 365),
    "stretch": (False, 30, 365),
}
_USUAL_RED, _USUAL_SIZE, _USUAL_WEIGHT = 0.3, 0.9, 2  # what a place with no other record counts as
TERMS = tuple(f"{name}_{what}" for name in AROUND for what in ("records", "red", "size"))


def described(tidied: pd.DataFrame) -> pd.DataFrame:
    """With the number, red share and relative size of the other records round each, up to
    its day.
    """
    size = (tidied["size_in"] / tidied["limit_in"]).clip(0.4, 1.3)
    own = np.column_stack([np.ones(len(size)), tidied["red"], size.fillna(_USUAL_SIZE)])
    # Whole thousandths add up exactly, so later records cannot change even the last digit.
    own = (1000 * own).round().astype(np.int64)
    cell = np.floor(tidied["km"].to_numpy() / _CELL_KM).astype(np.int64)
    day, found = tidied["date"].to_numpy("datetime64[D]").astype(np.int64), {}
    for name, (same_type, reach, back_days) in AROUND.items():
        group = tidied.groupby(["line", "track", "type"][: 2 + same_type]).ngroup().to_numpy()
        keys = (group * 2**23 + cell) * _DAYS + day
        order = np.argsort(keys, kind="stable")
        keys, passed = keys[order], np.vstack([np.zeros(3, np.int64), own[order].cumsum(axis=0)])
        sums = -own
        for step in range(-reach, reach + 1):
            until = keys + step * _DAYS
            sums[order] += passed[keys.searchsorted(until, "right")]
            sums[order] -= passed[keys.searchsorted(until - back_days)]
        count, red, sizes = sums.T / 1000
        found[f"{name}_records"] = np.log1p(count)
        found[f"{name}_red"] = (red + _USUAL_WEIGHT * _USUAL_RED) / (count + _USUAL_WEIGHT)
        found[f"{name}_size"] = (sizes + _USUAL_WEIGHT * _USUAL_SIZE) / (count + _USUAL_WEIGHT)
    return tidied.assign(relative_size=size, **found)
