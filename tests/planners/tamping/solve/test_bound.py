"""The Lagrangian bound's parts, each against a second method, and the bound on hard prices."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from permway import catalog
from permway.execution.clock import Clock
from permway.optimize.prices import priced_bound
from permway.planners.tamping.solve import policies
from permway.planners.tamping.solve.capacity import CapacitySearch
from permway.planners.tamping.solve.lagrangian import pricing
from permway.planners.tamping.solve.lagrangian.master import Ascent
from permway.planners.tamping.solve.lagrangian.relaxation import Relaxation, with_dummy_block
from permway.planners.tamping.solve.local_search import annealing
from tests.support.tamping import START, network_of, paper_line, plan, segment

STEPS = 9


def schedules_of(line, block):
    """[schedule, step]: all that keep the block's limits, found by following each."""
    every = np.array(list(itertools.product([False, True], repeat=line.steps)))
    every = every[((every <= line.allowed[block]) & (every >= line.forced[block])).all(axis=1)]
    keeps = np.ones(len(every), bool)
    for own in range(line.first_segment[block], line.first_segment[block + 1]):
        decay = line.decay.take(np.full(len(every), own))
        sd_mm = decay.sd_mm
        for step in range(line.steps):
            sd_mm = decay.after_step(sd_mm, every[:, step])
            keeps &= (sd_mm <= decay.limit_mm + 1e-9) | (step + 1 < decay.from_step)
    return every[keeps]


def linear_optimum(line):
    """The master with every schedule, by the simplex method. Its variables are each schedule's
    share, then each step's occasion, then each block's and step's start of a run.
    """
    blocks, steps = line.allowed.shape
    own = [schedules_of(line, block) for block in range(blocks)]
    block_of = np.repeat(np.arange(blocks), [len(each) for each in own])
    size = len(block_of) + steps + blocks * steps
    whole, tamped = np.zeros((blocks, size)), np.zeros((blocks, steps, size))
    whole[block_of, np.arange(len(block_of))] = 1
    tamped[block_of, :, np.arange(len(block_of))] = np.vstack(own)
    occasion, start = np.split(np.eye(size)[len(block_of) :], [steps])
    start = start.reshape(blocks, steps, size)
    rules = [tamped[block] - occasion for block in range(blocks)]
    for block in range(blocks - 1):  # The dummy block starts no run.
        rise = tamped[block] - tamped[block - 1] * line.joined[block]
        rules.append(rise - start[block])
        rules += [rise] * int(line.joined[block] and line.curve[block])
        rules += [-rise] * int(line.joined[block] and line.curve[block - 1])
    costs = np.einsum("b,t,btv->v", line.block_cost, line.cost_factor[0], tamped)
    costs += line.occasion_cost[0] @ occasion + np.einsum("t,btv->v", line.run_cost, start)
    at_most, equal = np.vstack(rules), np.ones(blocks)
    if np.isfinite(line.capacity_km).all():
        filling = np.einsum("b,btv->tv", line.km, tamped) - line.capacity_km[:, None] * occasion
        at_most = np.vstack([at_most, filling])
    return linprog(costs, at_most, np.zeros(len(at_most)), whole, equal).fun


def short_line(seed, **settings):
    random = np.random.default_rng(seed)
    rows = [
        segment(0.2 * place, random.uniform(1, 2), random.uniform(0.001, 0.003), curve=place == 2)
        for place in range(6)
    ]
    prices = {"run_cost": [0, 2, 20][seed % 3], "occasion_cost": 5, "discount_rate": 0.1}
    given = {"segments": rows, "start": START, "steps": STEPS, "step_days": 90}
    return network_of(given | prices | settings)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("capacity_km", [None, 0.9])
def test_the_ascent_reaches_the_linear_optimum_and_never_passes_it(seed, capacity_km):
    line = with_dummy_block(short_line(seed, capacity_km=capacity_km))
    best, relaxation = linear_optimum(line), Relaxation(line)
    by_windows = [relaxation.ascend(Ascent(20, steps, pace=1.0), Clock()) for steps in (STEPS, 2)]
    bound = relaxation.ascend(Ascent(200, pace=0.5), Clock())
    assert max(*by_windows, bound) <= best + 1e-7
    assert bound == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_a_long_schedule_is_exact_where_the_table_of_reach_cuts_the_search(seed):
    random = np.random.default_rng(seed)
    rows = [
        segment(0.2 * place, random.uniform(1, 2), random.uniform(0.003, 0.005), curve=True)
        for place in range(1 + seed % 4)
    ]
    given = {"segments": rows, "steps": 11, "step_days": 90, "occasion_cost": 0, "start": START}
    line = network_of(given | {"end_value": seed % 3 == 0, "segment_cost": 1 + 5 * (seed % 2)})
    prices, every = random.uniform(0, 20, line.steps), schedules_of(line, 0)
    assert every.sum(axis=1).min() >= 3  # With fewer there is no table.
    best = min(line.cost(own[None], prices) for own in every)
    found = Relaxation(with_dummy_block(line), prices=prices).counting_bound(Clock())
    assert found == pytest.approx(best)


def test_a_start_from_other_costs_is_brought_within_its_ranges_and_is_not_changed():
    dear = Relaxation(with_dummy_block(short_line(2, occasion_cost=500)))
    dear.ascend(Ascent(30, pace=1.0), Clock())
    start, cheap = dear.warm_start(), with_dummy_block(short_line(2, run_cost=1))
    before = [own.copy() for own in (*start.place[1:], *start.pool)]
    assert Relaxation(cheap, start).ascend(Ascent(5, 2), Clock()) <= linear_optimum(cheap) + 1e-7
    assert all(map(np.array_equal, before, (*start.place[1:], *start.pool)))


def test_the_prices_find_what_a_capacity_costs():
    """Both lines are due in the second step, but one must go in the first, which is dearer."""
    rows = [segment(0, 2.25, 0.001, line=name) for name in "AB"]
    given = {"steps": 2, "step_days": 90, "capacity_km": 0.2, "discount_rate": 0.5}
    network = network_of({"segments": rows, "start": START} | given)
    prices = pricing.Prices(network, np.zeros(2))
    lines, bounds = pricing.first_line_bounds(network, policies.greedy(network)), []
    for _ in range(150):
        at = {"prices": prices.values, "ascent": Ascent(1, stiffness=prices.stiffness())}
        after = [pricing.ascend_at(own, Clock(), must_bound=True, **at) for own in lines]
        bounds.append(priced_bound([own.bound for own in after], prices.values, network.room))
        prices.move(lines, after, window_steps=1)
        lines = after
    best = network.cost(np.eye(2, dtype=bool))
    assert bounds[0] < 0.96 * best
    assert 0.999 * best < max(bounds) <= best + 1e-9


@pytest.mark.parametrize("run_cost", [5, 20])
def test_a_line_with_dear_runs_is_proven_within_one_per_cent(run_cost):
    segments = catalog.find("tamping").example(50, 0)["segments"]
    summary = plan(segments, run_cost=run_cost, gap=0.01, time_limit=600).summary
    assert (summary["gap"] <= 0.01, summary["stopped_early"]) == (True, False)


def test_an_annealing_never_passes_a_wall(monkeypatch):
    network = network_of({"segments": paper_line(0, 30, 0.01), "start": START, "occasion_cost": 50})
    start = policies.greedy(network)
    network = network._replace(capacity_km=network.used_km(start))
    how = {"sweeps": 4, "seed": 0, "prices": np.zeros(network.steps)}
    loads, sweep = [], annealing.Annealer.sweep

    def watched(annealer, *arguments):
        sweep(annealer, *arguments)
        loads.append(network.lacking(annealer.tamped).sum())

    monkeypatch.setattr(annealing.Annealer, "sweep", watched)
    for is_walled in (False, True):
        loads.clear()
        walled = np.full(network.steps, is_walled)
        annealing.fit_capacity(network, start, Clock(), walled=walled, **how)
        assert any(loads) != is_walled


def test_a_step_that_is_too_short_for_a_block_is_closed_to_it_in_the_bound():
    """A mix could tamp half the block in each of the two free steps."""
    periods = [{"step": step, "cost_factor": 0, "capacity_km": 0.1} for step in (0, 1)]
    given = {"periods": periods, "steps": 3, "step_days": 60, "occasion_cost": 0, "start": START}
    network = network_of({"segments": [segment(0, 2.25, 0.001)]} | given)
    (line,) = pricing.first_line_bounds(network, np.array([[False, False, True]]))
    found = pricing.ascend_at(line, Clock(), prices=np.zeros(3), ascent=Ascent(1), must_bound=True)
    assert found.bound == pytest.approx(1)


def test_the_lines_own_bounds_are_used_where_the_prices_prove_less(monkeypatch):
    segments, given = paper_line(0, 80, 0.01), {"run_cost": 5, "gap": 0.05}
    free = plan(segments, **given).summary
    monkeypatch.setattr(CapacitySearch, "run", lambda search: None)
    limited = plan(segments, capacity_km=3, **given).summary
    assert limited["cost"] > free["cost"]
    assert limited["bound"] >= 0.95 * free["cost"]


def test_the_weights_follow_the_discount_and_not_a_calendar():
    periods = [{"step": 2, "occasion_cost": 400}, {"step": 5, "occasion_cost": 0}]
    line = with_dummy_block(short_line(1, periods=periods))
    bound = Relaxation(line).ascend(Ascent(200, pace=0.5), Clock())
    assert bound == pytest.approx(linear_optimum(line), rel=2e-3)


def test_prices_near_the_tolerance_get_a_warning():
    tiny, usual = (
        plan(paper_line(0, 5), segment_cost=unit, occasion_cost=unit).summary for unit in (1e-9, 1)
    )
    assert ["smaller unit" in " ".join(own["warnings"]) for own in (tiny, usual)] == [True, False]
