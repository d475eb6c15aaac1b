"""The plans of the paper's two policies, line by line."""

import numpy as np

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve import policies

_POLICY_SECONDS = 2e-8  # for a block, a step and an eta


def _by_policy(line: Network, _: Clock) -> dict[str, Flags]:
    """These are the yardstick, and the fallback, so no clock cuts them short."""
    line = line.writable()
    return {"greedy": policies.greedy(line), "age": policies.age(line)}


def simple_plans(network: Network, executor: Executor) -> dict[str, Flags]:
    each = [network.line(line) for line in range(network.lines)]
    seconds = [_POLICY_SECONDS * line.allowed.size * line.steps for line in each]
    by_line = executor.map(_by_policy, each, seconds=seconds, until=0.05, message="The policies")
    return {name: np.vstack([found[name] for found in by_line]) for name in ("greedy", "age")}
