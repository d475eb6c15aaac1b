"""Replans a stretch's free steps exactly. Read it from `replan_stretch`, near the end.

With k steps free, a block's schedule is one of 2^k subsets of them. A subset is an integer whose
bit i says that the block is tamped in the i-th free step. Curves and runs tie only neighbours, so
dynamic programming along the stretch finds the best of all combinations of subsets.
"""

import math

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, lean_kernel
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.solve.local_search.congestion import (
    Congestion,
    congestion_cost,
    mean_price,
)
from permway.planners.tamping.solve.local_search.outcomes import cost_outcomes
from permway.planners.tamping.solve.local_search.records import FREE, Move, Plan, Scratch, Stretch

_TIE_BREAK = 1e-7  # Costs get this much relative noise, so that equal plans are drawn at random.
_LEAST_PRICED_KM = 1e-3
_MOST_MORE_PRICED_BLOCKS = 3  # A marginal price is the mean over one block, and up to so many more.
_MARGINAL_PRICE_CHANCE = 0.7
_AS_IT_IS = -1  # `_stretch_totals` takes it in place of a bit, and then reads the current plan.


@inline_kernel
def _cost_subsets(
    network: Network, tamped: Flags, block: int, stretch: Stretch, free: Ints, scratch: Scratch
) -> None:
    """Set the block's cost for each subset: the sum over the free steps of `take` or of `skip`.

    What a pin or a closed step forbids is infinite. At the ends of the stretch, the runs and curves
    that the block shares with its fixed neighbour count too.
    """
    curve, cost, past = network.curve, scratch.block_cost, stretch.past
    cost[0] = 0.0
    for bit, step in enumerate(free):
        skip = math.inf if network.forced[block, step] else 0.0
        take = network.block_cost[block] * network.cost_factor[stretch.line, step]
        take = take * scratch.dearness[step] + scratch.price_per_km[step] * network.km[block]
        run_cost = network.run_cost[step] * scratch.dearness[step]
        take *= 1.0 + _TIE_BREAK * np.random.random()
        if not network.allowed[block, step]:
            take = math.inf
        if not network.joined[block]:
            take += run_cost
        elif block == stretch.first and not tamped[block - 1, step]:
            take += math.inf if curve[block] else run_cost
        elif block == stretch.first and curve[block - 1]:
            skip = math.inf
        if block == past - 1 and past < len(curve) and network.joined[past]:
            if tamped[past, step]:
                skip += math.inf if curve[past] else run_cost
            elif curve[block]:
                take = math.inf
        for subset in range(1 << bit):
            cost[subset + (1 << bit)] = cost[subset] + take
            cost[subset] += skip


@inline_kernel
def _allow_run_ends(costs: Floats, bit: int, start_cost: float, end_cost: float) -> None:
    """Let a run start or end between two blocks, in the free step of this bit.

    `costs` [subset] is by the earlier block's subset before, and by the later block's after.
    """
    mask = 1 << bit
    for pair in range(len(costs) >> 1):
        subset = pair + (pair & -mask)  # This puts a 0 into `pair` at the bit's place.
        skipped, taken = costs[subset], costs[subset + mask]
        costs[subset] = min(skipped, taken + end_cost)
        costs[subset + mask] = min(taken, skipped + start_cost)


@lean_kernel
def _fill_table(
    network: Network, tamped: Flags, stretch: Stretch, move: Move, scratch: Scratch
) -> bool:
    """Find the least cost of the stretch up to each block b, if b is tamped in the subset S:

        least_cost[b, S] = block_cost[b, S] + min over R of (least_cost[b - 1, R] + link(R, S))

    The link costs a run for each step of S that is not in R, and is infinite where a run would
    start or end on a curve. It is a sum over the free steps, so the minimum is taken one bit at a
    time. Returns False if some block has no subset that keeps the rules.
    """
    subsets, curve, run_cost = 1 << len(move.free), network.curve, scratch.run_cost
    run_cost[0] = least = 0.0
    for bit, step in enumerate(move.free):
        step_cost = network.run_cost[step] * scratch.dearness[step]
        for subset in range(1 << bit):
            run_cost[subset + (1 << bit)] = run_cost[subset] + step_cost
    for place, block in enumerate(range(stretch.first, stretch.past)):
        _cost_subsets(network, tamped, block, stretch, move.free, scratch)
        cost_outcomes(network, tamped, block, place, move, scratch)
        row = scratch.least_cost[place][:subsets]
        is_joined = place > 0 and network.joined[block]
        if is_joined and (curve[block] or curve[block - 1] or run_cost[subsets - 1] > 0):
            for subset in range(subsets):
                row[subset] = scratch.least_cost[place - 1, subset]
            for bit in range(len(move.free)):
                start_cost = math.inf if curve[block] else run_cost[1 << bit]
                _allow_run_ends(row, bit, start_cost, math.inf if curve[block - 1] else 0.0)
        else:  # The link costs nothing, so every S follows the best R.
            row[:] = least
        least = math.inf
        for subset in range(subsets):
            row[subset] += scratch.block_cost[subset]
            least = min(least, row[subset])
        if least == math.inf:
            return False
    return True


@inline_kernel
def _trace_back(network: Network, stretch: Stretch, subsets: int, scratch: Scratch) -> None:
    """Choose each block's subset from the table, given that of the block after it."""
    after = 0
    for block in range(stretch.past - 1, stretch.first - 1, -1):
        row, best, least = scratch.least_cost[block - stretch.first], 0, math.inf
        is_joined = block < stretch.past - 1 and network.joined[block + 1]
        required = after if is_joined and network.curve[block + 1] else 0
        barred = ~after if is_joined and network.curve[block] else 0
        for subset in range(subsets):
            cost = row[subset] + (scratch.run_cost[after & ~subset] if is_joined else 0.0)
            if cost < least and subset & required == required and not subset & barred:
                best, least = subset, cost
        scratch.chosen[block - stretch.first] = after = best


@inline_kernel
def _stretch_totals(
    network: Network, tamped: Flags, stretch: Stretch, step: int, chosen: Ints, bit: int
) -> tuple[float, float, int]:
    """The cost, kilometres and blocks that the stretch adds to a step, by a bit of the `chosen`
    subsets or `_AS_IT_IS`. The cost is that of tampings and runs.
    """
    line, first, past = stretch
    cost, km, blocks = 0.0, 0.0, 0
    before = first > 0 and tamped[first - 1, step]
    for place, block in enumerate(range(first, past)):
        here = tamped[block, step] if bit == _AS_IT_IS else bool(chosen[place] >> bit & 1)
        if here:
            cost += network.block_cost[block] * network.cost_factor[line, step]
            cost += 0.0 if before and network.joined[block] else network.run_cost[step]
            km, blocks = km + network.km[block], blocks + 1
        before = here
    if before and past < len(network.km) and network.joined[past] and tamped[past, step]:
        cost -= network.run_cost[step]  # The block after the stretch need not start a run.
    return cost, km, blocks


@inline_kernel
def _spend(network: Network, scratch: Scratch, step: int, cost: float) -> float:
    """Charge a cost in the step to its year's budget, if there is one, and return it."""
    funds = network.funds
    if len(funds.budget_km):
        year = len(funds.year_of) + funds.year_of[step]
        scratch.change_km[year] += funds.km_per_cost[step] * cost
    return cost


@inline_kernel
def _price_margins(
    network: Network,
    congestion: Congestion,
    plan: Plan,
    stretch: Stretch,
    move: Move,
    scratch: Scratch,
) -> None:
    """Price money at its slope about what is now spent, as a stretch changes little of a year's.

    Where work is put off the capacity is full too, so some moves price kilometres likewise.
    """
    funds, is_soft = network.funds, scratch.excess_cost > 0
    if not (is_soft or len(funds.budget_km)):
        return
    km = network.km[stretch.first] * (1 + _MOST_MORE_PRICED_BLOCKS * np.random.random())
    back_km = km * np.random.random()
    prices_steps = is_soft and np.random.random() < _MARGINAL_PRICE_CHANCE
    for step in move.free:
        if prices_steps:
            scratch.price_per_km[step] = mean_price(
                congestion, step, plan.used_km[step] - back_km, km
            )
        if len(funds.budget_km):
            year = len(move.role) + funds.year_of[step]
            price = mean_price(congestion, year, plan.used_km[year] - back_km, km)
            scratch.dearness[step] = 1 + funds.km_per_cost[step] * price


@lean_kernel
def replan_stretch(
    network: Network,
    congestion: Congestion,
    plan: Plan,
    stretch: Stretch,
    move: Move,
    scratch: Scratch,
) -> float:
    """Replan the stretch into `scratch`, and return how much more that costs, or infinity."""
    tamped, blocks_tamped, used_km = plan.tamped, plan.blocks_tamped, plan.used_km
    chosen, change_km, steps = scratch.chosen, scratch.change_km, len(move.role)
    # Take the stretch's tampings out of the steps that change.
    change = largest_km = change_km[steps:] = 0.0
    for step, role in enumerate(move.role):
        if role >= FREE:
            cost, km, blocks = _stretch_totals(network, tamped, stretch, step, chosen, _AS_IT_IS)
            change, largest_km = change + _spend(network, scratch, step, -cost), max(largest_km, km)
            change_km[step] = -km
            scratch.blocks_tamped[step] = blocks_tamped[stretch.line, step] - blocks
    # The table needs a linear price, so take congestion's mean slope over a likely amount of work.
    for step in move.free:
        km = _LEAST_PRICED_KM + (-change_km[step] or largest_km * np.random.random())
        scratch.price_per_km[step] = mean_price(
            congestion, step, used_km[step] + change_km[step], km
        )
    _price_margins(network, congestion, plan, stretch, move, scratch)
    if not _fill_table(network, tamped, stretch, move, scratch):
        return math.inf
    _trace_back(network, stretch, 1 << len(move.free), scratch)
    # Put the chosen tampings in, and then count the occasions and the true congestion.
    for bit, step in enumerate(move.free):
        cost, km, blocks = _stretch_totals(network, tamped, stretch, step, chosen, bit)
        change += _spend(network, scratch, step, cost)
        change_km[step] += km
        scratch.blocks_tamped[step] += blocks
    for step, role in enumerate(move.role):
        if role >= FREE:
            opened = int(scratch.blocks_tamped[step] > 0) - (blocks_tamped[stretch.line, step] > 0)
            change += _spend(
                network, scratch, step, opened * network.occasion_cost[stretch.line, step]
            )
            change += congestion_cost(congestion, step, used_km[step] + change_km[step])
            change -= congestion_cost(congestion, step, used_km[step])
    for year in range(steps, len(used_km)):
        change += congestion_cost(congestion, year, used_km[year] + change_km[year])
        change -= congestion_cost(congestion, year, used_km[year])
    for place in range(stretch.past - stretch.first if len(scratch.own_cost) else 0):
        change += scratch.own_cost[place, chosen[place]] - plan.own_cost[stretch.first + place]
    return change


@lean_kernel
def keep(plan: Plan, stretch: Stretch, move: Move, scratch: Scratch) -> None:
    """Write what `replan_stretch` has found into the plan."""
    bit = 0
    for step, role in enumerate(move.role):
        if role >= FREE:
            for place, block in enumerate(range(stretch.first, stretch.past)):
                plan.tamped[block, step] = role == FREE and bool(scratch.chosen[place] >> bit & 1)
            plan.blocks_tamped[stretch.line, step] = scratch.blocks_tamped[step]
            plan.used_km[step] += scratch.change_km[step]
            bit += role == FREE
    for year in range(len(move.role), len(plan.used_km)):
        plan.used_km[year] += scratch.change_km[year]
    for place in range(stretch.past - stretch.first if len(scratch.own_cost) else 0):
        plan.own_cost[stretch.first + place] = scratch.own_cost[place, scratch.chosen[place]]
