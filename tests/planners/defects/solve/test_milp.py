"""Each mixed-integer model by itself, against brute force."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from permway.execution.clock import Clock
from permway.optimize import highs
from permway.optimize.rounds import first_incumbent
from permway.planners.defects.solve import searches
from permway.planners.defects.solve.milp.pooled import PooledModel
from permway.planners.defects.solve.milp.pools import exact_pools, merged_pools
from permway.planners.defects.solve.pieces import split
from tests.support import defects as made


def only_line(case):
    (piece,) = split(made.problem_of(case))
    return piece.line


@pytest.mark.parametrize("seed", range(100, 160))
def test_each_model_is_right_without_the_heuristic(seed):
    """On cases this small the heuristic finds the optimum, and would hide a wrong model."""
    case = made.tiny(seed)
    best, line = made.optimum(case), only_line(case)
    assert line.simple_bound() <= best + 1e-4
    relaxed = highs.solve(PooledModel(line, merged_pools).model, Clock())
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
    levels = PooledModel(line, exact_pools)
    assert len(levels.pools) < 4
    unlike = replace(line, crew_hours=line.crew_hours + 1e-9 * np.arange(4))
    singles = PooledModel(unlike, exact_pools)
    assert len(singles.pools) == 4
    best = highs.solve(singles.model, Clock()).bound
    assert highs.solve(levels.model, Clock()).bound == pytest.approx(best)
    assert line.keeps_rules(levels.plan())
    assert line.cost(levels.plan()) == pytest.approx(best)
