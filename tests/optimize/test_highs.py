import itertools
import math
import time
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.core as pyo
import pytest

from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.optimize import highs


def knapsack(seed):
    values, weights = np.random.default_rng(seed).integers(1, 30, (2, 10)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(10), domain=pyo.Binary)
    model.fits = pyo.Constraint(expr=pyo.sum_product(weights, model.x, index=range(10)) <= 50)
    model.cost = pyo.Objective(expr=300 - pyo.sum_product(values, model.x, index=range(10)))
    choices = itertools.product([0, 1], repeat=10)
    return model, min(300 - np.dot(x, values) for x in choices if np.dot(x, weights) <= 50)


def market_split():
    """Tiny, and far beyond any solver: Cornuejols and Dawande's problem."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(60), domain=pyo.Binary, initialize=0)
    model.miss = pyo.Var(range(7), domain=pyo.NonNegativeReals)
    model.rows = pyo.ConstraintList()
    for row, weights in enumerate(np.random.default_rng(0).integers(0, 100, (7, 60)).tolist()):
        taken = pyo.sum_product(weights, model.x, index=range(60))
        model.rows.add(taken + model.miss[row] == sum(weights) // 2)
    model.cost = pyo.Objective(expr=sum(model.miss.values()))
    return model


def test_solves_in_threads_each_find_their_optimum():
    cases = [knapsack(seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as threads:
        outcomes = list(threads.map(lambda case: highs.solve(case[0], Clock()), cases))
    for (model, best), outcome in zip(cases, outcomes, strict=True):
        assert outcome.solved
        assert (model.cost(), outcome.bound) == pytest.approx((best, best))


def test_no_solution_is_an_infinite_bound():
    model, _ = knapsack(0)
    model.all = pyo.Constraint(expr=sum(model.x.values()) >= 10)
    assert highs.solve(model, Clock()) == highs.Outcome(found=False, bound=math.inf)


def test_a_model_with_no_integers_has_its_optimum_as_bound():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(None, 5))
    model.least = pyo.Constraint(expr=2 * model.x >= -3)
    model.cost = pyo.Objective(expr=model.x + 1)
    assert highs.solve(model, Clock()).bound == -0.5


def test_the_warm_start_is_the_first_solution():
    model = market_split()
    assert highs.solve(model, Clock(), enough_cost=1e9).found
    assert [x.value for x in model.x.values()] == [0] * 60


@pytest.mark.parametrize("how", ["deadline", "stop", "nodes"])
def test_a_solve_that_cannot_finish_hands_in_what_it_has(how):
    looks = itertools.count()
    clock = {
        "deadline": Clock(deadline=time.time() + 1),
        "stop": Clock(stop_requested=lambda: next(looks) > 20),
        "nodes": Clock(),
    }[how]
    model = market_split()
    outcome = highs.solve(model, clock, max_nodes=10 if how == "nodes" else None)
    assert (outcome.found, outcome.solved, clock.cut_short) == (True, False, how != "nodes")
    assert outcome.bound < model.cost()


def users_own_solve():
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", 2)
    own.minimize(own.addIntegral(lb=1.5, ub=9))
    return own.getObjectiveValue()


def test_our_solves_and_the_users_own_on_two_threads_do_not_stop_each_other():
    model, best = knapsack(0)
    assert users_own_solve() == 2
    assert highs.solve(model, Clock()).bound == pytest.approx(best)
    assert users_own_solve() == 2


def test_a_model_that_the_solver_refuses_is_told_of():
    def solve(coefficient, clock):
        model, _ = knapsack(0)
        model.wild = pyo.Constraint(expr=coefficient * model.x[0] + model.x[1] <= 1)
        return highs.solve(model, clock).found

    executor = Executor()
    assert executor.map(solve, [1e14, 1e15], seconds=[1, 1], message="") == [True, False]
    (warning,) = executor.warnings
    assert "refused a model whose largest coefficient is 1e+15" in warning
