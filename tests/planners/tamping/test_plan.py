import math

import numpy as np
import pandas as pd
import pytest

import permway
from permway import catalog
from tests.support.tamping import START, paper_line, segment


def plan(segments, **inputs):
    return permway.plan("tamping", segments=segments, **{"start": START, "gap": 0} | inputs)


def column(result, table, *names):
    return result.tables[table][list(names)].to_numpy().tolist()


def pin(from_km, step, tamp):
    return {"line": "A", "from_km": from_km, "to_km": from_km + 0.2, "step": step, "tamp": tamp}


def test_a_plan_worked_out_by_hand_gives_each_reason():
    segments = [
        segment(0.0, 1.0),
        segment(0.2, 2.3, 0.005, curve=True),  # 2.37 after one step, and over after two
        segment(0.4, 1.0),
        segment(0.6, 1.0),
        segment(0.8, 2.2, 0.005),
        segment(1.0, 1.0),
        segment(1.2, 1.0),
        segment(1.4, 1.0),
        segment(1.6, 1.0),
    ]
    result = plan(segments, steps=4, run_cost=2, pins=[pin(1.6, 1, "yes")])
    assert result.tables["tampings"]["reason"].tolist() == [
        *("follows a curve", "due", "follows a curve", "joins two runs"),
        *("shares an occasion", "pinned"),
    ]
    assert column(result, "work_orders", "from_km", "to_km", "step") == [[0, 1, 1], [1.6, 1.8, 1]]
    assert result.cost == 6 + 10 + 2 * 2
    curve = result.tables["tampings"].iloc[1]
    assert curve["date"] == pd.Timestamp("2027-03-15")
    assert (curve["sd_before_mm"], curve["sd_after_mm"]) == pytest.approx(
        (2.37, 2.37 * 0.5743 + 0.153)
    )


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


def test_overdue_work_beyond_capacity_goes_worst_first_around_what_falls_due():
    segments = [segment(km, sd) for km, sd in enumerate([2.6, 3.4, 2.5, 3.0])]
    result = plan([*segments, segment(9, 2.38, 0.001)], capacity_km=0.2, steps=8)
    assert result.status == "partial"
    assert column(result, "tampings", "from_km", "step") == [[1, 0], [9, 1], [3, 2], [0, 3], [2, 4]]
    assert column(result, "exceptions", "held_from_step") == [[4], [1], [5], [3]]


def test_overdue_work_leaves_room_for_work_that_must_be_brought_forward():
    segments = [segment(0, 3), segment(1, 3.1), segment(2, 2.3, 0.005), segment(3, 2.3, 0.005)]
    result = plan(segments, capacity_km=0.2, steps=8)
    assert result.status == "partial"
    assert column(result, "tampings", "from_km", "step")[2:] == [[1, 2], [0, 3]]


def test_a_network_with_a_backlog_still_gets_through_the_rush_before_winter():
    segments = catalog.find("tamping").example(200, 0)["segments"].reset_index(drop=True)
    segments.loc[segments.index[~segments["curve"]][::7][:100], "sd_mm"] = 2.6
    winter = {"closed_months": [12, 1, 2], "start": "2027-09-01", "steps": 26}
    result = plan(segments, capacity_km=6, gap=1, **winter)
    assert result.status == "partial"
    assert result.tables["exceptions"]["held_from"].notna().all()


def test_an_overdue_curve_gets_a_whole_step_before_a_lesser_defect_gets_any():
    segments = [segment(0, 1), segment(0.2, 4, curve=True), segment(0.4, 1), segment(2, 2.5)]
    segments += [segment(3 + place, 2.39 - 0.07 * place, 0.005) for place in range(8)]
    result = plan(segments, capacity_km=0.6, steps=8)
    first_step = result.tables["tampings"].groupby("from_km")["step"].min()
    assert result.status == "partial"
    assert first_step[0.2] < first_step[2]


def test_what_falls_overdue_in_a_closure_queues_too():
    segments = [segment(km, 2.3, 0.004) for km in range(5)]
    result = plan(segments, capacity_km=0.4, start="2027-12-01", closed_months=[12, 1, 2], steps=14)
    assert result.tables["exceptions"]["held_from_step"].tolist() == [8, 8, 9, 9, 10]


def test_an_excess_that_cannot_be_avoided_does_not_excuse_the_tamping_before_it():
    result = plan(
        [segment(0, 2.3, 0.008)], start="2027-11-20", closed_months="12,1,2,3,4", steps=20
    )
    assert column(result, "tampings", "step")[0] == [0]
    assert result.tables["exceptions"]["highest_mm"][0] == pytest.approx(2.82, abs=0.01)


def test_an_overdue_curve_longer_than_the_capacity_says_what_it_needs():
    result = plan([segment(0, 1), segment(0.2, 3, curve=True), segment(0.4, 1)], capacity_km=0.4)
    assert "needs a run of 0.6 km" in result.tables["exceptions"]["reason"][0]
    assert "over their limit to the end: 1." in result.summary["message"]


def test_too_little_capacity_says_which_step_lacks_how_much():
    result = plan([segment(km, 2.39, 0.001) for km in range(5)], capacity_km=0.6, steps=3)
    assert (result.status, result.summary["bound"]) == ("infeasible", None)
    assert "step 0 (2027-03-01) lacks 0.4 km" in result.summary["message"]
    assert result.tables["periods"]["lacking_km"].tolist() == [0.4, 0, 0]
    assert result.summary["baselines"] == {"greedy": None, "age": None}


def test_lines_share_a_capacity_that_binds():
    segments = catalog.find("tamping").example(120, 1)["segments"]
    free = plan(segments, gap=0.05)
    capacity_km = round(0.3 * free.tables["periods"]["tamped_km"].max())
    result = plan(segments, gap=0.05, capacity_km=capacity_km)
    periods = result.tables["periods"]
    assert (result.status, result.summary["stopped_early"]) == ("feasible", False)
    assert periods["tamped_km"].max() <= capacity_km
    assert free.summary["bound"] < result.summary["bound"] <= result.cost
    assert periods["capacity_worth_per_km"].max() > 0
    short = plan(segments, capacity_km=1, closed_months=[6])
    assert short.summary["message"].startswith("No plan fits capacity_km")
    assert not short.summary["stopped_early"]
    hasty = plan(segments, capacity_km=capacity_km, time_limit=0)
    assert (hasty.status, hasty.summary["stopped_early"]) == ("feasible", True)


def test_no_time_at_all_gives_the_age_plan_and_the_counting_bound():
    summary = plan(paper_line(0, 60, 0.01), time_limit=0).summary
    assert summary["cost"] == summary["baselines"]["age"]
    assert 0.8 * summary["cost"] < summary["bound"] < summary["cost"]


def test_the_order_of_rows_changes_no_byte():
    segments = pd.concat([paper_line(seed, 25, 0.01, f"L{seed}") for seed in range(2)])
    first, second = (plan(s, gap=0.02).files() for s in (segments, segments.sample(frac=1)))
    for name in ("tampings.csv", "work_orders.csv", "periods.csv", "lines.csv"):
        assert first[name] == second[name]


def test_nothing_to_do_is_an_ordinary_result(tmp_path):
    result = plan([segment(0, 1.0)])
    assert (result.status, result.cost) == ("optimal", 0)
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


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


def test_the_example_has_runs_of_curves_and_decay_that_follows_the_line():
    segments = catalog.find("tamping").example(1000, 0)["segments"]
    assert (len(segments), segments["line"].nunique()) == (5000, 20)
    assert np.log(segments["growth_mm_per_day"]).autocorr() > 0.5
    assert segments["curve"].astype(float).autocorr() > 0.4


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
    ("file", "change", "words"),
    [
        ("tampings", lambda t: t[1:], "a run starts on a curve"),
        ("tampings", lambda t: t.drop(2), "a run ends on a curve"),
        ("tampings", lambda t: t[:3], "booked, but not tamped"),
        ("tampings", lambda t: t.assign(step="2"), "closed or forbidden"),
        ("tampings", lambda t: t.assign(sd_after_mm="0"), "wrong date or condition"),
        ("tampings", lambda t: pd.concat([t, t[:1]]), "is there twice"),
        ("tampings", lambda t: t.assign(step="99"), "no segment and step"),
        ("work_orders", lambda t: t[1:], "does not hold the runs"),
        ("periods", lambda t: t.assign(tamped_km="0"), "periods.csv"),
        ("lines", lambda t: t.assign(cost="0"), "lines.csv"),
        ("exceptions", lambda t: t[1:], "exceptions.csv"),
    ],
)
def test_check_names_the_rule_that_a_spoilt_plan_breaks(tmp_path, file, change, words):
    segments = [segment(0, 1), segment(0.2, 2.5, curve=True), segment(0.4, 1), segment(3, 1)]
    plan(segments, steps=3, pins=[pin(3, 0, "yes"), pin(0, 2, "no")]).write(tmp_path)
    assert permway.check(tmp_path) == []
    path = tmp_path / f"{file}.csv"
    change(pd.read_csv(path, dtype=str)).to_csv(path, index=False)
    assert words in "\n".join(permway.check(tmp_path))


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
