"""Plan batches of sections by the simple rules and by the method, meet the budget, and merge."""

import numpy as np

from permway.core.planner import Plan
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.renewal.problem.model import Piece, Sections, sections_of
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.results.tables import Found, merge
from permway.planners.renewal.settings import RenewalSettings
from permway.planners.renewal.solve import baselines, strategy, what_ifs
from permway.planners.renewal.solve.budget import search
from permway.planners.renewal.solve.exact import optimum
from permway.planners.renewal.solve.pieces import Network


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
        simple = baselines.for_network(network)
        if exact:
            strategies = strategy.for_network(network)
            simple["strategy"] = strategies.plans
    with executor.search(settings.time_limit):
        if exact:
            alone = optimum.for_network(network, list(simple.values()))
            found = search.within(problem.budget, network, alone, list(simple.values()))
        else:
            strategies = strategy.for_network(network)
            found = Found(strategies.plans)
    with executor.stage("baselines", "Working out the what-ifs"):
        proven = exact and not executor.stopped_early
        renewed = alone.renewed if exact else strategies.renewed
        margins = what_ifs.for_network(network, renewed, proven)
    with executor.stage("writing", "Merging the sections"):
        return merge(problem, network.sections, found, simple, strategies, margins)
