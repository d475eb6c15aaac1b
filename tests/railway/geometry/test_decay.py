"""`Decay`'s own identities, and every copy of it in the tamping planner."""

from dataclasses import replace

import numpy as np
import pytest

from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.optimize import highs
from permway.planners.tamping.check.replay import check
from permway.planners.tamping.problem import fitting
from permway.planners.tamping.results.tables import tabulate
from permway.planners.tamping.solve.milp.formulation import TampingModel
from permway.planners.tamping.solve.outline import solve
from permway.planners.tamping.solve.solution import incumbent_of
from permway.railway.geometry.decay import Decay, aged
from permway.railway.geometry.decay_kernels import growth_over, next_mm, tamped_mm
from tests.support.tamping import START, problem_of, segment

STEPS = 6
seeded = pytest.mark.parametrize("seed", range(8))


def drawn_decay(seed, count=200):
    """The recovery is clipped to nothing on some segments, and to everything on others."""
    random = np.random.default_rng(seed)
    decay = Decay(
        sd_mm=random.uniform(0, 2.4, count),
        factor=random.choice([1, 1.01, 1.2], count),
        rise_mm=random.choice([0, 0.05, 0.4], count),
        slope=random.choice([0, 0.4257, 0.9, 1], count),
        offset_mm=random.choice([-0.8, -0.153, 0, 0.6], count),
        limit_mm=np.full(count, 2.4),
        from_step=random.integers(1, 4, count),
    )
    after_mm = decay.tamped(decay.sd_mm)
    assert (after_mm == 0).any()
    assert (after_mm == decay.sd_mm).any()
    return decay


def keeps_limit(decay, tamped):
    """[segment]"""
    applies = np.arange(tamped.shape[1] + 1) >= decay.from_step[:, None]
    return ~(applies & (decay.course_mm(tamped) > decay.limit_mm[:, None])).any(axis=1)


def drawn_plans(seed):
    """Problems of one segment, each with a solution that is a random plan, and whether `Decay`
    says that the plan keeps the limit. Some do, and some do not.
    """
    random, found = np.random.default_rng(seed), []
    for slope, offset_mm in ((0.4257, -0.153), (0.6, -1.0), (0.9, 0.5)):
        recovery = {"recovery_slope": slope, "recovery_offset_mm": offset_mm}
        row = segment(0, random.uniform(1, 1.6), 0.02, growth_rate_per_day=0.002, **recovery)
        problem = problem_of({"segments": [row], "steps": STEPS, "start": START, "method": "age"})
        solution = solve(problem, Executor())
        for tamped in random.random((8, 1, STEPS)) < np.linspace(0, 1, 8)[:, None, None]:
            drawn = replace(solution, incumbent=incumbent_of(solution.network, tamped))
            found.append((problem, drawn, keeps_limit(problem.limits.decay, tamped).all()))
    assert {keeps for *_, keeps in found} == {True, False}
    return found


@seeded
def test_the_highest_condition_is_the_edge_between_keeping_and_passing_the_limit(seed):
    decay = drawn_decay(seed)
    tamped = np.random.default_rng(seed).random((len(decay.sd_mm), STEPS)) < 0.3
    is_below = decay.sd_mm <= decay.highest_mm(tamped)[:, 0]
    assert is_below.tolist() == keeps_limit(decay, tamped).tolist()
    assert 0 < is_below.mean() < 1


@seeded
def test_ageing_by_whole_steps_is_growth_and_growth_can_be_undone(seed):
    decay = drawn_decay(seed)
    days = np.full_like(decay.sd_mm, 14 * STEPS)
    aged_mm = aged(decay.sd_mm, decay.rise_mm / 14, np.log(decay.factor) / 14, days, 14)
    assert aged_mm == pytest.approx(decay.course_mm(np.zeros((len(days), STEPS), bool))[:, -1])
    assert decay.grown_by(decay.sd_mm, STEPS) == pytest.approx(aged_mm)
    tamped = np.random.default_rng(seed).random((len(days), STEPS)) < 0.3
    assert decay.end_mm(*np.nonzero(tamped), STEPS) == pytest.approx(decay.course_mm(tamped)[:, -1])
    assert decay.before_growth(decay.grown(decay.sd_mm)) == pytest.approx(decay.sd_mm)


@seeded
@pytest.mark.parametrize("is_tamped", [False, True])
def test_the_kernels_take_the_same_step(seed, is_tamped):
    decay = drawn_decay(seed)
    found = [next_mm(decay, own, sd_mm, is_tamped) for own, sd_mm in enumerate(decay.sd_mm)]
    assert found == pytest.approx(decay.after_step(decay.sd_mm, is_tamped), abs=1e-12)


@seeded
def test_the_backlog_finds_the_same_highest_conditions(seed):
    decay, may_tamp = drawn_decay(seed), np.random.default_rng(seed).random(STEPS) < 0.5
    count = len(decay.sd_mm)
    found_mm = np.zeros((count, STEPS + 1))
    fitting._find_savable(decay, 0, count, may_tamp, found_mm)
    assert found_mm[:, 1:] == pytest.approx(decay.highest_mm(np.tile(may_tamp, (count, 1)))[:, 1:])


@seeded
def test_the_kernels_tamp_and_grow_alike(seed):
    decay = drawn_decay(seed)
    found = list(map(tamped_mm, decay.sd_mm, decay.slope, decay.offset_mm))
    assert found == pytest.approx(decay.tamped(decay.sd_mm), abs=1e-12)
    for steps, sd_mm in enumerate(decay.course_mm(np.zeros((len(found), 20), bool)).T):
        growths = zip(decay.factor, decay.rise_mm, strict=True)
        factor, rise_mm = np.transpose([growth_over(steps, *own) for own in growths])
        assert decay.sd_mm * factor + rise_mm == pytest.approx(sd_mm, rel=1e-12)


@seeded
def test_the_milp_admits_just_the_plans_that_keep_the_limit(seed):
    for _, solution, keeps in drawn_plans(seed):
        model = TampingModel(solution.network).model
        for cell, tamps in model.tamps.items():
            model.rules.add(tamps == int(solution.incumbent.decisions[cell]))
        assert highs.solve(model, Clock()).found == keeps


@seeded
def test_the_check_finds_the_same_conditions_and_the_same_excess(seed):
    for problem, solution, keeps in drawn_plans(seed):
        broken = check(problem, tabulate(problem, solution).tables).broken
        assert all("passes its limit" in rule for rule in broken)
        assert bool(broken) != keeps
