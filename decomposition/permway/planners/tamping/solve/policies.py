"""The paper's greedy and age policies (sections 4.1 and 4.2). Neither heeds the capacity.

docs/tamping.md names the paper. A line's age window is the paper's eta, less one: on an occasion
the policy also tamps whatever would reach its limit within that many steps.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.clock import Clock
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.tamping.problem.model import Network
from permway.railway.geometry.decay import Decay
from permway.railway.geometry.decay_kernels import next_mm

_SAME_COST_SHARE = 1e-12  # Costs that differ by less than this share differ by rounding error.
_FIRST_WINDOWS = (0, 4, 16, 64, 256)  # These few give a fair plan in a time linear in its size.


class AgePlan(NamedTuple):
    tamped: Flags  # [block, step]
    window_steps: Ints  # [line]


@inline_kernel
def _grow(decay: Decay, sd_mm: Floats, due_mm: Floats, grown_mm: Floats) -> bool:
    """Write the conditions a step later to `grown_mm`, and return whether any is over `due_mm`.

    Most steps need nothing else, and this plain loop lets the processor take several at a time.
    """
    is_any_due = False
    for segment in range(len(sd_mm)):
        grown_mm[segment] = later_mm = next_mm(decay, segment, sd_mm[segment], False)
        is_any_due |= later_mm > due_mm[segment]
    return is_any_due


@lean_kernel
def _hold_occasion(
    network: Network, line: int, step: int, is_wanted: Flags, tamped: Flags
) -> float:
    """Tamp the line's segments that are wanted, and what their curves draw in. Returns the cost."""
    first, past = network.first_block[line], network.first_block[line + 1]
    first_segment, joined = network.first_segment, network.joined
    for block in range(first, past):
        for segment in range(first_segment[block], first_segment[block + 1]):
            tamped[step, block] |= is_wanted[segment] and network.allowed[block, step]
        if network.curve[block] and tamped[step, block]:
            if joined[block]:
                tamped[step, block - 1] = True
            if block + 1 < past and joined[block + 1]:
                tamped[step, block + 1] = True
    cost: float = network.occasion_cost[line, step]
    for block in range(first, past):
        if tamped[step, block]:
            cost += network.block_cost[block] * network.cost_factor[line, step]
            cost += 0.0 if joined[block] and tamped[step, block - 1] else network.run_cost[step]
    return cost


@kernel
def _follow_policy(
    network: Network, due_mm: Floats, aged_mm: Floats, has_work: Flags, tamped: Flags
) -> tuple[Floats, Floats]:
    """Go through the steps and add to `tamped` [step, block]. Returns what each line spends, and
    each segment's condition at the end.

    A block is due in step t if a segment's grown(sd_mm) > due_mm[t]. A line has an occasion if a
    block is due, or if `has_work` [line, step] says so. A block is then also tamped if a segment's
    sd_mm >= aged_mm, or if a curve draws it in.
    """
    decay, costs = network.decay, np.zeros(len(has_work))
    sd_mm, grown_mm = decay.sd_mm.copy(), decay.sd_mm.copy()
    is_wanted = np.zeros(len(sd_mm), np.bool_)
    first, ends = network.first_segment, network.first_segment[network.first_block]
    for step in range(len(tamped)):
        is_any_due = _grow(decay, sd_mm, due_mm[step], grown_mm)
        for line in range(len(costs)):
            is_occasion = has_work[line, step]
            for segment in range(ends[line], ends[line + 1] if is_any_due else 0):
                is_wanted[segment] = grown_mm[segment] > due_mm[step, segment]
                is_occasion |= is_wanted[segment]
            if not is_occasion:
                continue
            for segment in range(ends[line], ends[line + 1]):
                is_due = is_any_due and is_wanted[segment]
                is_wanted[segment] = is_due or sd_mm[segment] >= aged_mm[segment]
            costs[line] += _hold_occasion(network, line, step, is_wanted, tamped)
            for block in range(network.first_block[line], network.first_block[line + 1]):
                if tamped[step, block]:
                    for segment in range(first[block], first[block + 1]):
                        grown_mm[segment] = next_mm(decay, segment, sd_mm[segment], True)
        sd_mm, grown_mm = grown_mm, sd_mm
    return costs, sd_mm


class Policies:
    """Both policies on one network. They add to the tampings `start`, and to those forced."""

    def __init__(self, network: Network, start: Flags | None = None) -> None:
        self._network = network
        fixed = network.forced if start is None else network.forced | start
        self._fixed = fixed.T.copy()
        self._has_work = np.logical_or.reduceat(fixed, network.first_block[:-1]).copy()
        may_tamp = np.repeat(network.allowed, np.diff(network.first_segment), axis=0)
        self._due_mm = np.where(may_tamp, network.savable_mm()[:, 1:], np.inf).T.copy()

    def _follow(self, aged_mm: Floats) -> tuple[Flags, Floats]:
        """The plan, and each line's cost."""
        tamped = self._fixed.copy()
        spent, end_mm = _follow_policy(self._network, self._due_mm, aged_mm, self._has_work, tamped)
        return tamped.T, spent + self._network.line_costs_besides(tamped.T, end_mm)

    def greedy(self) -> Flags:
        return self._follow(np.full_like(self._network.decay.sd_mm, np.inf))[0].copy()

    def age(self, clock: Clock) -> AgePlan:
        """Try every window, and keep for each line the shortest of those that cost least.

        The first windows are tried whatever the clock says.
        """
        network, decay = self._network, self._network.decay
        aged_mm = [decay.limit_mm]
        while len(aged_mm) < network.steps:
            aged_mm.append(decay.before_growth(aged_mm[-1]))
        costs = np.full((network.steps, network.lines), np.inf)
        for window in sorted(range(network.steps), key=lambda own: own not in _FIRST_WINDOWS):
            if window not in _FIRST_WINDOWS and clock.expired():
                break
            _, costs[window] = self._follow(aged_mm[window])
        window_steps = (costs <= costs.min(axis=0) * (1 + _SAME_COST_SHARE)).argmax(axis=0)
        return AgePlan(self._follow(aged_from_mm(network, window_steps))[0].copy(), window_steps)


def aged_from_mm(network: Network, window_steps: Ints) -> Floats:
    """[segment]: the condition from which it reaches its limit within its line's window."""
    decay, aged_mm = network.decay, network.decay.limit_mm
    own_steps = np.repeat(window_steps, np.diff(network.first_segment[network.first_block]))
    for step in range(window_steps.max()):
        aged_mm = np.where(step < own_steps, decay.before_growth(aged_mm), aged_mm)
    return aged_mm


def greedy(network: Network, start: Flags | None = None) -> Flags:
    """Tamp each segment in the last step that still holds its limit.

    Given a `start` of allowed tampings, it adds to them what the limits, curves and pins need.
    """
    return Policies(network, start).greedy()
