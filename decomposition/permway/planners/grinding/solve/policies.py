"""Follows a policy over the whole network, line by line where nothing ties the lines together."""

from permway.arrays import Bits
from permway.execution.clock import Clock
from permway.execution.executor import Executor, Within
from permway.planners.grinding.problem.model import Network
from permway.planners.grinding.solve import closed_loop, cycles
from permway.planners.grinding.solve.solution import History

# These guess the time of a line's month. The fixed policy grinds far more than the others.
_MONTH_SECONDS, _SQUAT_SECONDS, _FIXED_SQUAT_SECONDS = 1e-3, 6e-6, 2e-5


def follow(network: Network, executor: Executor, start: Bits | None = None) -> History:
    """Each line runs all its months as one piece, unless a month's decision spans the lines."""
    settings, actions = network.settings, start
    with executor.progress.equal_parts(2 if settings.policy == "cyclic" else 1):
        if not settings.decides_each_month:
            actions = cycles.calendar(network, executor, start)
        elif settings.max_sections is not None or settings.method == "pattern_search":
            return closed_loop.run(network, actions, executor)
        lines = [network.line(number) for number in range(len(network.lines))]
        pieces = [
            (line, None if actions is None else actions[network.sections.line == number])
            for number, line in enumerate(lines)
        ]
        each = _FIXED_SQUAT_SECONDS if settings.policy == "fixed" else _SQUAT_SECONDS
        each *= closed_loop.JOINT_SLOWDOWN if settings.joint else 1
        a_month = [_MONTH_SECONDS + each * len(line.squats.section) for line in lines]
        seconds = [settings.months * own for own in a_month]
        message = f"Planning the lines by the policy {settings.policy}"
        return History.joined(executor.map(_follow_line, pieces, seconds=seconds, message=message))


def _follow_line(piece: tuple[Network, Bits | None], clock: Clock) -> History:
    return closed_loop.run(*piece, Within(clock))
