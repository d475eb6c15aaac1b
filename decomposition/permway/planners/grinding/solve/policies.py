"""Following a policy over the whole network: line by line where it can be."""

from dataclasses import replace

from permway.execution.executor import Executor
from permway.planners.grinding.inputs import Policy
from permway.planners.grinding.problem.model import Network
from permway.planners.grinding.solve import closed_loop, cycles
from permway.planners.grinding.solve.closed_loop import History


def follow(network: Network, executor: Executor, shares: tuple[float, float]) -> History:
    """Where nothing ties the lines together, each runs all its months as one piece."""
    settings, calendar = network.settings, None
    if settings.policy in ("cyclic", "fixed"):
        calendar = cycles.calendar(network, executor, (3 * shares[0] + shares[1]) / 4)
    elif settings.max_sections is not None or settings.method == "pattern_search":
        return closed_loop.run(network, None, executor, shares)
    lines = [
        (
            network.line(number),
            None if calendar is None else calendar[network.sections.line == number],
        )
        for number in range(len(network.lines))
    ]
    each = (2e-5 if settings.policy == "fixed" else 6e-6) * (3 if settings.joint else 1)
    seconds = [settings.months * (1e-3 + each * len(line.squats.section)) for line, _ in lines]
    message = f"Planning the lines by the policy {settings.policy}"
    return History.joined(
        executor.map(
            closed_loop.as_a_piece, lines, seconds=seconds, until=shares[1], message=message
        )
    )


def rival(
    network: Network, policy: Policy, executor: Executor, shares: tuple[float, float]
) -> History | None:
    """Another policy on the same draws. None if a stop cuts it short, which would be unfair."""
    if executor.expired():
        return None
    settings = network.settings.model_copy(update={"policy": policy, "method": "auto"})
    history = follow(replace(network, settings=settings), executor, shares)
    return None if executor.expired() else history
