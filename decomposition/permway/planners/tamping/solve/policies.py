"""The paper's greedy and age policies (sections 4.1 and 4.2), and the thresholds that they use."""

import numpy as np

from permway.arrays import Flags, Floats
from permway.execution.compiled import kernel
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.lagrangian.subgradient import Thresholds


def thresholds(line: Network) -> Thresholds:
    allowed = np.repeat(line.allowed, np.diff(line.first_segment), axis=0)
    return Thresholds(line.decay.highest_mm(allowed), line.decay.highest_mm(np.zeros_like(allowed)))


@kernel
def _follow(line: Network, savable_mm: Floats, aged_mm: Floats, tamped: Flags) -> None:
    """Add to `tamped` what is due and, on each occasion, what has reached `aged_mm`."""
    decay, (blocks, steps) = line.decay, tamped.shape
    sd_mm, aged = decay.sd_mm.copy(), line.curve.copy()
    for step in range(steps):
        occasion = False
        for block in range(blocks):
            aged[block] = False
            for segment in range(line.first_segment[block], line.first_segment[block + 1]):
                grown = sd_mm[segment] * decay.factor[segment] + decay.rise_mm[segment]
                due = grown > savable_mm[segment, step + 1]
                tamped[block, step] |= due and line.allowed[block, step]
                aged[block] |= sd_mm[segment] >= aged_mm[segment] and line.allowed[block, step]
            occasion |= tamped[block, step]
        for block in range(blocks if occasion else 0):
            tamped[block, step] |= aged[block]
            if line.curve[block] and tamped[block, step]:
                tamped[block - line.joined[block], step] = True
                tamped[block + (block + 1 < blocks and line.joined[block + 1]), step] = True
        for block in range(blocks):
            for segment in range(line.first_segment[block], line.first_segment[block + 1]):
                sd = sd_mm[segment]
                if tamped[block, step]:
                    sd = min(
                        sd, max(0.0, (1 - decay.slope[segment]) * sd - decay.offset_mm[segment])
                    )
                sd_mm[segment] = sd * decay.factor[segment] + decay.rise_mm[segment]


def greedy(line: Network, start: Flags | None = None, limits: Thresholds | None = None) -> Flags:
    """Tamp each segment at the last step that still holds its limit, on top of `start`."""
    tamped = line.forced.copy() if start is None else line.forced | start
    _follow(
        line,
        (limits or thresholds(line)).savable_mm,
        np.full_like(line.decay.sd_mm, np.inf),
        tamped,
    )
    return tamped


def age(line: Network) -> Flags:
    """On each occasion also tamp what has under eta steps of life left, with the best eta."""
    decay, savable_mm = line.decay, thresholds(line).savable_mm
    best, least, aged_mm = line.forced, np.inf, decay.limit_mm
    for _ in range(line.steps):
        tamped = line.forced.copy()
        _follow(line, savable_mm, aged_mm, tamped)
        if (cost := line.cost(tamped)) < least:
            best, least = tamped, cost
        aged_mm = (aged_mm - decay.rise_mm) / decay.factor
    return best
