"""The annealing, the bound and the branching, each by itself."""

import math

import numpy as np
import pytest

import permway
from permway.errors import CheckError
from permway.execution.clock import Clock
from permway.optimize import highs
from permway.optimize.prices import priced_bound
from permway.planners.tamping.solve import policies
from permway.planners.tamping.solve.lagrangian import branching
from permway.planners.tamping.solve.lagrangian.master import Ascent
from permway.planners.tamping.solve.lagrangian.relaxation import (
    Relaxation,
    with_dummy_block,
)
from permway.planners.tamping.solve.local_search import annealing
from permway.planners.tamping.solve.searches import first_state
from tests.support.tamping import network_of, optimum, paper_line, plan, tiny


@pytest.mark.parametrize("seed", range(100, 180))
def test_the_bound_holds_at_any_prices(seed):
    case = tiny(seed)
    network, random = network_of(case), np.random.default_rng(seed)
    prices = np.where(
        np.isfinite(network.capacity_km), random.choice([0, 3, 20], network.steps), 0.0
    )
    bounds = []
    for line in network.each_line():
        relaxation = Relaxation(with_dummy_block(line), prices=prices)
        ascents = [Ascent(10, window_steps, pace=1.0) for window_steps in (line.steps, 3, 2, 1)]
        ascents += [Ascent(20, stiffness=5.0), Ascent(60)]
        found = [relaxation.ascend(ascent, Clock()) for ascent in ascents]
        bounds.append(max(*found, relaxation.counting_bound(Clock())))
    assert priced_bound(bounds, prices, network.capacity_km) <= optimum(case) + 1e-7


@pytest.mark.parametrize("seed", range(200, 260))
def test_the_search_and_the_branching_each_get_there_without_highs(seed):
    case = tiny(seed, capacity=False)
    network, best = network_of(case), optimum(case)
    searched = bound = 0.0
    for line in network.each_line():
        start = policies.greedy(line)
        searched += line.cost(annealing.anneal(line, start, Clock(), sweeps=8, seed=seed))
        state = first_state(line, start, target_gap=0.0, seed=0)
        relaxation = Relaxation(with_dummy_block(line))
        relaxation.ascend(Ascent(1), Clock())
        state = state.improved(memory=relaxation.warm_start())
        state = branching.branch_and_bound(state, Clock(), nodes=60)
        bound += state.bound
        assert state.bound > state.incumbent.cost - line.cost_grain() - 0.02 * best - 1e-6
    assert searched == pytest.approx(best, abs=1e-6)
    assert bound <= best + 1e-7


def test_a_bound_above_the_plan_is_clipped_only_if_it_is_rounding_error():
    line = network_of({"segments": paper_line(0, 15)})
    state = first_state(line, policies.greedy(line), target_gap=0.0, seed=0)
    assert state.improved(bound=state.incumbent.cost + 1e-9).bound == state.incumbent.cost
    for faulty in (state.incumbent.cost + 0.5, math.inf):
        with pytest.raises(CheckError, match="is above a plan"):
            state.improved(bound=faulty)


def test_a_faulty_bound_is_not_passed_off_as_optimal(monkeypatch):
    monkeypatch.setattr(Relaxation, "counting_bound", lambda *_: 1e6)
    with pytest.raises(CheckError, match="is above a plan"):
        permway.plan("tamping", segments=paper_line(0, 15))


def test_a_faulty_bound_from_highs_is_not_dropped_in_silence(monkeypatch):
    monkeypatch.setattr(highs, "solve", lambda *_, **__: highs.Outcome(bound=1e6))
    with pytest.raises(CheckError, match="is above a plan"):
        plan(paper_line(0, 5), method="milp")
