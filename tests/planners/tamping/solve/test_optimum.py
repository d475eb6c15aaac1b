"""`auto` and `milp` against brute force, and against known optima."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import permway
from tests.support.tamping import (
    optimum,
    segment,
    tiny,
)


@pytest.mark.parametrize("seed", range(50))
def test_auto_and_milp_find_the_true_optimum_and_check_misses_nothing(seed, tmp_path):
    case = tiny(seed)
    best = optimum(case)
    formulation = ("aggregated", "disaggregated")[seed % 2]
    for method in ("milp", "auto"):
        result = permway.plan(
            "tamping", method=method, curve_formulation=formulation, gap=0, **case
        )
        if best == math.inf:
            assert result.summary["message"].startswith("No plan fits capacity_km")
            continue
        assert result.status == "optimal"
        assert result.cost == pytest.approx(best, abs=1e-6)
        assert all(c is None or c >= best - 1e-6 for c in result.summary["baselines"].values())
    result.write(tmp_path)
    assert all("over the capacity" in rule for rule in permway.check(tmp_path))
    assert bool(permway.check(tmp_path)) == (best == math.inf)
    tampings = pd.read_csv(tmp_path / "tampings.csv", dtype=str)
    for row in tampings.index[tampings["reason"] == "due"][:1]:
        tampings.drop(row).to_csv(tmp_path / "tampings.csv", index=False)
        assert "passes its limit" in "\n".join(permway.check(tmp_path))


@pytest.mark.parametrize("seed", range(6))
def test_the_opportunistic_replacement_problem(seed):
    """The paper's section 3.3. Given the occasions, each part is replaced as late as it can be."""
    random, steps = np.random.default_rng(seed), 12
    lives, costs = random.integers(2, 8, 5), random.integers(1, 6, 5)

    def cost_with(occasions):
        total = 4 * len(occasions)
        for life, cost in zip(lives, costs, strict=True):
            last = 0
            while last + life < steps:
                in_time = [step for step in occasions if last < step <= last + life]
                if not in_time:
                    return math.inf
                last, total = in_time[-1], total + cost
        return total

    subsets = (c for size in range(steps) for c in itertools.combinations(range(steps), size))
    parts = [
        segment(part, 0, 1 / 14, limit_mm=life, cost=cost)
        for part, (life, cost) in enumerate(zip(lives, costs, strict=True))
    ]
    settings = {"steps": steps, "recovery_slope": 1, "recovery_offset_mm": 0, "occasion_cost": 4}
    best = min(map(cost_with, subsets))
    for method in ("auto", "milp"):
        result = permway.plan("tamping", segments=parts, method=method, gap=0, **settings)
        assert (result.status, result.cost) == ("optimal", best)


@pytest.mark.parametrize("occasion_cost", [0, 1, 10])
@pytest.mark.slow
def test_the_paper_sized_cases_are_proven(cases, occasion_cost):
    expected = pd.read_csv(cases / "tamping-expected.csv").query("occasion_cost == @occasion_cost")
    segments = cases / "tamping-paper-size.csv"
    result = permway.plan("tamping", segments=segments, occasion_cost=occasion_cost, gap=0)
    lines = result.tables["lines"][["line", "cost"]].merge(expected)
    assert (result.status, len(lines)) == ("optimal", 60)
    assert lines["cost"].between(lines["bound"], lines["best_known"]).all()
