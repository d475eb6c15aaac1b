"""Plans that follow a rule: the paper's strategy, and the simple rules. All keep the pins,
and renew a component by its limit wherever the pins allow that.

Each kernel writes a section's renewals into `plan`, and returns the cost of a km. problem/costs.py
explains `running`, `prices` and `laid`.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.renewal.inputs import (
    ALL,
    BALLAST,
    COMPONENT_COUNT,
    NOTHING,
    RENEWAL_KINDS,
    SLEEPERS,
    SLEEPERS_INDEX,
)
from permway.planners.renewal.problem.changes import Drops
from permway.planners.renewal.problem.costs import ORIGINAL, Costs

# A rule has four limits on each component's age. Past DUE it is renewed. Past READY it is drawn
# into the renewal of another. Both differ between the original component and a new one.
_LIMIT_COUNT = 4
_ORIGINAL_DUE, _ORIGINAL_READY, _NEW_DUE, _NEW_READY = range(_LIMIT_COUNT)
# A strategy has three parameters, which the paper calls E, A / E and M.
PARAMETER_COUNT = 3
WEAR_LIMIT, READY_SHARE, NEW_FACTOR = range(PARAMETER_COUNT)
_HALF_YEAR = 0.5  # A limit this far under a whole age is passed at exactly that age.


class Outlook(NamedTuple):
    """What a rule sees of one section. Its ages are in years or in wear, as its limits are."""

    running: Floats
    prices: Floats
    original_age: Floats  # [component, year]
    new_age: Floats  # [component, year], of one laid at the start
    wood_needs_ballast: bool
    booked: Bits
    forbidden: Bits
    next_booked: Ints  # [year]: the first year from then on that has a booking
    drops: Drops
    last_chances: Ints  # [component, laid]: the last year that keeps its limit and is not forbidden


class _InService(NamedTuple):
    """When each component in the track was laid, and the year in which it falls due."""

    laid: Ints
    due: Ints
    # [limit, component]: the least age at which it was drawn in, at each of the two READY limits
    drawn_in_age: Floats


def outlook_of(costs: Costs, section: int, original_age: Floats, new_age: Floats) -> Outlook:
    sections = costs.sections
    return Outlook(
        costs.running(section),
        costs.prices(section),
        original_age,
        new_age,
        bool(sections.wood_needs_ballast[section]),
        sections.booked[section],
        sections.forbidden[section],
        costs.next_booked[section],
        costs.drops(section),
        costs.limits.last_chances(section),
    )


@kernel
def _new_in_service() -> _InService:
    laid, due = np.empty(COMPONENT_COUNT, np.int64), np.empty(COMPONENT_COUNT, np.int64)
    return _InService(laid, due, np.empty((_LIMIT_COUNT, COMPONENT_COUNT)))


@inline_kernel
def _year_due(age: Floats, component: int, since: int, limit: float) -> int:
    """Find the first year from `since` with age[component, year] > limit, or the horizon's end.

    It guesses that the age keeps its present pace, and walks from there.
    """
    end = int(age.shape[1]) - 1
    if since >= end or age[component, end] <= limit:
        return end
    pace = age[component, since + 1] - age[component, since]
    year = since + int(min(max((limit - age[component, since]) / pace, 0.0), end - since))
    while year > since and age[component, year] > limit:
        year -= 1
    while age[component, year] <= limit:
        year += 1
    return year


@inline_kernel
def _age(
    original_age: Floats, new_age: Floats, part: int, laid: int, year: int
) -> tuple[float, int]:
    """A component's age in this year, and which of its limits says whether it is ready."""
    if laid == ORIGINAL:
        return original_age[part, year], _ORIGINAL_READY
    return new_age[part, year] - new_age[part, laid - 1], _NEW_READY


@inline_kernel
def _with_drawn_in(wanted: int, ready: int, allowed: int, is_wood: bool, draws_in: Ints) -> int:
    """Return the allowed part of what is wanted, with what that draws in. All are sets of bits.

    `is_wood` says that the sleepers can go only with the ballast.
    """
    if is_wood and not allowed & BALLAST:
        allowed &= ~SLEEPERS
    bits = wanted & allowed
    for _ in range(COMPONENT_COUNT - 1):  # What is drawn in may draw in the third component.
        bits |= BALLAST if is_wood and bits & SLEEPERS else NOTHING
        bits |= ready & allowed & draws_in[bits]
    return bits | (BALLAST if is_wood and bits & SLEEPERS else NOTHING)


@inline_kernel
def _follow(
    outlook: Outlook, limits: Floats, draws_in: Ints, state: _InService, plan: Bits
) -> float:
    """Simulate a rule, jumping from one year in which something is due or booked to the next.

    `limits` is [component, limit]. `draws_in` [renewal] holds the components that join a renewal if
    they are ready. `state` is room to work in, and is left with the ages of what was drawn in.
    """
    running, prices, original_age, new_age, needs_ballast, booked, forbidden = outlook[:7]
    next_booked, (ended, begun), last_chances = outlook[7:]
    laid, due, drawn_in_age = state
    years, year, cost, last_laid = len(prices), 0, 0.0, ORIGINAL
    for part in range(COMPONENT_COUNT):
        by_rule = _year_due(original_age, part, 0, limits[part, _ORIGINAL_DUE])
        laid[part], due[part] = ORIGINAL, min(by_rule, last_chances[part, ORIGINAL])
        drawn_in_age[_ORIGINAL_READY, part] = drawn_in_age[_NEW_READY, part] = np.inf
    while True:
        year = min(max(year, min(due[0], due[1], due[2])), next_booked[year])
        if year >= years:
            break
        wanted, ready = NOTHING | booked[year], NOTHING
        for part in range(COMPONENT_COUNT):
            age, which = _age(original_age, new_age, part, laid[part], year)
            wanted |= (due[part] <= year) << part
            ready |= (age > limits[part, which]) << part
        is_wood = needs_ballast and laid[SLEEPERS_INDEX] == ORIGINAL
        bits = _with_drawn_in(wanted, ready, ALL ^ forbidden[year], is_wood, draws_in)
        plan[year] = bits
        cost += prices[year, bits]
        if bits != NOTHING:
            cost += max(ended[year] - begun[last_laid], 0.0)
            last_laid = year + 1
        for part in range(COMPONENT_COUNT):
            if bits >> part & 1:
                if ready >> part & 1 and not wanted >> part & 1:
                    age, which = _age(original_age, new_age, part, laid[part], year)
                    drawn_in_age[which, part] = min(drawn_in_age[which, part], age)
                cost += running[part, year, laid[part]]
                limit = new_age[part, year] + limits[part, _NEW_DUE]
                by_rule = _year_due(new_age, part, year + 1, limit)
                laid[part], due[part] = year + 1, min(by_rule, last_chances[part, year + 1])
        year += 1
    cost += max(ended[years] - begun[last_laid], 0.0)
    for part in range(COMPONENT_COUNT):
        cost += running[part, years, laid[part]]
    return cost


@kernel
def strategy_costs(
    outlook: Outlook, scales: Floats, draws_in: Ints, axes: Floats, plan: Bits
) -> Floats:
    """Simulate the paper's rule at every point of some grids. Its ages are in wear.

    A component is due past the wear E, and ready past A. After its first renewal both are
    multiplied by M. `axes` is [grid, parameter, point], and the costs are [grid, point of E, point
    of A, point of M]. `scales` [grid, component] multiplies E, and `draws_in` is [grid, renewal].
    `plan` means something only after a single simulation.

    The points of A must ascend. A higher A gives the same plan, and needs no simulation, so long as
    all that was drawn in is still ready.
    """
    grids, _, points = axes.shape
    costs = np.empty((grids, points, points, points))
    limits, state = np.empty((COMPONENT_COUNT, _LIMIT_COUNT)), _new_in_service()
    for grid in range(grids):
        _fill_grid(
            outlook, scales[grid], draws_in[grid], axes[grid], limits, state, plan, costs[grid]
        )
    return costs


@lean_kernel
def _fill_grid(
    outlook: Outlook,
    scales: Floats,
    draws_in: Ints,
    axes: Floats,
    limits: Floats,
    state: _InService,
    plan: Bits,
    costs: Floats,
) -> None:
    points, drawn_in_age, cost = axes.shape[1], state.drawn_in_age, np.inf
    for at_limit in range(points):
        for at_factor in range(points):
            for at_share in range(points):
                share, factor = axes[READY_SHARE, at_share], axes[NEW_FACTOR, at_factor]
                is_known = at_share > 0
                for part in range(COMPONENT_COUNT):
                    due = axes[WEAR_LIMIT, at_limit] * scales[part]
                    ready = due * share
                    limits[part, _ORIGINAL_DUE], limits[part, _ORIGINAL_READY] = due, ready
                    limits[part, _NEW_DUE], limits[part, _NEW_READY] = due * factor, ready * factor
                    is_known &= drawn_in_age[_ORIGINAL_READY, part] > ready
                    is_known &= drawn_in_age[_NEW_READY, part] > ready * factor
                if not is_known:
                    cost = _follow(outlook, limits, draws_in, state, plan)
                costs[at_limit, at_share, at_factor] = cost


@kernel
def fixed_life(outlook: Outlook, alone: Floats, wooden: bool, plan: Bits) -> float:
    """Renew each component at the age in years that is best for it alone, found by trying all.

    `alone` [year, component] is the price of renewing it alone. Wooden sleepers have an age of
    their own. Concrete ones get the life that is best if they are laid now, and the wood goes in
    the year with the least running[year, ORIGINAL] + onward[year], where

        onward[year] = alone[year] + running[year + life, laid in year] + onward[year + life]
    """
    running, years, sleepers = outlook.running, len(alone), SLEEPERS_INDEX
    limits = np.full((COMPONENT_COUNT, _LIMIT_COUNT), np.inf)
    for part in range(COMPONENT_COUNT):
        age, least = int(outlook.original_age[part, 0]), np.inf
        for life in range(age + years, 0, -1):
            first = 0 if wooden and part == sleepers else min(max(life - age, 0), years)
            cost = running[part, first, ORIGINAL]
            for year in range(first, years, life):
                cost += alone[year, part] + running[part, min(year + life, years), year + 1]
            if cost < least:
                least = cost
                limits[part, _ORIGINAL_DUE] = limits[part, _NEW_DUE] = life - _HALF_YEAR
    if wooden:
        life, onward = int(limits[sleepers, _NEW_DUE] + _HALF_YEAR), np.zeros(years + 1)
        for year in range(years - 1, -1, -1):
            end = min(year + life, years)
            onward[year] = alone[year, sleepers] + running[sleepers, end, year + 1] + onward[end]
        best_year = np.argmin(running[sleepers, :, ORIGINAL] + onward)
        limits[sleepers, _ORIGINAL_DUE] = outlook.original_age[sleepers, best_year] - _HALF_YEAR
    return _follow(outlook, limits, np.zeros(RENEWAL_KINDS, np.int64), _new_in_service(), plan)


@kernel
def only_at_limits(outlook: Outlook, plan: Bits) -> float:
    """Renew only what is booked, or has reached its limit."""
    limits = np.full((COMPONENT_COUNT, _LIMIT_COUNT), np.inf)
    return _follow(outlook, limits, np.zeros(RENEWAL_KINDS, np.int64), _new_in_service(), plan)


@kernel
def all_together(outlook: Outlook, planned: int, plan: Bits) -> float:
    """Find the best plan that renews all that is planned or nothing. It is infinite if the pins
    allow none.

    paid[year + 1] is the least cost up to and with a renewal in that year:

        paid[year + 1] = prices[year, all] + the least paid[laid] + running[all three, year, laid]
                                                        + the renewals dropped in between

    `laid` goes back no further than the last booking. The horizon ends as if in a free renewal.
    """
    running, prices, (ended, begun) = outlook.running, outlook.prices, outlook.drops
    years = len(prices)
    rail, sleepers, ballast = running[0], running[1], running[2]
    paid, previous = np.zeros(years + 2), np.zeros(years + 2, np.int64)
    earliest = ORIGINAL
    for year in range(years + 1):
        least = np.inf
        for laid in range(earliest, year + 1):
            cost = paid[laid] + rail[year, laid] + sleepers[year, laid] + ballast[year, laid]
            cost += max(ended[year] - begun[laid], 0.0)
            if cost < least:
                least, previous[year + 1] = cost, laid
        paid[year + 1] = least + (prices[year, planned] if year < years else 0.0)
        if year < years and prices[year, NOTHING] == np.inf:
            earliest = year + 1
    laid = previous[years + 1]
    while laid != ORIGINAL:
        plan[laid - 1] = planned
        laid = previous[laid]
    return float(paid[years + 1])
