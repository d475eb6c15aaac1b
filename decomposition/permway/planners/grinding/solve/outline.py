"""Run the policy month by month, then the other policies on the same draws, and merge."""

from typing import get_args

import pandas as pd

from permway.core.planner import Plan
from permway.execution.executor import Executor
from permway.planners.grinding.inputs import SQUATS, GrindingSettings, Policy
from permway.planners.grinding.problem import draws
from permway.planners.grinding.problem.model import State, network_of
from permway.planners.grinding.problem.prepare import GrindingProblem, prepare
from permway.planners.grinding.results.tables import merge
from permway.planners.grinding.solve import policies
from permway.planners.grinding.solve.decisions import schedules
from permway.tables.reader import read_table
from permway.tables.sources import Source


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, on two squats that need them all."""
    squats = Source("squats", b"line,km,length_mm\nA,1,45\nA,6,45")
    settings = {"months": 2, "starts": 1, "joint": True, "horizon_months": 1}
    problem = prepare({"squats": read_table(SQUATS, squats)}, GrindingSettings.read(settings))
    plan(problem, Executor())
    # The one that `max_sections` needs, which as a setting would load Pyomo too.
    network = network_of(problem, problem.squats.assign(month=-1))
    schedules.alternatives(network.outlook(), State(network).rails().take(0, 1), 0, 1, 1, 10)


def plan(problem: GrindingProblem, executor: Executor) -> Plan:
    settings = problem.settings
    both = pd.concat([problem.squats, draws.new_squats(problem.sections, settings)])
    squats = both.sort_values(["section", "km"], kind="stable", ignore_index=True)
    network = network_of(problem, squats)
    others = [name for name in get_args(Policy) if name != settings.policy and settings.months > 1]
    share = 0.95 / (1 + len(others))
    with executor.search(settings.time_limit):
        histories = {settings.policy: policies.follow(network, executor, (0.0, share))}
    for number, policy in enumerate(others, 1):
        with executor.stage("baselines", f"Following the policy {policy}"):
            shares = number * share, (number + 1) * share
            if history := policies.rival(network, policy, executor, shares):
                histories[policy] = history
    with executor.stage("writing", "Merging the lines"):
        return merge(problem, network, squats, histories, others)
