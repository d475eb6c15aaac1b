"""The baselines: the other policies, followed on the same draws."""

from dataclasses import replace
from typing import get_args

from permway.execution.executor import Executor
from permway.planners.grinding.inputs import GrindingSettings, Policy
from permway.planners.grinding.problem.model import Network
from permway.planners.grinding.solve import policies
from permway.planners.grinding.solve.solution import History


def other_policies(settings: GrindingSettings) -> list[Policy]:
    """A plan of one month has none, since a policy shows its worth only over time."""
    return [name for name in get_args(Policy) if name != settings.policy and settings.months > 1]


def follow(network: Network, policy: Policy, executor: Executor) -> History | None:
    """None if a stop cuts the policy short, since the comparison would then be unfair."""
    with executor.stage("baselines", f"Following the policy {policy}"):
        if executor.expired():
            return None
        settings = network.settings.model_copy(update={"policy": policy, "method": "auto"})
        history = policies.follow(replace(network, settings=settings), executor)
        return None if executor.expired() else history
