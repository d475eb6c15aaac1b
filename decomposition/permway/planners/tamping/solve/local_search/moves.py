"""The moves of the local search. Read it from `search`, at the end.

A move takes a stretch of one line and gives each step a role. It then replans the free steps
exactly, and keeps the result by the rule of simulated annealing. The moves differ only in the roles
that they give: see `_shift_occasions`, `_add_occasion` and `_free_nearby_occasions`.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.local_search.congestion import Congestion
from permway.planners.tamping.solve.local_search.outcomes import cost_outcomes
from permway.planners.tamping.solve.local_search.records import (
    DROPPED,
    FIXED,
    FREE,
    IDLE,
    SPARE,
    Move,
    Plan,
    Scratch,
    Stretch,
)
from permway.planners.tamping.solve.local_search.replanning import keep, replan_stretch

# These are the chances of the kinds of move. What is left over only frees nearby occasions.
_SHIFT_CHANCE = 0.75  # A move on a whole line shifts occasions.
_SHIFT_ONE_CHANCE = 0.45  # It shifts just one. This is a part of the chance above.
_ADD_CHANCE_ON_LINE = 0.2
_ADD_CHANCE_ON_STRETCH = 0.3
# These are the chances within a shift.
_LATER_CHANCE = 0.55  # The occasions go later, and not earlier.
_DROP_CHANCE = 0.25  # The first of them gets no new step.
_SCATTER_CHANCE = 0.3  # Each goes its own distance.

_LEAST_FREE_STEPS = 2
_FREE_STEPS_SPREAD = 2  # A move frees up to this many steps fewer than the most.
_MOST_STRETCH_BLOCKS = 40.0
_STRETCH_TEMPERATURE_SHARE = 0.2  # A short stretch has less at stake than a whole line.

# Work stands for time, in units of one operation on one subset.
_BLOCK_OVERHEAD_WORK = 60  # Each pass over a block's subsets takes this much more.
_EXTRA_PASSES = 2  # A block takes a pass for each free step, and these.
_WORK_PER_STEP = 20  # A proposal takes this much for each step of the plan.
_FAILURE_SPEEDUP = 4  # A move that has no solution ends this many times sooner.


class SearchParams(NamedTuple):
    work: int  # The search ends when its moves have taken this much.
    most_free_steps: int
    whole_line_share: float  # This share of the work goes to whole lines, the rest to stretches.
    temperature: float  # A move that costs d more is kept with the chance exp(-d / temperature).
    seed: int
    excess_cost: float  # Unless it is 0, limits may be passed at this price for `Network.excess`.


@lean_kernel
def _shift_occasions(role: Ints, shifted: Ints, count: int, is_open: Flags, pinned: Flags) -> int:
    """The move that drops the `shifted` occasions, and frees an open step near each in its place.

    The line has `count` occasions. Short distances are the likeliest, and the longest is about the
    time between two occasions. Returns the number of steps that it freed.
    """
    steps, freed = len(role), 0
    distance = int(math.exp(np.random.random() ** 2 * math.log(2 + steps / count)))
    distance = distance if np.random.random() < _LATER_CHANCE else -distance
    drops_first = np.random.random() < _DROP_CHANCE
    scatters = np.random.random() < _SCATTER_CHANCE
    for step in shifted:
        if pinned[step]:
            continue
        role[step] = FREE if role[step] == FREE else DROPPED
        if scatters:
            distance = np.random.randint(-steps // count, steps // count + 1)
        target = step + distance
        while 0 <= target < steps and not is_open[target]:
            target += 1 if distance > 0 else -1
        if 0 <= target < steps and not (drops_first and step == shifted[0]):
            role[target] = FREE
            freed += 1
    return freed


@lean_kernel
def _add_occasion(role: Ints, is_open: Flags) -> tuple[int, int]:
    """The move that frees any one step if it is open. Returns it, and how many steps it freed."""
    step = np.random.randint(0, len(role))
    if is_open[step]:
        role[step] = FREE
    return step, int(is_open[step])


@lean_kernel
def _free_nearby_occasions(role: Ints, occasions: Ints, centre: int, wanted: int) -> None:
    """The move that frees the occasions nearest to a step, so tampings can pass between them.

    Noise in the distances sometimes picks farther ones. Every other move ends with this one.
    """
    noise = len(role) * np.random.random() ** 2
    for _ in range(wanted):
        nearest, least = -1, math.inf
        for step in occasions:
            distance = abs(step - centre) + noise * np.random.random()
            if role[step] == FIXED and distance < least:
                nearest, least = step, distance
        if nearest >= 0:
            role[nearest] = FREE


@inline_kernel
def _list_steps(role: Ints, least_role: int, into: Ints) -> int:
    """List the steps whose role is from `least_role` to `FREE`, and return how many there are."""
    count = 0
    for step in range(len(role)):
        if least_role <= role[step] <= FREE:
            into[count] = step
            count += 1
    return count


@lean_kernel
def _draw_move(room: Move, plan: Plan, line: int, is_whole: bool, most_free: int) -> None:
    """Pick a kind of move for the line, and let it set the roles in `room`."""
    role, is_open, pinned, freed = room.role, plan.is_open[line], plan.is_pinned[line], 0
    for step in range(len(role)):
        role[step] = FIXED if plan.blocks_tamped[line, step] else IDLE
    count = _list_steps(role, FIXED, room.occasions)
    occasions, place = room.occasions[:count], np.random.randint(0, max(1, count))
    centre, draw = occasions[place] if count else 0, np.random.random()
    if is_whole and count and draw < _SHIFT_CHANCE:
        shifted = 1 if draw < _SHIFT_ONE_CHANCE else np.random.randint(2, most_free + 1)
        freed = _shift_occasions(role, occasions[place : place + shifted], count, is_open, pinned)
    elif draw > 1 - (_ADD_CHANCE_ON_LINE if is_whole else _ADD_CHANCE_ON_STRETCH):
        centre, freed = _add_occasion(role, is_open)
    _free_nearby_occasions(role, occasions, centre, most_free - freed)


@lean_kernel
def _draw_stretch(line: int, first: int, past: int) -> Stretch:
    """A short stretch within a line's blocks. The logarithm of its length is uniform."""
    length = int(math.exp(np.random.random() * math.log(_MOST_STRETCH_BLOCKS))) + 1
    middle = np.random.randint(first, past)
    return Stretch(line, max(first, middle - length // 2), min(past, middle + (length + 1) // 2))


@kernel
def _with_totals(network: Network, tamped: Flags, used_km: Floats, scratch: Scratch) -> Plan:
    lines, steps = shape = network.cost_factor.shape
    is_open, is_pinned = np.zeros(shape, np.bool_), np.zeros(shape, np.bool_)
    plan = Plan(
        tamped, np.zeros(shape, np.int64), used_km, np.zeros(len(tamped)), is_open, is_pinned
    )
    as_it_is = Move(np.full(steps, FIXED), np.arange(steps), np.zeros(0, np.int64))
    for line in range(lines):
        for block in range(network.first_block[line], network.first_block[line + 1]):
            for step in range(steps):
                is_open[line, step] |= network.allowed[block, step]
                is_pinned[line, step] |= network.forced[block, step]
                plan.blocks_tamped[line, step] += tamped[block, step]
            if len(scratch.own_cost):
                cost_outcomes(network, tamped, block, 0, as_it_is, scratch)
                plan.own_cost[block] = scratch.own_cost[0, 0]
    return plan


@kernel
def _new_scratch(network: Network, params: SearchParams) -> Scratch:
    blocks = np.max(network.first_block[1:] - network.first_block[:-1])
    steps, subsets = len(network.run_cost), 1 << params.most_free_steps
    has_own = params.excess_cost + network.changes.cost + network.stakes.debt_per_mm.sum() > 0
    return Scratch(
        least_cost=np.zeros((blocks, subsets)),
        block_cost=np.zeros(subsets),
        sd_mm=np.zeros(subsets),
        run_cost=np.zeros(subsets),
        chosen=np.zeros(blocks, np.int64),
        price_per_km=np.zeros(steps),
        dearness=np.ones(steps),
        change_km=np.zeros(steps + len(network.funds.budget_km)),
        blocks_tamped=np.zeros(steps, np.int64),
        own_cost=np.zeros((blocks if has_own else 0, subsets)),
        debt=np.zeros(subsets),
        tampings=np.zeros(subsets, np.int64),
        excess_cost=params.excess_cost,
    )


@kernel
def search(
    network: Network, congestion: Congestion, tamped: Flags, used_km: Floats, params: SearchParams
) -> None:
    """Change `tamped` [block, step] in place by random moves, at one temperature.

    `used_km` [resource] is what it uses, and changes with it. The plan must keep the curves, the
    pins and any limits that have no price, and it still does afterwards. Only a move on a whole
    line can shift or drop an occasion, but a move on a short stretch is far quicker.
    """
    np.random.seed(params.seed)
    (lines, steps), scratch = network.cost_factor.shape, _new_scratch(network, params)
    plan = _with_totals(network, tamped, used_km, scratch)
    # Each move is a view of these arrays, which are as long as any needs.
    room = Move(np.zeros(steps, np.int64), np.zeros(steps, np.int64), np.zeros(steps, np.int64))
    least_free = max(_LEAST_FREE_STEPS, params.most_free_steps - _FREE_STEPS_SPREAD)
    spent = spent_on_whole = 0
    while spent < params.work:
        line = np.random.randint(0, lines)
        most_free = np.random.randint(least_free, params.most_free_steps + 1)
        first, past = network.first_block[line], network.first_block[line + 1]
        is_whole = spent_on_whole < params.whole_line_share * (spent + 1)
        stretch = Stretch(line, first, past) if is_whole else _draw_stretch(line, first, past)
        _draw_move(room, plan, line, is_whole, most_free)
        occasions = room.occasions[: _list_steps(room.role, FIXED, room.occasions)]
        move = Move(room.role, occasions, room.free[: _list_steps(room.role, FREE, room.free)])

        allowance = -params.temperature * math.log(1.0 - np.random.random())
        allowance *= 1.0 if is_whole else _STRETCH_TEMPERATURE_SHARE
        change = replan_stretch(network, congestion, plan, stretch, move, scratch)
        if change <= allowance + SPARE:
            keep(plan, stretch, move, scratch)

        passes = (stretch.past - stretch.first) * (len(move.free) + _EXTRA_PASSES)
        work = passes * (_BLOCK_OVERHEAD_WORK + (1 << len(move.free)))
        work = (work // _FAILURE_SPEEDUP if change == math.inf else work) + _WORK_PER_STEP * steps
        spent += work
        spent_on_whole += work * is_whole
