"""The windows of works.csv, against every choice of their ends."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import permway
from tests.support.whole import LIMIT_MM, START, course_mm


def highest_mm(segments, works, dates):
    visits = works.assign(date=dates)
    return max(
        course_mm(own, visits, own.from_km + 0.1, 365).max() for own in segments.itertuples()
    )


@pytest.mark.parametrize("seed", range(6))
def test_any_dates_within_the_windows_keep_the_limit_and_no_wider_ones_do(seed):
    random = np.random.default_rng(seed)
    segments = pd.DataFrame({"line": "A", "from_km": [0, 0.2, 0.4], "to_km": [0.2, 0.4, 0.6]})
    segments = segments.assign(
        sd_mm=random.uniform(1.2, 2, 3), growth_mm_per_day=random.uniform(0.002, 0.005, 3)
    )
    works = permway.plan("tamping", segments=segments, start=START.date(), steps=26).tables["works"]
    ends = works[["earliest", "latest"]].to_numpy()
    assert len(works)
    for dates in product(*ends):
        assert highest_mm(segments, works, dates) <= LIMIT_MM + 1e-9
    for row, (end, days) in product(range(len(works)), ((0, -5), (1, 5))):
        wider = ends.copy()
        wider[row, end] += np.timedelta64(days, "D")
        own, others = works.loc[row], works.drop(row)
        others = others[(others["from_km"] < own["to_km"]) & (own["from_km"] < others["to_km"])]
        meets_another = (
            (others["earliest"] <= wider[row, 1]) & (others["latest"] >= wider[row, 0])
        ).any()
        if START <= wider[row, end] < START + pd.Timedelta(days=364) and not meets_another:
            assert max(highest_mm(segments, works, dates) for dates in product(*wider)) > LIMIT_MM


def test_a_window_stays_out_of_the_closed_months():
    segments = [{"line": "A", "from_km": 0, "to_km": 0.2, "sd_mm": 2, "growth_mm_per_day": 0.002}]
    result = permway.plan(
        "tamping", segments=segments, start=START.date(), steps=26, closed_months=[1, 2, 7]
    )
    (row,) = result.tables["works"].itertuples()
    assert not pd.date_range(row.earliest, row.latest).month.isin([1, 2, 7]).any()
    assert (row.latest - row.earliest).days > 90
