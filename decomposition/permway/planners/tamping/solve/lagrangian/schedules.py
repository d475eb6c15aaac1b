"""Each block's cheapest schedule that keeps its limits, compiled. Read it from the end.

Once multipliers stand for the rules that tie a line's blocks together, a tamping has a cost by its
block and step alone. A block's cheapest schedule is then a shortest path through the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, lean_kernel, vector_kernel
from permway.planners.tamping.problem.model import Network
from permway.railway.geometry.decay import Decay
from permway.railway.geometry.decay_kernels import next_mm

_MOST_LABELS = 250
# With debts, each label beyond a few widens the difference within which two are merged.
_FEW_LABELS, _MERGED_MM_PER_LABEL = 20, 0.001
_LEAST_DIVISOR = 1e-100
_LEAST_SHARE = 1e-17  # It is divided by in place of 0, where tamping removes everything.

# A block that needs so many tampings has labels enough to pay for the table of `_fill_reach`.
_LEAST_TAMPINGS_FOR_REACH = 3
_MOST_REACH_SEGMENTS = 3  # Only so many of a block's segments get a table.
_LEVELS_PER_TAMPING, _MOST_LEVELS = 32, 512
_REACH_SPARE_MM = 1e-7  # It keeps rounding error in the table from dropping a label.
# The table rounds each tamping's cost down, by half a level in the mean. A search first allows for
# this many levels a tamping. If it finds no schedule so cheap, it allows for some times more.
_FIRST_SLACK_LEVELS, _SLACK_GROWTH = 0.75, 3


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


class Schedules(NamedTuple):
    """The cheapest schedules. Those of the last iteration tell the next what costs to expect."""

    tamped: Flags  # [block, step]
    cost: Floats  # [block]: no schedule costs less. It is infinite if there is none.
    end_cost: Floats  # [block]: the part of that which no single tamping has: see `_end_cost`.


class _Certain(NamedTuple):
    """What follows from the tampings that some cheapest schedule has."""

    cost: float
    whole_from: int  # A label may be a whole schedule from this step on.
    span: int  # The labels must count their tampings in so many steps.


class _Ceiling(NamedTuple):
    """A search drops the labels that cannot end below `cost`."""

    cost: float
    levels: int  # `Labels.reach_mm` has so many for this block, which may be none.
    levels_per_cost: float


class Labels(NamedTuple):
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
    reach_mm: Floats  # [segment of the block, step + 1, level]: see `_fill_reach`.
    taken: Flags  # [step]: the block's schedule.
    prices: Floats  # [step]: its costs, but 0 for a certain tamping and infinite for a barred one.

    @staticmethod
    def room_for(line: Network) -> "Labels":
        segments, steps = int(np.diff(line.first_segment).max()), line.steps
        return Labels(
            cost=np.empty((2, _MOST_LABELS + 1)),
            sd_mm=np.empty((2, _MOST_LABELS + 1, segments + 1)),
            is_safe=np.empty((2, _MOST_LABELS + 1), bool),
            parent=np.empty((steps, _MOST_LABELS + 1), np.int64),
            least_cost_ahead=np.zeros(steps + 1),
            least_net_ahead=np.zeros(steps + 1),
            idle_mm=np.empty((segments, steps + 1)),
            reach_mm=np.empty((min(segments, _MOST_REACH_SEGMENTS), steps + 1, _MOST_LEVELS)),
            taken=np.empty(steps, bool),
            prices=np.empty(steps),
        )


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
    segments that had a tamping before, but for what its costs credit for those that it keeps.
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
    line: Network, outlook: Outlook, block: int, step: int, labels: Labels, new: int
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
    line: Network, outlook: Outlook, block: int, costs: Floats, labels: Labels, taken: Flags
) -> _Certain:
    """Mark in `taken` the tampings that some cheapest schedule has, and look ahead for the labels.

    A tamping never harms but by a change, so one that costs less than minus that is as certain as
    one that is forced.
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
    return _Certain(certain_cost, whole_from, span)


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


@vector_kernel
def _fill_reach(
    decay: Decay,
    outlook: Outlook,
    segment: int,
    prices: Floats,
    ceiling: _Ceiling,
    reach_mm: Floats,
) -> None:
    """Set reach_mm[t, k] to the worst condition at the start of step t from which the segment can
    keep its limit, and pay its debt, for at most k levels of cost. It works back from the end:

        reach[t, k] = the worst s for which grown(s) <= reach[t + 1, k],
                      or grown(tamped(s)) <= reach[t + 1, k - the levels of prices[t]]

    Costs are rounded down to whole levels, so no schedule is cheaper than the table says.
    """
    steps, levels = len(prices), ceiling.levels
    shrink, rise_mm = 1 / decay.factor[segment], decay.rise_mm[segment]
    undo, offset_mm = 1 / max(1 - decay.slope[segment], _LEAST_SHARE), decay.offset_mm[segment]
    has_debt = outlook.fresh_mm.shape[1] > 0 and outlook.debt_per_mm[segment, steps] > 0
    for level in range(levels):
        reach_mm[steps, level] = most_mm = outlook.savable_mm[segment, steps]
        if has_debt:
            worn_mm = (level + 1) / ceiling.levels_per_cost / outlook.debt_per_mm[segment, steps]
            reach_mm[steps, level] = min(most_mm, outlook.fresh_mm[segment, steps] + worn_mm)
    for step in range(steps - 1, -1, -1):
        row, later, most_mm = reach_mm[step], reach_mm[step + 1], outlook.savable_mm[segment, step]
        for level in range(levels):
            row[level] = min(most_mm, (later[level] - rise_mm) * shrink)
        paid = int(min(prices[step] * ceiling.levels_per_cost, levels))
        dearer = row[paid:]
        for level in range(levels - paid):
            tamped_mm = (later[level] - rise_mm) * shrink
            dearer[level] = max(dearer[level], min(most_mm, (tamped_mm + offset_mm) * undo))


@inline_kernel
def _first_ceiling(
    line: Network, outlook: Outlook, block: int, prices: Floats, last: Schedules, labels: Labels
) -> tuple[_Ceiling, float]:
    """Fill the block's tables. Returns the least cost that they allow, and the slack to add to it.

    The block's last schedule says which costs they must span. If that is short, there are none.
    """
    tampings, expected = 0, max(0.0, last.end_cost[block])
    for step in range(len(prices)):
        if last.tamped[block, step] and 0 < prices[step] < math.inf:
            tampings, expected = tampings + 1, expected + prices[step]
    if tampings < _LEAST_TAMPINGS_FOR_REACH:
        return _Ceiling(math.inf, 0, 0.0), 0.0
    levels = min(_LEVELS_PER_TAMPING * tampings, _MOST_LEVELS)
    ceiling, least = _Ceiling(math.inf, levels, (levels - 1) / expected), 0
    first, past = line.first_segment[block], line.first_segment[block + 1]
    for own in range(min(past - first, _MOST_REACH_SEGMENTS)):
        reach_mm = labels.reach_mm[own]
        _fill_reach(line.decay, outlook, first + own, prices, ceiling, reach_mm)
        while least < levels and reach_mm[0, least] < line.decay.sd_mm[first + own]:
            least += 1
    cost = least / ceiling.levels_per_cost + labels.least_cost_ahead[0]
    slack = _FIRST_SLACK_LEVELS * tampings / ceiling.levels_per_cost
    return _Ceiling(cost, levels, ceiling.levels_per_cost), slack


@inline_kernel
def _search(
    line: Network,
    outlook: Outlook,
    block: int,
    costs: Floats,
    labels: Labels,
    certain: _Certain,
    ceiling: _Ceiling,
) -> float:
    """Add to `labels.taken` the block's cheapest schedule that keeps its limits, and return its
    cost without the certain tampings. If none is below the ceiling, return that.

    `costs` [step] is what a tamping costs. The method is label setting: in each step t, a label
    with the cost c and the conditions s has two successors,

        (c, grown(s))   and   (c + costs[t], grown(tamped(s))).

    One that can no longer keep its limits for less than the best schedule so far is dropped. One
    that needs no more tamping is a whole schedule, at c and its `_end_cost`, and goes on only if
    more tamping might still pay.
    """
    decay, first = line.decay, line.first_segment[block]
    segments = line.first_segment[block + 1] - first
    cost, sd_mm, _, parent, cost_ahead, net_ahead, idle_mm, reach_mm, taken, _ = labels
    _, whole_from, span = certain
    compared = segments + (span > 0)
    cost[0, 0], sd_mm[0, 0, segments], count, is_safe = 0.0, 0.0, 1, whole_from == 0
    for own in range(segments):
        sd_mm[0, 0, own] = decay.sd_mm[first + own]
        is_safe &= sd_mm[0, 0, own] <= outlook.safe_mm[first + own, 0]
    best = _end_cost(line, outlook, block, 0, sd_mm[0, 0]) if is_safe else math.inf
    if is_safe and net_ahead[0] == 0:
        return best

    best = min(best, ceiling.cost)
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
            left = (best - total - cost_ahead[step + 1]) * ceiling.levels_per_cost
            for own in range(segments):
                later_mm = next_mm(decay, first + own, sd_mm[old, label, own], tamps)
                sd_mm[new, made, own] = later_mm
                is_lost |= later_mm > outlook.savable_mm[first + own, step + 1]
                is_safe &= later_mm <= outlook.safe_mm[first + own, step + 1]
                if left < ceiling.levels and own < _MOST_REACH_SEGMENTS:
                    is_lost |= later_mm > reach_mm[own, step + 1, int(left)] + _REACH_SPARE_MM
            if is_lost:
                continue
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
    return best


@lean_kernel
def find_cheapest(
    line: Network, outlook: Outlook, costs: Floats, part: Part, found: Schedules, labels: Labels
) -> None:
    """Give these blocks their cheapest schedules, where a tamping has `costs` [block, step]."""
    taken, prices = labels.taken, labels.prices
    for block in range(part.first_block, part.past_block):
        own = costs[block]
        certain = _take_certain(line, outlook, block, own, labels, taken)
        for step in range(len(own)):
            price = max(0.0, own[step]) if line.allowed[block, step] else math.inf
            prices[step] = 0.0 if taken[step] else price
        least, slack = _first_ceiling(line, outlook, block, prices, found, labels)
        while True:
            # Beyond the tables' span a ceiling saves little, and none makes sure of an end.
            highest = least.cost + slack if slack * least.levels_per_cost < least.levels else np.inf
            ceiling = _Ceiling(highest, least.levels, least.levels_per_cost)
            cost = _search(line, outlook, block, own, labels, certain, ceiling)
            if cost < highest or highest == math.inf:
                break
            slack *= _SLACK_GROWTH
        found.cost[block] = found.end_cost[block] = cost + certain.cost
        for step in range(len(own)):
            found.tamped[block, step] = taken[step]
            found.end_cost[block] -= own[step] if taken[step] else 0.0
