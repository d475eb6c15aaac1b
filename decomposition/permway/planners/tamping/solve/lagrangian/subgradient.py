"""The Lagrangian bound of one line, and the subgradient method that raises it, compiled.

The rules that tie a line's blocks together are replaced by `Multipliers`, which add to the cost of
each tamping. Each block then picks its own cheapest schedule that keeps its limits, which is a
shortest path through the steps. The sum of their costs is a lower bound on the line's cost.

Here a step is always one of the plan's. One move of the multipliers is an iteration, and its
length is the step size.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.tamping.problem.model import Network
from permway.railway.geometry.decay import Decay

_MOST_LABELS = 250
# With debts, each label beyond a few widens the difference within which two are merged.
_FEW_LABELS, _MERGED_MM_PER_LABEL = 20, 0.001
_MEAN_WEIGHT = 0.9  # The running mean of the schedules keeps this share in each iteration.
_LEAST_DIVISOR = 1e-100
_LEAST_CAPACITY_KM = 1e-9  # A capacity of 0 is divided by as this.


class Multipliers(NamedTuple):
    """The Lagrange multipliers. Any within the ranges given here yield a valid bound."""

    # [block + 1, step]: the block's share of the occasion's cost, for the rule that a tamping needs
    # an occasion. The last row is for the rule that an occasion tamps at most the capacity, and is
    # paid by the kilometre. None is negative, and a step's sum is at most its occasion's cost.
    occasion: Floats
    # [block, step]: cost that is moved to the block from the one before it, for the rules of curves
    # and runs. It is from 0 to the cost of a run, with no lower end after a curve and no upper end
    # on one.
    neighbour: Floats


class Iterate(NamedTuple):
    """Where the subgradient method is. Each iteration changes all but `step_scale` in place."""

    multipliers: Multipliers
    schedules: Flags  # [block, step]: each block's cheapest schedule in the last iteration.
    mean_schedules: Floats  # [block, step]: their running mean.
    step_scale: Floats  # [block + 1]: a factor on the step size, for each row of `occasion`.


class Outlook(NamedTuple):
    """What a segment's condition at a step's start leads to. All are [segment, step + 1]."""

    savable_mm: Floats  # See `Thresholds`.
    safe_mm: Floats
    # With no more tamping it owes debt_per_mm * max(0, sd_mm - fresh_mm). These two and the next
    # have no steps where there are no debts.
    fresh_mm: Floats
    debt_per_mm: Floats
    most_relief: Floats  # [block, step]: a tamping of a safe block takes no more off its debt.


class Part(NamedTuple):
    """Some blocks in a row. A long line's iteration goes part by part, to heed the clock."""

    first_block: int
    past_block: int
    bound_before: float  # This is the cost of the schedules of the blocks before them.


class _Labels(NamedTuple):
    """A label is a schedule up to some step. Those of a step are in ascending order of cost.

    Only two steps are needed at a time, so even and odd steps take turns in the first axis.
    """

    cost: Floats  # [2, label]
    # [2, label, segment of the block]. Where changes cost, one more holds the count of tampings,
    # of which less is better too.
    sd_mm: Floats
    is_safe: Flags  # [2, label]: whether it keeps its limits with no more tamping.
    parent: Ints  # [step, label]: twice the label that it extends, plus one if it tamps.
    # [step + 1]: what tampings from the step on could save at most: by their own negative costs,
    # and by those together with the debt that they relieve.
    least_cost_ahead: Floats
    least_net_ahead: Floats
    idle_mm: Floats  # [segment of the block, step + 1]: see `_find_idle`.


# This is this file's copy of `Decay.tamped` and `Decay.grown`. numba cannot call those methods,
# and its cache would not see a change in another file. test_decay.py ties them together.
@inline_kernel
def _next_mm(decay: Decay, segment: int, sd_mm: float, is_tamped: bool) -> float:
    if is_tamped:
        sd_mm = min(sd_mm, max(0.0, (1 - decay.slope[segment]) * sd_mm - decay.offset_mm[segment]))
    return float(sd_mm * decay.factor[segment] + decay.rise_mm[segment])


@inline_kernel
def _no_worse(sd_mm: Floats, label: int, other: int, segments: int) -> bool:
    """Whether a label leaves every segment in as good a condition as another does."""
    no_worse = True
    for segment in range(segments):
        no_worse &= sd_mm[label, segment] <= sd_mm[other, segment]
    return no_worse


@inline_kernel
def _place_label(cost: Floats, sd_mm: Floats, new: int, segments: int) -> int:
    """Compare the label at `new` with the cheaper ones before it. Returns its place, or -1.

    It is dropped if one of them is no worse. Where there is no room, the last label takes the
    better condition of the two, so that the path's cost is still a lower bound.
    """
    # With one segment the conditions fall from label to label, so only the last can be no worse.
    for other in range(new - 1, max(-1, new - 2) if segments == 1 else -1, -1):
        if _no_worse(sd_mm, other, new, segments):
            return -1
    is_full = new == _MOST_LABELS
    if is_full or (new and cost[new - 1] == cost[new] and _no_worse(sd_mm, new, new - 1, segments)):
        for segment in range(segments):
            sd_mm[new - 1, segment] = min(sd_mm[new - 1, segment], sd_mm[new, segment])
        return -1 if is_full else new - 1
    return new


@inline_kernel
def _end_cost(line: Network, outlook: Outlook, block: int, step: int, sd_mm: Floats) -> float:
    """The cost of a label with no tamping from this step on: its debt, and the changes of its
    segments that had a tamping before, but for what `_set_costs` credits for those that it keeps.
    """
    first, past = line.first_segment[block], line.first_segment[block + 1]
    cost = debt = 0.0
    for segment in range(first, past if outlook.fresh_mm.shape[1] else first):
        if line.stakes.begins_place[segment]:
            cost, debt = cost + debt, 0.0
        worn_mm = sd_mm[segment - first] - outlook.fresh_mm[segment, step]
        debt = max(debt, outlook.debt_per_mm[segment, step] * worn_mm)
    change_cost, _, with_count = line.changes
    for before in range(1, with_count.shape[1]):
        if with_count[block, before]:
            cost += change_cost * with_count[block, before] * max(before, sd_mm[past - first])
    return cost + debt


@inline_kernel
def _is_outweighed(
    line: Network, outlook: Outlook, block: int, step: int, labels: _Labels, new: int
) -> bool:
    """Where there are debts, whether a cheaper label before `new` can stand for it.

    A safe one can if it is cheaper by more than its worse condition can ever owe, since a tamping
    only narrows the difference between two conditions. Where there are many labels, one that is
    hardly worse takes the better of the two conditions, so that the cost is still a lower bound.
    """
    first, past, turn = line.first_segment[block], line.first_segment[block + 1], step & 1
    cost, sd_mm, segments = labels.cost[turn], labels.sd_mm[turn], past - first
    hardly_mm = _MERGED_MM_PER_LABEL * (new - _FEW_LABELS)
    for other in range(new - 1 if outlook.fresh_mm.shape[1] else -1, -1, -1):
        if sd_mm[other, segments] > sd_mm[new, segments]:
            continue
        owed, most_mm = cost[other], 0.0
        for own in range(segments):
            worse_mm = max(0.0, sd_mm[other, own] - sd_mm[new, own])
            owed += outlook.debt_per_mm[first + own, step] * worse_mm
            most_mm = max(most_mm, worse_mm)
        if labels.is_safe[turn, other] and owed <= cost[new]:
            return True
        if most_mm <= hardly_mm:
            for own in range(segments):
                sd_mm[other, own] = min(sd_mm[other, own], sd_mm[new, own])
            return True
    return False


@inline_kernel
def _take_certain(
    line: Network, outlook: Outlook, block: int, costs: Floats, labels: _Labels, taken: Flags
) -> tuple[float, int, int]:
    """Mark in `taken` the tampings that some cheapest schedule has, and look ahead for the labels.

    A tamping never harms but by a change, so one that costs less than minus that is as certain as
    one that is forced. Returns their cost, the step from which a label may be a whole schedule,
    and the span of steps whose tampings the labels must count.
    """
    change_cost, previous, with_count = line.changes
    harm, has_debts = 0.0, outlook.fresh_mm.shape[1] > 0
    for before in range(1, with_count.shape[1]):
        harm += change_cost * with_count[block, before]
    span, certain_cost, whole_from = previous.shape[1] if harm else 0, 0.0, 0
    for step in range(len(costs)):
        is_gain = costs[step] < (-harm if step < span else 0.0)
        taken[step] = line.forced[block, step] or (line.allowed[block, step] and is_gain)
        certain_cost += costs[step] if taken[step] else 0.0
        whole_from = step + 1 if taken[step] and (has_debts or span) else whole_from
    cost_ahead = net_ahead = 0.0
    for step in range(len(costs) - 1 if has_debts or line.changes.cost else -1, -1, -1):
        if line.allowed[block, step] and not taken[step]:
            cost_ahead += min(0.0, costs[step])
            net_ahead += min(
                0.0, costs[step] - (outlook.most_relief[block, step] if has_debts else 0.0)
            )
        labels.least_cost_ahead[step], labels.least_net_ahead[step] = cost_ahead, net_ahead
    return certain_cost, whole_from, span


@inline_kernel
def _find_idle(line: Network, outlook: Outlook, block: int, costs: Floats, idle_mm: Floats) -> None:
    """Set the conditions up to which no later tamping takes more off the debt than it costs:

    idle_mm[t] = min(the s that grows to idle_mm[t + 1], the s whose recovery is worth costs[t])
    """
    decay, first, past = line.decay, line.first_segment[block], line.first_segment[block + 1]
    idle_mm[: past - first, len(costs)] = math.inf
    for step in range(len(costs) - 1, -1, -1):
        per_mm = _LEAST_DIVISOR
        for segment in range(first, past):
            per_mm += outlook.debt_per_mm[segment, step]
        for segment in range(first, past):
            sd_mm = (idle_mm[segment - first, step + 1] - decay.rise_mm[segment]) / decay.factor[
                segment
            ]
            if line.allowed[block, step]:
                paid_mm = costs[step] / per_mm - decay.offset_mm[segment]
                sd_mm = min(sd_mm, paid_mm / max(decay.slope[segment], _LEAST_DIVISOR))
            idle_mm[segment - first, step] = sd_mm


@lean_kernel
def _cheapest_schedule(
    line: Network, outlook: Outlook, block: int, costs: Floats, labels: _Labels, taken: Flags
) -> float:
    """Write the block's cheapest schedule that keeps its limits to `taken`, and return its cost.

    `costs` [step] is what a tamping costs. The method is label setting: in each step t, a label
    with the cost c and the conditions s has two successors,

        (c, grown(s))   and   (c + costs[t], grown(tamped(s))).

    One that can no longer keep its limits is dropped. One that needs no more tamping is a whole
    schedule, at c and its `_end_cost`, and goes on only if more tamping might still pay. The cost
    is infinite if there is no schedule.
    """
    decay, first = line.decay, line.first_segment[block]
    segments = line.first_segment[block + 1] - first
    cost, sd_mm, _, parent, cost_ahead, net_ahead, idle_mm = labels
    certain_cost, whole_from, span = _take_certain(line, outlook, block, costs, labels, taken)
    compared = segments + (span > 0)
    cost[0, 0], sd_mm[0, 0, segments], count, is_safe = 0.0, 0.0, 1, whole_from == 0
    for own in range(segments):
        sd_mm[0, 0, own] = decay.sd_mm[first + own]
        is_safe &= sd_mm[0, 0, own] <= outlook.safe_mm[first + own, 0]
    best = _end_cost(line, outlook, block, 0, sd_mm[0, 0]) if is_safe else math.inf
    if is_safe and net_ahead[0] == 0:
        return best + certain_cost

    best_step, best_parent, has_debts = -1, 0, outlook.fresh_mm.shape[1] > 0
    if has_debts:
        _find_idle(line, outlook, block, costs, idle_mm)
    for step in range(len(costs)):
        old, new, made = step & 1, 1 - (step & 1), 0
        price = 0.0 if taken[step] else costs[step]
        # The successors that skip and those that tamp are each in order of cost, so merge the two.
        next_skip = count if taken[step] else 0
        next_tamp = 0 if line.allowed[block, step] else count
        while next_skip < count or next_tamp < count:
            tamps = next_skip == count or (
                next_tamp < count and cost[old, next_tamp] + price < cost[old, next_skip]
            )
            label = next_tamp if tamps else next_skip
            next_tamp, next_skip = next_tamp + tamps, next_skip + (not tamps)
            cost[new, made] = total = cost[old, label] + (price if tamps else 0.0)
            if total + cost_ahead[step + 1] >= best:
                break
            is_lost, is_safe = False, step + 1 >= whole_from
            for own in range(segments):
                next_mm = _next_mm(decay, first + own, sd_mm[old, label, own], tamps)
                sd_mm[new, made, own] = next_mm
                is_lost |= next_mm > outlook.savable_mm[first + own, step + 1]
                is_safe &= next_mm <= outlook.safe_mm[first + own, step + 1]
            sd_mm[new, made, segments] = sd_mm[old, label, segments] + (tamps and step < span)
            if is_safe:
                total += _end_cost(line, outlook, block, step + 1, sd_mm[new, made])
                if total < best:
                    best, best_step, best_parent = total, step, 2 * label + tamps
                is_idle = has_debts and cost_ahead[step + 1] == 0
                for own in range(segments if is_idle else 0):
                    is_idle &= sd_mm[new, made, own] <= idle_mm[own, step + 1]
                is_lost = is_idle or total + net_ahead[step + 1] >= best
            labels.is_safe[new, made] = is_safe
            is_lost = is_lost or _is_outweighed(line, outlook, block, step + 1, labels, made)
            place = -1 if is_lost else _place_label(cost[new], sd_mm[new], made, compared)
            if place >= 0:
                parent[step, place], made = 2 * label + tamps, place + 1
        count = made
        if count == 0:
            break

    for step in range(best_step, -1, -1):
        taken[step] = bool(best_parent & 1)
        best_parent = parent[step - 1, best_parent >> 1]
    return best + certain_cost


@inline_kernel
def _set_costs(
    line: Network, prices: Floats, multipliers: Multipliers, block: int, costs: Floats
) -> None:
    """Set `costs` [step] to what tamping the block costs at these prices and multipliers."""
    blocks, (occasion, neighbour) = len(line.km), multipliers
    for step in range(len(costs)):
        capacity_km = max(line.capacity_km[step], _LEAST_CAPACITY_KM)
        per_km = prices[step] + occasion[blocks, step] / capacity_km
        cost = line.block_cost[block] * line.cost_factor[0, step]
        cost += per_km * line.km[block] + occasion[block, step]
        if line.joined[block]:
            cost += neighbour[block, step]
        elif block < blocks - 1:  # The last is the dummy block, which starts no run.
            cost += line.run_cost[step]
        if block + 1 < blocks and line.joined[block + 1]:
            cost -= neighbour[block + 1, step]
        costs[step] = cost
    # A segment that had no tamping is changed by each, and any other is spared a change by its own.
    change_cost, previous, with_count = line.changes
    for step in range(previous.shape[1]):
        costs[step] += change_cost * (with_count[block, 0] - previous[block, step])


@lean_kernel
def _move_neighbour_multipliers(line: Network, iterate: Iterate, step_size: float) -> None:
    """neighbour[b] += step_size * (mean[b] - mean[b - 1]), clipped to its range."""
    neighbour, mean = iterate.multipliers.neighbour, iterate.mean_schedules
    for block in range(1, len(mean)):
        if line.joined[block]:
            least = -math.inf if line.curve[block - 1] else 0.0
            for step in range(mean.shape[1]):
                most = math.inf if line.curve[block] else line.run_cost[step]
                change = step_size * (mean[block, step] - mean[block - 1, step])
                neighbour[block, step] = min(most, max(least, neighbour[block, step] + change))


@lean_kernel
def _move_occasion_multipliers(line: Network, iterate: Iterate, step_size: float) -> None:
    """occasion[b] += step_size * step_scale[b] * mean[b], and then back into its range."""
    occasion, mean, scale = iterate.multipliers.occasion, iterate.mean_schedules, iterate.step_scale
    blocks, steps = mean.shape
    for step in range(steps):
        km = 0.0
        for block in range(blocks):
            occasion[block, step] += step_size * scale[block] * mean[block, step]
            km += line.km[block] * mean[block, step]
        capacity_km = max(line.capacity_km[step], _LEAST_CAPACITY_KM)
        occasion[blocks, step] += step_size * scale[blocks] * km / capacity_km
        _project(occasion[:, step], scale, line.occasion_cost[0, step])


@inline_kernel
def _project(values: Floats, scale: Floats, most: float) -> None:
    """Michelot's projection on a simplex: values = max(0, values - level * scale), with the least
    level of 0 or more at which their sum is at most `most`.
    """
    level, count_before = 0.0, len(values) + 1
    while True:
        total, total_scale, count = 0.0, 0.0, 0
        for row in range(len(values)):
            if values[row] > level * scale[row]:
                total, total_scale, count = total + values[row], total_scale + scale[row], count + 1
        if count == 0 or count >= count_before:
            break
        level, count_before = max(0.0, (total - most) / total_scale), count
    for row in range(len(values)):
        values[row] = max(0.0, values[row] - level * scale[row])


@kernel
def schedule_blocks(
    line: Network, outlook: Outlook, prices: Floats, iterate: Iterate, part: Part
) -> float:
    """Give these blocks their cheapest schedules, and return the bound with their costs added."""
    steps, first, most_segments = len(prices), line.first_segment, 1
    for block in range(part.first_block, part.past_block):
        most_segments = max(most_segments, first[block + 1] - first[block])
    labels = _Labels(
        np.empty((2, _MOST_LABELS + 1)),
        np.empty((2, _MOST_LABELS + 1, most_segments + 1)),
        np.empty((2, _MOST_LABELS + 1), np.bool_),
        np.empty((steps, _MOST_LABELS + 1), np.int64),
        np.zeros(steps + 1),
        np.zeros(steps + 1),
        np.empty((most_segments, steps + 1)),
    )
    costs, bound = np.zeros(steps), part.bound_before
    for block in range(part.first_block, part.past_block):
        _set_costs(line, prices, iterate.multipliers, block, costs)
        bound += _cheapest_schedule(line, outlook, block, costs, labels, iterate.schedules[block])
    return bound


@kernel
def move_multipliers(line: Network, iterate: Iterate, step_size: float) -> None:
    """The schedules give a subgradient. Following their running mean instead damps the zigzag."""
    _, schedules, mean, _ = iterate
    for block in range(len(mean)):
        for step in range(mean.shape[1]):
            newest = (1 - _MEAN_WEIGHT) * schedules[block, step]
            mean[block, step] = _MEAN_WEIGHT * mean[block, step] + newest
    _move_neighbour_multipliers(line, iterate, step_size)
    _move_occasion_multipliers(line, iterate, step_size)


@kernel
def ascend(
    line: Network,
    outlook: Outlook,
    prices: Floats,
    iterate: Iterate,
    step_sizes: Floats,
    enough_bound: float,
) -> float:
    """Make an iteration for each step size, or until `enough_bound`, and return the best bound.

    The line ends in its dummy block, and `prices` [step] are for each kilometre.
    """
    best = -math.inf
    for step_size in step_sizes:
        bound = schedule_blocks(line, outlook, prices, iterate, Part(0, len(line.km), 0.0))
        best = max(best, bound)
        if best >= enough_bound:
            break
        move_multipliers(line, iterate, step_size)
    return best
