"""A first division of the path among several slots: each gets a range, and covers all of it."""

import numpy as np

from permway.arrays import Floats, Ints
from permway.compiled import inline_kernel, kernel
from permway.grinding.path import Machine


@inline_kernel
def _minutes(
    at_mm: Floats, run: Ints, first: int, last: int, cuts: Ints, count: int, machine: Machine
) -> float:
    """Of the squats from first to last, in clusters that end after these `count` squats."""
    ground_mm, start, clusters = 0.0, first, 0
    while start <= last:
        end = last
        for cut in cuts[:count]:
            end = cut if start <= cut < end else end
        if run[start] != run[end]:
            return np.inf
        own_mm = max(at_mm[end] - at_mm[start], machine.least_mm)
        ground_mm, start = ground_mm + own_mm, end + 1
        clusters += 1 if own_mm <= machine.most_mm else int(np.ceil(own_mm / machine.most_mm))
    travel = max(at_mm[last] - at_mm[first] - ground_mm, 0.0) * machine.travel
    minutes = ground_mm * machine.grinding + travel + clusters * machine.switch_minutes
    return float(minutes) if clusters <= machine.max_clusters else np.inf


@kernel
def divide(at_mm: Floats, run: Ints, worth: Floats, machine: Machine, tariffs: Floats) -> Ints:
    """[slot, (first squat, end)], for the most worth less the tariffs [slot, minute].

    Slots follow each other along the path, and a range is cut at its widest gaps.
    """
    squats, (slots, longest), most = len(at_mm), tariffs.shape, machine.max_clusters - 1
    value, began = np.zeros((squats + 1, slots + 1)), np.full((squats + 1, slots + 1), -1)
    gaps_mm = np.where(np.diff(run) > 0, np.inf, np.diff(at_mm))
    cuts = np.zeros(most + 1, np.int64)
    for first in range(squats + 1):
        for slot in range(1, slots + 1):  # a squat may be passed over, and a slot left empty
            passed = max(value[max(first - 1, 0), slot], value[first, slot - 1])
            if passed >= value[first, slot]:
                value[first, slot], began[first, slot] = passed, -1
        gained, count = 0.0, 0
        for last in range(first, squats):
            if last > first:
                place, count = count, min(count + 1, most)
                while place and gaps_mm[cuts[place - 1]] < gaps_mm[last - 1]:
                    cuts[place], place = cuts[place - 1], place - 1
                cuts[place] = last - 1
            minutes, gained = np.inf, gained + worth[last]
            for used in range(count + 1):
                minutes = min(minutes, _minutes(at_mm, run, first, last, cuts, used, machine))
            if minutes > longest - 1:
                break
            minute = int(np.ceil(minutes))
            for slot in range(slots):
                reached = value[first, slot] + gained - tariffs[slot, minute]
                if reached > value[last + 1, slot + 1]:
                    value[last + 1, slot + 1], began[last + 1, slot + 1] = reached, first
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
