"""The recursion over the three last renewal years, through those states only that may still win.

A state's hope is what it has paid plus the bound for the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Bits, Floats
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.renewal.settings import BALLAST, SLEEPERS

Places = NDArray[np.uint32]


class _States(NamedTuple):
    laid: Places  # [state, component]
    paid: Floats
    hope: Floats
    last: Places  # its last renewal before this year, in the history
    bits: Bits  # what it renews this year


@kernel
def _states(count: int) -> _States:
    laid, last = np.empty((count, 3), np.uint32), np.empty(count, np.uint32)
    return _States(laid, np.empty(count), np.empty(count), last, np.empty(count, np.uint8))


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
    dropped for lack of width.
    """
    years, now, fresh, hopes = len(prices), _states(width), _states(8 * width), np.empty(8 * width)
    places = np.empty((3, years + 1, years + 1), np.uint32)
    history = np.empty((width * years + 1, 3), np.uint32)  # the entry before, the year, the bits
    now.laid[0], now.paid[0], now.last[0] = 0, 0.0, 0
    count, entries, dropped = 1, 1, np.inf
    for year in range(years):
        rest = beyond[year + 1]
        made = _next(running, prices, tied, ahead, rest, ceiling, year, now, count, fresh, places)
        cutoff, ties, count = np.inf, 0, 0
        if made > width:
            for state in range(made):
                hopes[state] = fresh.hope[state]
            cutoff, ties = _cutoff(hopes, made, width)
            dropped = min(dropped, cutoff)
        for state in range(made):
            if fresh.hope[state] >= cutoff:
                if fresh.hope[state] > cutoff or not ties:
                    continue
                ties -= 1
            for part in range(3):
                now.laid[count, part] = fresh.laid[state, part]
            now.paid[count], now.hope[count] = fresh.paid[state], fresh.hope[state]
            now.last[count] = entries if fresh.bits[state] else fresh.last[state]
            if fresh.bits[state]:
                history[entries, 0], history[entries, 1] = fresh.last[state], year
                history[entries, 2], entries = fresh.bits[state], entries + 1
            count += 1
        if not count:
            return np.inf, dropped
    best = np.argmin(now.hope[:count])
    plan[:], entry = 0, now.last[best]
    while entry:
        plan[history[entry, 1]], entry = history[entry, 2], history[entry, 0]
    return now.hope[best], dropped


@inline_kernel
def _next(
    running: Floats,
    prices: Floats,
    tied: bool,
    ahead: Floats,
    rest: float,
    ceiling: float,
    year: int,
    now: _States,
    count: int,
    fresh: _States,
    places: Places,
) -> int:
    """Fills `fresh` with what each renewal, or none, makes of the states. Returns how many.

    `places` says where in `fresh` a state is, by a component just renewed and the other two. It is
    never cleared: an entry counts only if the state that it points to is the one sought.
    """
    made, new, price = 0, np.uint32(year + 1), prices[year]
    if_new = ahead[0, new, new], ahead[1, new, new], ahead[2, new, new]
    for state in range(count):
        old = now.laid[state, 0], now.laid[state, 1], now.laid[state, 2]
        ended = running[0, year, old[0]], running[1, year, old[1]], running[2, year, old[2]]
        kept = ahead[0, new, old[0]], ahead[1, new, old[1]], ahead[2, new, old[2]]
        idle = now.paid[state] + rest + kept[0] + kept[1] + kept[2]
        r, s = ended[0] + if_new[0] - kept[0], ended[1] + if_new[1] - kept[1]
        b = ended[2] + if_new[2] - kept[2]
        more = 0.0, r, s, r + s, b, r + b, s + b, r + s + b
        for bits in range(8):
            hope = idle + price[bits] + more[bits]
            if hope >= ceiling or (tied and not old[1] and bits & (SLEEPERS | BALLAST) == SLEEPERS):
                continue
            rail, sleepers, ballast = bits & 1, bits >> 1 & 1, bits >> 2
            laid = new if rail else old[0], new if sleepers else old[1], new if ballast else old[2]
            paid = now.paid[state] + price[bits]
            paid += rail * ended[0] + sleepers * ended[1] + ballast * ended[2]
            place = made
            if bits:
                part = 0 if rail else 1 if sleepers else 2
                key = part, laid[1] if rail else laid[0], laid[2] if part < 2 else laid[1]
                known = places[key]
                if (
                    known < made
                    and (fresh.laid[known, 0], fresh.laid[known, 1], fresh.laid[known, 2]) == laid
                ):
                    if fresh.paid[known] <= paid:
                        continue
                    place = known
                places[key] = place
            made = max(made, place + 1)
            fresh.laid[place, 0], fresh.laid[place, 1], fresh.laid[place, 2] = laid
            fresh.paid[place], fresh.hope[place] = paid, hope
            fresh.last[place], fresh.bits[place] = now.last[state], bits
    return made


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
