"""The age rule within a capacity, and the saving that is claimed against it."""

import numpy as np
import pytest

from permway import catalog
from permway.planners.tamping.problem.curves import Alignment
from tests.support.tamping import (
    START,
    drawn_backlog,
    optimum,
    plan,
    problem_of,
    segment,
    solved,
    tiny,
)


def test_work_that_falls_due_together_is_brought_forward_the_most_urgent_first():
    # Each gains 0.07 mm a step. The first is due in step 2, and the others in step 3.
    segments = [segment(km, sd_mm, 0.005) for km, sd_mm in enumerate([2.25, 2.15, 2.15, 2.15])]
    case = {"segments": segments, "start": START, "steps": 5, "capacity_km": 0.4}
    solution = solved(problem_of(case))
    assert solution.baselines["urgent_first"].argmax(axis=1).tolist() == [2, 2, 3, 3]
    assert solution.baseline_costs() == {"greedy": None, "age": None, "urgent_first": 4 + 2 * 10}


def test_a_capacity_that_the_age_plan_fits_leaves_it_as_it_is():
    segments = catalog.find("tamping").example(20, 0)["segments"]
    baselines = plan(segments, capacity_km=1_000, method="age").summary["baselines"]
    assert baselines["urgent_first"] == baselines["age"]


@pytest.mark.parametrize("capacity_km", [8, 4, 2])
def test_a_tighter_capacity_does_not_flatter_the_saving(capacity_km):
    segments = catalog.find("tamping").example(20, 0)["segments"]
    summary = plan(segments, capacity_km=capacity_km, gap=0.2).summary
    baselines = summary["baselines"]
    assert (summary["saving_against"], baselines["age"]) == ("urgent_first", None)
    # Against greedy, which fits too, the saving would be over 60 %.
    assert 0.85 * baselines["urgent_first"] < summary["cost"] < 0.4 * baselines["greedy"]


def test_a_policy_that_passes_the_capacity_names_the_method_that_heeds_it():
    segments = catalog.find("tamping").example(20, 0)["segments"]
    summary = plan(segments, capacity_km=4, method="age").summary
    assert (summary["status"], summary["saving_against"]) == ("infeasible", None)
    assert summary["message"].startswith("The age policy ignores capacity_km; method=auto heeds")


@pytest.mark.parametrize("seed", range(30))
def test_its_plan_keeps_the_limits_curves_and_turns_of_a_backlog(seed):
    problem = problem_of(drawn_backlog(seed) | {"method": "age"})
    solution = solved(problem)
    network, decay = solution.network, problem.limits.decay
    tamped = solution.baselines["urgent_first"]
    course_mm = decay.course_mm(tamped[solution.block_of])
    applies = np.arange(network.steps + 1) >= decay.from_step[:, None]
    assert not (applies & (course_mm > decay.limit_mm[:, None] + 1e-8)).any()
    assert np.array_equal(Alignment(network.curve, network.joined).drawn_in(tamped), tamped)
    assert not (tamped & ~network.allowed).any()
    assert not (network.forced & ~tamped).any()


@pytest.mark.parametrize("seed", range(300, 340))
def test_it_never_costs_less_than_the_true_optimum(seed):
    case = tiny(seed) | {"capacity_km": 0.4}
    cost = solved(problem_of(case | {"method": "age"})).baseline_costs()["urgent_first"]
    assert cost is None or cost >= optimum(case) - 1e-6
