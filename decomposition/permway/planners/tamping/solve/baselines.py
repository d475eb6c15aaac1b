"""The plans of the greedy and age policies, line by line."""

import numpy as np

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve import policies

_POLICY_SECONDS = 2e-8  # A guess for one block and step, under one of the age policy's thresholds.


def _plan_line(line: Network, _: Clock) -> dict[str, Flags]:
    """The policies are the yardstick and the fallback, so no clock cuts them short."""
    return {"greedy": policies.greedy(line), "age": policies.age(line)}


def plan_by_policies(network: Network, executor: Executor) -> dict[str, Flags]:
    """Each policy's plan for the whole network, by the policy's name."""
    lines = network.each_line()
    seconds = [_POLICY_SECONDS * line.cells * line.steps for line in lines]
    by_line = executor.map(_plan_line, lines, seconds=seconds, message="The policies")
    return {name: np.vstack([plans[name] for plans in by_line]) for name in by_line[0]}
