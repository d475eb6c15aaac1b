"""Dynamic programming over the years, through those states only that may still win.

A state says when each of the three components was laid, which is all that the future depends on.
A renewal in some year leads to the state with `laid` = year + 1 for its components:

    paid[next state] = the least of paid[state] + prices[year, renewal]
                       + running[component, year, laid] for each component that it renews

A year with no renewal also pays for any renewal of the previous plan that is thereby dropped. That
depends on the latest `laid` alone. The bound leaves it out, which can only lower it.

A state's bound adds to that the least that is still to pay, from bound.py. After the last year the
bound is the plan's cost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Bits, Floats
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.renewal.inputs import (
    BALLAST,
    COMPONENT_COUNT,
    NOTHING,
    RENEWAL_KINDS,
    SLEEPERS,
    SLEEPERS_INDEX,
)
from permway.planners.renewal.problem.changes import Drops
from permway.planners.renewal.problem.costs import ORIGINAL

Places = NDArray[np.uint32]  # An unsigned index needs no check for a sign.
Year = int | np.uint32
Laid = tuple[Year, Year, Year]  # It says when rail, sleepers and ballast were laid.

# The history has an entry for each renewal of a state that was kept, with these columns.
_HISTORY_COLUMNS = 3
_PREVIOUS_ENTRY, _YEAR, _BITS = range(_HISTORY_COLUMNS)
_NO_ENTRY = 0

# A deepening search first allows this share above the lower bound, and then ever more.
_FIRST_ALLOWANCE, _ALLOWANCE_GROWTH, _MOST_DEEPENINGS = 2e-4, 2.0, 10
_LAST_STRETCH = 1.5  # It goes straight to a ceiling that is within so many allowances.


class Tables(NamedTuple):
    """One section's costs from problem/costs.py, and its bound from bound.py.

    `running` is what a component costs in repairs and upkeep, from when it was laid until the start
    of a year. `laid` is ORIGINAL until its first renewal, and then 1 + the year of its last one.
    """

    running: Floats  # [component, year, laid]
    prices: Floats  # [year, kind of renewal], infinite where a pin bars it
    drops: Drops
    wood_needs_ballast: bool
    cost_to_go: Floats  # [component, year, laid]: its least cost from laying to the horizon's end
    remainder: Floats  # [year]: the least that renewals from then on add to the three cost_to_go


class _States(NamedTuple):
    laid: Places  # [state, component]
    paid: Floats
    bound: Floats
    last_entry: Places  # This is its latest renewal in the history.
    bits: Bits  # A successor renews these this year, which is not yet in the history.


class _Room(NamedTuple):
    """What a search works in. The beam and its successors change places each year."""

    beam: _States
    successors: _States
    scratch: Floats
    index_of_states: Places
    history: Places


@kernel
def _states(count: int) -> _States:
    laid, entries = np.empty((count, COMPONENT_COUNT), np.uint32), np.empty(count, np.uint32)
    return _States(laid, np.empty(count), np.empty(count), entries, np.empty(count, np.uint8))


@kernel
def beam_search(tables: Tables, ceiling: float, width: int, plan: Bits) -> tuple[float, float]:
    """Look for a plan under `ceiling`, keeping each year's `width` states of least bound.

    Return its cost, and the least bound of a state that was dropped for lack of width. If no plan
    is found, the cost is infinite and `plan` stays as it was.
    """
    years, most_successors = len(tables.prices), RENEWAL_KINDS * width
    room = _Room(
        _states(most_successors),
        _states(most_successors),
        np.empty(most_successors),
        np.empty((COMPONENT_COUNT, years + 1, years + 1), np.uint32),
        np.empty((width * years + 1, _HISTORY_COLUMNS), np.uint32),
    )
    return _search(tables, ceiling, width, plan, room)


@lean_kernel
def _search(
    tables: Tables, ceiling: float, width: int, plan: Bits, room: _Room
) -> tuple[float, float]:
    beam, successors, scratch, index, history = room
    beam.laid[0, 0] = beam.laid[0, 1] = beam.laid[0, 2] = ORIGINAL
    beam.paid[0], beam.last_entry[0] = 0.0, _NO_ENTRY
    count, entry, least_dropped = 1, _NO_ENTRY, np.inf
    for year in range(len(tables.prices)):
        count, has_renewals = _extend(tables, year, ceiling, beam, count, successors, index)
        if not count:
            return np.inf, least_dropped
        beam, successors = successors, beam
        if count > width:
            cutoff, ties = _cutoff(beam, count, width, scratch)
            count, least_dropped = _narrow(beam, count, cutoff, ties), min(least_dropped, cutoff)
        for state in range(count if has_renewals else 0):
            if beam.bits[state] != NOTHING:
                entry += 1
                history[entry, _PREVIOUS_ENTRY] = beam.last_entry[state]
                history[entry, _YEAR], history[entry, _BITS] = year, beam.bits[state]
                beam.last_entry[state] = entry
    best = 0
    for state in range(count):
        best = state if beam.bound[state] < beam.bound[best] else best
    _trace_back(history, beam.last_entry[best], plan)
    return beam.bound[best], least_dropped


@inline_kernel
def _narrow(beam: _States, count: int, cutoff: float, ties: int) -> int:
    """Keep the states under the cutoff, and the first `ties` of those at it. Return how many."""
    kept = 0
    for state in range(count):
        if beam.bound[state] >= cutoff:
            if beam.bound[state] > cutoff or not ties:
                continue
            ties -= 1
        laid, paid, bound = _laid(beam, state), beam.paid[state], beam.bound[state]
        _put(beam, kept, laid, paid, bound, beam.last_entry[state], beam.bits[state])
        kept += 1
    return kept


@kernel
def deepening_search(tables: Tables, ceiling: float, width: int, plan: Bits) -> float:
    """Search under ever higher ceilings, from just above the lower bound up to `ceiling`.

    A search's time grows steeply with its ceiling, and the bound is seldom far from the optimum.
    Return the least cost, or infinity if no plan is under `ceiling`. Return NaN, and leave `plan`
    as it was, if it can prove neither.
    """
    rail, sleepers, ballast = _of_each(tables.cost_to_go, 0, (ORIGINAL, ORIGINAL, ORIGINAL))
    lowest = tables.remainder[0] + rail + sleepers + ballast
    allowance, trial_plan = _FIRST_ALLOWANCE * lowest, plan.copy()
    for _ in range(_MOST_DEEPENINGS):
        trial = lowest + allowance if lowest + _LAST_STRETCH * allowance < ceiling else ceiling
        found, least_dropped = beam_search(tables, trial, width, trial_plan)
        if least_dropped < min(found, trial):
            break
        if found < np.inf or trial == ceiling:
            for year in range(len(plan)):
                plan[year] = trial_plan[year]
            return found
        allowance *= _ALLOWANCE_GROWTH
    return np.nan


@lean_kernel
def _trace_back(history: Places, entry: int, plan: Bits) -> None:
    """Write the plan whose last renewal is this entry."""
    plan[:] = NOTHING
    while entry != _NO_ENTRY:
        plan[history[entry, _YEAR]] = history[entry, _BITS]
        entry = history[entry, _PREVIOUS_ENTRY]


@inline_kernel
def _laid(states: _States, state: int) -> Laid:
    at = np.uint64(state)
    return states.laid[at, 0], states.laid[at, 1], states.laid[at, 2]


@inline_kernel
def _put(
    states: _States, state: int, laid: Laid, paid: float, bound: float, entry: int, bits: int
) -> None:
    at = np.uint64(state)
    states.laid[at, 0], states.laid[at, 1], states.laid[at, 2] = laid
    states.paid[at], states.bound[at] = paid, bound
    states.last_entry[at], states.bits[at] = entry, bits


@inline_kernel
def _of_each(table: Floats, year: Year, laid: Laid) -> tuple[float, float, float]:
    """Look up table[component, year, laid[component]] for rail, sleepers and ballast."""
    return table[0, year, laid[0]], table[1, year, laid[1]], table[2, year, laid[2]]


@inline_kernel
def _sums(rail: float, sleepers: float, ballast: float) -> tuple[float, ...]:
    """For each kind of renewal, add up the values of its components."""
    both = rail + sleepers
    return 0.0, rail, sleepers, both, ballast, rail + ballast, sleepers + ballast, both + ballast


@inline_kernel
def _extend(
    tables: Tables,
    year: int,
    ceiling: float,
    beam: _States,
    count: int,
    out: _States,
    index: Places,
) -> tuple[int, bool]:
    """Write the successors of the beam's `count` states to `out`. Return how many there are, and
    whether any renews something.

    This is one year of the recurrence at the top of this file.
    A successor is left out if its bound reaches the ceiling, or if a cheaper way leads to it.
    `index` finds a successor in `out` by a component just renewed and the `laid` of the other two.
    It is never cleared: an entry counts only if the state that it points to is the one sought.
    """
    running, prices, (ended, begun), wood_needs_ballast, cost_to_go, remainders = tables
    made, new, remainder = 0, np.uint32(year + 1), remainders[year + 1]
    if_new, price, has_renewals = _of_each(cost_to_go, new, (new, new, new)), prices[year], False
    idle_price, window_charge = price[NOTHING], ended[new] - ended[year]
    for state in range(count):
        old, paid_before, entry = _laid(beam, state), beam.paid[state], beam.last_entry[state]
        run_so_far, if_kept = _of_each(running, year, old), _of_each(cost_to_go, new, old)
        bound_before = paid_before + remainder + if_kept[0] + if_kept[1] + if_kept[2]
        bound_rises = _sums(
            run_so_far[0] + if_new[0] - if_kept[0],
            run_so_far[1] + if_new[1] - if_kept[1],
            run_so_far[2] + if_new[2] - if_kept[2],
        )
        charge = idle_price
        if window_charge and begun[max(old[0], old[1], old[2])] < ended[new]:
            charge += window_charge  # The window that ends now is empty.
        # It is written in any case, and counted only if it may win, which spares a branch.
        _put(out, made, old, paid_before + charge, bound_before + charge, entry, NOTHING)
        made += bound_before + charge < ceiling
        # In most years no renewal can win, and one test then does for all kinds.
        if _least_renewal(bound_before, price, bound_rises) >= ceiling:
            continue
        is_wood = wood_needs_ballast and old[SLEEPERS_INDEX] == ORIGINAL
        for bits in range(1, RENEWAL_KINDS):
            bound = bound_before + price[bits] + bound_rises[bits]
            if bound >= ceiling or (is_wood and bits & (SLEEPERS | BALLAST) == SLEEPERS):
                continue
            rail, sleepers, ballast = bits & 1, bits >> 1 & 1, bits >> 2
            laid = new if rail else old[0], new if sleepers else old[1], new if ballast else old[2]
            paid = paid_before + price[bits]
            paid += rail * run_so_far[0] + sleepers * run_so_far[1] + ballast * run_so_far[2]
            renewed = 0 if rail else 1 if sleepers else 2
            # The key is the first component renewed, and `laid` of the other two components.
            key = renewed, laid[1] if rail else laid[0], laid[2] if renewed < 2 else laid[1]
            place, known = made, index[key]
            if known < made and _laid(out, known) == laid:
                if out.paid[known] <= paid:
                    continue
                place = known
            index[key], made, has_renewals = place, max(made, place + 1), True
            _put(out, place, laid, paid, bound, entry, bits)
    return made, has_renewals


@inline_kernel
def _least_renewal(bound: float, price: Floats, rises: tuple[float, ...]) -> float:
    """The least bound of the successors that renew something."""
    least = np.inf
    for bits in range(1, RENEWAL_KINDS):
        own = bound + price[bits] + rises[bits]
        least = own if own < least else least
    return least


@lean_kernel
def _cutoff(states: _States, count: int, width: int, bounds: Floats) -> tuple[float, int]:
    """Return the least bound that finds no room in the beam, and how many equal ones do find room.

    This is quickselect, on a copy of the states' bounds in `bounds`. NumPy's partition
    allocates, which takes half the time of a narrow search.
    """
    for place in range(count):
        bounds[place] = states.bound[place]
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = bounds[(low + high) // 2], low, high
        while left <= right:
            while bounds[left] < pivot:
                left += 1
            while bounds[right] > pivot:
                right -= 1
            if left <= right:
                bounds[left], bounds[right] = bounds[right], bounds[left]
                left, right = left + 1, right - 1
        low, high = (left if width > right else low), (right if width < left else high)
    ties = 0
    for place in range(width):
        ties += bounds[place] == bounds[width]
    return bounds[width], ties
