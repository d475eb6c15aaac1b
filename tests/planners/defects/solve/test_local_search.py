"""The compiled local search."""

import pytest

import permway
from permway.execution.clock import Clock
from permway.planners.defects.solve.local_search import improve, ruin_recreate
from permway.planners.defects.solve.outline import warm_up
from permway.planners.defects.solve.pieces import split
from tests.support import defects as made
from tests.support.defects import line, network


def test_no_kernel_is_compiled_after_warm_up():
    warm_up()
    kernels = [found for found in vars(ruin_recreate).values() if hasattr(found, "signatures")]
    before = [list(kernel.signatures) for kernel in kernels]
    assert len(ruin_recreate.anneal.signatures) == 1
    for crew_hours in (80, 10):
        permway.plan("defects", defects=network(2, 20), crew_hours=crew_hours)
    assert [kernel.signatures for kernel in kernels] == before


def test_the_penalised_cost_of_a_sound_plan_is_its_cost_less_a_constant():
    (piece,) = split(made.problem_of({"defects": line(0, 30)}))
    own = piece.line
    plans = [improve.anneal(own, own.no_repairs(), steps, Clock()) for steps in (30, 3_000)]
    assert all(map(own.keeps_rules, plans))
    assert own.cost(plans[1]) < own.cost(plans[0])
    penalised = improve._penalised(own, overtime=False)
    for plan in plans:
        found = ruin_recreate._penalised_cost.py_func(penalised, plan, improve._empty_routes(own))
        assert found == pytest.approx(own.cost(plan) - own.repair_cost.sum())
