"""`auto` and `arcs` against brute force and the reference optima."""

import math

import pandas as pd
import pytest

import permway
from tests.support import defects as made
from tests.support.defects import crew, line, network, record


@pytest.mark.parametrize("seed", range(40))
def test_both_methods_find_the_true_optimum(seed):
    case = made.tiny(seed)
    best = made.optimum(case)
    for method in ("auto", "arcs"):
        result = permway.plan("defects", method=method, gap=0, **case)
        if best == math.inf:
            assert (result.status, result.summary["bound"]) == ("infeasible", None)
            assert "before it proved" not in result.summary["message"]
        else:
            assert result.status == "optimal"
            assert result.cost == pytest.approx(best, abs=1e-4)
            baselines = result.summary["baselines"].values()
            assert all(cost is None or cost >= best - 1e-4 for cost in baselines)


@pytest.mark.parametrize("min_share", [0, 0.8])
@pytest.mark.slow
def test_the_reference_optima_are_matched_and_proven(cases, min_share):
    expected = pd.read_csv(cases / "defects-expected.csv").query("min_share == @min_share")
    tables = {"defects": cases / "defects.csv", "crews": cases / "defects-crews.csv"}
    result = permway.plan("defects", gap=0, min_share=min_share, time_limit=1800, **tables)
    assert result.status == "optimal"
    costs = dict(result.tables["lines"][["line", "cost"]].to_numpy())
    assert costs == pytest.approx(dict(expected[["line", "best_known"]].to_numpy()), abs=0.006)


def test_a_line_too_large_for_arcs_keeps_the_quick_plan_and_says_so():
    result = permway.plan("defects", defects=line(0, 200), crews_per_line=12, method="arcs")
    assert result.status == "feasible"
    assert any("Use method=auto" in warning for warning in result.summary["warnings"])


def test_no_time_at_all_still_gives_a_sound_plan():
    defects = network(3, 80)
    hasty = permway.plan("defects", defects=defects, time_limit=0)
    assert (hasty.status, hasty.summary["stopped_early"]) == ("feasible", True)
    assert hasty.tables["defects"].query("tag == 'red'")["repaired"].all()
    assert hasty.summary["bound"] <= permway.plan("defects", defects=defects).cost <= hasty.cost


def test_a_crew_may_use_its_last_minute():
    defects = [record(20, "red")]
    assert permway.plan("defects", defects=defects, crews=[crew(0, 7)]).status == "optimal"
    short = permway.plan("defects", defects=defects, crews=[crew(0, 6.99)])
    assert "Line A lacks 0.1 crew hours" in short.summary["message"]
