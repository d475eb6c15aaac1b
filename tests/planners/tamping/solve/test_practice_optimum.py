"""The options for real track, drawn at random, against every plan of a tiny case."""

import numpy as np
import pandas as pd
import pytest

import permway
from permway.execution.clock import Clock
from permway.planners.tamping.solve import policies
from permway.planners.tamping.solve.lagrangian.master import Ascent
from permway.planners.tamping.solve.lagrangian.relaxation import (
    Relaxation,
    with_dummy_block,
)
from permway.planners.tamping.solve.local_search.annealing import anneal
from tests.support.tamping import network_of
from tests.support.tamping_practice import tiny


@pytest.mark.parametrize("seed", range(40))
def test_auto_and_milp_find_the_least_excess_and_then_the_least_cost(seed, tmp_path):
    case, plans = tiny(seed)
    best = plans.best()
    for method in ("greedy", "age", "milp", "auto"):
        result = permway.plan("tamping", method=method, gap=0, **case)
        if case["budget"]:
            assert (result.tables["budget"]["spent"] <= case["budget"] + 1e-9).all()
        if method in ("greedy", "age"):
            continue
        if best is None:
            assert result.status == "infeasible"
            continue
        excess, cost = best
        assert result.status == ("partial" if excess else "optimal")
        assert plans.excess_of(result.tables["tampings"]) == pytest.approx(excess, abs=1e-5)
        assert result.cost == pytest.approx(cost, abs=1e-5)
        assert result.summary["bound"] <= cost + 1e-5
    if best is None:
        return
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    tampings = pd.read_csv(tmp_path / "tampings.csv", dtype=str)
    for row in tampings.index[(tampings["reason"] == "due") & (not best[0])][:1]:
        tampings.drop(row).to_csv(tmp_path / "tampings.csv", index=False)
        assert "passes its limit" in "\n".join(permway.check(tmp_path))


@pytest.mark.parametrize("seed", range(40))
def test_the_annealing_and_the_lagrangian_bound_hold_without_highs(seed):
    """HiGHS closes a tiny case, and so would hide a fault in either."""
    case, plans = tiny(seed)
    best = plans.cost[plans.excess == 0].min()
    lines = network_of(case | {"capacity_km": None, "budget": None}).each_line()
    found = bound = 0.0
    for line in lines:
        found += line.cost(anneal(line, policies.greedy(line), Clock(), sweeps=4, seed=seed))
        bound += Relaxation(with_dummy_block(line)).ascend(Ascent(100, pace=0.3), Clock())
    assert found == pytest.approx(best, abs=1e-5)
    assert 0.7 * best <= bound <= best + 1e-6


@pytest.mark.parametrize("seed", range(40))
def test_a_block_s_cheapest_schedule_is_exact_at_any_prices(seed):
    """With one block and no occasion to share, the bound is that block's shortest path."""
    case, _ = tiny(seed)
    rows = [row for row in case["segments"] if row["from_km"] == 0]
    given = {"segments": rows, "steps": 8, "occasion_cost": 0, "capacity_km": None, "budget": None}
    others = dict.fromkeys(("done", "assets", "pins")) | {"frozen_days": 0}
    before = [rows[0] | {"date": row["date"]} for row in case.get("previous", ())]
    line = network_of(case | given | others | {"previous": before or None})
    prices = np.random.default_rng(seed).normal(0, 8, line.steps)
    every = (np.arange(2**line.steps)[:, None] >> np.arange(line.steps) & 1).astype(bool)
    keeping = (
        own[None]
        for own in every[(every <= line.allowed[0]).all(axis=1)]
        if np.array_equal(policies.greedy(line, own[None])[0], own)
    )
    best = min(line.cost(tamped, prices) for tamped in keeping)
    found = Relaxation(with_dummy_block(line), prices=prices).counting_bound(Clock())
    assert found == pytest.approx(best, abs=1e-6)
