"""Segments that cannot keep their limit."""

import pandas as pd
import pytest

from tests.support.tamping import (
    column,
    plan,
    segment,
)


def test_a_segment_over_its_limit_is_tamped_at_once_and_listed():
    result = plan([segment(0, 4.5, 0.001), segment(1, 1.0)], steps=10)
    assert result.status == "partial"
    assert column(result, "tampings", "step") == [[0], [1]]  # 4.5, 2.75, 1.75
    assert column(result, "exceptions", "from_km", "planned_limit_mm", "held_from_step") == [
        [0, 2.4, 2]
    ]


def test_a_closed_winter_delays_a_limit_and_does_not_raise_it():
    result = plan(
        [segment(0, 2.39, 0.001)], start="2027-01-04", closed_months="dec, jan, 2", steps=8
    )
    assert column(result, "tampings", "date") == [[pd.Timestamp("2027-03-01")]]
    (row,) = result.tables["exceptions"].to_dict("records")
    assert (row["over_from"], row["held_from"]) == tuple(
        pd.to_datetime(["2027-01-18", "2027-03-15"])
    )
    assert row["planned_limit_mm"] == 2.4


def test_a_segment_that_cannot_be_held_gets_a_higher_limit():
    sd_mm, course = 3.0, []
    for _ in range(8):
        course.append(sd_mm := sd_mm - (0.4257 * sd_mm - 0.153) + 14 * 0.1)
    result = plan([segment(0, 3.0, 0.1)], steps=8)
    assert column(result, "exceptions", "planned_limit_mm") == [
        [pytest.approx(1.1 * max(course[2:]))]
    ]
    assert "raised" in result.tables["exceptions"]["reason"][0]


def test_an_excess_that_cannot_be_avoided_does_not_excuse_the_tamping_before_it():
    result = plan(
        [segment(0, 2.3, 0.008)], start="2027-11-20", closed_months="12,1,2,3,4", steps=20
    )
    assert column(result, "tampings", "step")[0] == [0]
    assert result.tables["exceptions"]["highest_mm"][0] == pytest.approx(2.82, abs=0.01)
