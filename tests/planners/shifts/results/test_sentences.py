import pandas as pd
import pytest

from tests.support.shifts import drawn, plan, segments_of


def warned(result):
    return " ".join(result.summary["warnings"])


def test_a_saving_is_claimed_against_the_best_number_of_shifts_that_is_allowed():
    free, allowed = plan(**drawn(0, 300)), plan(**drawn(0, 300), preventive_shifts=40)
    forced = plan(**drawn(0, 300), preventive_shifts=40, method="backlog")
    assert allowed.summary["saving_against"] == "backlog"
    assert allowed.summary["baselines"]["backlog"] == free.summary["baselines"]["backlog"]
    assert allowed.summary["baselines"]["backlog"] < forced.cost
    assert "preventive_shifts allows a line at most 40." in allowed.summary["message"]


def test_the_naive_rule_is_not_named_where_the_backlog_rule_books_no_shifts_either():
    summary = plan(**drawn(0, 300), preventive_shifts=0).summary
    assert summary["baselines"]["corrective_only"] == summary["baselines"]["backlog"]
    assert summary["saving_against"] == "backlog"


def test_no_saving_is_claimed_against_a_rule_that_misses_the_share():
    result = plan(segments_of([2.0, 1.0]))
    assert (result.summary["baselines"]["backlog"], result.summary["saving_against"]) == (
        None,
        None,
    )


def test_a_partial_plan_is_compared_only_with_a_rule_that_is_let_off_the_same_segments():
    segments = segments_of([2.6, 2.6, 2.0], recovery_offset_mm=[-5, None, None])
    same, short = (plan(segments, required_share=share).summary for share in (0.3, 0.9))
    assert same["status"] == "partial"
    assert same["baselines"][same["saving_against"]] == same["baselines"]["backlog"]
    assert (short["status"], short["saving_against"]) == ("partial", None)
    assert "1 segment reaches the urgent limit. 1 line misses required_share." in short["message"]


def test_a_draw_that_leaves_a_segment_urgent_is_warned_of():
    inputs = {"recovery_slope": 0, "recovery_offset_mm": 0.3, "recovery_spread_mm": 0.3}
    result = plan(segments_of([2.6]), **inputs, required_share=0, days=3, method="backlog")
    assert 0 < result.tables["options"]["urgent_segments"][0] < 1
    assert "In some draws a poor recovery lets a segment reach" in warned(result)
    safer = plan(segments_of([2.55]), **inputs, required_share=0, days=3, draws=20)
    assert "Over 20 draws the mean cost is" in safer.summary["message"]


def test_the_hours_to_expect_under_a_spread_are_those_of_the_draws():
    segments = segments_of([2.0, 2.2, 1.7, 1.9, 2.3] * 3, growth_mm_per_day=0.003)
    result = plan(segments, recovery_spread_mm=1.5, draws=20, days=200, method="backlog")
    hours, mean_hours = result.tables["lines"][["hours", "mean_hours"]].sum()
    assert mean_hours > hours + 0.1
    assert f"possession is {mean_hours:.1f} hours on average." in result.summary["message"]


def test_a_share_that_is_just_missed_is_not_rounded_to_the_required_one():
    result = plan(segments_of([1, 2], [0, 0.8996, 1]), method="backlog")
    assert "89.96% in class C or better, not 90.00%" in result.tables["exceptions"]["reason"][0]
    assert "It is not proven that every plan must. Try method=auto." in warned(result)


def test_the_cost_says_what_it_is():
    meaning = plan(segments_of([1]), days=31, corrective_cost=3).summary["cost_meaning"]
    assert "from 2027-01-01 to 2027-01-31, not discounted" in meaning
    assert meaning.endswith("preventive_cost, possession_cost_per_hour.")


def test_the_shifts_of_several_lines_are_called_a_sum():
    segments = pd.concat([segments_of([2.6], line=name) for name in "AB"])
    message = plan(segments, preventive_shifts=1).summary["message"]
    assert message.startswith("Book 2 preventive shifts in all on 2 lines")


@pytest.mark.parametrize(
    ("columns", "settings", "text"),
    [
        ({"date": "2027-06-01"}, {}, "1 tamping is planned for a day before the segment was read"),
        ({}, {"corrective_mm": 2.6}, "corrective_mm is not under the urgent limit of 1 segment"),
        ({"limit_mm": 2}, {}, "corrective_mm is not under the urgent limit of 1 segment"),
        ({}, {"corrective_mm": 1.7}, "corrective_mm is under preventive_mm"),
        ({"limit_mm": 2.2}, {"urgent_mm": 3}, "urgent_mm limits no segment"),
        ({}, {"draws": 5}, "draws has no effect"),
        ({"sd_mm": 2.7}, {}, "1 segment is at or over the urgent limit already"),
    ],
)
def test_doubtful_input_is_warned_of(columns, settings, text):
    segments = segments_of([2.4], growth_mm_per_day=0.01)
    assert text not in warned(plan(segments, days=30))
    assert text in warned(plan(segments.assign(**columns), days=30, **settings))


def test_a_poor_recovery_is_not_said_to_lose_segments_that_stay_under_the_limit():
    rows = pd.DataFrame(segments_of([2.45, 0.3])).assign(growth_mm_per_day=0.001)
    result = plan(rows, recovery_slope=0, recovery_offset_mm=0)
    assert result.tables["exceptions"]["urgent_from_day"].count() == 1
    assert "too small to bring 2 segments back" in warned(result)
    assert "Of those, 1 segment reaches that limit" in warned(result)


def test_a_threshold_rule_that_misses_the_quality_is_not_shown_as_cheaper():
    rows = [
        {"line": "A", "from_km": n / 5, "to_km": (n + 1) / 5, "sd_mm": sd_mm}
        for n, sd_mm in enumerate([3.5, 1, 2.6, 1])
    ]
    result = plan(pd.DataFrame(rows).assign(growth_mm_per_day=0.002))
    assert (result.status, result.summary["baselines"]["thresholds"]) == ("feasible", None)
    assert result.tables["lines"].filter(like="rule_").isna().all(axis=None)
