"""A first division of the path among several slots: each gets a range, and covers all of it.

A range is a row of squats. It is cut into clusters at its widest gaps, and a cut is named by the
squat before it.
"""

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.compiled import inline_kernel, kernel
from permway.planners.grinding.solve.work.marked_track import Machine, Targets

_NO_RANGE = -1


@inline_kernel
def _cluster(targets: Targets, machine: Machine, first: int, last: int) -> tuple[float, int]:
    """The length to grind for these squats, and in how many clusters: too many across two runs."""
    if targets.run[first] != targets.run[last]:
        return 0.0, machine.max_clusters + 1
    own_mm = max(targets.at_mm[last] - targets.at_mm[first], machine.min_cluster_mm)
    longest_mm = machine.max_cluster_mm
    return own_mm, 1 if own_mm <= longest_mm else int(np.ceil(own_mm / longest_mm))


@inline_kernel
def _up_to_last_cut(
    targets: Targets, machine: Machine, first: int, cuts: Ints, count: int
) -> tuple[float, int, int]:
    """The length and number of the clusters that `count` of the cuts end, and the next squat."""
    ground_mm, clusters = 0.0, 0
    for _ in range(count):
        last = len(targets.at_mm)
        for cut in cuts[:count]:
            last = cut if first <= cut < last else last
        own_mm, more = _cluster(targets, machine, first, last)
        ground_mm += own_mm
        clusters += more
        first = last + 1
    return ground_mm, clusters, first


@inline_kernel
def _insert_cut(cuts: Ints, place: int, cut: int, gaps_mm: Floats) -> int:
    """Sort a cut in among those before `place`, with the widest gap first. Returns its place."""
    while place and gaps_mm[cuts[place - 1]] < gaps_mm[cut]:
        cuts[place] = cuts[place - 1]
        place -= 1
    cuts[place] = cut
    return place


@inline_kernel
def _minutes(machine: Machine, span_mm: float, ground_mm: float, clusters: int) -> float:
    """The time to grind this much of a span and to travel the rest, by (37)."""
    travel = max(span_mm - ground_mm, 0.0) * machine.travel_minutes_per_mm
    return ground_mm * machine.grinding_minutes_per_mm + travel + clusters * machine.switch_minutes


@inline_kernel
def _offer_range(
    before: Floats, worth: float, time_cost: Floats, first: int, value: Floats, began: Ints
) -> None:
    """Give a range to every slot for which it is the best yet. The arrays are [slot].

    It has no branch, so that several slots are taken at a time.
    """
    for slot in range(len(time_cost)):
        reached = before[slot] + worth - time_cost[slot]
        began[slot] = first if reached > value[slot] else began[slot]
        value[slot] = reached if reached > value[slot] else value[slot]


@kernel
def divide(targets: Targets, machine: Machine, time_costs: Floats) -> Ints:
    """The range [slot, (first squat, end)] of each slot, given its costs [slot, minutes].

    The slots follow each other along the path. The most that k slots get from the first n squats is

        value[n, k] = max(value[n - 1, k], value[n, k - 1], max over f < n:
            value[f, k - 1] + worth(f to n) - time_costs[k - 1, minutes(f to n)])

    since a squat may be passed over, and a slot left empty. `began[n, k]` is the f that wins.
    """
    at_mm, squats, slots = targets.at_mm, len(targets.at_mm), len(time_costs)
    value, began = np.zeros((squats + 1, slots + 1)), np.full((squats + 1, slots + 1), _NO_RANGE)
    gaps_mm = np.empty(max(squats - 1, 0))
    for squat in range(squats - 1):
        ends_run = targets.run[squat + 1] > targets.run[squat]
        gaps_mm[squat] = np.inf if ends_run else at_mm[squat + 1] - at_mm[squat]
    cuts, by_minute = np.zeros(machine.max_clusters, np.int64), time_costs.T.copy()
    # These are [cuts used]: what `_up_to_last_cut` gives, which seldom changes as a range grows.
    closed_mm, closed, open_from = np.zeros(len(cuts)), cuts.copy(), cuts.copy()
    for first in range(squats + 1):
        for slot in range(1, slots + 1):
            without = max(value[max(first - 1, 0), slot], value[first, slot - 1])
            if without >= value[first, slot]:
                value[first, slot], began[first, slot] = without, _NO_RANGE
        worth, count, open_from[0] = 0.0, 0, first
        for last in range(first, squats):
            if last > first:
                place = _insert_cut(cuts, count, last - 1, gaps_mm)
                count = min(count + 1, machine.max_clusters - 1)
                for used in range(place + 1, count + 1):
                    so_far = _up_to_last_cut(targets, machine, first, cuts, used)
                    closed_mm[used], closed[used], open_from[used] = so_far
            worth += targets.worth[last]
            minutes, span_mm = np.inf, at_mm[last] - at_mm[first]
            for used in range(count + 1):
                own_mm, more = _cluster(targets, machine, open_from[used], last)
                ground_mm, clusters = closed_mm[used] + own_mm, closed[used] + more
                if clusters <= machine.max_clusters:
                    minutes = min(minutes, _minutes(machine, span_mm, ground_mm, clusters))
            if minutes > len(by_minute) - 1:
                break
            cost = by_minute[int(np.ceil(minutes))]
            _offer_range(value[first], worth, cost, first, value[last + 1, 1:], began[last + 1, 1:])
    return _trace_back(value, began)


@kernel
def _trace_back(value: Floats, began: Ints) -> Ints:
    """The ranges that give the last value. A slot that has none gets an empty one."""
    end, slot = len(value) - 1, value.shape[1] - 1
    found = np.zeros((slot, 2), np.int64)
    while end and slot:
        if began[end, slot] != _NO_RANGE:
            found[slot - 1, 0], found[slot - 1, 1] = began[end, slot], end
            end, slot = began[end, slot], slot - 1
        elif value[end, slot] == value[end, slot - 1]:
            slot -= 1
        else:
            end -= 1
    return found
