"""A first division of the path among several slots: each gets a range, and covers all of it."""

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.compiled import inline_kernel, kernel
from permway.planners.grinding.solve.work.marked_track import Machine


@inline_kernel
def _cluster(at_mm: Floats, run: Ints, start: int, end: int, machine: Machine) -> tuple[float, int]:
    """Its length, and how many clusters that takes: too many if it leaves its run."""
    if run[start] != run[end]:
        return 0.0, machine.max_clusters + 1
    own_mm = max(at_mm[end] - at_mm[start], machine.least_mm)
    return own_mm, 1 if own_mm <= machine.most_mm else int(np.ceil(own_mm / machine.most_mm))


@inline_kernel
def _closed(
    at_mm: Floats, run: Ints, first: int, cuts: Ints, count: int, machine: Machine
) -> tuple[float, int, int]:
    """Of the clusters that end after these `count` squats: length, number, and the next squat."""
    ground_mm, clusters, start = 0.0, 0, first
    for _ in range(count):
        end = len(at_mm)
        for cut in cuts[:count]:
            end = cut if start <= cut < end else end
        own_mm, more = _cluster(at_mm, run, start, end, machine)
        ground_mm, clusters, start = ground_mm + own_mm, clusters + more, end + 1
    return ground_mm, clusters, start


@inline_kernel
def _reach(
    before: Floats, gained: float, tariff: Floats, first: int, value: Floats, began: Ints
) -> None:
    """For every slot, with no branch, so that several are taken at a time."""
    for slot in range(len(tariff)):
        reached = before[slot] + gained - tariff[slot]
        began[slot] = first if reached > value[slot] else began[slot]
        value[slot] = reached if reached > value[slot] else value[slot]


@kernel
def divide(at_mm: Floats, run: Ints, worth: Floats, machine: Machine, tariffs: Floats) -> Ints:
    """[slot, (first squat, end)], for the most worth less the tariffs [slot, minute].

    Slots follow each other along the path, and a range is cut at its widest gaps.
    """
    squats, (slots, longest), most = len(at_mm), tariffs.shape, machine.max_clusters - 1
    value, began = np.zeros((squats + 1, slots + 1)), np.full((squats + 1, slots + 1), -1)
    gaps_mm = np.where(np.diff(run) > 0, np.inf, np.diff(at_mm))
    cuts, by_minute = np.zeros(most + 1, np.int64), tariffs.T.copy()
    # By the number of cuts that are used: all clusters but the last, and where that one begins.
    closed_mm, closed, open_from = np.zeros(most + 1), cuts.copy(), cuts.copy()
    for first in range(squats + 1):
        for slot in range(1, slots + 1):  # a squat may be passed over, and a slot left empty
            passed = max(value[max(first - 1, 0), slot], value[first, slot - 1])
            if passed >= value[first, slot]:
                value[first, slot], began[first, slot] = passed, -1
        gained, count, open_from[0] = 0.0, 0, first
        for last in range(first, squats):
            if last > first:
                place, count = count, min(count + 1, most)
                while place and gaps_mm[cuts[place - 1]] < gaps_mm[last - 1]:
                    cuts[place], place = cuts[place - 1], place - 1
                cuts[place] = last - 1
                for used in range(place + 1, count + 1):  # seldom any: few gaps are the widest yet
                    closed_mm[used], closed[used], open_from[used] = _closed(
                        at_mm, run, first, cuts, used, machine
                    )
            minutes, gained = np.inf, gained + worth[last]
            for used in range(count + 1):
                own_mm, more = _cluster(at_mm, run, open_from[used], last, machine)
                ground_mm, clusters = closed_mm[used] + own_mm, closed[used] + more
                if clusters <= machine.max_clusters:
                    travel = max(at_mm[last] - at_mm[first] - ground_mm, 0.0) * machine.travel
                    work = ground_mm * machine.grinding + travel
                    minutes = min(minutes, work + clusters * machine.switch_minutes)
            if minutes > longest - 1:
                break
            tariff = by_minute[int(np.ceil(minutes))]
            _reach(value[first], gained, tariff, first, value[last + 1, 1:], began[last + 1, 1:])
    found, end, slot = np.zeros((slots, 2), np.int64), squats, slots
    while end and slot:
        if began[end, slot] >= 0:
            found[slot - 1, 0], found[slot - 1, 1] = began[end, slot], end
            end, slot = began[end, slot], slot - 1
        elif value[end, slot] == value[end, slot - 1]:
            slot -= 1
        else:
            end -= 1
    return found
