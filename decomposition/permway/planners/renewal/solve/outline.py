"""Plan batches of sections by the simple rules and by the method, meet the budget, and merge."""

import math

import numpy as np

from permway.arrays import Bits
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.optimize.incumbent import Incumbent
from permway.planners.renewal.inputs import COMPONENT_COUNT, RenewalSettings
from permway.planners.renewal.problem.model import (
    NO_YEAR,
    Batch,
    Plans,
    Sections,
    keeps_rules,
    sections_of,
)
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.solve import baselines, strategy, what_ifs
from permway.planners.renewal.solve.budget.search import BudgetSearch
from permway.planners.renewal.solve.exact import optimum
from permway.planners.renewal.solve.pieces import Network
from permway.planners.renewal.solve.solution import Solution
from permway.planners.renewal.solve.start import costed_start

# Each step takes about this share of the time, and they run in this order.
_PROGRESS_WEIGHTS = {
    "start": 1,
    "simple_rules": 1,
    "strategies": 5,
    "optima": 2,
    "budget": 20,
    "what_ifs": 12,
}
_WARM_UP_YEARS = 2
_WARM_UP_SECTION = Sections(
    km=np.ones(1),
    surcharge=np.ones(1),
    age_years=np.ones((1, COMPONENT_COUNT), np.int64),
    wear=np.ones((1, COMPONENT_COUNT)),
    material=np.arange(COMPONENT_COUNT)[None],
    wood_needs_ballast=np.zeros(1, bool),
    traffic_mgt=np.ones((1, _WARM_UP_YEARS)),
    booked=np.zeros((1, _WARM_UP_YEARS), np.uint8),
    forbidden=np.zeros((1, _WARM_UP_YEARS), np.uint8),
    wood_year=np.full(1, NO_YEAR),
)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by planning one section."""
    batch = Batch(_WARM_UP_SECTION, RenewalSettings.read({"years": _WARM_UP_YEARS}))
    baselines.simple_plans(batch, Clock())
    plans = strategy.search_batch(batch, Clock()).renewed
    what_ifs.for_batch(what_ifs.Task(batch, plans, are_optimal=False), Clock())


def solve(problem: RenewalProblem, executor: Executor, start: Bits | None = None) -> Solution:
    """`start` [section, year] holds the components to renew. If it keeps the rules, the solution
    is no worse. If not, its plans still serve on those sections where they break none.
    """
    settings, is_auto = problem.settings, problem.settings.method == "auto"
    meets_budget = is_auto and np.isfinite(problem.budget).any()
    runs = {"start": start is not None, "optima": is_auto, "budget": meets_budget}
    weights = {step: weight for step, weight in _PROGRESS_WEIGHTS.items() if runs.get(step, True)}
    bound, multipliers = None, None
    with executor.progress.weighted(**weights):
        with executor.stage("baselines", "Planning by the simple rules"):
            network = Network(sections_of(problem), settings, executor)
            starts = [] if start is None else [costed_start(network, start)]
            simple = baselines.for_network(network)
            if is_auto:
                strategies = strategy.for_network(network)
                simple["strategy"] = strategies.plans
        with executor.search():
            if is_auto:
                optima = optimum.for_network(network, Plans.cheapest([*simple.values(), *starts]))
                plans, bound = optima.plans, math.fsum(optima.bound)
            else:
                strategies = strategy.for_network(network)
                plans = strategies.plans
            without_budget = plans.renewed
            if meets_budget:
                search = BudgetSearch(network, problem.budget, optima)
                search.run(starts, fallbacks=list(simple.values()))
                plans, bound, multipliers = search.best, search.bound, search.multipliers
        with executor.stage("baselines", "Working out the what-ifs"):
            are_optimal = is_auto and not executor.stopped_early
            answers = what_ifs.for_network(network, without_budget, are_optimal)
    # Each section may keep its start where that is cheaper, so long as the budget allows it.
    choices = [plans, *(Plans.cheapest([plans, own]) for own in starts), *starts]
    sound = [choice for choice in choices if keeps_rules(problem, network.sections, choice)]
    plans = min(sound, key=lambda choice: choice.total, default=plans)
    incumbent = Incumbent(plans.renewed, plans.total, bound, keeps_rules=bool(sound))
    return Solution(incumbent, plans.cost, multipliers, simple, strategies, answers)
