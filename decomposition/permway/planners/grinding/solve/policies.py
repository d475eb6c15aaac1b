"""Follows a policy over the whole network, line by line where nothing ties the lines together."""

from itertools import pairwise

import numpy as np

from permway.arrays import Bits
from permway.execution.clock import Clock
from permway.execution.executor import Executor, Within
from permway.planners.grinding.problem.model import Network
from permway.planners.grinding.solve import closed_loop, cycles
from permway.planners.grinding.solve.solution import History

# These guess the time of a line's month. The fixed policy grinds far more than the others.
_MONTH_SECONDS, _SQUAT_SECONDS, _FIXED_SQUAT_SECONDS = 1e-3, 6e-6, 2e-5
# Every piece must still go through all its months when time is up, which takes a few milliseconds
# for each. So the lines are grouped, into no more pieces than keep both of these.
_MOST_PIECES, _MOST_PIECE_MONTHS = 250, 800


def follow(
    network: Network, executor: Executor, start: Bits | None = None, *, is_baseline: bool = False
) -> History | None:
    """Some lines run all their months as one piece, unless a month's decision, or its
    grinders, span the lines. A lone long line goes month by month, and has pieces within each.

    Only a baseline gives None, which it does if time runs out.
    """
    settings, actions = network.settings, start
    with executor.progress.equal_parts(2 if settings.policy == "cyclic" else 1):
        if not settings.decides_each_month:
            actions = cycles.calendar(network, executor, start)
        decides_together = settings.max_sections is not None or settings.method == "pattern_search"
        shares_grinders = settings.grinders is not None and settings.grinders < len(network.lines)
        is_long = len(network.squats.section) >= closed_loop.LONG_LINE_SQUATS
        is_split = is_long and len(network.lines) == 1
        if is_split or shares_grinders or (decides_together and settings.decides_each_month):
            return closed_loop.run(network, actions, executor, is_baseline=is_baseline)
        count = min(len(network.lines), _MOST_PIECES, _MOST_PIECE_MONTHS // settings.months)
        first_lines = np.linspace(0, len(network.lines), count + 1).astype(int).tolist()
        parts = [network.part(*ends) for ends in pairwise(first_lines)]
        own_sections = pairwise(network.sections.line.searchsorted(first_lines))
        pieces = [
            (part, None if actions is None else actions[first:end], is_baseline)
            for part, (first, end) in zip(parts, own_sections, strict=True)
        ]
        each = _FIXED_SQUAT_SECONDS if settings.policy == "fixed" else _SQUAT_SECONDS
        each *= closed_loop.JOINT_SLOWDOWN if settings.joint else 1
        a_month = [_MONTH_SECONDS * len(p.lines) + each * len(p.squats.section) for p in parts]
        seconds = [settings.months * own for own in a_month]
        message = f"Planning the lines by the policy {settings.policy}"
        found = executor.map(_follow_part, pieces, seconds=seconds, message=message)
    finished = [history for history in found if history]
    return History.joined(finished, first_lines[:-1]) if len(finished) == count else None


def _follow_part(piece: tuple[Network, Bits | None, bool], clock: Clock) -> History | None:
    network, actions, is_baseline = piece
    return closed_loop.run(network, actions, Within(clock), is_baseline=is_baseline)
