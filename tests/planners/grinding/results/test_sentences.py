import pandas as pd
import pytest

from permway.core.summary import Summary
from permway.planners.grinding.example import example
from permway.report import words
from tests.support.grinding import even, plan, sections_at, squats_at

LOOP = {"months": 12, "starts": 2, "growth_sequence": 2, "new_squats_per_month": 0}


def headline(result):
    return words.answer(Summary(**result.summary))


def warned(result):
    return " ".join(result.summary["warnings"])


@pytest.mark.parametrize(("lines", "grinders"), [("A", "1 grinder."), ("ABC", "3 grinders.")])
def test_it_says_how_many_grinders_it_takes(lines, grinders):
    result = plan(pd.concat(even(39, line=line) for line in lines))
    assert result.summary["figures"]["grinders"] == len(lines)
    assert f"with {grinders}" in result.summary["message"]
    assert ("at 2027-02-01 01:00, on the lines A, B, C" in warned(result)) == (len(lines) > 1)


def test_slots_on_different_nights_take_one_grinder():
    rows = [("", "daily", 9), ("A", "mon", 0), ("B", "tue", 0)]
    days = pd.DataFrame(rows, columns=["line", "day", "cost_per_hour"])
    days = days.assign(**{"from": "00:00", "to": "24:00"})
    result = plan(pd.concat(even(39, line=line) for line in "AB"), disruption=days)
    assert [result.summary["figures"][name] for name in ("slots", "grinders")] == [2, 1]


def test_the_report_says_where_and_when_to_replace_rail():
    result = plan(even(5, 39, 33), sections=sections_at([0, 5, 10, 15], 10))
    rows = result.tables["replacements"]
    assert rows[["from_km", "outlook"]].to_numpy().tolist()[0] == [5, False]
    assert rows["from_km"].tolist() == [5, 10]
    report = result.files()["report.html"].decode()
    assert "to replace is in the month from 2027-02-01: Line A, km 5 to 10." in report
    table = report.split("<h3>replacements.csv")[1].split("</table>")[0]
    assert all(f"{date:%Y-%m-%d}" in table for date in rows["date"])


def test_the_cost_says_that_it_is_not_money():
    result = plan(even(39), grind_cost=15_000)
    meaning, figures = result.summary["cost_meaning"], result.summary["figures"]
    assert "a score and not money" in meaning
    assert "over the month from 2027-02-01, not discounted" in meaning
    assert "not your railway's: replace_cost, slot_cost, uncovered_cost_per_mm." in meaning
    assert figures["action_cost"] == 15_000
    assert result.cost == pytest.approx(15_000 + figures["condition_mm_months"])


def test_a_cheaper_policy_is_named_in_place_of_a_saving():
    result = plan(**example(20, 0), policy="fixed", fixed_months=2, **LOOP)
    assert "dearer than" in headline(result)
    assert "saves" not in headline(result)


def test_no_saving_is_claimed_against_grinding_everything():
    result = plan(even(30, 5, 5, 5), **LOOP)
    assert result.cost < result.summary["baselines"]["fixed"] / 2
    assert result.summary["saving_against"] == "worst_first"
    assert "fixed" not in headline(result)


def test_a_plan_that_passes_the_limit_claims_no_saving():
    result = plan(
        even(30), policy="fixed", fixed_months=24, **LOOP | {"months": 24, "growth_sequence": 1}
    )
    assert result.cost < result.summary["baselines"]["worst_first"]
    assert (result.status, result.summary["saving_against"]) == ("partial", None)
    assert "passes a limit that policy=worst_first keeps" in warned(result)


def test_a_lower_score_that_spends_more_says_so():
    result = plan(even(20), grind_cost=10, **LOOP)
    assert result.cost < result.summary["baselines"]["worst_first"]
    assert "but its action_cost is higher" in warned(result)
    assert "but its work_cost is higher" in warned(result)


def test_a_lower_score_by_fewer_replacements_says_that_they_may_only_be_later():
    worn = {"sections": sections_at([0, 5], 10), "policy": "nominal", "horizon_months": 1}
    result = plan(squats_at([1], 37.8), **worn, **LOOP | {"months": 2, "growth_sequence": 3})
    assert "The plan replaces 0 sections, and worst_first 1." in warned(result)


@pytest.mark.parametrize("policy", ["chance", "fixed"])
def test_a_hurried_plan_names_the_rule_only_if_it_stands_in_for_a_search(policy):
    told = warned(plan(even(39), policy=policy, time_limit=0))
    assert "slots were filled in one pass" in told
    assert ("worst_first may have chosen" in told) == (policy == "chance")


def test_what_has_no_effect_is_told():
    given = {"sections": sections_at([0, 5]), "section_km": 2, "train_costs": "0,5"}
    told = warned(plan(even(5), **given))
    assert "section_km has no effect" in told
    assert "train_costs has no effect" in told


def test_a_timetable_that_the_disruption_overrides_everywhere_is_told():
    trains = [{"date": "2027-02-01"} | {f"h{hour:02}": 1 for hour in range(24)}]
    own = [{"line": "A", "day": "daily", "from": "00:00", "to": "24:00", "cost_per_hour": 1}]
    assert "costs every line" in warned(plan(even(5), timetable=trains, disruption=own))


def test_it_says_where_new_squats_lower_a_mean_with_no_work():
    loop = LOOP | {"months": 4, "max_sections": 0, "new_squats_per_month": 3, "new_squat_mm": 5}
    result = plan(even(35), **loop)
    condition = result.tables["condition"]
    fallen = condition[condition["condition_mm"].diff() < 0]
    assert result.tables["actions"].empty
    assert len(fallen) > 1
    assert f"A mean falls with no work in {len(fallen)} cases" in warned(result)
    assert f"earliest is in the month from {fallen['date'].min():%Y-%m-%d}" in warned(result)
    assert b"A mean can fall with no work" in result.files()["report.html"]


def test_measured_squats_alone_get_no_warning_of_drawn_ones():
    result = plan(even(39), **LOOP)
    assert "Drawn squats" not in warned(result)
    assert b"A mean can fall with no work" not in result.files()["report.html"]
