import numpy as np
import pytest

from tests.support.shifts import drawn, plan, segments_of


@pytest.mark.slow
def test_auto_saves_a_tenth_on_drawn_lines_and_is_proven_close():
    savings = []
    for seed in range(10):
        result = plan(**drawn(seed))
        options, before_mm = result.tables["options"], result.tables["tampings"].query("day > 0")
        savings.append(1 - result.cost / options["cost"][options["meets_rules"]].min())
        assert result.status == "feasible"
        assert before_mm["sd_before_mm"].max() < 2.5
        assert result.summary["gap"] < 0.08
        assert result.summary["baselines"]["thresholds"] > result.cost
    assert min(savings) > 0
    assert np.mean(savings) > 0.1


def test_a_short_gap_is_tamped_through_where_that_is_quicker():
    result = plan(segments_of([2.6, 1, 2.6]), preventive_cost=0.1)
    assert (result.status, len(result.tables["tampings"])) == ("optimal", 3)


def test_it_books_no_more_than_it_is_given_and_holds_in_the_draws():
    result = plan(**drawn(3, 300), preventive_shifts=1, recovery_spread_mm=0.4, draws=50)
    line = result.tables["lines"].iloc[0]
    assert (result.status, line["preventive_shifts"], line["share_e_p95"]) == ("feasible", 1, 0)
    assert line["mean_cost"] < line["rule_cost"]
    assert line["share_d_p95"] <= 10


def test_a_very_bad_line_gets_further_shifts_on_its_first_day():
    segments = segments_of(np.tile([3.0, 1.0], 40))
    result = plan(segments)
    assert (result.status, set(result.tables["shifts"]["day"])) == ("feasible", {0})
    assert "further machine" in result.summary["warnings"][-1]
    assert result.summary["baselines"]["backlog"] is None
    assert plan(segments, method="backlog").status == "partial"


def test_a_poor_recovery_is_met_by_tamping_again():
    printed = {"recovery_slope": 0.5445, "recovery_offset_mm": -0.8893}
    result = plan(**drawn(0, 200), **printed)
    assert result.status == "feasible"
    assert result.cost < 0.7 * result.summary["baselines"]["thresholds"]
