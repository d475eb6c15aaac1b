"""Plans that follow a rule: the paper's strategy, and the simple rules. All keep the pins."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel
from permway.planners.renewal.settings import ALL, BALLAST, SLEEPERS

# The columns of a rule's limits [component, limit].
_FIRST, _FIRST_DRAWN, _LATER, _LATER_DRAWN = range(4)


class Course(NamedTuple):
    """One section over the years. Its limits apply to `old` and `new` [component, year]."""

    running: Floats
    prices: Floats
    old: Floats
    new: Floats
    tied: bool
    booked: Bits
    forbidden: Bits
    next_booked: Ints  # [year]: that one or a later one


@inline_kernel
def _due(clock: Floats, component: int, since: int, reading: float) -> int:
    """The first year from `since` in which the clock is past `reading`, or the horizon's end."""
    end = int(clock.shape[1]) - 1
    if since >= end or clock[component, end] <= reading:
        return end
    pace = clock[component, since + 1] - clock[component, since]
    year = since + int(min(max((reading - clock[component, since]) / pace, 0.0), end - since))
    while year > since and clock[component, year] > reading:
        year -= 1
    while clock[component, year] <= reading:
        year += 1
    return year


@inline_kernel
def _follow(course: Course, limits: Floats, drawn_by: Ints, state: Ints, plan: Bits) -> float:
    """Renew what has passed its limit, and what that draws in. Adds the renewals to `plan`."""
    running, prices, old, new, tied, booked, forbidden, next_booked = course
    years, year, cost = len(prices), 0, 0.0
    for part in range(3):
        state[0, part], state[1, part] = 0, _due(old, part, 0, limits[part, _FIRST])
    while True:
        year = min(max(year, min(state[1, 0], state[1, 1], state[1, 2])), next_booked[year])
        if year >= years:
            break
        bits, ready = np.int64(booked[year]), 0
        for part in range(3):
            laid = state[0, part]
            if laid:
                worn = new[part, year] - new[part, laid - 1] > limits[part, _LATER_DRAWN]
            else:
                worn = old[part, year] > limits[part, _FIRST_DRAWN]
            bits, ready = bits | (state[1, part] <= year) << part, ready | worn << part
        allowed, wooden = ALL & ~np.int64(forbidden[year]), tied and not state[0, 1]
        if wooden and not allowed & BALLAST:
            allowed &= ~SLEEPERS
        bits &= allowed
        for _ in range(2):  # what is drawn in may draw in the third
            bits |= BALLAST if wooden and bits & SLEEPERS else 0
            bits |= ready & allowed & drawn_by[bits]
        bits |= BALLAST if wooden and bits & SLEEPERS else 0
        cost, plan[year] = cost + prices[year, bits], bits
        for part in range(3):
            if bits >> part & 1:
                cost += running[part, year, state[0, part]]
                reading = new[part, year] + limits[part, _LATER]
                state[0, part], state[1, part] = year + 1, _due(new, part, year + 1, reading)
        year += 1
    for part in range(3):
        cost += running[part, years, state[0, part]]
    return cost


@kernel
def strategy_costs(
    course: Course, weights: Floats, drawn_by: Ints, axes: Floats, plan: Bits
) -> Floats:
    """For each grid's combinations of E, A as a share of E, and M. One simulation fills `plan`.

    `weights` [grid, component] scale the limits, and `drawn_by` [grid, renewal] is what each draws.
    """
    grids, _, points = axes.shape
    costs = np.empty((grids, points, points, points))
    limits, state = np.empty((3, 4)), np.empty((2, 3), np.int64)
    for grid in range(grids):
        draws = drawn_by[grid]
        for e, a, m in np.ndindex(points, points, points):
            share, later = axes[grid, 1, a], axes[grid, 2, m]
            for part in range(3):
                limit = axes[grid, 0, e] * weights[grid, part]
                limits[part, _FIRST], limits[part, _FIRST_DRAWN] = limit, limit * share
                limits[part, _LATER], limits[part, _LATER_DRAWN] = (
                    limit * later,
                    limit * share * later,
                )
            costs[grid, e, a, m] = _follow(course, limits, draws, state, plan)
    return costs


@kernel
def fixed_life(course: Course, alone: Floats, wooden: bool, plan: Bits) -> float:
    """Each component at the age that is best for it alone. The course's clocks are the ages.

    `alone` [year, component] is its price. Wooden sleepers have their own age, the best for them
    given that of concrete ones laid now.
    """
    running, years = course.running, len(alone)
    limits, onward = np.full((3, 4), np.inf), np.zeros(years + 1)
    for part in range(3):
        age, least = int(course.old[part, 0]), np.inf
        for life in range(age + years, 0, -1):
            first = 0 if wooden and part == 1 else min(max(life - age, 0), years)
            cost = running[part, first, 0]
            for year in range(first, years, life):
                cost += alone[year, part] + running[part, min(year + life, years), year + 1]
            if cost < least:
                least, limits[part, _FIRST], limits[part, _LATER] = cost, life - 0.5, life - 0.5
    if wooden:
        life = int(limits[1, _LATER] + 0.5)
        for year in range(years - 1, -1, -1):
            end = min(year + life, years)
            onward[year] = alone[year, 1] + running[1, end, year + 1] + onward[end]
        limits[1, _FIRST] = course.old[1, np.argmin(running[1, :, 0] + onward)] - 0.5
    return _follow(course, limits, np.zeros(8, np.int64), np.empty((2, 3), np.int64), plan)


@kernel
def all_together(running: Floats, prices: Floats, plan: Bits) -> float:
    """The best plan that renews all three or nothing. Infinite if the pins allow none."""
    years = len(prices)
    paid, before = np.zeros(years + 2), np.zeros(years + 2, np.int64)
    earliest = 0
    for year in range(years + 1):
        least = np.inf
        for laid in range(earliest, year + 1):
            cost = (
                paid[laid]
                + running[0, year, laid]
                + running[1, year, laid]
                + running[2, year, laid]
            )
            if cost < least:
                least, before[year + 1] = cost, laid
        paid[year + 1] = least + (prices[year, ALL] if year < years else 0.0)
        if year < years and prices[year, 0] == np.inf:
            earliest = year + 1
    laid = before[years + 1]
    while laid:
        plan[laid - 1], laid = ALL, before[laid]
    return float(paid[years + 1])
