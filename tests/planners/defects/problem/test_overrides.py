"""A setting or a table that has no effect is told."""

import pytest

import permway
from tests.support.defects import crew, record

MODEL = [{"c": 0.01, "b": 1, "u": 5}]
RUNS = [{"line": "A", "from_km": 0, "to_km": 9, "date": "2026-03-02"}]
TYPES = [{"type": "dip", "yellow_cost": 1, "red_cost": 2, "repair_hours": 3}]
TIMED = [record(1, repair_hours=2)]


def told(**inputs):
    warnings = permway.plan("defects", **{"defects": [record(1)]} | inputs).summary["warnings"]
    return [warning for warning in warnings if "overrides" in warning]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"crews": [crew(0, 8)], "crew_hours": 9}, "crew_hours has no effect: the crews table"),
        ({"runs": RUNS, "run_gap_km": 9}, "run_gap_km has no effect: the runs table"),
        ({"horizon_days": 9}, "horizon_days has no effect: the column p_red of defects"),
        ({"model": MODEL}, "model has no effect: the column p_red"),
        ({"defects": TIMED, "repair_hours": 9}, "no effect: the column repair_hours of defects"),
        ({"types": TYPES, "repair_hours": 9}, "no effect: the column repair_hours of types"),
        ({"defects": TIMED, "types": TYPES}, "repair_hours of types has no effect"),
        ({"defects": [*TIMED, record(2)], "repair_hours": 9}, "For 1 of 2 open defects"),
    ],
)
def test_it_is_told_with_what_takes_its_place(inputs, words):
    (warning,) = told(**inputs)
    assert words in warning


def test_a_setting_that_counts_or_was_not_given_is_not():
    assert told(repair_hours=9, crew_hours=9, run_gap_km=9) == []
    assert told(defects=TIMED, crews=[crew(0, 8)], runs=RUNS) == []
