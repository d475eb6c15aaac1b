"""The moves of the local search, compiled. Read it from `search`, at the end.

A move takes a stretch of one line and gives each step a role. It then replans the free steps
exactly, and keeps the result by the rule of simulated annealing. The moves differ only in the roles
that they give: see `_shift_occasions`, `_add_occasion` and `_free_nearby_occasions`.

With k steps free, a block's schedule is one of 2^k subsets of them. A subset is an integer whose
bit i says that the block is tamped in the i-th free step. Curves and runs tie only neighbours, so
dynamic programming along the stretch finds the best of all combinations of subsets.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.tamping.problem.model import Network
from permway.railway.geometry.decay import SPARE_MM

# These are the roles of a step in a move. The last two are the ones in which the plan changes.
_IDLE = 0  # The line has no tamping in it, and gets none.
_FIXED = 1  # Its tampings stay as they are.
_FREE = 2  # The stretch's tampings in it are chosen anew.
_DROPPED = 3  # The stretch's tampings in it are removed.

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
_TIE_BREAK = 1e-7  # Costs get this much relative noise, so that equal plans are drawn at random.

# Work stands for time, in units of one operation on one subset.
_BLOCK_OVERHEAD_WORK = 60  # Each pass over a block's subsets takes this much more.
_EXTRA_PASSES = 2  # A block takes a pass for each free step, and these.
_WORK_PER_STEP = 20  # A proposal takes this much for each step of the plan.
_FAILURE_SPEEDUP = 4  # A move that has no solution ends this many times sooner.

_NO_LIMIT_MM = 1e300
_BROKEN_MM = 1e301  # It marks a schedule that has passed a limit, and is over even no limit.
_LEAST_PRICED_KM = 1e-3
_MOST_MORE_PRICED_BLOCKS = 3  # A marginal price is the mean over one block, and up to so many more.
_MARGINAL_PRICE_CHANCE = 0.7
_SPARE = 1e-9  # It keeps rounding error from deciding whether a length fits or a move is kept.
_AS_IT_IS = -1  # `_stretch_totals` takes it in place of a bit, and then reads the current plan.


class Congestion(NamedTuple):
    """What x kilometres of a resource cost beyond their tampings, to steer a plan within capacity:

    prices * x + stiffness / 2 * max(0, x - soft_km)^2 + overload_cost_per_km * max(0, x - room)
    """

    prices: Floats  # [resource], as the others are.
    soft_km: Floats
    stiffness: Floats
    overload_cost_per_km: Floats
    room: Floats


class SearchParams(NamedTuple):
    work: int  # The search ends when its moves have taken this much.
    most_free_steps: int
    whole_line_share: float  # This share of the work goes to whole lines, the rest to stretches.
    temperature: float  # A move that costs d more is kept with the chance exp(-d / temperature).
    seed: int
    excess_cost: float  # Unless it is 0, limits may be passed at this price for `Network.excess`.


class _Plan(NamedTuple):
    """The current plan, with the totals that each kept move brings up to date."""

    tamped: Flags  # [block, step]
    blocks_tamped: Ints  # [line, step]
    used_km: Floats  # [resource]
    own_cost: Floats  # [block]: its debt, its changes and its excess.
    is_open: Flags  # [line, step]: whether any of the line's blocks may be tamped.
    is_pinned: Flags  # [line, step]: whether any must be.


class _Stretch(NamedTuple):
    """The blocks of one line from `first` up to, but not including, `past`."""

    line: int
    first: int
    past: int


class _Move(NamedTuple):
    """The steps of a move."""

    role: Ints  # [step]
    occasions: Ints  # These are the fixed and the free steps, in order.
    free: Ints  # These are the free steps, in order.


class _Scratch(NamedTuple):
    """Arrays that every move uses again, since a lean kernel cannot allocate any."""

    least_cost: Floats  # [block of the stretch, subset]: the table of `_fill_table`.
    block_cost: Floats  # [subset]: the cost of the block at hand.
    sd_mm: Floats  # [subset]: the condition of the segment at hand.
    run_cost: Floats  # [subset]: the cost of starting a run in each of its steps.
    chosen: Ints  # [block of the stretch]: its subset in the best combination.
    price_per_km: Floats  # [step]: an estimate of the congestion that a kilometre adds.
    dearness: Floats  # [step]: 1, and an estimate of the congestion that a unit of money adds.
    change_km: Floats  # [resource]: how much more the move would use.
    # [step]: how many blocks the line would tamp after the move. Like `change_km`, it is set only
    # for the steps that the move changes, and is stale for the others.
    blocks_tamped: Ints
    own_cost: Floats  # [block of the stretch, subset]: as in `_Plan`. It is empty if all are 0.
    debt: Floats  # [subset]: that of the place at hand.
    tampings: Ints  # [subset]: the block's tampings within the previous plan's span.
    excess_cost: float  # See `SearchParams`.


# The next two are this file's copy of `Decay.tamped` and `Decay.grown`. numba cannot call those
# methods, and its cache would not see a change in another file. test_decay.py ties them together.
@inline_kernel
def _tamped_mm(sd_mm: float, slope: float, offset_mm: float) -> float:
    return min(sd_mm, max(0.0, (1.0 - slope) * sd_mm - offset_mm))


@inline_kernel
def _growth_over(steps: int, factor: float, rise_mm: float) -> tuple[float, float]:
    """The factor and rise of so many steps of s -> factor * s + rise, by repeated squaring."""
    total_factor, total_rise_mm = 1.0, 0.0
    while steps:
        if steps & 1:
            total_factor, total_rise_mm = total_factor * factor, total_rise_mm * factor + rise_mm
        factor, rise_mm = factor**2, rise_mm * (factor + 1.0)
        steps >>= 1
    return total_factor, total_rise_mm


@inline_kernel
def _congestion_cost(congestion: Congestion, resource: int, km: float) -> float:
    """The formula of `Congestion`, for one resource."""
    soft_km = max(0.0, km - congestion.soft_km[resource])
    overload_km = max(0.0, km - congestion.room[resource] - _SPARE)
    cost: float = congestion.prices[resource] * km + congestion.stiffness[resource] / 2 * soft_km**2
    return float(cost + congestion.overload_cost_per_km[resource] * overload_km)


@inline_kernel
def _mean_price(congestion: Congestion, resource: int, from_km: float, km: float) -> float:
    """The congestion that each of so many more kilometres adds."""
    added = _congestion_cost(congestion, resource, from_km + km)
    return (added - _congestion_cost(congestion, resource, from_km)) / km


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
    network: Network, tamped: Flags, segment: int, move: _Move, scratch: _Scratch, own: Floats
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
        if not is_end and move.role[step] == _FIXED and not tamped[step]:
            continue
        factor, rise = _growth_over(step - now, decay.factor[segment], decay.rise_mm[segment])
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
        step_bit = subsets if move.role[step] == _FREE else 0
        for subset in range(subsets):
            grown_mm = sd_mm[subset] * factor + rise
            after_mm = _tamped_mm(grown_mm, slope, offset_mm)
            sd_mm[subset] = _BROKEN_MM if grown_mm > limit_mm else grown_mm
            sd_mm[subset + step_bit] = _BROKEN_MM if grown_mm > limit_mm else after_mm
        subsets, now = subsets + step_bit, step


@inline_kernel
def _cost_changes(
    network: Network, tamped: Flags, block: int, move: _Move, scratch: _Scratch, own: Floats
) -> None:
    """Set `own` [subset] to the cost of the block's changes, as `Changes` counts them."""
    cost, previous, with_count = network.changes
    span, count, subsets = previous.shape[1], scratch.tampings, 1
    own[0], count[0] = 0.0, 0
    for step in move.occasions:
        is_free, in_span = move.role[step] == _FREE, step < span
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
def _cost_outcomes(
    network: Network, tamped: Flags, block: int, place: int, move: _Move, scratch: _Scratch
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


@inline_kernel
def _cost_subsets(
    network: Network, tamped: Flags, block: int, stretch: _Stretch, free: Ints, scratch: _Scratch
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
    network: Network, tamped: Flags, stretch: _Stretch, move: _Move, scratch: _Scratch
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
        _cost_outcomes(network, tamped, block, place, move, scratch)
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
def _trace_back(network: Network, stretch: _Stretch, subsets: int, scratch: _Scratch) -> None:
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
    network: Network, tamped: Flags, stretch: _Stretch, step: int, chosen: Ints, bit: int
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
def _spend(network: Network, scratch: _Scratch, step: int, cost: float) -> float:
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
    plan: _Plan,
    stretch: _Stretch,
    move: _Move,
    scratch: _Scratch,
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
            scratch.price_per_km[step] = _mean_price(
                congestion, step, plan.used_km[step] - back_km, km
            )
        if len(funds.budget_km):
            year = len(move.role) + funds.year_of[step]
            price = _mean_price(congestion, year, plan.used_km[year] - back_km, km)
            scratch.dearness[step] = 1 + funds.km_per_cost[step] * price


@lean_kernel
def _replan_stretch(
    network: Network,
    congestion: Congestion,
    plan: _Plan,
    stretch: _Stretch,
    move: _Move,
    scratch: _Scratch,
) -> float:
    """Replan the stretch into `scratch`, and return how much more that costs, or infinity."""
    tamped, blocks_tamped, used_km = plan.tamped, plan.blocks_tamped, plan.used_km
    chosen, change_km, steps = scratch.chosen, scratch.change_km, len(move.role)
    # Take the stretch's tampings out of the steps that change.
    change = largest_km = change_km[steps:] = 0.0
    for step, role in enumerate(move.role):
        if role >= _FREE:
            cost, km, blocks = _stretch_totals(network, tamped, stretch, step, chosen, _AS_IT_IS)
            change, largest_km = change + _spend(network, scratch, step, -cost), max(largest_km, km)
            change_km[step] = -km
            scratch.blocks_tamped[step] = blocks_tamped[stretch.line, step] - blocks
    # The table needs a linear price, so take congestion's mean slope over a likely amount of work.
    for step in move.free:
        km = _LEAST_PRICED_KM + (-change_km[step] or largest_km * np.random.random())
        scratch.price_per_km[step] = _mean_price(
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
        if role >= _FREE:
            opened = int(scratch.blocks_tamped[step] > 0) - (blocks_tamped[stretch.line, step] > 0)
            change += _spend(
                network, scratch, step, opened * network.occasion_cost[stretch.line, step]
            )
            change += _congestion_cost(congestion, step, used_km[step] + change_km[step])
            change -= _congestion_cost(congestion, step, used_km[step])
    for year in range(steps, len(used_km)):
        change += _congestion_cost(congestion, year, used_km[year] + change_km[year])
        change -= _congestion_cost(congestion, year, used_km[year])
    for place in range(stretch.past - stretch.first if len(scratch.own_cost) else 0):
        change += scratch.own_cost[place, chosen[place]] - plan.own_cost[stretch.first + place]
    return change


@lean_kernel
def _keep(plan: _Plan, stretch: _Stretch, move: _Move, scratch: _Scratch) -> None:
    """Write what `_replan_stretch` has found into the plan."""
    bit = 0
    for step, role in enumerate(move.role):
        if role >= _FREE:
            for place, block in enumerate(range(stretch.first, stretch.past)):
                plan.tamped[block, step] = role == _FREE and bool(scratch.chosen[place] >> bit & 1)
            plan.blocks_tamped[stretch.line, step] = scratch.blocks_tamped[step]
            plan.used_km[step] += scratch.change_km[step]
            bit += role == _FREE
    for year in range(len(move.role), len(plan.used_km)):
        plan.used_km[year] += scratch.change_km[year]
    for place in range(stretch.past - stretch.first if len(scratch.own_cost) else 0):
        plan.own_cost[stretch.first + place] = scratch.own_cost[place, scratch.chosen[place]]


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
        role[step] = _FREE if role[step] == _FREE else _DROPPED
        if scatters:
            distance = np.random.randint(-steps // count, steps // count + 1)
        target = step + distance
        while 0 <= target < steps and not is_open[target]:
            target += 1 if distance > 0 else -1
        if 0 <= target < steps and not (drops_first and step == shifted[0]):
            role[target] = _FREE
            freed += 1
    return freed


@lean_kernel
def _add_occasion(role: Ints, is_open: Flags) -> tuple[int, int]:
    """The move that frees any one step if it is open. Returns it, and how many steps it freed."""
    step = np.random.randint(0, len(role))
    if is_open[step]:
        role[step] = _FREE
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
            if role[step] == _FIXED and distance < least:
                nearest, least = step, distance
        if nearest >= 0:
            role[nearest] = _FREE


@inline_kernel
def _list_steps(role: Ints, least_role: int, into: Ints) -> int:
    """List the steps whose role is from `least_role` to `_FREE`, and return how many there are."""
    count = 0
    for step in range(len(role)):
        if least_role <= role[step] <= _FREE:
            into[count] = step
            count += 1
    return count


@lean_kernel
def _draw_move(room: _Move, plan: _Plan, line: int, is_whole: bool, most_free: int) -> None:
    """Pick a kind of move for the line, and let it set the roles in `room`."""
    role, is_open, pinned, freed = room.role, plan.is_open[line], plan.is_pinned[line], 0
    for step in range(len(role)):
        role[step] = _FIXED if plan.blocks_tamped[line, step] else _IDLE
    count = _list_steps(role, _FIXED, room.occasions)
    occasions, place = room.occasions[:count], np.random.randint(0, max(1, count))
    centre, draw = occasions[place] if count else 0, np.random.random()
    if is_whole and count and draw < _SHIFT_CHANCE:
        shifted = 1 if draw < _SHIFT_ONE_CHANCE else np.random.randint(2, most_free + 1)
        freed = _shift_occasions(role, occasions[place : place + shifted], count, is_open, pinned)
    elif draw > 1 - (_ADD_CHANCE_ON_LINE if is_whole else _ADD_CHANCE_ON_STRETCH):
        centre, freed = _add_occasion(role, is_open)
    _free_nearby_occasions(role, occasions, centre, most_free - freed)


@lean_kernel
def _draw_stretch(line: int, first: int, past: int) -> _Stretch:
    """A short stretch within a line's blocks. The logarithm of its length is uniform."""
    length = int(math.exp(np.random.random() * math.log(_MOST_STRETCH_BLOCKS))) + 1
    middle = np.random.randint(first, past)
    return _Stretch(line, max(first, middle - length // 2), min(past, middle + (length + 1) // 2))


@kernel
def _with_totals(network: Network, tamped: Flags, used_km: Floats, scratch: _Scratch) -> _Plan:
    lines, steps = shape = network.cost_factor.shape
    is_open, is_pinned = np.zeros(shape, np.bool_), np.zeros(shape, np.bool_)
    plan = _Plan(
        tamped, np.zeros(shape, np.int64), used_km, np.zeros(len(tamped)), is_open, is_pinned
    )
    as_it_is = _Move(np.full(steps, _FIXED), np.arange(steps), np.zeros(0, np.int64))
    for line in range(lines):
        for block in range(network.first_block[line], network.first_block[line + 1]):
            for step in range(steps):
                is_open[line, step] |= network.allowed[block, step]
                is_pinned[line, step] |= network.forced[block, step]
                plan.blocks_tamped[line, step] += tamped[block, step]
            if len(scratch.own_cost):
                _cost_outcomes(network, tamped, block, 0, as_it_is, scratch)
                plan.own_cost[block] = scratch.own_cost[0, 0]
    return plan


@kernel
def _new_scratch(network: Network, params: SearchParams) -> _Scratch:
    blocks = np.max(network.first_block[1:] - network.first_block[:-1])
    steps, subsets = len(network.run_cost), 1 << params.most_free_steps
    has_own = params.excess_cost + network.changes.cost + network.stakes.debt_per_mm.sum() > 0
    return _Scratch(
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
    room = _Move(np.zeros(steps, np.int64), np.zeros(steps, np.int64), np.zeros(steps, np.int64))
    least_free = max(_LEAST_FREE_STEPS, params.most_free_steps - _FREE_STEPS_SPREAD)
    spent = spent_on_whole = 0
    while spent < params.work:
        line = np.random.randint(0, lines)
        most_free = np.random.randint(least_free, params.most_free_steps + 1)
        first, past = network.first_block[line], network.first_block[line + 1]
        is_whole = spent_on_whole < params.whole_line_share * (spent + 1)
        stretch = _Stretch(line, first, past) if is_whole else _draw_stretch(line, first, past)
        _draw_move(room, plan, line, is_whole, most_free)
        occasions = room.occasions[: _list_steps(room.role, _FIXED, room.occasions)]
        move = _Move(room.role, occasions, room.free[: _list_steps(room.role, _FREE, room.free)])

        allowance = -params.temperature * math.log(1.0 - np.random.random())
        allowance *= 1.0 if is_whole else _STRETCH_TEMPERATURE_SHARE
        change = _replan_stretch(network, congestion, plan, stretch, move, scratch)
        if change <= allowance + _SPARE:
            _keep(plan, stretch, move, scratch)

        passes = (stretch.past - stretch.first) * (len(move.free) + _EXTRA_PASSES)
        work = passes * (_BLOCK_OVERHEAD_WORK + (1 << len(move.free)))
        work = (work // _FAILURE_SPEEDUP if change == math.inf else work) + _WORK_PER_STEP * steps
        spent += work
        spent_on_whole += work * is_whole
