"""A bound above a plan's cost stops the job, and mere tolerance never does."""

import math

import numpy as np
import pytest

import permway
from permway.errors import CheckError
from permway.execution.executor import Executor
from permway.optimize import highs
from permway.planners.defects.problem.model import LEFT
from permway.planners.defects.solve import searches
from permway.planners.defects.solve.outline import solve
from permway.planners.defects.solve.pieces import split
from tests.support import defects as made
from tests.support.defects import crew, line, record

each_method = pytest.mark.parametrize("method", ["auto", "arcs"])


@each_method
@pytest.mark.parametrize("bound", [1e6, math.inf])
def test_a_faulty_bound_of_the_solver_stops_the_job(monkeypatch, method, bound):
    monkeypatch.setattr(highs, "solve", lambda *_, **__: highs.Outcome(bound=bound))
    with pytest.raises(CheckError, match="is above a plan that costs"):
        permway.plan("defects", defects=line(0, 10), method=method, gap=0)


def test_a_false_proof_that_no_plan_fits_stops_the_job():
    (piece,) = split(made.problem_of({"defects": [record(1, "red")]}))
    state = searches.first_state(piece.line, [piece.line.no_repairs()], gap=0.0)
    with pytest.raises(CheckError, match="The bound inf is above"):
        searches.with_overtime_plan(state.improved(bound=math.inf), np.array([0]))


@each_method
def test_hours_that_were_rounded_down_in_the_sixth_decimal_still_give_the_plan(method):
    """The models prove that 7 1/3 hours do not fit, but the plan is within the tolerance."""
    case = {"defects": [record(20, "red")], "crews": [crew(0, 7.333333)], "speed_mph": 30}
    result = permway.plan("defects", **case, method=method, gap=0)
    assert (result.status, result.cost) == ("optimal", pytest.approx(1250 + 400))


@each_method
def test_a_start_that_needs_the_tolerance_is_kept_and_bounded(method):
    defects = [record(20, p_red=0.9), record(-20, p_red=0.9)]
    case = {"defects": defects, "crews": [crew(0, 7.333333)], "speed_mph": 30, "gap": 0}
    found = solve(made.problem_of(case | {"method": method}), Executor(), np.array([0, LEFT]))
    assert found.incumbent.cost == pytest.approx(1125 + 400 + 2137.5)
    assert found.incumbent.is_within(0)


def test_a_bound_that_highs_gets_wrong_on_a_knife_edge_is_proven_again():
    """One route is 5e-8 hours too long here, and HiGHS proves 1,553.86 for the pooled model."""
    result = permway.plan("defects", **made.knife_edge(964))
    assert result.cost <= 1302.53
    assert result.summary["gap"] < 1e-4


# In these, a plan within the tolerance costs less than a model's bound.
@pytest.mark.parametrize("seed", [86, 158, 159, 688, 1004, 1019])
@each_method
def test_knife_edge_hours_and_extreme_prices_still_give_a_plan(seed, method):
    result = permway.plan("defects", **made.knife_edge(seed), method=method)
    assert result.status in ("optimal", "feasible")
