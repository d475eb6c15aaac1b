"""The recursion over the three last renewal years, through those states only that may still win."""

import numpy as np

from permway.arrays import Bits, Floats
from permway.compiled import kernel, lean_kernel
from permway.renewal.settings import BALLAST, SLEEPERS

# A state's first three columns say when each component was laid.
_HISTORY, _BITS = 3, 4
_PAID, _HOPE = 0, 1


@kernel
def search(
    running: Floats,
    prices: Floats,
    tied: bool,
    ahead: Floats,
    beyond: Floats,
    ceiling: float,
    width: int,
    plan: Bits,
) -> tuple[float, float]:
    """Looks for a plan under `ceiling`, keeping the `width` most hopeful states of each year.

    Returns its cost, infinite if none was found, and the least that any plan can cost which was
    dropped for lack of width. A state's hope is what it has paid plus the bound for the rest.
    """
    years = len(prices)
    states, costs = np.zeros((width, 5), np.int32), np.zeros((width, 2))
    fresh, fresh_costs = np.empty((8 * width, 5), np.int32), np.empty((8 * width, 2))
    # Where in `fresh` a state is, by a component just renewed and the other two. Never cleared:
    # an entry counts only if the state that it points to is the one sought.
    places = np.empty((3, years + 1, years + 1), np.uint32)
    history = np.empty((width * years + 1, 3), np.int32)  # the entry before, the year, the bits
    hopes, count, entries, dropped = np.empty(8 * width), 1, 1, np.inf
    for year in range(years):
        new, made = year + 1, 0
        for state in range(count):
            rail, sleepers, ballast = states[state, 0], states[state, 1], states[state, 2]
            ended = running[0, year, rail], running[1, year, sleepers], running[2, year, ballast]
            kept = ahead[0, new, rail], ahead[1, new, sleepers], ahead[2, new, ballast]
            for bits in range(8):
                r, s, b = bits & 1, bits >> 1 & 1, bits >> 2
                paid = costs[state, _PAID] + prices[year, bits]
                paid += r * ended[0] + s * ended[1] + b * ended[2]
                hope = paid + beyond[new] + (ahead[0, new, new] if r else kept[0])
                hope += (ahead[1, new, new] if s else kept[1]) + (
                    ahead[2, new, new] if b else kept[2]
                )
                if hope >= ceiling or (
                    tied and not sleepers and bits & (SLEEPERS | BALLAST) == SLEEPERS
                ):
                    continue
                laid = new if r else rail, new if s else sleepers, new if b else ballast
                place = made
                if bits:
                    key = (
                        (0, laid[1], laid[2])
                        if r
                        else (1, laid[0], laid[2])
                        if s
                        else (2, laid[0], laid[1])
                    )
                    known = int(places[key])
                    if known < made and (fresh[known, 0], fresh[known, 1], fresh[known, 2]) == laid:
                        if fresh_costs[known, _PAID] <= paid:
                            continue
                        place = known
                    places[key] = place
                made = max(made, place + 1)
                fresh[place, 0], fresh[place, 1], fresh[place, 2] = laid
                fresh[place, _HISTORY], fresh[place, _BITS] = states[state, _HISTORY], bits
                fresh_costs[place, _PAID], fresh_costs[place, _HOPE] = paid, hope
        cutoff, ties = np.inf, 0
        if made > width:
            for place in range(made):
                hopes[place] = fresh_costs[place, _HOPE]
            cutoff, ties = _cutoff(hopes, made, width)
            dropped = min(dropped, cutoff)
        count = 0
        for place in range(made):
            if fresh_costs[place, _HOPE] >= cutoff:
                if fresh_costs[place, _HOPE] > cutoff or not ties:
                    continue
                ties -= 1
            for column in range(4):
                states[count, column] = fresh[place, column]
            costs[count, _PAID], costs[count, _HOPE] = (
                fresh_costs[place, _PAID],
                fresh_costs[place, _HOPE],
            )
            if fresh[place, _BITS]:
                history[entries, 0], history[entries, 1] = fresh[place, _HISTORY], year
                history[entries, 2], states[count, _HISTORY] = fresh[place, _BITS], entries
                entries += 1
            count += 1
        if not count:
            return np.inf, dropped
    best = np.argmin(costs[:count, _HOPE])
    plan[:], entry = 0, states[best, _HISTORY]
    while entry:
        plan[history[entry, 1]], entry = history[entry, 2], history[entry, 0]
    return costs[best, _HOPE], dropped


@lean_kernel
def _cutoff(hopes: Floats, count: int, width: int) -> tuple[float, int]:
    """The hope of the best state that finds no room, and how many with that same hope do.

    By quickselect, in place: NumPy's partition allocates, which took half of a narrow search.
    """
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = hopes[(low + high) // 2], low, high
        while left <= right:
            while hopes[left] < pivot:
                left += 1
            while hopes[right] > pivot:
                right -= 1
            if left <= right:
                hopes[left], hopes[right] = hopes[right], hopes[left]
                left, right = left + 1, right - 1
        low, high = (left if width > right else low), (right if width < left else high)
    room = 0
    for place in range(width):
        room += hopes[place] == hopes[width]
    return hopes[width], room
