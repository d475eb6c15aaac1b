import numpy as np
import pytest

import permway
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.jobs import stages
from permway.jobs.request import Request
from permway.planners.programme.example import example
from permway.planners.programme.problem.model import model_of, possible_tasks
from permway.planners.programme.solve import cooling, outline, pieces, plans, starts
from permway.planners.programme.solve.search.state import Temperatures


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "_TASKS_A_PIECE", 40)
    monkeypatch.setattr(pieces, "_FEWEST_MACHINES_A_REGION", 1)
    monkeypatch.setattr(cooling, "_FEWEST_MOVES_A_PIECE", 300)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("seed", range(6))
def test_pieces_that_change_all_they_can_merge_into_a_sound_plan(seed):
    _, problem = Request.from_python("programme", example(1_000, seed)).read()
    model = model_of(problem)
    plan = starts.cheapest_first(model, starts.as_before(problem, model), seed)
    cutter = pieces.Cutter(model, possible_tasks(model))
    assert min(cutter.periods, cutter.regions) > 1
    cuts = cutter.cuts(plan.bookings, np.random.default_rng(seed))
    boiling = Temperatures(1e5, 1e5, 1e5)
    answers = [
        cooling.improve(cooling.Round(cut.part, 500, boiling, seed), Clock()).last for cut in cuts
    ]
    merged = pieces.merged(plan.bookings, cuts, answers)
    assert (merged["night"] != plan.bookings["night"]).sum() > 20
    after = plans.mended(model, merged)
    assert np.array_equal(after.bookings["night"], merged["night"])
    assert after.score.lacking_seconds == plan.score.lacking_seconds


class Backwards(Executor):
    def _run(self, batches):
        return super()._run(batches[::-1])


@pytest.mark.usefixtures("small_pieces")
def test_the_order_in_which_pieces_finish_changes_nothing():
    request = Request.from_python("programme", example(600, 0) | {"iterations": 6_000})
    one, other = (stages.run(request, executor) for executor in (Executor(), Backwards()))
    assert one.files()["visits.csv"] == other.files()["visits.csv"]
    assert not one.summary["stopped_early"]
    assert one.cost < one.summary["baselines"]["by_date"]


def test_with_no_time_there_is_still_a_sound_plan():
    result = permway.plan("programme", **example(300, 1), time_limit=0)
    assert (result.status, result.summary["stopped_early"]) == ("feasible", True)
    assert result.summary["baselines_cut_off"] == ["separate"]


def test_warming_up_loads_every_kernel():
    from permway.planners.programme.solve.bound import pricing
    from permway.planners.programme.solve.search import annealing, building, travel

    outline.warm_up()
    permway.plan("programme", **example(100, 0), iterations=100)
    kernels = [annealing.anneal, building.load, building.mend, building.place_by_date]
    kernels += [travel.fill_nearest_km, pricing.price, pricing.trace, pricing.raise_prices]
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)
