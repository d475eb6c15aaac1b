"""Plan batches of sections by the simple rules and by the method, meet the budget, and merge."""

import math
from dataclasses import replace

import numpy as np

from permway.arrays import Floats
from permway.planner import Plan
from permway.renewal import baselines, optimum, strategy, what_ifs
from permway.renewal.budget import BudgetSearch
from permway.renewal.merge import Found, merge
from permway.renewal.model import Piece, Plans, Sections, sections_of
from permway.renewal.optimum import Solved
from permway.renewal.pieces import Network, joined
from permway.renewal.problem import RenewalProblem
from permway.renewal.settings import RenewalSettings
from permway.renewal.strategy import Strategies
from permway.search.clock import Clock
from permway.search.executor import Executor


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by planning one section for two years."""
    one, pins, parts = np.ones(1), np.zeros((1, 2), np.uint8), np.arange(3)[None]
    sections = Sections(
        one,
        one,
        parts,
        np.ones((1, 3)),
        parts,
        one < 0,
        np.ones((1, 2)),
        pins,
        pins,
        parts[:, 0] - 1,
    )
    piece = Piece(sections, RenewalSettings.read({"years": 2}))
    baselines.simple(piece, Clock())
    strategy.searched(piece, Clock())
    what_ifs.what_ifs((piece, pins, False), Clock())


def plan(problem: RenewalProblem, executor: Executor) -> Plan:
    settings, exact = problem.settings, problem.settings.method == "auto"
    with executor.stage("baselines", "Planning by the simple rules"):
        network = Network(sections_of(problem), settings, executor)
        batches = network.map(
            baselines.simple, each_ms=0.15, until=0.05, message="The simple rules"
        )
        simple = {name: joined([batch[name] for batch in batches]) for name in baselines.NAMES}
        if exact:
            strategies = _strategies(network)
            simple["strategy"] = strategies.plans
    with executor.search(settings.time_limit):
        if exact:
            alone = _optimum(network, list(simple.values()))
            found = _within(problem.budget, network, alone, list(simple.values()))
        else:
            strategies = _strategies(network)
            found = Found(strategies.plans)
    with executor.stage("baselines", "Working out the what-ifs"):
        proven = exact and not executor.stopped_early
        margins = network.map(
            what_ifs.what_ifs,
            (alone.renewed if exact else strategies.renewed,),
            (proven,),
            each_ms=1.3,
            until=0.95,
            message="The what-ifs",
        )
    with executor.stage("writing", "Merging the sections"):
        return merge(problem, network.sections, found, simple, strategies, np.vstack(margins))


def _strategies(network: Network) -> Strategies:
    def search(some: Network) -> Strategies:
        each_ms = 6 if network.settings.search == "exhaustive" else 0.5
        message = "Searching the strategies"
        return joined(some.map(strategy.searched, each_ms=each_ms, until=0.3, message=message))

    if not network.settings.catalogue:
        return search(network)
    samples, like = np.unique(strategy.catalogue(network.sections), return_inverse=True)
    known = search(replace(network, sections=network.sections.take(samples)))
    copies = known.variant[like], known.parameters[like]
    found = joined(
        network.map(strategy.copied, copies, each_ms=0.15, until=0.35, message="Copying strategies")
    )
    found.simulations[samples] += known.simulations
    return found


def _optimum(network: Network, simple: list[Plans]) -> Solved:
    cheapest = np.argmin([plans.cost for plans in simple], axis=0)
    start = np.choose(cheapest[:, None], [plans.renewed for plans in simple])
    unpriced = np.zeros(network.settings.years), np.full(network.settings.years, np.inf)
    message = "Finding each section's optimum"
    return joined(
        network.map(optimum.solve, (start,), unpriced, each_ms=0.5, until=0.5, message=message)
    )


def _within(budget: Floats, network: Network, alone: Solved, simple: list[Plans]) -> Found:
    if np.isinf(budget).all():
        return Found(alone.plans, math.fsum(alone.bound))
    search = BudgetSearch(network, budget, alone)
    search.run()
    for plans in simple:
        search.offer(plans)
    return Found(search.best, search.bound, search.prices)
