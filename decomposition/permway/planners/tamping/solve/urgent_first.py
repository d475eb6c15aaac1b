"""The age policy as an engineer would fit it to a capacity. It is a rule, and searches nothing.

Each step is filled in this order:

1. What is booked or due is tamped, even if it does not fit.
2. Lines that so have an occasion get their aged blocks, most urgent first, while there is room.
   The others are put off to the line's next occasion.
3. Where the coming steps cannot take all that falls due in them, the most urgent work is brought
   forward. A line that so gets an occasion gets its aged blocks too.

The rule is tried in a few variants, and the cheapest plan that fits is kept. A line that is cheaper
in another variant, or in the age plan itself, takes that plan if there is room for it.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.clock import Clock
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.policies import AgePlan, aged_from_mm
from permway.railway.geometry.decay_kernels import next_mm

# A variant scales the age policy's windows by one of these.
_WINDOW_SHARES = (1.0, 0.75, 0.5, 0.9, 1.1, 1.25, 1.5, 0.25, 0.0)
_ATTEMPTS = 5  # A variant whose plan does not fit is tried again, with more kept in reserve.
_SPARE_SHARE = 0.04  # Each further attempt counts on this much less of every step's capacity.
_SPARE_KM = 1e-9  # It keeps rounding error from deciding whether a length fits.
# Attempts are made whatever the clock says until they have covered so many segments times steps.
_CELLS_OFF_THE_CLOCK = 3_000_000


class _Variant(NamedTuple):
    aged_mm: Floats  # [segment]: from this condition on, it is tamped on any occasion.
    usable_km: Floats  # [step]: how much of a coming step is counted on for work that falls due.
    moves_whole_occasions: bool  # Aged blocks then count as due at their line's next occasion.


class _Track(NamedTuple):
    """The blocks at the step in hand. A step past the last stands for never."""

    sd_mm: Floats  # [segment]
    due_step: Ints  # [block]: the last step in which it can be tamped.
    aged_step: Ints  # [block]: the first step in which it is aged.
    wanted_step: Ints  # [block]: the step that the look ahead counts it in.


class _Step(NamedTuple):
    """The step that is being filled."""

    number: int
    tamped: Flags  # [block]
    room_km: Floats  # Its one element is the capacity that is left.
    # [step + 1]: how much of the work that is wanted by then the coming steps cannot take.
    excess_km: Floats


@inline_kernel
def _forecast(
    network: Network, savable_mm: Floats, aged_mm: Floats, track: _Track, block: int, now: int
) -> None:
    """Find when the block is aged and when it is due, unless a forced tamping comes first."""
    due_step = aged_step = steps = len(network.run_cost)
    for segment in range(network.first_segment[block], network.first_segment[block + 1]):
        sd_mm = track.sd_mm[segment]
        for step in range(now, min(due_step + 1, steps)):
            if network.forced[block, step]:
                break
            if sd_mm >= aged_mm[segment]:
                aged_step = min(aged_step, step)
            sd_mm = next_mm(network.decay, segment, sd_mm, False)
            if sd_mm > savable_mm[segment, step + 1] and network.allowed[block, step]:
                due_step = step
                break
    track.due_step[block], track.aged_step[block] = due_step, aged_step


@inline_kernel
def _reach(network: Network, block: int) -> range:
    """The block, and the neighbours that it draws in if it is a curve."""
    is_curve, joined = network.curve[block], network.joined
    has_next = block + 1 < len(joined) and joined[block + 1]
    return range(block - int(is_curve and joined[block]), block + 1 + int(is_curve and has_next))


@inline_kernel
def _added_km(network: Network, tamped: Flags, block: int) -> float:
    km = 0.0
    for other in _reach(network, block):
        km += 0.0 if tamped[other] else network.km[other]
    return km


@inline_kernel
def _take(network: Network, step: _Step, block: int) -> None:
    step.room_km[0] -= _added_km(network, step.tamped, block)
    for other in _reach(network, block):
        step.tamped[other] = True


@kernel
def _look_ahead(network: Network, variant: _Variant, track: _Track, step: _Step) -> None:
    """Set `wanted_step` and `excess_km`, for the blocks that the step does not have yet."""
    steps, wanted_step = len(network.run_cost), track.wanted_step
    for line in range(len(network.first_block) - 1):
        blocks, next_occasion = (
            range(network.first_block[line], network.first_block[line + 1]),
            steps,
        )
        for block in blocks:
            wanted_step[block] = steps if step.tamped[block] else track.due_step[block]
            next_occasion = min(next_occasion, track.due_step[block])
        if variant.moves_whole_occasions and next_occasion > step.number:
            for block in blocks:
                if not step.tamped[block] and track.aged_step[block] <= next_occasion:
                    wanted_step[block] = next_occasion
    # A straight counts in the first step in which it, or a curve beside it, is wanted.
    counted_step, wanted_km = wanted_step.copy(), np.zeros(steps + 1)
    for block in range(len(wanted_step)):
        for other in _reach(network, block):
            counted_step[other] = min(counted_step[other], wanted_step[block])
    for block in range(len(wanted_step)):
        wanted_km[counted_step[block]] += network.km[block]
    excess_km = 0.0
    for later in range(step.number + 1, steps):
        excess_km += wanted_km[later] - variant.usable_km[later]
        step.excess_km[later] = excess_km


@inline_kernel
def _most_excess_km(step: _Step, first: int, past: int) -> float:
    most_km = 0.0
    for later in range(first, past):
        most_km = max(most_km, step.excess_km[later])
    return most_km


@lean_kernel
def _take_if_room(network: Network, track: _Track, step: _Step, block: int, yields: bool) -> bool:
    """One that `yields` leaves room for more urgent work that must be brought forward."""
    if step.tamped[block] or not network.allowed[block, step.number]:
        return False
    km, wanted_step = _added_km(network, step.tamped, block), track.wanted_step[block]
    left_km = step.room_km[0] + _SPARE_KM - km
    if left_km < 0 or (yields and left_km < _most_excess_km(step, step.number + 1, wanted_step)):
        return False
    _take(network, step, block)
    for later in range(wanted_step, len(network.run_cost)):
        step.excess_km[later] -= km
    return True


@kernel
def _by_urgency(blocks: Ints, urgency: Ints) -> Ints:
    """The blocks in order of their `urgency` [block], which is a step. It is a counting sort."""
    places, ordered = np.zeros(urgency.max() + 2, np.int64), np.empty_like(blocks)
    for block in blocks:
        places[urgency[block] + 1] += 1
    for later in range(1, len(places)):
        places[later] += places[later - 1]
    for block in blocks:
        ordered[places[urgency[block]]] = block
        places[urgency[block]] += 1
    return ordered


@kernel
def _add_aged(network: Network, track: _Track, step: _Step, line: int) -> None:
    first, past = network.first_block[line], network.first_block[line + 1]
    aged = np.nonzero(track.aged_step[first:past] <= step.number)[0]
    for place in _by_urgency(aged, track.due_step[first:past]):
        _take_if_room(network, track, step, first + place, True)


@kernel
def _fill_step(
    network: Network, variant: _Variant, track: _Track, step: _Step, line_of: Ints
) -> None:
    """The three parts of the rule, for one step."""
    steps, has_occasion = len(network.run_cost), np.zeros(len(network.first_block) - 1, np.bool_)
    for block in range(len(line_of)):
        if network.forced[block, step.number] or track.due_step[block] == step.number:
            _take(network, step, block)
            has_occasion[line_of[block]] = True
    _look_ahead(network, variant, track, step)
    for line in range(len(has_occasion)):
        if has_occasion[line]:
            _add_aged(network, track, step, line)
    if _most_excess_km(step, step.number + 1, steps) <= _SPARE_KM:
        return
    for block in _by_urgency(np.nonzero(track.wanted_step < steps)[0], track.wanted_step):
        line = line_of[block]
        if _take_if_room(network, track, step, block, False) and not has_occasion[line]:
            has_occasion[line] = True
            _add_aged(network, track, step, line)
        if step.room_km[0] <= _SPARE_KM:
            return
        if _most_excess_km(step, track.wanted_step[block], steps) <= _SPARE_KM:
            return


@kernel
def _follow_rule(network: Network, savable_mm: Floats, variant: _Variant, line_of: Ints) -> Flags:
    """The plan `tamped[step, block]`. It keeps the limits, and may still pass the capacity."""
    blocks, steps = network.allowed.shape
    tamped = np.zeros((steps, blocks), np.bool_)
    sd_mm, unset = network.decay.sd_mm.copy(), np.zeros(blocks, np.int64)
    track = _Track(sd_mm, unset.copy(), unset.copy(), unset.copy())
    for now in range(steps):
        for block in range(blocks):
            if now == 0 or tamped[now - 1, block]:
                _forecast(network, savable_mm, variant.aged_mm, track, block, now)
        step = _Step(now, tamped[now], np.full(1, network.capacity_km[now]), np.zeros(steps + 1))
        _fill_step(network, variant, track, step, line_of)
        for block in range(blocks):
            for segment in range(network.first_segment[block], network.first_segment[block + 1]):
                sd_mm[segment] = next_mm(network.decay, segment, sd_mm[segment], tamped[now, block])
    return tamped


def _attempts(network: Network, window_steps: Ints) -> Iterator[Flags]:
    """Each variant's plans. What a step lacked in one attempt is kept in reserve in the next."""
    savable_mm = network.savable_mm()
    open_km = np.where(network.allowed.any(axis=0), network.capacity_km, 0.0)
    forced_km = network.used_km(network.forced)
    for share, moves_whole in itertools.product(_WINDOW_SHARES, (False, True)):
        aged_mm = aged_from_mm(network, np.ceil(share * window_steps).astype(np.int64))
        reserve_km = forced_km
        for attempt in range(_ATTEMPTS):
            usable_km = (1 - attempt * _SPARE_SHARE) * open_km - reserve_km
            variant = _Variant(aged_mm, usable_km, moves_whole)
            tamped = _follow_rule(network, savable_mm, variant, network.line_of).T.copy()
            yield tamped
            if not (lacking_km := network.lacking_km(tamped)).any():
                break
            reserve_km = reserve_km + lacking_km


def _by_line(network: Network, tamped: Flags) -> tuple[Floats, Floats]:
    """Each line's cost, and its kilometres [line, step]."""
    blocks, steps = np.nonzero(tamped)
    lines, used_km = network.line_of[blocks], np.zeros(network.cost_factor.shape)
    np.add.at(used_km, (lines, steps), network.km[blocks])
    costs = network.block_cost[blocks] * network.cost_factor[lines, steps]
    costs += network.run_cost[steps] * network.run_starts(tamped)[blocks, steps]
    occasion_costs = (network.occasion_cost * (used_km > 0)).sum(axis=1)
    spent = np.bincount(lines, costs, network.lines) + occasion_costs
    return spent + network.line_costs_besides(tamped), used_km


def _with_cheaper_lines(network: Network, tamped: Flags, other: Flags) -> Flags:
    """Take each line of the other plan that is cheaper and has room, the largest saving first."""
    (costs, used_km), (other_costs, other_km) = _by_line(network, tamped), _by_line(network, other)
    room_km, mixed = network.capacity_km - used_km.sum(axis=0), tamped.copy()
    for line in np.argsort(other_costs - costs, kind="stable")[: (other_costs < costs).sum()]:
        added_km = other_km[line] - used_km[line]
        if (added_km <= np.maximum(room_km, 0) + _SPARE_KM).all():
            room_km -= added_km
            mixed[network.blocks(line)] = other[network.blocks(line)]
    return mixed


def fit_age_plan(network: Network, age: AgePlan, clock: Clock) -> Flags:
    """The best plan of the attempts that there is time for, and there is always one.

    It keeps the limits, curves and pins. If none fits, it is the one that lacks least.
    """
    best, cells = age.tamped, len(network.decay.sd_mm) * network.steps
    for made, tamped in enumerate(_attempts(network, age.window_steps), start=1):
        tamped = _with_cheaper_lines(network, tamped, age.tamped)
        mixes = (
            _with_cheaper_lines(network, best, tamped),
            _with_cheaper_lines(network, tamped, best),
        )
        best = network.best_of(*mixes)
        if made * cells > _CELLS_OFF_THE_CLOCK and clock.expired():
            break
    return best
