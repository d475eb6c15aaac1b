"""`auto`, `milp` and each of their parts against brute force."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import permway
from permway.errors import CheckError
from permway.execution.clock import Clock
from permway.jobs.request import Request
from permway.optimize.prices import priced_bound
from permway.optimize.rounds import first_incumbent
from permway.planners.tamping.solve import pieces, policies
from permway.planners.tamping.solve.lagrangian import branching
from permway.planners.tamping.solve.lagrangian.relaxation import Relaxation, with_stand_in
from permway.planners.tamping.solve.local_search import annealing
from permway.planners.tamping.solve.searches import State
from permway.tables.sources import from_python
from tests.support import tamping as made


def network_of(case):
    names = ("segments", "periods", "pins")
    tables = {name: from_python(name, case[name]) for name in names if case.get(name) is not None}
    settings = {name: value for name, value in case.items() if name not in names}
    return pieces.network(Request("tamping", tables, settings).read()[1])[0]


@pytest.mark.parametrize("seed", range(50))
def test_auto_and_milp_find_the_true_optimum_and_check_misses_nothing(seed, tmp_path):
    case = made.tiny(seed)
    best = made.optimum(case)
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


@pytest.mark.parametrize("seed", range(100, 180))
def test_the_bound_holds_at_any_prices(seed):
    case = made.tiny(seed)
    network, random = network_of(case), np.random.default_rng(seed)
    prices = np.where(
        np.isfinite(network.capacity_km), random.choice([0, 3, 20], network.steps), 0.0
    )
    bounds = [
        Relaxation(with_stand_in(network.line(line)), prices).ascend(
            300, 0.5, 0.01, math.inf, Clock()
        )
        for line in range(network.lines)
    ]
    assert priced_bound(bounds, prices, network.capacity_km) <= made.optimum(case) + 1e-7


@pytest.mark.parametrize("seed", range(200, 260))
def test_the_search_and_the_branching_each_get_there_without_highs(seed):
    case = made.tiny(seed, capacity=False)
    network, best, free = network_of(case), made.optimum(case), np.zeros(case["steps"])
    searched = bound = 0.0
    for line in map(network.line, range(network.lines)):
        start = policies.greedy(line)
        searched += line.cost(annealing.anneal(line, start, free, 8, -math.inf, seed, Clock()))
        at = Relaxation(with_stand_in(line), free).at
        tamped, proven = branching.branch(line, start, at, 0.0, 0.0, 60, Clock())
        bound += min(proven, line.cost(tamped))
        assert proven > line.cost(tamped) - line.cost_grain() - 0.02 * best - 1e-6
    assert searched == pytest.approx(best, abs=1e-6)
    assert bound <= best + 1e-7


def test_a_bound_above_the_plan_is_clipped_only_if_it_is_rounding_error():
    line = network_of({"segments": made.paper_line(0, 15)})
    state = State(line, first_incumbent(line, policies.greedy(line)), target_gap=0.0, size=1)
    assert state.improved(bound=state.incumbent.cost + 1e-9).bound == state.incumbent.cost
    for faulty in (state.incumbent.cost + 0.5, math.inf):
        with pytest.raises(CheckError, match="is above a plan"):
            state.improved(bound=faulty)


def test_a_faulty_bound_is_not_passed_off_as_optimal(monkeypatch):
    monkeypatch.setattr(Relaxation, "ascend", lambda *_: 1e6)
    with pytest.raises(CheckError, match="is above a plan"):
        permway.plan("tamping", segments=made.paper_line(0, 15))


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
        made.segment(part, 0, 1 / 14, limit_mm=life, cost=cost)
        for part, (life, cost) in enumerate(zip(lives, costs, strict=True))
    ]
    settings = {"steps": steps, "recovery_slope": 1, "recovery_offset_mm": 0, "occasion_cost": 4}
    best = min(map(cost_with, subsets))
    for method in ("auto", "milp"):
        result = permway.plan("tamping", segments=parts, method=method, gap=0, **settings)
        assert (result.status, result.cost) == ("optimal", best)


@pytest.mark.parametrize("seed", range(4))
def test_the_policies_are_the_papers(seed):
    line = made.paper_line(seed, 15, alpha=0.01)
    rise, curve = 14 * line["growth_mm_per_day"].to_numpy(), line["curve"].to_numpy()

    def cost_with(eta):
        sd, cost = line["sd_mm"].to_numpy(), 0
        for _ in range(52):
            tamped = 1.01 * sd + rise > 2.4
            if tamped.any():
                later = sd
                for _ in range(eta - 1):
                    later = 1.01 * later + rise
                tamped |= later >= 2.4
                for _ in curve:
                    tamped |= np.roll(tamped & curve, 1) | np.roll(tamped & curve, -1)
                cost += 10 + tamped.sum()
            sd = 1.01 * (sd - tamped * np.clip(0.4257 * sd - 0.153, 0, sd)) + rise
        return cost

    expected = {"greedy": cost_with(1), "age": min(map(cost_with, range(1, 53)))}
    for method, cost in expected.items():
        summary = permway.plan("tamping", segments=line, method=method).summary
        assert (summary["status"], summary["cost"], summary["bound"]) == ("feasible", cost, None)
        assert summary["baselines"] == expected


@pytest.mark.parametrize("occasion_cost", [0, 1, 10])
@pytest.mark.slow
def test_the_paper_sized_cases_are_proven(cases, occasion_cost):
    expected = pd.read_csv(cases / "tamping-expected.csv").query("occasion_cost == @occasion_cost")
    segments = cases / "tamping-paper-size.csv"
    result = permway.plan("tamping", segments=segments, occasion_cost=occasion_cost, gap=0)
    lines = result.tables["lines"][["line", "cost"]].merge(expected)
    assert (result.status, len(lines)) == ("optimal", 60)
    assert lines["cost"].between(lines["bound"], lines["best_known"]).all()
