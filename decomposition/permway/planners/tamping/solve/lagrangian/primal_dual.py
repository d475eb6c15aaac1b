"""The moves that solve the master problem, by the primal-dual hybrid gradient method.

The method is Chambolle and Pock's. With x the mix and K the rules, a move is

    x'           = the mix that minimises  cost(x') + multipliers . K x' + |x' - x|^2 / (2 * stride)
    multipliers' = multipliers + rate * K (2 x' - x),  brought back into their ranges.

Many schedules are nearly as cheap as each other, so the cheapest alone would zigzag. A mix can rest
between them, which is why this settles where the subgradient method does not.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.compiled import inline_kernel, lean_kernel
from permway.planners.tamping.solve.lagrangian.multipliers import Place
from permway.planners.tamping.solve.lagrangian.pool import Pool

_EXCHANGES = 4  # In a move, a block shifts share from its dearest to its cheapest so many times.
_LEAST_GAIN = 1e-12  # An exchange that gains less, as a share of the cost, is not made.


class Rules(NamedTuple):
    """A window's rules are the weighted sums of its steps'. These are their multipliers' ranges."""

    window_of: Ints  # [step]
    weight: Floats  # [step]
    km: Floats  # [block]
    fill_per_km: Floats  # [window]: the share of the capacity that a kilometre takes.
    occasion_cost: Floats  # [window]
    run_cost: Floats  # [window]
    # [block]: `neighbour` is at least `least`, and at most `most` more than the cost of a run.
    least: Floats
    most: Floats


class Speeds(NamedTuple):
    moves: int
    occasion_rate: Floats  # [block + 1, window]: the last row is that of `filling`.
    neighbour_rate: Floats  # [block]: it is 0 where the blocks do not touch.
    stride: Floats  # [block]
    strain_rate: Floats  # [window]
    strain_kept: float  # This share of the strain outlasts a move.


class Costs(NamedTuple):
    tamping: Floats  # [block, step]
    spare: Floats  # [block, window]: it is infinite where no step is allowed.


class Spring(NamedTuple):
    """It pulls the kilometres that the mix tamps back to where they were. All are [window]."""

    rest_km: Floats
    strain: Floats  # It is charged for each kilometre, but in the master alone.


class Scratch(NamedTuple):
    mean: Floats  # [block, window]: the mix, which is x above.
    ahead: Floats  # [block + 1, window]: 2 x' - x, and in the last row its kilometres.
    slope: Floats  # [window]: what one more tamping adds to the block's objective, but its cost.
    difference: Floats  # [window]: between two schedules. It is 0 between exchanges.
    cost: Floats  # [block, place]: of each schedule, without multipliers.


@inline_kernel
def _add_to(values: Floats, rules: Rules, pool: Pool, block: int, place: int, more: float) -> None:
    """Add `more` to `values` [window] for each tamping of a schedule, by its weight."""
    for turn in range(pool.tampings[block, place]):
        step = pool.steps[block, place, turn]
        values[rules.window_of[step]] += more * rules.weight[step]


@inline_kernel
def _sum_over(values: Floats, rules: Rules, pool: Pool, block: int, place: int) -> float:
    total = 0.0
    for turn in range(pool.tampings[block, place]):
        step = pool.steps[block, place, turn]
        total += values[rules.window_of[step]] * rules.weight[step]
    return total


@inline_kernel
def _remix(rules: Rules, pool: Pool, block: int, stride: float, scratch: Scratch) -> None:
    """Go towards the block's x' by the pairwise Frank-Wolfe method: shift share from the dearest
    schedule in the mix to the cheapest in the pool, until the two cost the same.
    """
    slope, difference = scratch.slope, scratch.difference
    for _ in range(_EXCHANGES):
        cheapest, dearest, least, most = 0, 0, np.inf, -np.inf
        for place in range(pool.held[block]):
            cost = scratch.cost[block, place] + _sum_over(slope, rules, pool, block, place)
            if cost < least:
                cheapest, least = place, cost
            if cost > most and pool.share[block, place] > 0:
                dearest, most = place, cost
        if not most - least > _LEAST_GAIN * abs(least):
            return
        exchange = (cheapest, 1.0), (dearest, -1.0)
        for place, sign in exchange:
            _add_to(difference, rules, pool, block, place, sign)
        squares, moved = 0.0, pool.share[block, dearest]
        for place, sign in exchange:
            squares += sign * _sum_over(difference, rules, pool, block, place)
        if squares > 0:
            moved = min(moved, stride * (most - least) / squares)
        for place, sign in exchange:
            pool.share[block, place] += sign * moved
            _add_to(difference, rules, pool, block, place, -sign)
            _add_to(scratch.mean[block], rules, pool, block, place, sign * moved)
            _add_to(slope, rules, pool, block, place, sign * moved / stride)


@inline_kernel
def _project(shares: Floats, rates: Floats, window: int, most: float) -> None:
    """Michelot's projection on a simplex, of a window's column: shares = max(0, shares - level *
    rates), with the least level of 0 or more at which their sum is at most `most`.
    """
    level, count_before = 0.0, len(shares) + 1
    while True:
        total, total_rate, count = 0.0, 0.0, 0
        for row in range(len(shares)):
            share, rate = shares[row, window], rates[row, window]
            if share > level * rate:
                total, total_rate, count = total + share, total_rate + rate, count + 1
        if total <= most or count >= count_before:
            break
        level, count_before = (total - most) / total_rate, count
    for row in range(len(shares)):
        shares[row, window] = max(0.0, shares[row, window] - level * rates[row, window])


@inline_kernel
def _move_mix(
    rules: Rules,
    stride: float,
    pool: Pool,
    spare_costs: Floats,
    strain: Floats,
    place: Place,
    block: int,
    scratch: Scratch,
) -> None:
    """Take the block from x to x', and leave 2 x' - x in `scratch.ahead`."""
    (_, shares, neighbour, spare), (mean, ahead, slope, _, _) = place, scratch
    (blocks, windows), km = mean.shape, rules.km[block]
    after = (block + 1) % blocks  # The first has no neighbour before it, so its multipliers are 0.
    for window in range(windows):
        per_km = shares[blocks, window] * rules.fill_per_km[window] + strain[window]
        passed = neighbour[block, window] - neighbour[after, window]
        slope[window] = shares[block, window] + km * per_km + passed
        ahead[block, window] = -mean[block, window]
    _remix(rules, pool, block, stride, scratch)
    for window in range(windows):
        more = max(-stride * (spare_costs[block, window] + slope[window]), -spare[block, window])
        spare[block, window] += more
        mean[block, window] += more
        ahead[block, window] += 2 * mean[block, window]
        ahead[blocks, window] += ahead[block, window] * km


@lean_kernel
def make_moves(
    rules: Rules,
    speeds: Speeds,
    pool: Pool,
    costs: Costs,
    spring: Spring,
    place: Place,
    total: Place,
    scratch: Scratch,
) -> None:
    """Make the moves at the top of this file, and add up their multipliers in `total`."""
    shares, neighbour, ahead = place.shares, place.neighbour, scratch.ahead
    blocks, windows = neighbour.shape
    for block in range(blocks):
        for own in range(pool.held[block]):
            _add_to(scratch.mean[block], rules, pool, block, own, pool.share[block, own])
            scratch.cost[block, own] = pool.end_cost[block, own]
            for turn in range(pool.tampings[block, own]):
                scratch.cost[block, own] += costs.tamping[block, pool.steps[block, own, turn]]
    for _ in range(speeds.moves):
        for window in range(windows):
            ahead[blocks, window] = 0.0
        for block in range(blocks):
            stride = speeds.stride[block]
            _move_mix(rules, stride, pool, costs.spare, spring.strain, place, block, scratch)
            rate = speeds.neighbour_rate[block]
            for window in range(windows if rate else 0):
                rise = rate * (ahead[block, window] - ahead[block - 1, window])
                most = rules.most[block] + rules.run_cost[window]
                value = min(most, max(rules.least[block], neighbour[block, window] + rise))
                neighbour[block, window] = value
                total.neighbour[block, window] += value
        for window in range(windows):
            rise = speeds.strain_rate[window] * (ahead[blocks, window] - spring.rest_km[window])
            spring.strain[window] = speeds.strain_kept * (spring.strain[window] + rise)
            ahead[blocks, window] *= rules.fill_per_km[window]
        for row in range(blocks + 1):
            for window in range(windows):
                shares[row, window] += speeds.occasion_rate[row, window] * ahead[row, window]
        for window in range(windows):
            _project(shares, speeds.occasion_rate, window, rules.occasion_cost[window])
        for row in range(blocks + 1):
            for window in range(windows):
                total.shares[row, window] += shares[row, window]
