"""The tables and settings for real track, each on a case that can be worked out by hand."""

import pandas as pd
import pytest

import permway
from tests.support import tampering
from tests.support.tamping import column, pin, plan, problem_of, segment

BANDS = [{"up_to_kmh": kmh, "limit_mm": mm} for kmh, mm in ((80, 3), (120, 2.4), (160, 1.9))]
DUE = 2.39, 0.001  # This condition and growth pass 2.4 mm within the first step.


def on(from_km, to_km, **more):
    return {"line": "A", "from_km": from_km, "to_km": to_km} | more


def told(result):
    return " ".join(result.summary["warnings"])


def test_the_cost_does_not_depend_on_how_finely_the_line_is_cut():
    whole = [segment(0, *DUE, to_km=0.4)]
    halves = [segment(0, *DUE), segment(0.2, *DUE)]
    first, second = (plan(own, preset="railway", currency="CHF") for own in (whole, halves))
    assert first.summary["figures"]["spent"] == 0.4 * 4_500 + 8_000 + 300
    assert first.cost == pytest.approx(second.cost)
    assert "in CHF" in first.summary["cost_meaning"]
    assert "illustrative, and not your railway's: cost_per_km=4500" in told(first)


def test_a_setting_that_is_given_overrides_the_preset():
    given = {"cost_per_km": 10, "occasion_cost": 1, "run_cost": 0, "confidence": None}
    result = plan([segment(0, *DUE)], preset="railway", end_value=False, **given)
    assert (result.cost, result.summary["settings"]["shortage"]) == (3, "defer")
    assert "illustrative" not in told(result)


def test_a_segment_owes_the_share_of_its_cycle_that_it_has_used():
    result = plan(
        [segment(0, 1.66, 0.001)],
        steps=10,
        end_value=True,
        recovery_slope=0.5,
        recovery_offset_mm=0,
    )
    figures = result.summary["figures"]
    assert (result.cost, figures["end_debt"], figures["spent"]) == pytest.approx((0.5, 0.5, 0))


def test_the_limits_hold_until_the_first_open_step_after_the_plan():
    rows, winter = [segment(0, 2.1, 0.001)], {"steps": 20, "closed_months": [12, 1, 2]}
    assert plan(rows, **winter).tables["tampings"].empty
    result = plan(rows, end_value=True, **winter)
    assert column(result, "tampings", "step") == [[19]]
    assert len(result.tables["periods"]) == 20
    assert f"{result.tables['work_orders']['latest_date'].item():%F}" == "2027-11-30"


def test_done_work_counts_only_after_the_reading_and_on_a_whole_segment():
    rows = [segment(km, 2, 0.001, date="2026-11-21") for km in (0, 0.2, 0.4, 0.6)]
    done = [
        on(0, 0.3, date="2027-01-10"),
        on(0.4, 0.6, date="2026-11-21"),
        on(0.6, 0.7, date="2027-01-10"),
        on(0.7, 0.8, date="2027-01-11"),
    ]
    problem = problem_of({"segments": rows, "done": done, "start": "2027-03-01"})
    tamped_mm = 2.05 - (0.4257 * 2.05 - 0.153) + 0.05
    assert problem.forecast.sd_mm == pytest.approx([tamped_mm, 2.1, 2.1, tamped_mm])
    assert "1 tamping covers only part" in " ".join(problem.warnings)
    assert "1 row is dated on or before" in " ".join(problem.warnings)


def test_a_segment_has_the_limit_of_its_highest_speed():
    rows = [segment(km, 1) for km in (0, 0.2, 0.4, 0.6)]
    speeds = [on(0, 0.39, speed_kmh=80), on(0.39, 0.4, speed_kmh=160), on(0.4, 0.6, speed_kmh=81)]
    result = plan([row | {"sd_mm": 9} for row in rows], limits=BANDS, layers=[speeds], steps=9)
    assert result.tables["exceptions"]["limit_mm"].tolist() == [3, 1.9, 2.4, 1.9]
    assert "1 segment has no speed_kmh. The strictest" in told(result)


def test_parameters_are_tamped_together_and_each_keeps_its_own_limit():
    rows = [
        segment(0, 1.0, 0.001, parameter="level", speed_kmh=100),
        segment(0, 1.19, 0.001, parameter="Alignment"),
    ]
    limits = [*BANDS, {"up_to_kmh": 160, "limit_mm": 1.2, "parameter": "alignment"}]
    result = plan(rows, limits=limits, steps=4)
    assert column(result, "tampings", "step", "parameter", "sd_before_mm") == [
        [0, "Alignment", 1.19]
    ]
    assert (result.cost, result.summary["figures"]["tamped_km"]) == (11, 0.2)


def test_each_rail_of_each_parameter_may_have_a_row():
    values = {
        ("level", "L"): 1,
        ("level", "R"): 2,
        ("alignment", "L"): 0.7,
        ("alignment", "R"): 0.5,
    }
    rows = [segment(0, sd, parameter=name, side=side) for (name, side), sd in values.items()]
    assert problem_of({"segments": rows}).forecast.sd_mm.tolist() == [0.7, 2]


@pytest.mark.parametrize(
    ("where", "run"),
    [
        ({"from_km": 0.48, "to_km": 0.52}, [0.4, 0.6]),
        ({"from_km": 0.41, "to_km": 0.45}, [0.2, 0.8]),
        ({"from_km": 0.62, "to_km": 0.58}, [0.2, 1.0]),
        ({"km": 0.6}, [0.2, 1.0]),
    ],
)
def test_no_run_ends_on_an_asset_or_ramps_on_it(where, run):
    rows = [segment(km, *(DUE if km == 0.4 else (1,))) for km in (0, 0.2, 0.4, 0.6, 0.8, 1.0)]
    assets = [{"line": "A", "kind": "Switch", "name": "12a", "cost": 50, "hours": 2} | where]
    result = plan(rows, assets=assets, steps=2)
    (order,) = result.tables["work_orders"].to_dict("records")
    assert [order["from_km"], order["to_km"]] == run
    assert (order["cost"], order["asset_hours"]) == (60 + order["segments"], 2)
    assert order["assets"].startswith("Switch 12a at km 0.")
    assert column(result, "asset_works", "rule", "work", "cost") == [["own", "Switch", 50]]


def test_an_asset_to_avoid_is_never_tamped_and_the_work_order_says_so():
    rows, bridge = (
        [segment(0, *DUE), segment(0.2, *DUE)],
        on(0.25, 0.3, kind="bridge", rule="avoid"),
    )
    result = plan(rows, assets=[bridge], steps=4)
    assert column(result, "work_orders", "to_km", "assets") == [
        [0.2, "do not tamp the bridge at km 0.25 to 0.3"]
    ]
    assert "an asset to avoid" in result.tables["exceptions"]["reason"].item()


def test_changes_are_listed_with_why_and_a_move_counts_once():
    rows = [segment(0, *DUE), segment(1, 1), segment(2, *DUE), segment(3, 2.3, 0.002)]
    previous = [on(km, km + 0.2, date="2027-03-31") for km in (0, 1, 3)]
    result = plan(rows, previous=previous, change_cost=0.25, occasion_cost=0, steps=6)
    assert column(result, "changes", "from_km", "change", "why") == [
        [0, "moved", "the segment would pass its limit before the previous date"],
        [1, "dropped", "the segment keeps its limit without it"],
        [2, "added", "it is now: due"],
    ]
    assert column(result, "tampings", "step", "reason")[-1] == [2, "stays as planned"]
    assert (result.cost, result.summary["figures"]["spent"]) == (3.75, 3)


@pytest.mark.parametrize("table", ["tampings", "work_orders"])
def test_a_plan_made_again_from_its_own_file_has_no_changes(table, tmp_path):
    rows = permway.catalog.find("tamping").example(6, 3)["segments"]
    first = plan(rows, preset="railway", gap=0.02)
    first.write(tmp_path)
    steady = {"previous": tmp_path / f"{table}.csv", "change_cost": 300}
    again = plan(rows, preset="railway", gap=0.02, seed=5, **steady)
    assert len(first.tables["tampings"]) > 5
    assert again.tables["changes"].empty


def test_frozen_days_stay_as_planned_and_what_that_leaves_over_its_limit_is_an_exception():
    rows, previous = [segment(0, 1), segment(1, *DUE)], [on(0, 0.2, date="2027-03-15")]
    result = plan(rows, previous=previous, frozen_days=20, steps=6)
    assert column(result, "tampings", "from_km", "step", "reason") == [
        [0, 1, "frozen"],
        [1, 2, "due"],
    ]
    assert "the frozen days have no tamping for it" in result.tables["exceptions"]["reason"].item()


def test_a_budget_puts_off_the_least_excess_and_gives_the_speed_that_would_comply():
    rows = [segment(km, 2.39, growth, speed_kmh=120) for km, growth in ((0, 0.001), (1, 0.002))]
    budgets = [{"year": 2028, "budget": 11}]
    result = plan(rows, limits=BANDS, budget=11.5, budgets=budgets, steps=30)
    assert (result.status, column(result, "tampings", "from_km", "step")) == (
        "partial",
        [[1, 0], [0, 27]],
    )
    (late,) = result.tables["deferred"].to_dict("records")
    assert (late["over_by_mm"], late["complies_at_kmh"]) == (pytest.approx(0.368), 80)
    assert [f"{late[name]:%F}" for name in ("over_from", "held_from")] == [
        "2027-03-15",
        "2028-03-27",
    ]
    assert column(result, "budget", "year", "budget", "spent") == [[2027, 11.5, 11], [2028, 11, 11]]
    assert "is proven the least" in result.summary["message"]


@pytest.mark.parametrize("method", ["auto", "milp", "age", "greedy"])
@pytest.mark.parametrize("time_limit", [0, 300])
def test_neither_the_budget_nor_with_defer_the_capacity_is_ever_passed(method, time_limit):
    rows = [segment(round(0.2 * at, 1), 2.3 + at / 100, 0.002, curve=at == 4) for at in range(9)]
    limits = {"capacity_km": 0.6, "budget": 26, "shortage": "defer", "time_limit": time_limit}
    result = plan(rows, method=method, steps=5, **limits)
    assert (result.status, result.tables["periods"]["lacking_km"].max()) == ("partial", 0)
    assert 13 <= result.summary["figures"]["spent"] <= 26
    assert len(result.tables["deferred"]) >= 3


def test_without_defer_too_small_a_capacity_stays_infeasible_beside_a_budget():
    result = plan([segment(0, *DUE), segment(1, *DUE)], capacity_km=0.2, budget=100, steps=2)
    assert (result.status, result.summary["figures"]["deferred"]) == ("infeasible", 0)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"previous": [on(0, 1, date="2027-03-01", line="Z")]}, "is a plan of another network"),
        ({"limits": [*BANDS, {"up_to_kmh": 120, "limit_mm": 2}]}, "overlaps another band"),
        ({"limits": [BANDS[1], BANDS[2] | {"from_kmh": 100}]}, "overlaps another band"),
        ({"limits": BANDS[:1]}, "'100' is in no band of .* end at 80 km/h"),
        ({"budget": 10, "pins": [pin(0, 1, "yes")]}, "which cost 11.00: it lacks 1.00"),
        ({"budgets": [{"year": 1, "budget": 5}]}, "is outside the plan. .* 2027, 2028"),
        ({"done": [on(0, 1, date="2027-03-02")]}, "is after the start"),
        ({"assets": [{"line": "A", "kind": "switch"}]}, "from_km and to_km, or km"),
        ({"assets": [on(0, 1, kind="x", rule="avoid")], "pins": [pin(0, 1, "yes")]}, "to avoid"),
    ],
)
def test_bad_input_is_refused_with_its_cause(inputs, words):
    with pytest.raises(permway.InputError, match=words):
        plan([segment(0, 1, speed_kmh=100)], **inputs)


def test_a_setting_that_can_have_no_effect_is_warned_of():
    result = plan([segment(0, 1, speed_kmh=80)], change_cost=2, confidence=0.9, steps=1)
    for words in (
        "no effect of change_cost",
        "confidence has no effect",
        "speed_kmh has no effect",
    ):
        assert words in told(result)


@pytest.mark.slow
def test_no_change_to_a_plan_with_every_option_passes(tmp_path):
    rows = [
        segment(km, sd_mm, 0.002, parameter=name, speed_kmh=120)
        for km, sd_mm in ((0, 2.2), (0.2, 2.1), (1, 2.15), (2, 2.05))
        for name in ("level", "alignment")
    ]
    result = plan(
        rows,
        preset="railway",
        steps=12,
        budget=11_500,
        change_cost=300,
        limits=BANDS,
        assets=[on(0.05, 0.1, kind="switch", name="7", cost=500, hours=1)],
        previous=[on(2, 2.2, date="2027-04-01"), on(0, 0.2, date="2027-07-01")],
    )
    assert all(len(table) for table in result.tables.values())
    assert tampering.let_pass(result, tmp_path) == []


def test_check_refuses_a_budget_that_is_passed_and_a_false_expected_count(tmp_path):
    result = plan([segment(0, *DUE)], budget=20, reading_error_mm=0.1, steps=2)
    for part, name, value, words in (
        ("settings", "budget", 10, "spends 11.00, over its budget of 10.00"),
        ("figures", "expected_over_limit", 0.1, "The figure expected_over_limit is 0.1"),
    ):
        result.write(tmp_path)
        summary = result.summary | {part: result.summary[part] | {name: value}}
        pd.Series(summary).to_json(tmp_path / "summary.json")
        assert words in "\n".join(permway.check(tmp_path))


def test_good_track_is_not_tamped_over_and_over_before_a_year_with_no_money():
    budgets = [{"year": 2027, "budget": 1_000}, {"year": 2028, "budget": 0}]
    result = plan([segment(0, 1.5, 0.006)], steps=52, budgets=budgets)
    assert 4 <= len(result.tables["tampings"]) <= 10
    assert "is not proven the least" in result.summary["message"]


def test_limits_of_a_parameter_that_no_segment_has_are_told_of():
    rows = [segment(0, 1, speed_kmh=100, parameter="alignment"), segment(1, 1, parameter="level")]
    limits = [*BANDS, {"up_to_kmh": 160, "limit_mm": 1.4, "parameter": "lateral"}]
    warnings = told(plan(rows, limits=limits, steps=1))
    assert "rows for lateral are not used" in warnings
    assert "2 segments lack a parameter" in warnings


def test_an_asset_across_a_gap_in_the_data_is_on_the_orders_of_both_sides():
    rows = [segment(0.2, *DUE), segment(0.46, *DUE)]
    result = plan(rows, assets=[on(0.38, 0.48, kind="S&C", hours=3)], steps=2)
    words = "S&C at km 0.38 to 0.48, as a work of its own"
    assert column(result, "work_orders", "assets", "asset_hours") == [[words, 3]] * 2
    assert "the segments end within the assets" in told(result)


def test_frozen_work_that_is_done_is_not_ordered_again():
    rows = [segment(km, 2.3, date="2027-02-01") for km in (0, 1)]
    previous = [on(km, km + 0.2, date="2027-03-07") for km in (0, 1)]
    result = plan(rows, previous=previous, done=[on(0, 0.2, date="2027-02-27")], frozen_days=28)
    assert column(result, "tampings", "from_km", "reason") == [[1, "frozen"]]
    assert "1 tamping is taken as done" in told(result)
    assert "1 tamping is dated after the first day of a step" in told(result)


def test_done_work_that_names_no_track_counts_for_neither_of_two():
    rows = [segment(0, *DUE, date="2027-02-28", track=track) for track in "12"]
    result = plan(rows, done=[on(0, 0.2, date="2027-03-01")], steps=2)
    assert len(result.tables["tampings"]) == 2
    assert "1 row names no track" in told(result)
