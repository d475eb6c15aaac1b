"""`auto`, `arcs` and each of their models against brute force."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import permway
from permway.execution.clock import Clock
from permway.jobs.request import Request
from permway.optimize import highs
from permway.optimize.rounds import first_incumbent
from permway.planners.defects.solve import searches
from permway.planners.defects.solve.milp.pooled import PooledModel
from permway.planners.defects.solve.milp.pools import exact_pools, merged_pools
from permway.planners.defects.solve.pieces import split
from permway.tables.sources import from_python
from tests.support import defects as made


def only_line(case):
    tables = {name: from_python(name, case[name]) for name in ("defects", "crews")}
    settings = {name: value for name, value in case.items() if name not in tables}
    (line,) = split(Request("defects", tables, settings).read()[1])
    return line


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


@pytest.mark.parametrize("seed", range(100, 160))
def test_each_model_is_right_without_the_heuristic(seed):
    """On cases this small the heuristic finds the optimum, and would hide a wrong model."""
    case = made.tiny(seed)
    best, line = made.optimum(case), only_line(case)
    assert line.simple_bound() <= best + 1e-4
    relaxed = highs.solve(PooledModel(line, merged_pools(line)).model, Clock())
    assert relaxed.bound <= best + 1e-4
    for search in (searches.exact, searches.arcs):
        start = first_incumbent(line, line.no_repairs())
        found = search(searches.State(line, start, target_gap=0.0, size=1), Clock())
        assert found.bound == pytest.approx(best, abs=1e-2)
        assert (found.incumbent.cost if found.incumbent.keeps_rules else math.inf) == pytest.approx(
            best, abs=1e-4
        )


@pytest.mark.parametrize("seed", range(12))
def test_pools_by_level_equal_one_pool_for_each_crew(seed):
    defects = made.line(seed, 16, miles=120, red_share=0.4).assign(repair_hours=6.0)
    crews = pd.DataFrame([made.crew(60, 26, f"crew{number}") for number in range(4)])
    line = only_line({"defects": defects, "crews": crews, "derailment_probability": 0.003})
    levels = PooledModel(line, exact_pools(line))
    assert len(levels.pools) < 4
    unlike = replace(line, crew_hours=line.crew_hours + 1e-9 * np.arange(4))
    singles = PooledModel(unlike, exact_pools(unlike))
    assert len(singles.pools) == 4
    best = highs.solve(singles.model, Clock()).bound
    assert highs.solve(levels.model, Clock()).bound == pytest.approx(best)
    assert line.keeps_rules(levels.plan())
    assert line.cost(levels.plan()) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(200, 260))
def test_a_short_line_leaves_fewest_reds_and_lacks_the_least_overtime(seed):
    case = made.tiny(seed, most_defects=5)
    case["crews"]["hours"] //= 2
    plans = list(made.every_plan(case))
    fewest_left = min(left for _, left, over, _ in plans if not over)
    lacking = min(over for _, left, over, shared in plans if shared and not left)
    result = permway.plan("defects", **case)
    (line,) = result.tables["lines"].to_dict("records")
    assert (result.status == "infeasible") == (lacking > 0)
    assert line["red_left"] == fewest_left
    assert lacking - 1e-6 <= line["hours_lacking"] < lacking + 0.1 + 1e-6


@pytest.mark.parametrize("min_share", [0, 0.8])
@pytest.mark.slow
def test_the_reference_optima_are_matched_and_proven(cases, min_share):
    expected = pd.read_csv(cases / "defects-expected.csv").query("min_share == @min_share")
    tables = {"defects": cases / "defects.csv", "crews": cases / "defects-crews.csv"}
    result = permway.plan("defects", gap=0, min_share=min_share, time_limit=1800, **tables)
    assert result.status == "optimal"
    costs = dict(result.tables["lines"][["line", "cost"]].to_numpy())
    assert costs == pytest.approx(dict(expected[["line", "best_known"]].to_numpy()), abs=0.006)
