"""The baselines: the other policies, followed on the same draws."""

from dataclasses import replace

from permway.execution.executor import Executor
from permway.planners.grinding.inputs import Policy
from permway.planners.grinding.problem.model import Network
from permway.planners.grinding.solve import policies
from permway.planners.grinding.solve.solution import History

# The rule needs slots and clusters as the plan does, and must not take the plan's time for them.
SENSIBLE_RULE_SHARE = 1 / 3


def follow(network: Network, policy: Policy, executor: Executor) -> History | None:
    """None if time or a stop cuts the policy short, since the comparison would then be unfair."""
    with executor.stage("baselines", f"Following the policy {policy}"):
        if executor.expired():
            return None
        settings = network.settings.model_copy(update={"policy": policy, "method": "auto"})
        return policies.follow(replace(network, settings=settings), executor, is_baseline=True)
