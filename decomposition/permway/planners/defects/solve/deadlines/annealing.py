"""Ruin and recreate on routes in order, compiled. Start at `anneal`, at the end.

A plan's score is (urgency of the red defects left, repairs below the share, lateness, money), and
an earlier field weighs more. Its lateness is _PER_DEADLINE for each that is missed, plus 1 for each
shift by which it is. No route ever passes its crew's hours.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import inline_kernel, kernel, lean_kernel
from permway.planners.defects.problem.model import (
    HOURS_ROUNDING,
    HOURS_TOLERANCE,
    LEFT,
    URGENCY_DECIMALS,
)

_NO_DEFECT = -1
_PER_DEADLINE = 2.0**32
_MOST_NEIGHBOURS_EACH_SIDE = 5
_MOST_ROUTES_RUINED, _MOST_STOPS_IN_A_ROW = 3, 8
_NEIGHBOURS_CHANCE, _WHOLE_ROUTE_CHANCE = 0.5, 0.05
_MOST_RETRIED = 20  # About this many unrepaired defects are tried again, so a step stays cheap.
_BLINK_CHANCE = 0.05
_TRAVEL_FIRST_CHANCE = 0.15
# The red defects are queued in one of these ways.
_SOONEST_DUE, _FARTHEST, _MOST_URGENT, _AT_RANDOM = range(4)
_RED_ORDERS = (_SOONEST_DUE, _FARTHEST, _MOST_URGENT, _AT_RANDOM)


class Work(NamedTuple):
    """The first six arrays have a value for each defect, and the next two for each crew."""

    km: Floats
    repair_hours: Floats
    gain: Floats
    red: Flags
    urgency: Floats
    due_shift: Floats
    depot_km: Floats
    crew_hours: Floats
    least_repairs: int
    cost_per_km: float
    speed_kmh: float
    shift_hours: float


class Tours(NamedTuple):
    """A plan, and for each crew what `_measure` makes of it."""

    stops: Ints  # [crew, place in its route]
    sizes: Ints  # How many stops each crew has.
    crew_of: Ints  # [defect]
    travel_km: Floats
    used_hours: Floats
    lateness: Floats


class Manner(NamedTuple):
    """How `recreate` chooses."""

    detour_weight: float  # Below 1, a crew goes out for a defect whose neighbours may pay too.
    blink_chance: float  # Each place is overlooked with it, so one queue can give several plans.
    is_travel_first: bool  # The shortest detour outweighs lateness, which spares the crews' hours.


@inline_kernel
def _lateness(work: Work, tours: Tours, crew: int, added: int, place: int) -> float:
    """That of the crew's route, with the defect `added` put in at this place, if there is one.

    With t the hour of arrival and H the shift, a repair of r hours ends in the shift
    ceil((t + r) / H) - 1. If r <= H and that is not the shift of arrival, it begins with that one.
    """
    km, hour, lateness = work.depot_km[crew], 0.0, 0.0
    for at in range(tours.sizes[crew] + (added != _NO_DEFECT)):
        is_after = added != _NO_DEFECT and at > place
        is_added = added != _NO_DEFECT and at == place
        defect = added if is_added else tours.stops[crew, at - is_after]
        hour += abs(work.km[defect] - km) / work.speed_kmh
        km, repair = work.km[defect], work.repair_hours[defect]
        first = math.floor((hour + HOURS_TOLERANCE) / work.shift_hours)
        last = math.ceil((hour + repair - HOURS_TOLERANCE) / work.shift_hours) - 1
        if last > first and repair <= work.shift_hours:
            last = first + 1
            hour = last * work.shift_hours
        hour += repair
        if last > work.due_shift[defect]:
            lateness += _PER_DEADLINE + last - work.due_shift[defect]
    return lateness


@lean_kernel
def _measure(work: Work, tours: Tours, crew: int) -> None:
    """Close up the crew's route round the defects that were taken out, and fill in its figures."""
    km, travel_km, repair_hours, count = work.depot_km[crew], 0.0, 0.0, 0
    for at in range(tours.sizes[crew]):
        defect = tours.stops[crew, at]
        if tours.crew_of[defect] == crew:
            tours.stops[crew, count] = defect
            count += 1
            travel_km += abs(work.km[defect] - km)
            repair_hours += work.repair_hours[defect]
            km = work.km[defect]
    travel_km += abs(work.depot_km[crew] - km)
    tours.sizes[crew], tours.travel_km[crew] = count, travel_km
    tours.used_hours[crew] = repair_hours + travel_km / work.speed_kmh
    tours.lateness[crew] = _lateness(work, tours, crew, _NO_DEFECT, 0)


@lean_kernel
def _score(work: Work, tours: Tours) -> tuple[float, float, float, float]:
    urgency_left, repairs, lateness, money = 0.0, 0, 0.0, 0.0
    for defect in range(len(work.km)):
        if tours.crew_of[defect] != LEFT:
            repairs += 1
            money -= work.gain[defect]
        elif work.red[defect]:
            urgency_left += work.urgency[defect]
    for crew in range(len(work.depot_km)):
        lateness += tours.lateness[crew]
        money += work.cost_per_km * tours.travel_km[crew]
    lacking = float(max(0, work.least_repairs - repairs))
    return round(urgency_left, URGENCY_DECIMALS), lacking, lateness, money


@inline_kernel
def _detour_km(work: Work, tours: Tours, crew: int, place: int, km: float) -> float:
    before = work.km[tours.stops[crew, place - 1]] if place else work.depot_km[crew]
    after = work.km[tours.stops[crew, place]] if place < tours.sizes[crew] else work.depot_km[crew]
    return float(2 * max(0.0, min(before, after) - km, km - max(before, after)))


@kernel
def _best_place(
    work: Work, tours: Tours, defect: int, is_required: bool, manner: Manner
) -> tuple[int, int]:
    """The crew and the place that add least lateness, and then least travel, or LEFT.

    Of equals, a red defect takes the earliest place and a yellow one the latest. A repair that is
    not required must pay for its detour, and must make nothing later.
    """
    best, best_crew, best_place = (math.inf, math.inf, math.inf), LEFT, 0
    for crew in range(len(work.depot_km)):
        spare = work.crew_hours[crew] + HOURS_ROUNDING - tours.used_hours[crew]
        spare_km = (spare - work.repair_hours[defect]) * work.speed_kmh
        for turn in range(tours.sizes[crew] + 1 if spare_km >= 0 else 0):
            place = turn if work.red[defect] else tours.sizes[crew] - turn
            detour_km = _detour_km(work, tours, crew, place, work.km[defect])
            pays = work.gain[defect] > manner.detour_weight * work.cost_per_km * detour_km
            if detour_km > spare_km or not (is_required or pays) or (0.0, detour_km, 0.0) >= best:
                continue
            delay = _lateness(work, tours, crew, defect, place) - tours.lateness[crew]
            rank = (0.0 if manner.is_travel_first else delay, detour_km, delay)
            if rank >= best or (delay > 0 and not is_required):
                continue
            if manner.blink_chance == 0.0 or np.random.random() >= manner.blink_chance:
                best, best_crew, best_place = rank, crew, place
    return best_crew, best_place


@kernel
def recreate(work: Work, tours: Tours, queue: Ints, manner: Manner) -> None:
    """Put each defect of the queue in its best place, if it has one."""
    repairs = 0
    for crew in range(len(work.depot_km)):
        _measure(work, tours, crew)
        repairs += tours.sizes[crew]
    for defect in queue:
        is_required = work.red[defect] or repairs < work.least_repairs
        crew, place = _best_place(work, tours, defect, is_required, manner)
        if crew != LEFT:
            for at in range(tours.sizes[crew], place, -1):
                tours.stops[crew, at] = tours.stops[crew, at - 1]
            tours.stops[crew, place], tours.crew_of[defect] = defect, crew
            tours.sizes[crew] += 1
            repairs += 1
            _measure(work, tours, crew)


@inline_kernel
def _free_stops_in_a_row(tours: Tours, crew: int, length: int, first: int, freed: Flags) -> None:
    """Free some stops that follow each other, so that they can come in another order or crew."""
    for at in range(max(0, first), min(tours.sizes[crew], first + length)):
        freed[tours.stops[crew, at]] = True


@kernel
def _ruin(tours: Tours, centre: int, freed: Flags) -> None:
    """Take out the centre's neighbours, or parts of routes. Some that were left are freed too."""
    size, left = len(freed), 0
    width = np.random.randint(1, _MOST_NEIGHBOURS_EACH_SIDE + 1)
    has_neighbours = np.random.random() < _NEIGHBOURS_CHANCE
    for defect in range(size):
        freed[defect] = abs(defect - centre) <= width * has_neighbours
        left += tours.crew_of[defect] == LEFT
    for _ in range(np.random.randint(0, _MOST_ROUTES_RUINED + 1)):
        crew = np.random.randint(0, len(tours.sizes))
        length = np.random.randint(1, _MOST_STOPS_IN_A_ROW + 1)
        first = np.random.randint(-length, tours.sizes[crew]) + 1
        if np.random.random() < _WHOLE_ROUTE_CHANCE:
            first, length = 0, tours.sizes[crew]
        _free_stops_in_a_row(tours, crew, length, first, freed)
    for defect in range(size):
        if freed[defect]:
            tours.crew_of[defect] = LEFT
        elif tours.crew_of[defect] == LEFT:
            freed[defect] = np.random.random() * left < _MOST_RETRIED


@lean_kernel
def _queue(work: Work, freed: Flags, centre: int, queue: Ints, keys: Floats) -> int:
    """Sort the freed defects into the front of `queue`, and count them. `keys` is working space.

    The red ones come first, with keys below 0. The yellow ones follow by their gain an hour.
    """
    order, noise, size = _RED_ORDERS[np.random.randint(0, len(_RED_ORDERS))], np.random.random(), 0
    for defect in range(len(freed)):
        if not freed[defect]:
            continue
        draw = np.random.random()
        if not work.red[defect]:
            per_hour = max(work.gain[defect], 0.0) / work.repair_hours[defect]
            key = (1.0 + noise * draw) / (1.0 + per_hour)
        elif order == _SOONEST_DUE:  # A due shift is at least -1.
            key = -1.0 / (2.0 + work.due_shift[defect] + draw)
        elif order == _FARTHEST:
            key = -abs(work.km[defect] - work.km[centre])
        else:
            key = -work.urgency[defect] * (1.0 + noise * draw) if order == _MOST_URGENT else -draw
        place = size  # The queue is short, so an insertion sort is quickest.
        while place and keys[place - 1] > key:
            keys[place], queue[place] = keys[place - 1], queue[place - 1]
            place -= 1
        keys[place], queue[place] = key, defect
        size += 1
    return size


@lean_kernel
def _copy(source: Tours, target: Tours) -> None:
    """The plan alone: `recreate` measures it again."""
    for defect in range(len(source.crew_of)):
        target.crew_of[defect] = source.crew_of[defect]
    for crew in range(len(source.sizes)):
        target.sizes[crew] = source.sizes[crew]
        for at in range(source.sizes[crew]):
            target.stops[crew, at] = source.stops[crew, at]


@kernel
def anneal(
    work: Work, current: Tours, best: Tours, trial: Tours, temperatures: Floats, seed: int
) -> None:
    """One step of ruin and recreate at each temperature. It changes `current` and `best` in place.

    A trial that is worse only in money is accepted with the chance exp(-rise / temperature).
    """
    np.random.seed(seed)
    freed, keys = np.empty_like(work.red), np.empty_like(work.km)
    queue = np.empty_like(current.crew_of)
    for crew in range(len(work.depot_km)):
        _measure(work, current, crew)
        _measure(work, best, crew)
    best_score, current_score = _score(work, best), _score(work, current)
    for temperature in temperatures:
        _copy(current, trial)
        centre = np.random.randint(0, len(freed))
        _ruin(trial, centre, freed)
        size = _queue(work, freed, centre, queue, keys)
        # Half of the steps weigh detours in full.
        detour_weight = min(1.0, 2 * np.random.random())
        is_travel_first = np.random.random() < _TRAVEL_FIRST_CHANCE
        recreate(work, trial, queue[:size], Manner(detour_weight, _BLINK_CHANCE, is_travel_first))
        score = _score(work, trial)
        urgency_left, lacking, lateness, money = current_score
        allowed_rise = -temperature * math.log(1.0 - np.random.random())
        if score <= (urgency_left, lacking, lateness, money + allowed_rise):
            current_score = score
            _copy(trial, current)
            if score < best_score:
                best_score = score
                _copy(trial, best)
