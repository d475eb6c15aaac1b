"""Split into lines, plan each by the policies and then by the method, share capacity, and merge."""

import numpy as np

from permway.core.planner import Plan
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.optimize.rounds import first_incumbent
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.results.tables import Found, merge
from permway.planners.tamping.solve import auto, baselines, pieces, policies, searches
from permway.planners.tamping.solve.milp import paper
from permway.planners.tamping.solve.searches import State
from permway.railway.geometry.decay import Decay


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by planning one segment."""
    one, row, yes = np.ones(1), np.ones((1, 1)), np.ones((1, 1), bool)
    decay, ends = Decay(one, one, one, one, one, one, np.ones(1, np.int64)), np.arange(2)
    line = Network(decay, ends, ~yes[0], ~yes[0], one, one, yes, ~yes, ends, row, row, one, one)
    state = State(line, first_incumbent(line, policies.age(line)), target_gap=0.0, size=1)
    searches.first(searches.better_plan(state, Clock(), sweeps=1), Clock(), sweeps=1)


def plan(problem: TampingProblem, executor: Executor) -> Plan:
    settings = problem.settings
    with executor.stage("baselines", "Planning by the simple rules"):
        network, block_of = pieces.network(problem)
        simple = baselines.simple_plans(network, executor)
    with executor.search(settings.time_limit):
        if settings.method == "auto":
            found = auto.solve(problem, network, simple, executor)
        elif settings.method == "milp":
            start = network.best_of(*simple.values())[block_of]
            found = paper.solve(problem, start, block_of, executor)
        else:
            found = Found(simple[settings.method])
    with executor.stage("writing", "Merging the lines"):
        return merge(problem, network, block_of, found, simple)
