"""The policies that follow a calendar: grinding at a fixed interval, and Appendix D's best one."""

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.compiled import kernel
from permway.execution.executor import Executor, piece_seed
from permway.optimize import pattern
from permway.planners.grinding.inputs import GRIND, REPLACE
from permway.planners.grinding.problem.model import Network, State
from permway.planners.grinding.solve.decisions import schedules
from permway.planners.grinding.solve.decisions.schedules import Outlook, Rails

_LONGEST_CYCLE = 40  # the most grindings between replacements that are tried


@kernel
def _follow(
    outlook: Outlook, rails: Rails, sections: Ints, cycles: Ints, months: int, most: int
) -> Bits:
    """(68), for cycles [row, (first month, period, every which action is a replacement)].

    Rail that has had its grinds is replaced instead. What is not yet allowed waits, and so does
    what finds `most` others in its month; the longest overdue go first.
    """
    found, lead = np.zeros((len(sections), months), np.uint8), rails.booked.shape[1]
    grinds, free_from = rails.grinds[sections], rails.free_from[sections]
    due, done, order = (
        cycles[:, 0].copy(),
        np.zeros(len(sections), np.int64),
        np.arange(len(sections)),
    )
    for month in range(months):
        left = most
        if most < len(sections):
            order = np.argsort(due, kind="mergesort")
        for row in order:
            if month < lead:
                action = rails.booked[sections[row], month]
            elif due[row] <= month and left:
                turn = done[row] > 0 and done[row] % cycles[row, 2] == 0
                action = REPLACE if turn or grinds[row] >= outlook.max_grinds else GRIND
                if month < free_from[row, action]:
                    continue
                due[row], done[row], left = month + cycles[row, 1], done[row] + 1, left - 1
            else:
                continue
            if action:
                found[row, month], free_from[row, action] = action, month + outlook.interval
                grinds[row] = 0 if action == REPLACE else grinds[row] + 1
    return found


class _Cycles:
    """A point is a section's first month, period, and the multiple r of (68)."""

    def __init__(self, network: Network) -> None:
        self.outlook, self.rails = network.outlook(), State(network).rails()
        self.months = max(network.settings.months, network.settings.horizon_months)

    def __call__(self, sections: Ints, points: Floats) -> Floats:
        """(65) to (67). Many points round to one cycle, which is replayed once."""
        cycles, size = _whole(points), self.months + _LONGEST_CYCLE + 2
        keys = np.ravel_multi_index(
            (sections, *cycles.T), (sections.max(initial=0) + 1, *[size] * 3)
        )
        _, firsts, same = np.unique(keys, return_index=True, return_inverse=True)
        rails, own = self.rails.take(0, len(self.rails.grinds)), sections[firsts]
        followed = _follow(self.outlook, rails, own, cycles[firsts], self.months, len(own))
        return schedules.scores(self.outlook, rails, own, followed)[same]


def _whole(points: Floats) -> Ints:
    return np.floor(points + 0.5).astype(np.int64)


def _optimised(network: Network, executor: Executor, until: float) -> Ints:
    """Each section's first month and period, and the one multiple that suits them all best."""
    settings, evaluate, count = network.settings, _Cycles(network), len(network.sections.line)
    most = min(max(settings.max_grinds + 1, 2), _LONGEST_CYCLE)
    low = np.array([settings.lead_months, 1, 2], float)
    high = np.array([evaluate.months, evaluate.months, most], float)
    region = pattern.Region(low, high, np.zeros((0, 3)), np.zeros(0), 0.5)
    random = np.random.default_rng(piece_seed(settings.seed, "cycles"))
    starts = random.uniform(low, high, (count, settings.starts, 3))
    seconds = 1e-9 * evaluate.months * (len(evaluate.rails.lengths_mm) / count + 20)
    message = "Optimising the cycles"
    ends = pattern.multi_start(
        executor, evaluate, region, starts, each_seconds=seconds, until=until, message=message
    )
    found, sections = [], np.repeat(np.arange(count), settings.starts)
    for multiple in range(most, 1, -1):
        points = np.dstack([ends.point[..., :2], np.full(starts.shape[:2], multiple)])
        scores = evaluate(sections, points.reshape(-1, 3)).reshape(count, -1, 2)
        best = pattern.Ends(points, scores).best()
        found.append((evaluate(np.arange(count), best).sum(axis=0).tolist(), best))
        if executor.expired():
            break
    return _whole(min(found, key=lambda pair: pair[0])[1])


def calendar(network: Network, executor: Executor, until: float) -> Bits:
    """[section, month], to the end of the last horizon."""
    settings, count = network.settings, len(network.sections.line)
    months = settings.months + settings.horizon_months - 1
    if settings.policy == "cyclic":
        cycles = _optimised(network, executor, until)
    else:
        cycles = np.tile([settings.lead_months, settings.fixed_months, months], (count, 1))
    most = count if settings.max_sections is None else settings.max_sections
    return _follow(
        network.outlook(), State(network).rails(), np.arange(count), cycles, months, most
    )
