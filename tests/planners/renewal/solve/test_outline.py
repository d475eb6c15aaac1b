import pickle
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from permway.execution.executor import Executor
from permway.jobs.stages import checked, written
from permway.planners.renewal.inputs import ALL, RAIL, SLEEPERS
from permway.planners.renewal.planner import PLANNER
from permway.planners.renewal.solve.outline import solve, warm_up
from tests.support.renewal import START, example, pin, plan, problem_of, section

METHODS = ["auto", "strategy"]
SHORT = {"years": 60, "report_years": 10}


def solved(problem, start=None):
    """The incumbent, once its tables have passed the check at its own cost."""
    executor = Executor()
    with executor.time_limit(problem.settings.time_limit):
        solution = pickle.loads(pickle.dumps(solve(problem, executor, start)))
    tabulated = PLANNER.tabulate(problem, solution)
    summary = checked(PLANNER, problem, tabulated, written(PLANNER, {}, tabulated))
    assert summary.cost == pytest.approx(solution.incumbent.cost)
    return solution.incumbent


@pytest.mark.parametrize("method", ["auto", "strategy"])
def test_with_no_time_there_is_still_a_plan_and_no_false_bound(method):
    sections, budget = example(30), {"budget": 2e6} if method == "auto" else {}
    hasty, best = plan(sections, time_limit=0, method=method, **budget), plan(sections, **budget)
    assert (hasty.summary["stopped_early"], hasty.status) == (True, "feasible")
    assert (hasty.summary["bound"] or 0) <= best.cost
    assert best.summary["bound"] <= hasty.cost < hasty.summary["baselines"]["never"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("settings", [{"discount_rate": 0}, {"budget": 1.2e6, **SHORT}])
def test_a_search_with_no_time_keeps_a_better_start(method, settings):
    sections = example(20)
    best = solved(problem_of(sections, **settings))
    hasty = problem_of(sections, method=method, time_limit=0, **settings)
    cold, start = solved(hasty), best.decisions.copy()
    warm = solved(hasty, start)
    assert not cold.keeps_rules or cold.cost > best.cost
    assert warm.keeps_rules
    assert warm.cost <= best.cost * (1 + 1e-12)
    assert np.array_equal(start, best.decisions)


def test_a_start_within_the_gap_saves_the_budget_search():
    sections = example(20)
    best = solved(problem_of(sections, budget=1.2e6, **SHORT))
    loose = problem_of(sections, budget=1.2e6, gap=0.5, **SHORT)
    assert solved(loose, best.decisions).cost == pytest.approx(best.cost)
    assert solved(loose).cost > best.cost


@pytest.mark.parametrize("method", METHODS)
def test_a_poor_start_is_improved(method):
    problem = problem_of(example(5), method=method, **SHORT)
    cold = solved(problem)
    assert solved(problem, np.zeros_like(cold.decisions)).cost == pytest.approx(cold.cost)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("time_limit", [0, 300])
@pytest.mark.parametrize("rule", ["booked", "forbidden", "wood", "budget"])
def test_a_cheaper_start_that_breaks_a_rule_is_not_kept(method, time_limit, rule):
    rows = [section(sleeper_type="wood", sleeper_year=1970, ballast_year=START, rail_year=START)]
    free = solved(problem_of(rows, heavy_traffic_mgt=100))
    assert free.decisions[0, 0] == SLEEPERS
    rules = {
        "booked": {"pins": [pin(START + 1, rail=True)]},
        "forbidden": {"pins": [pin(START, sleepers=False)]},
        "wood": {"heavy_traffic_mgt": 10},
        "budget": {"budgets": [{"year": START, "budget": 0}]},
    }
    settings = {"heavy_traffic_mgt": 100, "method": method, "time_limit": time_limit}
    problem = problem_of(rows, **settings | rules[rule])
    cold, warm = solved(problem), solved(problem, free.decisions)
    assert warm.keeps_rules
    assert not np.array_equal(warm.decisions, free.decisions)
    # With no time to search, a start that is put off to fit may beat the simple rules.
    assert warm.cost == pytest.approx(cold.cost) or (not time_limit and warm.cost < cold.cost)


@pytest.mark.parametrize(
    "start", [np.full((2, 100), RAIL), np.full(100, RAIL), np.full((1, 100), ALL + 1)]
)
def test_a_start_of_the_wrong_form_is_refused(start):
    with pytest.raises(ValueError, match=r"start must be \(1, 100\) sections by years"):
        solve(problem_of([section()]), Executor(), start)


def test_progress_rises_through_every_step():
    class Watched(Executor):
        def map(self, *arguments, **options):
            answers = super().map(*arguments, **options)
            shown.append(self.progress.now()[0])
            return answers

    shown = []
    solve(problem_of(example(20), budget=1.2e6, gap=0.05, catalogue=True, **SHORT), Watched())
    assert shown[:7] == sorted(set(shown[:7]))
    assert shown[-2] < 80 < shown[-1]


def test_no_kernel_is_compiled_after_the_warm_up():
    def signatures():
        modules = [m for name, m in sys.modules.items() if "planners.renewal.solve" in name]
        modules.append(sys.modules["permway.planners.renewal.problem.costs"])
        kernels = {k for m in modules for k in vars(m).values() if isinstance(k, Dispatcher)}
        return {kernel: len(kernel.signatures) for kernel in kernels}

    warm_up()
    before = signatures()
    sections = example(10).assign(traffic_growth=lambda rows: rows.index % 2 * 0.01)
    pins = [pin(START + 2, line="L1", rail=True)]
    problem = problem_of(sections, budget=1.5e6, pins=pins, catalogue=True, **SHORT)
    solve(problem, Executor(), solved(problem).decisions)
    assert signatures() == before
    entry_points = ("tighten", "beam_search", "plan_cost", "strategy_costs", "_fill_running")
    assert [n for kernel, n in before.items() if kernel.__name__ in entry_points] == [1] * 5
