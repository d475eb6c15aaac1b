"""Plan batches of sections by the simple rules and by the method, meet the budget, and merge."""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.execution.side_by_side import compiling_ahead
from permway.optimize.incumbent import Incumbent
from permway.planners.renewal.inputs import COMPONENT_COUNT, RenewalSettings
from permway.planners.renewal.problem.limits import Limits
from permway.planners.renewal.problem.model import (
    NO_YEAR,
    Batch,
    Plans,
    Sections,
    keeps_rules,
    sections_of,
)
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.solve import baselines, fallback, strategy, what_ifs
from permway.planners.renewal.solve.budget.search import BudgetSearch
from permway.planners.renewal.solve.exact import optimum
from permway.planners.renewal.solve.pieces import Network
from permway.planners.renewal.solve.solution import Solution
from permway.planners.renewal.solve.start import costed_start

# Each step takes about this share of the time, and they run in this order.
_PROGRESS_WEIGHTS = {
    "start": 1,
    "simple_rules": 1,
    "urgent_first": 1,
    "strategies": 5,
    "optima": 2,
    "budget": 20,
    "what_ifs": 12,
}
_SECTION_MS = 1.2  # A guess at all of these steps but the budget's.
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
    carried_mgt=np.ones((1, COMPONENT_COUNT)),
    previous=np.zeros((1, _WARM_UP_YEARS), np.uint8),
    compared_years=np.zeros(1, np.int64),
)
_WARM_UP_SETTINGS = {"years": _WARM_UP_YEARS, "rail_most_years": _WARM_UP_YEARS}


class _Found(NamedTuple):
    """What a method ends with."""

    plans: Plans
    without_budget: Plans  # The what-ifs begin from these.
    bound: float | None = None
    multipliers: Floats | None = None


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by planning one section."""
    with compiling_ahead(_find_an_optimum):
        batch = Batch(_WARM_UP_SECTION, RenewalSettings.read(_WARM_UP_SETTINGS))
        baselines.simple_plans((batch, True), Clock())
        fallback.completed(batch, Plans.unknown(batch.sections))
        plans = strategy.search_batch(batch, Clock()).renewed
        what_ifs.for_batch(what_ifs.Task(batch, plans, are_optimal=False), Clock())


def _find_an_optimum() -> None:
    batch = Batch(_WARM_UP_SECTION, RenewalSettings.read(_WARM_UP_SETTINGS))
    plans = Plans.unknown(batch.sections).renewed
    what_ifs.for_batch(what_ifs.Task(batch, plans, are_optimal=False), Clock())


def solve(problem: RenewalProblem, executor: Executor, start: Bits | None = None) -> Solution:
    """`start` [section, year] holds the components to renew. If it keeps the rules, the solution
    is no worse. If not, its plans still serve on those sections where they break none. The
    previous plan is the start if no other is given.
    """
    if start is None and problem.previous:
        start = problem.previous.renewed
    settings, is_auto = problem.settings, problem.settings.method == "auto"
    runs = {"start": start is not None, "optima": is_auto}
    runs |= dict.fromkeys(("urgent_first", "budget"), problem.has_budget)
    weights = {step: weight for step, weight in _PROGRESS_WEIGHTS.items() if runs.get(step, True)}
    with executor.progress.weighted(**weights):
        with executor.stage("baselines", "Planning by the simple rules"):
            network = Network(sections_of(problem), settings, executor)
            executor.expect(network.seconds(len(problem.km), _SECTION_MS))
            starts = [] if start is None else [costed_start(network, start)]
            simple, cut_off = baselines.for_network(network, problem)
            if is_auto:
                with executor.allowance():
                    strategies = strategy.for_network(network)
                simple["strategy"] = strategies.plans
                cut_off += [] if strategies.is_complete else ["strategy"]
        with executor.search():
            if is_auto:
                found = _by_optima(network, problem, simple, starts)
            else:
                strategies = strategy.for_network(network)
                found = _by_strategies(network, problem, simple, strategies.plans)
        with executor.stage("baselines", "Working out the what-ifs"):
            # If the clock cut the optima short, it leaves no time for a what-if either.
            answers = what_ifs.for_network(
                network, found.without_budget.renewed, are_optimal=is_auto
            )
    plans = found.plans
    # Each section may keep its start where that is cheaper, so long as the budget allows it.
    choices = [plans, *(Plans.cheapest([plans, own]) for own in starts), *starts]
    sound = [choice for choice in choices if keeps_rules(problem, network.sections, choice)]
    plans = min(sound, key=lambda choice: choice.total, default=plans)
    charges = Limits(network.whole).charges(plans.renewed)
    costs, bound = plans.cost - charges, _in_money(found.bound, math.fsum(charges))
    return Solution(
        incumbent=Incumbent(plans.renewed, math.fsum(costs), bound, keeps_rules=bool(sound)),
        section_costs=costs,
        without_budget=found.without_budget,
        multipliers=None if charges.any() else found.multipliers,
        baselines=simple,
        baselines_cut_off=tuple(cut_off),
        strategies=strategies,
        what_ifs=answers,
    )


def _in_money(bound: float | None, overdue_charge: float) -> float | None:
    """Less the plan's own charge, the bound holds for every plan that is no more overdue."""
    if bound is None or not overdue_charge:
        return bound
    return bound - overdue_charge if bound > overdue_charge else None


def _by_optima(
    network: Network, problem: RenewalProblem, simple: dict[str, Plans], starts: list[Plans]
) -> _Found:
    optima = optimum.for_network(network, Plans.cheapest([*simple.values(), *starts]))
    if problem.has_budget:
        search = BudgetSearch(network, problem.budget, optima)
        fallbacks = list(simple.values())
        if problem.settings.has_limits:  # A fit year by year is good at meeting deadlines.
            fallbacks += baselines.fits(network, problem.budget, [optima.renewed])
        search.run(starts, fallbacks)
        # Multipliers that there was no time to move would say that more money is worth nothing.
        is_unpriced = not search.multipliers.any() and search.was_cut_off
        plans, bound = search.best, search.bound
        multipliers = None if is_unpriced else search.multipliers
    else:
        plans, bound = fallback.completed(network.whole, optima.plans), math.fsum(optima.bound)
        multipliers = None
    # A bound of 0 says nothing, unless the plan is free.
    return _Found(plans, optima.plans, bound if bound or not plans.total else None, multipliers)


def _by_strategies(
    network: Network, problem: RenewalProblem, simple: dict[str, Plans], plans: Plans
) -> _Found:
    """The strategy knows no budget, so its renewals are then fitted as the simple rules' are."""
    if plans.total == math.inf:
        plans = Plans.cheapest([plans, *simple.values()])
    if not problem.has_budget:
        plans = fallback.completed(network.whole, plans)
    if keeps_rules(problem, network.sections, plans):
        return _Found(plans, plans)
    choices = baselines.fits(network, problem.budget, [plans.renewed])
    if all(choice.total == math.inf for choice in choices):
        is_known = np.isfinite(plans.cost)
        choices = [fallback.plans(network.whole, plans.renewed, is_known, problem.budget)]
    choices.append(simple["urgent_first"])
    # What the limits ask for may be more than the budget has.
    if not problem.settings.has_limits or keeps_rules(problem, network.sections, simple["never"]):
        choices.append(simple["never"])
    return _Found(min(choices, key=lambda choice: choice.total), plans)
