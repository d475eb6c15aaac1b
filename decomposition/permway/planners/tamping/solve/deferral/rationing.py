"""The rule for too little money or capacity: the worst track goes first, and the rest waits.

It searches nothing, and its plan always fits if the booked work does.
"""

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel
from permway.planners.tamping.problem.model import Network
from permway.railway.geometry.decay import SPARE_MM
from permway.railway.geometry.decay_kernels import next_mm

_SPARE_KM = 1e-9  # It keeps rounding error from deciding whether a length fits.


@inline_kernel
def _take_if_room(
    network: Network, tamped: Flags, block: int, line: int, step: int, is_new: bool, left: Floats
) -> bool:
    """Tamp the block and what it draws in, if `left` [resource] has room for what that adds.

    `is_new` says that the line has no occasion in the step yet.
    """
    joined, is_curve, funds = network.joined, network.curve[block], network.funds
    has_next = block + 1 < len(joined) and joined[block + 1]
    first, past = block - int(is_curve and joined[block]), block + 1 + int(is_curve and has_next)
    km, cost = 0.0, network.occasion_cost[line, step] * is_new
    runs = int(not (joined[first] and tamped[first - 1, step]))
    for other in range(first, min(past + 1, len(joined))):
        if not tamped[other, step] and other < past:
            km += network.km[other]
            cost += network.block_cost[other] * network.cost_factor[line, step]
        elif tamped[other, step] and (other < past or joined[other]):
            runs -= not (joined[other] and tamped[other - 1, step])  # Its run joins this one.
    money_km = funds.km_per_cost[step] * (cost + runs * network.run_cost[step])
    year = len(network.run_cost) + funds.year_of[step]
    if km > left[step] + _SPARE_KM:
        return False
    if len(funds.budget_km):
        if money_km > left[year] + funds.tolerance_km[funds.year_of[step]] / 2:
            return False
        left[year] -= money_km
    left[step] -= km
    tamped[first:past, step] = True
    return True


@kernel
def _follow_rule(
    network: Network, wanted: Flags, tamped: Flags, left: Floats, line_of: Ints
) -> None:
    """Add to `tamped` [block, step], step by step. A block asks for a step if it is `wanted` then,
    or if it would be over a limit at the step's end. The highest share of its limit goes first.
    """
    decay, first, (blocks, steps) = network.decay, network.first_segment, tamped.shape
    sd_mm, urgency = decay.sd_mm.copy(), np.zeros(blocks)
    for step in range(steps):
        asks, has_occasion = np.zeros(blocks, np.bool_), np.zeros(line_of[-1] + 1, np.bool_)
        for block in range(blocks):
            has_occasion[line_of[block]] |= tamped[block, step]
            is_over, urgency[block] = False, 0.0
            for segment in range(first[block], first[block + 1]):
                grown_mm = next_mm(decay, segment, sd_mm[segment], False)
                limit_mm = decay.limit_mm[segment] + SPARE_MM
                is_over |= grown_mm > limit_mm
                urgency[block] = max(urgency[block], grown_mm / limit_mm)
            is_free = network.allowed[block, step] and not tamped[block, step]
            asks[block] = is_free and (is_over or wanted[block, step])
        asking = np.nonzero(asks)[0]
        for block in asking[np.argsort(-urgency[asking], kind="mergesort")]:
            line = line_of[block]
            is_new = not has_occasion[line]
            has_occasion[line] |= _take_if_room(network, tamped, block, line, step, is_new, left)
        for block in range(blocks):
            for segment in range(first[block], first[block + 1]):
                sd_mm[segment] = next_mm(decay, segment, sd_mm[segment], tamped[block, step])


def ration(network: Network, wanted: Flags, kept: Flags | None = None) -> Flags:
    """The tampings that are `kept`, or else the forced ones, and as many others as there is room
    for: those that are `wanted`, and those of track that is over its limit.
    """
    tamped = (network.forced if kept is None else kept).copy()
    left = np.maximum(network.room - network.used(tamped), 0)
    _follow_rule(network, np.ascontiguousarray(wanted), tamped, left, network.line_of)
    return tamped
