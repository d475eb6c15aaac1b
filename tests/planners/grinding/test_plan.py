import json

import pandas as pd
import pytest

import permway
from permway.planners.grinding.example import example
from tests.support.grinding import even, plan, sections_at, squats_at, stepped


def test_a_month_worked_by_hand():
    squats = squats_at([1, 2, 5, 7, 12], [10, 50, 40, 36, 45])
    result = plan(
        squats,
        sections=sections_at([0, 5, 10, 15, 20], [0, 3, 10, 0]),
        horizon_months=1,
        growth_sequence=1,
    )
    conditions = [(1.016 * 10 + 1.2809 + 1.1029 * 50 - 1.6725) / 2, 1.0028 * 22, 0, 0]
    assert result.tables["actions"]["action"].tolist() == ["grind", "replace"]
    assert result.tables["condition"]["condition_mm"].tolist() == pytest.approx(conditions)
    assert result.cost == pytest.approx(sum(conditions) + 21_700)
    assert (result.status, result.summary["bound"], result.summary["baselines"]) == (
        "feasible",
        None,
        {},
    )
    assert result.tables["severe"][["km", "month"]].to_numpy().tolist() == [[2, 1]]
    assert result.summary["message"].startswith("For spot repair")
    assert "Replacement books no slot" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize("squats", [even(5), even(5)[:0]])
def test_nothing_to_do_is_ordinary(squats, tmp_path):
    result = plan(squats, sections=sections_at([0, 5, 10]), joint=True)
    assert (result.status, len(result.tables["slots"])) == ("feasible", 0)
    assert "nothing is due" in result.summary["message"]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


@pytest.mark.parametrize("clears", [False, True])
def test_new_rail_may_clear_its_squats(clears):
    worn = {"sections": sections_at([0, 5], 10), "new_squats_per_month": 0, "growth_sequence": 2}
    result = plan(even(39), months=2, new_rail_clears_squats=clears, **worn)
    assert result.cost == pytest.approx(21_000 + (0 if clears else stepped(0, 0, 1)))


def test_every_policy_meets_the_same_draws():
    tables = example(30, 0)
    chance, fixed = (plan(**tables, months=24, starts=5, policy=p) for p in ("chance", "fixed"))
    assert chance.summary["baselines"]["fixed"] == pytest.approx(fixed.cost)
    assert fixed.summary["baselines"]["chance"] == pytest.approx(chance.cost)
    assert chance.tables["new_squats"].equals(fixed.tables["new_squats"])
    assert len(chance.tables["new_squats"]) == pytest.approx(24 * 3.6, rel=0.2)


def test_where_no_action_holds_the_limit_the_plan_is_partial():
    result = plan(even(35, 45), max_sections=0, growth_sequence=2)
    rows = result.tables["exceptions"][["from_km", "month", "expected"]].to_numpy().tolist()
    assert (result.status, rows) == ("partial", [[5, 0, False], [0, 2, True]])


@pytest.mark.parametrize(
    "settings", [{}, {"joint": True, "max_sections": 2}, {"method": "pattern_search"}]
)
def test_with_no_time_there_is_still_a_plan(settings):
    result = plan(even(35, 34, 33, 32, 5), months=3, time_limit=0, starts=5, **settings)
    assert result.summary["stopped_early"]
    assert result.summary["figures"]["grinds"] >= 4


@pytest.mark.parametrize(
    ("inputs", "text"),
    [
        ({"sections": sections_at([0, 4])}, "row 42, column km: '4.05' lies in no section"),
        ({"sections": sections_at([0, 5], line="B")}, "lies in no section"),
        ({"probabilities": [0.5, 0.4, 0.3]}, "do not add up to 1"),
        ({"probabilities": [0.5, 0.5]}, "Give the table effects"),
        ({"growth_sequence": [1, 4]}, "names a scenario with no probability"),
        ({"lead_months": 6}, "leaves no month in which to act"),
        ({"months": 601}, "less than or equal to 600"),
        (
            {"effects": [{"action": "none", "from_mm": 5, "slope": 1, "offset_mm": 1}]},
            "no row from 0",
        ),
        ({"booked": sections_at([0, 5], month=0, action="grind")}, "is not within lead_months"),
    ],
)
def test_bad_input(inputs, text):
    with pytest.raises(permway.InputError, match=text):
        plan(even(35), **inputs)


@pytest.fixture(scope="module")
def written():
    squats = pd.concat([even(39, 5, 35), squats_at([7], [70])])
    return plan(squats, sections=sections_at([0, 5, 10, 15], [0, 0, 10]), horizon_months=12)


@pytest.mark.parametrize(
    ("name", "change", "text"),
    [
        ("actions", lambda t: t[1:], "not within sections marked"),
        ("actions", lambda t: pd.concat([t, t]), "there twice"),
        ("outlook", lambda t: t[:0], "does not hold the limit with the confidence"),
        ("actions", lambda t: t.assign(action="grind"), "more often than max_grinds"),
        ("slots", lambda t: t[:0], "too short for hours_per_km"),
        ("slots", lambda t: t.assign(end=t["end"].str[:11] + "03:00"), "does not fit a slot"),
        ("slots", lambda t: t.assign(disruption_cost=99), "has the wrong cost"),
        ("slots", lambda t: t.assign(start="2027-01-31T23:00"), "within its month"),
        ("clusters", lambda t: t.assign(to_km=t["from_km"] + 0.5), "shorter than min_cluster_km"),
        ("clusters", lambda t: t.assign(to_km=t["to_km"] + 1), "not within sections marked"),
        ("clusters", lambda t: t.assign(end=t["start"]), "times that cannot be kept"),
        ("clusters", lambda t: t[1:], "The figure work_cost"),
        ("condition", lambda t: t.assign(condition_mm=1), "condition.csv"),
        ("severe", lambda t: t[:0], "severe.csv lacks 1"),
    ],
)
def test_check_names_what_was_changed(written, tmp_path, name, change, text):
    written.write(tmp_path)
    path = tmp_path / f"{name}.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)
    assert text in " ".join(permway.check(tmp_path))


def test_check_needs_the_status_of_the_exceptions(tmp_path):
    result = plan(even(45), max_sections=0)
    result.write(tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(result.summary | {"status": "feasible"}))
    assert permway.check(tmp_path) == ["The status is feasible, but exceptions.csv has rows."]
