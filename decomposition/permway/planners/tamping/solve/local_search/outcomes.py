"""What each of a block's subsets leads to: a passed limit, a debt, and changes of the old plan.

`replanning.py` says what a subset is.
"""

import math

from permway.arrays import Flags, Floats
from permway.execution.compiled import inline_kernel
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.local_search.records import FIXED, FREE, Move, Scratch
from permway.railway.geometry.decay import SPARE_MM
from permway.railway.geometry.decay_kernels import growth_over, tamped_mm

_NO_LIMIT_MM = 1e300
_BROKEN_MM = 1e301  # It marks a schedule that has passed a limit, and is over even no limit.


@inline_kernel
def _excess_mm(sd_mm: float, limit_mm: float, factor: float, rise_mm: float, steps: int) -> float:
    """The sum of the excess at the ends of the last so many steps, which end with this condition.

    It takes each of them to have grown as the last did, which is exact for linear growth.
    """
    over_mm, growth_mm = sd_mm - limit_mm, sd_mm - (sd_mm - rise_mm) / factor
    count = steps if over_mm >= steps * growth_mm else math.ceil(over_mm / growth_mm)
    return count * (over_mm - growth_mm * (count - 1) / 2)


@inline_kernel
def _follow_segment(
    network: Network, tamped: Flags, segment: int, move: Move, scratch: Scratch, own: Floats
) -> None:
    """Leave in `scratch.sd_mm` the segment's condition at the end under each subset. `tamped` is
    its block's row. A subset under which it passes its limit costs infinitely much, or its excess.

    It follows the condition under every subset at once, and each free step doubles their number. A
    condition only grows between tampings, so it is tested just before each, and at the end.
    """
    decay, sd_mm, is_soft = network.decay, scratch.sd_mm, scratch.excess_cost > 0
    slope, offset_mm = decay.slope[segment], decay.offset_mm[segment]
    sd_mm[0], subsets, now = decay.sd_mm[segment], 1, 0
    for place in range(len(move.occasions) + 1):
        is_end = place == len(move.occasions)
        step = len(move.role) if is_end else move.occasions[place]
        if not is_end and move.role[step] == FIXED and not tamped[step]:
            continue
        factor, rise = growth_over(step - now, decay.factor[segment], decay.rise_mm[segment])
        limit_mm = decay.limit_mm[segment] + SPARE_MM
        for subset in range(subsets if is_soft else 0):
            grown_mm = sd_mm[subset] * factor + rise
            if grown_mm > limit_mm:
                excess_mm = _excess_mm(
                    grown_mm, limit_mm, decay.factor[segment], decay.rise_mm[segment], step - now
                )
                cost = scratch.excess_cost * network.stakes.km_days[segment] * excess_mm
                # The later free steps are the higher bits, and cannot undo this excess.
                for same in range(subset, 1 << len(move.free), subsets):
                    own[same] += cost
        limit_mm = limit_mm if step >= decay.from_step[segment] and not is_soft else _NO_LIMIT_MM
        if is_end:
            for subset in range(subsets):
                sd_mm[subset] = sd_mm[subset] * factor + rise
                if sd_mm[subset] > limit_mm:
                    scratch.block_cost[subset] = math.inf
            break
        # A fixed step has no bit, so there the tamped condition overwrites the untamped one.
        step_bit = subsets if move.role[step] == FREE else 0
        for subset in range(subsets):
            grown_mm = sd_mm[subset] * factor + rise
            after_mm = tamped_mm(grown_mm, slope, offset_mm)
            sd_mm[subset] = _BROKEN_MM if grown_mm > limit_mm else grown_mm
            sd_mm[subset + step_bit] = _BROKEN_MM if grown_mm > limit_mm else after_mm
        subsets, now = subsets + step_bit, step


@inline_kernel
def _cost_changes(
    network: Network, tamped: Flags, block: int, move: Move, scratch: Scratch, own: Floats
) -> None:
    """Set `own` [subset] to the cost of the block's changes, as `Changes` counts them."""
    cost, previous, with_count = network.changes
    span, count, subsets = previous.shape[1], scratch.tampings, 1
    own[0], count[0] = 0.0, 0
    for step in move.occasions:
        is_free, in_span = move.role[step] == FREE, step < span
        if is_free or tamped[block, step]:
            saved = cost * previous[block, step] if in_span else 0.0
            step_bit = subsets if is_free else 0
            for subset in range(subsets):
                own[subset + step_bit] = own[subset] - saved
                count[subset + step_bit] = count[subset] + in_span
            subsets += step_bit
    for before in range(with_count.shape[1]):
        for subset in range(subsets if with_count[block, before] else 0):
            own[subset] += cost * with_count[block, before] * max(before, count[subset])


@inline_kernel
def cost_outcomes(
    network: Network, tamped: Flags, block: int, place: int, move: Move, scratch: Scratch
) -> None:
    """Add to the block's cost for each subset what that leads to: a passed limit, a debt, changes.

    `place` is the block's in its stretch.
    """
    has_own, subsets, stakes = len(scratch.own_cost) > 0, 1 << len(move.free), network.stakes
    own, debt = scratch.own_cost[place] if has_own else scratch.debt, scratch.debt
    if has_own:
        _cost_changes(network, tamped, block, move, scratch, own)
    past = network.first_segment[block + 1]
    for segment in range(network.first_segment[block], past):
        _follow_segment(network, tamped[block], segment, move, scratch, own)
        if not has_own:
            continue
        per_mm, fresh_mm = stakes.debt_per_mm[segment], stakes.fresh_mm[segment]
        if stakes.begins_place[segment]:
            debt[:subsets] = 0.0
        for subset in range(subsets if per_mm > 0 else 0):
            debt[subset] = max(debt[subset], per_mm * (scratch.sd_mm[subset] - fresh_mm))
        if segment + 1 == past or stakes.begins_place[segment + 1]:
            for subset in range(subsets):
                own[subset] += debt[subset]
    for subset in range(subsets if has_own else 0):
        scratch.block_cost[subset] += own[subset]
