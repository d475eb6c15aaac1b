"""The paper's greedy and age policies (sections 4.1 and 4.2). Neither heeds the capacity.

docs/tamping.md names the paper.
"""

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.compiled import inline_kernel, lean_kernel
from permway.planners.tamping.problem.model import Network
from permway.railway.geometry.decay import Decay


# This is this file's copy of `Decay.tamped` and `Decay.grown`. numba cannot call those methods,
# and its cache would not see a change in another file. test_decay.py ties them together.
@inline_kernel
def _next_mm(decay: Decay, segment: int, sd_mm: float, is_tamped: bool) -> float:
    if is_tamped:
        sd_mm = min(sd_mm, max(0.0, (1 - decay.slope[segment]) * sd_mm - decay.offset_mm[segment]))
    return float(sd_mm * decay.factor[segment] + decay.rise_mm[segment])


@lean_kernel
def _follow_policy(
    line: Network, savable_mm: Floats, aged_mm: Floats, sd_mm: Floats, tamped: Flags
) -> None:
    """Go through the steps, add to `tamped` [block, step], and move `sd_mm` [segment] on in place.

    A block is due in step t if a segment's grown(sd_mm) > savable_mm[t + 1]. In a step with any
    tamping, a block is also tamped if a segment's sd_mm >= aged_mm, or if a curve draws it in.
    """
    (blocks, steps), first = tamped.shape, line.first_segment
    for step in range(steps):
        is_occasion = False
        for block in range(blocks):
            for segment in range(first[block], first[block + 1]):
                skipped_mm = _next_mm(line.decay, segment, sd_mm[segment], False)
                is_due = skipped_mm > savable_mm[segment, step + 1]
                tamped[block, step] |= is_due and line.allowed[block, step]
            is_occasion |= tamped[block, step]
        for block in range(blocks if is_occasion else 0):
            for segment in range(first[block], first[block + 1]):
                is_aged = sd_mm[segment] >= aged_mm[segment]
                tamped[block, step] |= is_aged and line.allowed[block, step]
            if line.curve[block] and tamped[block, step]:
                if line.joined[block]:
                    tamped[block - 1, step] = True
                if block + 1 < blocks and line.joined[block + 1]:
                    tamped[block + 1, step] = True
        for block in range(blocks):
            for segment in range(first[block], first[block + 1]):
                sd_mm[segment] = _next_mm(line.decay, segment, sd_mm[segment], tamped[block, step])


def greedy(line: Network, start: Flags | None = None) -> Flags:
    """Tamp each segment in the last step that still holds its limit.

    Given a `start` of allowed tampings, it adds to them what the limits, curves and pins need.
    """
    tamped = line.forced.copy() if start is None else line.forced | start
    never_mm = np.full_like(line.decay.sd_mm, np.inf)
    _follow_policy(line, line.savable_mm(), never_mm, line.decay.sd_mm.copy(), tamped)
    return tamped


def age(line: Network) -> Flags:
    """On each occasion, also tamp whatever would reach its limit within some number of steps.

    Every such number, the paper's eta, is tried, and the cheapest plan is kept.
    """
    decay, savable_mm, aged_mm = line.decay, line.savable_mm(), line.decay.limit_mm
    best, least = line.forced, np.inf
    for _ in range(line.steps):
        tamped = line.forced.copy()
        _follow_policy(line, savable_mm, aged_mm, decay.sd_mm.copy(), tamped)
        if (cost := line.cost(tamped)) < least:
            best, least = tamped, cost
        aged_mm = decay.before_growth(aged_mm)
    return best
