"""Reading the segments, curves, periods and pins."""

import math

import pandas as pd
import pytest

import permway
from tests.support.tamping import column, paper_line, pin, plan, segment


def test_a_gap_or_another_track_ends_a_run_but_shares_the_occasion():
    segments = [segment(0, 2.39, 0.001, curve=True), segment(0.202, 1), segment(0.2, 1, track="2")]
    assert plan(segments, steps=2).cost == 11
    segments[1] = segment(0.201, 1)
    assert plan(segments, steps=2).cost == 12


def test_a_reading_is_aged_and_units_are_converted():
    old = {"line": "A", "from_m": 200, "to_m": 0, "sd_mm": 1, "date": "2026-03-01"}
    result = plan([old | {"growth_mm_per_year": 1.3}], steps=5)
    assert column(result, "tampings", "from_km", "to_km", "from_m", "to_m") == [[0, 0.2, 0, 200]]
    assert column(result, "work_orders", "from_m", "to_m") == [[0, 200]]
    (step, sd_mm), *_ = column(result, "tampings", "step", "sd_before_mm")
    assert sd_mm == pytest.approx(1 + 1.3 * (365 + 14 * step) / 365.25)
    result = plan([old | {"growth_rate_per_day": 0.003}], steps=1)
    assert column(result, "exceptions", "sd_mm") == [[pytest.approx(math.exp(0.003 * 365))]]


def test_the_order_of_rows_changes_no_byte():
    segments = pd.concat([paper_line(seed, 25, 0.01, f"L{seed}") for seed in range(2)])
    first, second = (plan(s, gap=0.02).files() for s in (segments, segments.sample(frac=1)))
    for name in ("tampings.csv", "work_orders.csv", "periods.csv", "lines.csv"):
        assert first[name] == second[name]


def test_curves_decide_the_segments_and_the_ramps():
    segments = [segment(round(0.2 * place, 1), 1.0) for place in range(5)]
    segments[2] |= {"sd_mm": 2.39, "growth_mm_per_day": 0.001}
    curves = [
        {"line": "A", "from_m": a, "to_m": b} for a, b in ((210, 250), (380, 575), (760, 900))
    ]
    result = plan(segments, curves=curves, steps=2)
    orders = column(result, "work_orders", "from_km", "to_km", "ramp_in_km", "ramp_out_km")
    assert orders == [pytest.approx([0.2, 0.8, 0.25, 0.76])]
    assert plan(segments, curves=curves, steps=2, ramp_m=25).cost == 11


@pytest.mark.parametrize(
    ("inputs", "place", "words"),
    [
        ({"segments": [segment(0, 1), segment(0.1, 1)]}, (2, "from_km"), "overlaps"),
        ({"segments": [segment(0, 1, to_km=0)]}, (1, "to_km"), "no length"),
        ({"segments": [segment(0, 1), segment(1, 1, None)]}, (2, "growth_mm_per_day"), "blank"),
        ({"segments": [segment(0, 1, growth_rate_per_day=1)]}, (1, "growth_rate_per_day"), "unit"),
        ({"pins": [pin(5, 0, "yes")]}, (1, "from_km"), "no segment"),
        ({"pins": [pin(0, 52, "yes")]}, (1, "step"), "past the end"),
        ({"pins": [pin(0, 0, "yes")], "closed_months": 3}, (1, "step"), "closed"),
        ({"pins": [pin(0, 0, "no"), pin(0.2, 0, "yes")]}, (2, "step"), "curve's neighbour"),
        ({"periods": [{"step": 0, "line": "Z"}]}, (1, "line"), "has no segments"),
        ({"periods": [{"step": 0}, {"step": 0}]}, (2, "step"), "repeats"),
        ({"closed_months": [13]}, (None, None), "list of months"),
        ({"steps": 521}, (None, None), "520"),
    ],
)
def test_input_that_contradicts_itself_is_refused(inputs, place, words):
    with pytest.raises(permway.InputError, match=words) as raised:
        plan(**{"segments": [segment(0, 1), segment(0.2, 1, curve=True)]} | inputs)
    assert [(fault.row, fault.column) for fault in raised.value.errors] == [place]


@pytest.mark.parametrize(
    "ends",
    [
        {"from_m": 200, "to_km": 0},
        {"from_mile": 0.124274238447467, "to_m": 0},
        {"from_km": "0+100", "to_km": "-0+100"},
        {"start_m": 200, "end_m": 0},
    ],
)
def test_ends_may_be_swapped_however_they_are_written(tmp_path, ends):
    result = plan([{"line": "A", "sd_mm": 2.39, "growth_mm_per_day": 0.001} | ends], steps=1)
    assert column(result, "work_orders", "length_km") == [[0.2]]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
