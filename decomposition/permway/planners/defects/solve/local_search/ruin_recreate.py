"""Ruin and recreate on one line, compiled. Start at `anneal`, at the end.

A plan is `crew_of[defect]`, with the defects in ascending order of position. Each step takes some
repairs out of the plan (`_ruin`), queues them (`_queue`), puts back those that pay (`recreate`),
and drops the ends of routes that do not (`trim_routes`).
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.defects.problem.model import HOURS_ROUNDING, LEFT

_NEIGHBOURS_CHANCE = 0.5  # This share of the steps frees the neighbours of the step's centre.
_MOST_NEIGHBOURS_EACH_SIDE = 8
_MOST_ROUTES_RUINED = 3
# A route to ruin is picked by one of its defects, the pivot. That is mostly near the centre.
_NEAR_PIVOT_CHANCE, _NEAR_DEFECTS_EACH_SIDE = 0.6, 20
# One of these is drawn for each such route. A move that is listed twice is twice as likely.
_WHOLE_ROUTE, _OUTER_END, _RANDOM_STOPS = range(3)
_ROUTE_MOVES = (_WHOLE_ROUTE, _OUTER_END, _RANDOM_STOPS, _RANDOM_STOPS)
_STOP_CHANCE = 0.2  # _RANDOM_STOPS frees each stop with this chance.
MOST_RETRIED = 60  # About this many unrepaired defects are tried again, so a step stays cheap.
_BLINK_CHANCE = 0.05
_RED_HEAD_START = 1e12  # It is added to a red defect's priority, to put it before the yellow ones.

# A queue is sorted by distance from the centre, or by prize.
_NEAREST, _FARTHEST, _LARGEST_PRIZE, _LARGEST_PRIZE_PER_HOUR = range(4)


class _Order(NamedTuple):
    """A way to queue the freed defects."""

    reds: int
    yellows: int
    reds_first: bool


_ORDERS = (
    _Order(reds=_NEAREST, yellows=_LARGEST_PRIZE, reds_first=True),
    _Order(reds=_FARTHEST, yellows=_LARGEST_PRIZE_PER_HOUR, reds_first=True),
    _Order(reds=_LARGEST_PRIZE, yellows=_LARGEST_PRIZE, reds_first=True),
    _Order(reds=_LARGEST_PRIZE_PER_HOUR, yellows=_LARGEST_PRIZE_PER_HOUR, reds_first=True),
    _Order(reds=_FARTHEST, yellows=_FARTHEST, reds_first=False),
)


class PenalisedLine(NamedTuple):
    """A line with its rules as penalties, so that one number ranks any two plans.

    The first four arrays have a value for each defect, and the next two for each crew.
    """

    km: Floats
    repair_hours: Floats
    prize: Floats  # Repairing the defect takes this off the penalised cost.
    red: Flags
    depot_km: Floats
    crew_hours: Floats
    least_repairs: int
    price_per_lacking_repair: float
    price_per_reach_km: float
    price_per_overtime_hour: float  # It is infinite where there may be no overtime.
    hours_per_reach_km: float


class Routes(NamedTuple):
    """Each crew's reach and its hours of repair. The kernels use it as working space."""

    low_km: Floats
    high_km: Floats
    work_hours: Floats


@inline_kernel
def _add_stop(line: PenalisedLine, routes: Routes, crew: int, defect: int) -> None:
    routes.low_km[crew] = min(routes.low_km[crew], line.km[defect])
    routes.high_km[crew] = max(routes.high_km[crew], line.km[defect])
    routes.work_hours[crew] += line.repair_hours[defect]


@inline_kernel
def _used_hours(line: PenalisedLine, routes: Routes, crew: int) -> float:
    reach_km = routes.high_km[crew] - routes.low_km[crew]
    return float(routes.work_hours[crew] + line.hours_per_reach_km * reach_km)


@lean_kernel
def _measure_routes(line: PenalisedLine, crew_of: Ints, routes: Routes) -> int:
    """Fill in `routes` for this plan, and return its number of repairs."""
    for crew in range(len(line.depot_km)):
        routes.low_km[crew] = routes.high_km[crew] = line.depot_km[crew]
        routes.work_hours[crew] = 0.0
    repairs = 0
    for defect in range(len(crew_of)):
        if crew_of[defect] != LEFT:
            _add_stop(line, routes, crew_of[defect], defect)
            repairs += 1
    return repairs


@lean_kernel
def _penalised_cost(line: PenalisedLine, crew_of: Ints, routes: Routes) -> float:
    """What the annealing minimises:

    price_per_lacking_repair * max(0, least_repairs - repairs)
    + the sum of the prizes of the defects that are left
    + the sum over crews of price_per_reach_km * reach + price_per_overtime_hour * overtime

    Where overtime is forbidden `recreate` adds none, so what is left of it is not charged.
    """
    repairs = _measure_routes(line, crew_of, routes)
    cost = line.price_per_lacking_repair * max(0, line.least_repairs - repairs)
    for defect in range(len(crew_of)):
        if crew_of[defect] == LEFT:
            cost += line.prize[defect]
    for crew in range(len(line.depot_km)):
        cost += line.price_per_reach_km * (routes.high_km[crew] - routes.low_km[crew])
        overtime_hours = _used_hours(line, routes, crew) - line.crew_hours[crew]
        if overtime_hours > 0 and math.isfinite(line.price_per_overtime_hour):
            cost += line.price_per_overtime_hour * overtime_hours
    return cost


@inline_kernel
def _free_neighbours(centre: int, freed: Flags) -> None:
    """Free a few defects on each side of the centre, so that crews can trade them."""
    width = np.random.randint(1, _MOST_NEIGHBOURS_EACH_SIDE + 1)
    for defect in range(max(0, centre - width), min(len(freed), centre + width)):
        freed[defect] = True


@inline_kernel
def _free_whole_route(crew_of: Ints, pivot: int, freed: Flags) -> None:
    """Free every stop of the pivot's crew, so that it can go somewhere else."""
    for defect in range(len(crew_of)):
        freed[defect] |= crew_of[defect] == crew_of[pivot]


@inline_kernel
def _free_outer_end(line: PenalisedLine, crew_of: Ints, pivot: int, freed: Flags) -> None:
    """Free the pivot and its crew's stops beyond it, which shortens that crew's reach."""
    crew = crew_of[pivot]
    is_above_depot = line.km[pivot] >= line.depot_km[crew]
    for defect in range(pivot, len(crew_of)) if is_above_depot else range(pivot + 1):
        freed[defect] |= crew_of[defect] == crew


@inline_kernel
def _free_random_stops(crew_of: Ints, pivot: int, freed: Flags) -> None:
    """Free the pivot and some other stops of its crew, which makes room in that crew's hours."""
    crew = crew_of[pivot]
    for defect in range(len(crew_of)):
        if crew_of[defect] == crew and (defect == pivot or np.random.random() < _STOP_CHANCE):
            freed[defect] = True


@kernel
def _ruin(line: PenalisedLine, crew_of: Ints, centre: int, freed: Flags) -> None:
    """Take some repairs out of the plan, and mark in `freed` the defects to be tried again.

    Those are the ones taken out, and a sample of the ones that were left already.
    """
    count = len(crew_of)
    freed[:] = False
    if np.random.random() < _NEIGHBOURS_CHANCE:
        _free_neighbours(centre, freed)
    for _ in range(np.random.randint(1, _MOST_ROUTES_RUINED + 1)):
        offset = np.random.randint(-_NEAR_DEFECTS_EACH_SIDE, _NEAR_DEFECTS_EACH_SIDE + 1)
        near = min(count - 1, max(0, centre + offset))
        pivot = near if np.random.random() < _NEAR_PIVOT_CHANCE else np.random.randint(0, count)
        move = _ROUTE_MOVES[np.random.randint(0, len(_ROUTE_MOVES))]
        if crew_of[pivot] == LEFT:
            freed[pivot] = True
        elif move == _WHOLE_ROUTE:
            _free_whole_route(crew_of, pivot, freed)
        elif move == _OUTER_END:
            _free_outer_end(line, crew_of, pivot, freed)
        else:
            _free_random_stops(crew_of, pivot, freed)
    left = 0
    for defect in range(count):
        left += crew_of[defect] == LEFT
    for defect in range(count):
        if freed[defect]:
            crew_of[defect] = LEFT
        elif crew_of[defect] == LEFT:
            freed[defect] = np.random.random() * left < MOST_RETRIED


@lean_kernel
def _queue(line: PenalisedLine, freed: Flags, centre: int, queue: Ints, priorities: Floats) -> int:
    """Sort the freed defects into the front of `queue`, in one of `_ORDERS`, and count them.

    A priority by distance lies within 1 of 0, and is 1 lower for a defect that has no prize. A
    priority by prize is multiplied by random noise. `priorities` is working space.
    """
    order = _ORDERS[np.random.randint(0, len(_ORDERS))]
    noise = np.random.random() ** 2
    length_km = line.km[-1] - line.km[0] + 1.0
    size = 0
    for defect in range(len(freed)):
        if not freed[defect]:
            continue
        first = order.reds if line.red[defect] else order.yellows
        if first in (_NEAREST, _FARTHEST):
            distance = abs(line.km[defect] - line.km[centre]) / length_km
            priority = distance if first == _FARTHEST else -distance
            priority -= 0.0 if line.prize[defect] > 0 else 1.0
        else:
            hours = line.repair_hours[defect] if first == _LARGEST_PRIZE_PER_HOUR else 1.0
            priority = line.prize[defect] / hours * (1.0 + noise * (np.random.random() - 0.5))
        if order.reds_first and line.red[defect]:
            priority += _RED_HEAD_START
        place = size  # The queue is short, so an insertion sort is quickest.
        while place and priorities[place - 1] < priority:
            priorities[place], queue[place] = priorities[place - 1], queue[place - 1]
            place -= 1
        priorities[place], queue[place] = priority, defect
        size += 1
    return size


@kernel
def recreate(
    line: PenalisedLine,
    crew_of: Ints,
    routes: Routes,
    queue: Ints,
    detour_weight: float,
    blink_chance: float,
) -> None:
    """Give each defect in the queue to the crew whose detour and overtime cost least.

    A tie goes to the crew with the fewest spare hours. The defect is repaired if the share needs
    it, or if prize > detour_weight * that cost. With a weight below 1 a crew goes out for a defect
    that does not pay for the trip alone, since its neighbours may. Each crew is overlooked with
    `blink_chance`, so that the same queue can give different plans.
    """
    repairs = _measure_routes(line, crew_of, routes)
    for defect in queue:
        km = line.km[defect]
        best, best_price, best_spare = LEFT, math.inf, math.inf
        for crew in range(len(line.depot_km)):
            detour_km = max(0.0, routes.low_km[crew] - km, km - routes.high_km[crew])
            added_hours = line.repair_hours[defect] + line.hours_per_reach_km * detour_km
            spare = line.crew_hours[crew] - _used_hours(line, routes, crew) - added_hours
            price = line.price_per_reach_km * detour_km
            if spare < -HOURS_ROUNDING:
                price += line.price_per_overtime_hour * min(added_hours, -spare)
            better = price < best_price or (price == best_price < math.inf and spare < best_spare)
            if better and (blink_chance == 0.0 or np.random.random() >= blink_chance):
                best, best_price, best_spare = crew, price, spare
        needed = repairs < line.least_repairs
        if best != LEFT and (needed or line.prize[defect] > detour_weight * best_price):
            crew_of[defect] = best
            _add_stop(line, routes, best, defect)
            repairs += 1


@kernel
def trim_routes(line: PenalisedLine, crew_of: Ints, routes: Routes, prizes: Floats) -> None:
    """Pull each crew back from the ends of its route that do not pay for their travel.

    It walks inward from each end of the line. `prizes[crew]` adds up the prizes of the crew's stops
    that were passed. They are dropped once the travel beyond the next stop, or beyond the depot,
    costs more than that, as long as the plan has more repairs than the share needs.
    """
    count = len(crew_of)
    surplus = _measure_routes(line, crew_of, routes) - line.least_repairs
    for inward in (1, -1):
        prizes[:] = 0.0
        end_km = routes.low_km if inward == 1 else routes.high_km
        first = 0 if inward == 1 else count - 1
        for defect in range(first, first + inward * count, inward):
            crew = crew_of[defect]
            if crew == LEFT or surplus <= 0 or (line.depot_km[crew] - end_km[crew]) * inward <= 0:
                continue
            km = line.km[defect]
            km = min(km, line.depot_km[crew]) if inward == 1 else max(km, line.depot_km[crew])
            if line.price_per_reach_km * abs(km - end_km[crew]) > prizes[crew]:
                for outer in range(first, defect, inward):
                    if crew_of[outer] == crew:
                        crew_of[outer] = LEFT
                        surplus -= 1
                end_km[crew] = km
                prizes[crew] = 0.0
            prizes[crew] += line.prize[defect]


@inline_kernel
def _copy(source: Ints, target: Ints) -> None:
    for defect in range(len(source)):
        target[defect] = source[defect]


@kernel
def anneal(
    line: PenalisedLine, routes: Routes, current: Ints, best: Ints, temperatures: Floats, seed: int
) -> None:
    """One step of ruin and recreate at each temperature. It changes `current` and `best` in place.

    A trial that raises the penalised cost is accepted with the chance exp(-rise / temperature).
    """
    np.random.seed(seed)
    trial, queue = np.empty_like(current), np.empty_like(current)
    freed, priorities = np.empty_like(line.red), np.empty_like(line.km)
    prizes = np.empty_like(line.depot_km)
    best_cost = _penalised_cost(line, best, routes)
    current_cost = _penalised_cost(line, current, routes)
    for temperature in temperatures:
        _copy(current, trial)
        centre = np.random.randint(0, len(trial))
        _ruin(line, trial, centre, freed)
        size = _queue(line, freed, centre, queue, priorities)
        # About three steps in ten weigh detours in full, and the others favour low weights.
        detour_weight = min(1.0, 2 * np.random.random() ** 2)
        recreate(line, trial, routes, queue[:size], detour_weight, _BLINK_CHANCE)
        trim_routes(line, trial, routes, prizes)
        cost = _penalised_cost(line, trial, routes)
        if cost < current_cost - temperature * math.log(1.0 - np.random.random()):
            current_cost = cost
            _copy(trial, current)
            if cost < best_cost:
                best_cost = cost
                _copy(trial, best)
