"""What was known of a defect's surroundings on the day that it was read."""

from typing import NamedTuple

import numpy as np
import pandas as pd

_CELL_KM = 0.032
# A record's track, cell and day are packed into one number to sort by. No track has this many
# cells, and the dates that are read span fewer days.
_CELLS, _DAYS = 2**23, 2**18
# Sums are kept in whole thousandths. Those add up exactly, so that later records cannot change
# even the last digit.
_THOUSANDTHS = 1000
_RELATIVE_SIZE_RANGE = (0.4, 1.3)
# The means are drawn toward a prior, which counts as this many records.
_PRIOR_RECORDS, _PRIOR_RED_SHARE, _PRIOR_SIZE = 2, 0.3, 0.9


class Neighbourhood(NamedTuple):
    """The records of one track that count as being round a defect."""

    alike_in: list[str]
    cells_each_side: int
    days_back: int


NEIGHBOURHOODS = {
    "spot": Neighbourhood(["line", "track", "type"], cells_each_side=1, days_back=_DAYS // 2),
    "near": Neighbourhood(["line", "track", "type"], cells_each_side=3, days_back=365),
    "any_type": Neighbourhood(["line", "track"], cells_each_side=2, days_back=365),
    "stretch": Neighbourhood(["line", "track"], cells_each_side=30, days_back=365),
}
TERMS = tuple(f"{name}_{what}" for name in NEIGHBOURHOODS for what in ("records", "red", "size"))


def described(tidied: pd.DataFrame) -> pd.DataFrame:
    """The records with their `relative_size`, which is amplitude over red limit, and the `TERMS`.

    Each neighbourhood has three terms, of the other records in it up to the record's own day: the
    logarithm of one plus their number, the share that is red, and their mean relative size.
    """
    size = (tidied["size_in"] / tidied["limit_in"]).clip(*_RELATIVE_SIZE_RANGE)
    own = np.column_stack([np.ones(len(size)), tidied["red"], size.fillna(_PRIOR_SIZE)])
    own = (_THOUSANDTHS * own).round().astype(np.int64)
    cell = np.floor(tidied["km"].to_numpy() / _CELL_KM).astype(np.int64)
    day = tidied["date"].to_numpy("datetime64[D]").astype(np.int64)
    terms = {}
    for name, around in NEIGHBOURHOODS.items():
        group = tidied.groupby(around.alike_in).ngroup().to_numpy()
        keys = (group * _CELLS + cell) * _DAYS + day
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        # The records of one cell and span of days lie together, so their sum is a difference.
        running_sums = np.pad(own[order].cumsum(axis=0), ((1, 0), (0, 0)))
        sums = -own
        for cells_away in range(-around.cells_each_side, around.cells_each_side + 1):
            until = keys + cells_away * _DAYS
            sums[order] += running_sums[keys.searchsorted(until, "right")]
            sums[order] -= running_sums[keys.searchsorted(until - around.days_back)]
        count, reds, sizes = sums.T / _THOUSANDTHS
        terms[f"{name}_records"] = np.log1p(count)
        terms[f"{name}_red"] = (reds + _PRIOR_RECORDS * _PRIOR_RED_SHARE) / (count + _PRIOR_RECORDS)
        terms[f"{name}_size"] = (sizes + _PRIOR_RECORDS * _PRIOR_SIZE) / (count + _PRIOR_RECORDS)
    return tidied.assign(relative_size=size, **terms)
