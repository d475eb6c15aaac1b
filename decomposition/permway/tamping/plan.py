"""Split into lines, plan each by the policies and then by the method, share capacity, and merge."""

import numpy as np

from permway.geometry.decay import Decay
from permway.planner import Plan
from permway.search.clock import Clock
from permway.search.executor import Executor
from permway.tamping import auto, baselines, paper, pieces, policies, rounds
from permway.tamping.merge import Found, merge
from permway.tamping.model import Network
from permway.tamping.problem import TampingProblem
from permway.tamping.rounds import Standing


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, by planning one segment."""
    one, row, yes = np.ones(1), np.ones((1, 1)), np.ones((1, 1), bool)
    decay, ends = Decay(one, one, one, one, one, one, np.ones(1, np.int64)), np.arange(2)
    line = Network(decay, ends, ~yes[0], ~yes[0], one, one, yes, ~yes, ends, row, row, one, one)
    standing = Standing(line, policies.age(line), gap=0.0, seed=0)
    rounds.first(rounds.better_plan(standing, Clock(), sweeps=1), Clock(), sweeps=1)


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
