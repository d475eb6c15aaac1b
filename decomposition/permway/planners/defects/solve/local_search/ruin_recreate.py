"""Ruin and recreate on one line, compiled."""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import kernel, lean_kernel

_LEFT = -1
_SPARE_HOURS = 1e-9
_MOST_RETRIED = 60  # of the defects that were left already, so that a step stays cheap


class Terms(NamedTuple):
    """A line with its rules as prices, so that every plan has one score."""

    km: Floats
    repair_hours: Floats
    prize: Floats  # what repairing the defect takes off the score
    red: Flags
    depot_km: Floats
    crew_hours: Floats
    least_repairs: int
    price_per_lacking_repair: float
    price_per_reach_km: float
    price_per_overtime_hour: float  # infinite where there may be none
    hours_per_reach_km: float


class Crews(NamedTuple):
    low_km: Floats
    high_km: Floats
    work_hours: Floats


@lean_kernel
def _survey(terms: Terms, crew_of: Ints, crews: Crews) -> int:
    """Work out each crew's reach and work. Returns the number of repairs."""
    for crew in range(len(terms.depot_km)):
        crews.low_km[crew] = crews.high_km[crew] = terms.depot_km[crew]
        crews.work_hours[crew] = 0.0
    repairs = 0
    for defect in range(len(crew_of)):
        crew = crew_of[defect]
        if crew != _LEFT:
            crews.low_km[crew] = min(crews.low_km[crew], terms.km[defect])
            crews.high_km[crew] = max(crews.high_km[crew], terms.km[defect])
            crews.work_hours[crew] += terms.repair_hours[defect]
            repairs += 1
    return repairs


@lean_kernel
def _score(terms: Terms, crew_of: Ints, crews: Crews) -> float:
    repairs = _survey(terms, crew_of, crews)
    score = terms.price_per_lacking_repair * max(0, terms.least_repairs - repairs)
    for defect in range(len(crew_of)):
        if crew_of[defect] == _LEFT:
            score += terms.prize[defect]
    for crew in range(len(terms.depot_km)):
        reach_km = crews.high_km[crew] - crews.low_km[crew]
        score += terms.price_per_reach_km * reach_km
        hours = crews.work_hours[crew] + terms.hours_per_reach_km * reach_km
        if hours > terms.crew_hours[crew] and math.isfinite(terms.price_per_overtime_hour):
            score += terms.price_per_overtime_hour * (hours - terms.crew_hours[crew])
    return score


@kernel
def _ruin(terms: Terms, crew_of: Ints, centre: int, freed: Flags) -> None:
    """Free a few neighbours of `centre`, and parts of a few crews' routes."""
    count = len(crew_of)
    freed[:] = False
    if np.random.random() < 0.5:
        width = np.random.randint(1, 9)
        for defect in range(max(0, centre - width), min(count, centre + width)):
            freed[defect] = True
    for _ in range(np.random.randint(1, 4)):
        near = min(count - 1, max(0, centre + np.random.randint(-20, 21)))
        pivot = near if np.random.random() < 0.6 else np.random.randint(0, count)
        crew, kind = crew_of[pivot], np.random.randint(0, 4)
        if crew == _LEFT:
            freed[pivot] = True
            continue
        outward = 1 if terms.km[pivot] >= terms.depot_km[crew] else -1
        for defect in range(count):
            if crew_of[defect] == crew and (
                kind == 0
                or (kind == 1 and (defect - pivot) * outward >= 0)
                or (kind >= 2 and (defect == pivot or np.random.random() < 0.2))
            ):
                freed[defect] = True
    left = 0
    for defect in range(count):
        left += crew_of[defect] == _LEFT
    for defect in range(count):
        if freed[defect]:
            crew_of[defect] = _LEFT
        elif crew_of[defect] == _LEFT:
            freed[defect] = np.random.random() * left < _MOST_RETRIED


@lean_kernel
def _queue(terms: Terms, freed: Flags, centre: int, queue: Ints, keys: Floats) -> int:
    """Put the freed defects in one of several promising orders. Returns how many there are."""
    kind, noise = np.random.randint(0, 5), np.random.random() ** 2
    length_km = terms.km[-1] - terms.km[0] + 1.0
    reds_first = kind != 4
    size = 0
    for defect in range(len(freed)):
        if not freed[defect]:
            continue
        if kind == 4 or (kind < 2 and terms.red[defect]):
            key = abs(terms.km[defect] - terms.km[centre]) / length_km
            key = key if kind else -key
            key -= 0.0 if terms.prize[defect] > 0 else 1.0
        else:
            key = terms.prize[defect] / (terms.repair_hours[defect] if kind % 2 else 1.0)
            key *= 1.0 + noise * (np.random.random() - 0.5)
        if reds_first and terms.red[defect]:
            key += 1e12
        place = size  # an insertion sort: the queue is short
        while place and keys[place - 1] < key:
            keys[place], queue[place] = keys[place - 1], queue[place - 1]
            place -= 1
        keys[place], queue[place] = key, defect
        size += 1
    return size


@kernel
def recreate(
    terms: Terms, crew_of: Ints, crews: Crews, queue: Ints, caution: float, blink: float
) -> None:
    """Give each defect in the queue to the crew that it costs least, if it pays.

    With `caution` below 1 a crew goes out for a defect that does not pay for the trip alone,
    since its neighbours may. Each crew is overlooked with the chance `blink`.
    """
    repairs = _survey(terms, crew_of, crews)
    for defect in queue:
        km = terms.km[defect]
        best, best_price, best_spare = _LEFT, math.inf, math.inf
        for crew in range(len(terms.depot_km)):
            extra_km = max(0.0, crews.low_km[crew] - km, km - crews.high_km[crew])
            added = terms.repair_hours[defect] + terms.hours_per_reach_km * extra_km
            reach_km = crews.high_km[crew] - crews.low_km[crew]
            used = crews.work_hours[crew] + terms.hours_per_reach_km * reach_km
            spare = terms.crew_hours[crew] - used - added
            price = terms.price_per_reach_km * extra_km
            if spare < -_SPARE_HOURS:
                price += terms.price_per_overtime_hour * min(added, -spare)
            better = price < best_price or (price == best_price < math.inf and spare < best_spare)
            if better and (blink == 0.0 or np.random.random() >= blink):
                best, best_price, best_spare = crew, price, spare
        needed = repairs < terms.least_repairs
        if best != _LEFT and (needed or terms.prize[defect] > caution * best_price):
            crew_of[defect] = best
            crews.low_km[best] = min(crews.low_km[best], km)
            crews.high_km[best] = max(crews.high_km[best], km)
            crews.work_hours[best] += terms.repair_hours[defect]
            repairs += 1


@kernel
def _trim(terms: Terms, crew_of: Ints, crews: Crews, prizes: Floats) -> None:
    """Pull each crew back from the ends of its route that do not pay for their travel."""
    count = len(crew_of)
    surplus = _survey(terms, crew_of, crews) - terms.least_repairs
    for inward in (1, -1):
        prizes[:] = 0.0
        end_km = crews.low_km if inward == 1 else crews.high_km
        first = 0 if inward == 1 else count - 1
        for defect in range(first, first + inward * count, inward):
            crew = crew_of[defect]
            if crew == _LEFT or surplus <= 0 or (terms.depot_km[crew] - end_km[crew]) * inward <= 0:
                continue
            km = terms.km[defect]
            km = min(km, terms.depot_km[crew]) if inward == 1 else max(km, terms.depot_km[crew])
            if terms.price_per_reach_km * abs(km - end_km[crew]) > prizes[crew]:
                for outer in range(first, defect, inward):
                    if crew_of[outer] == crew:
                        crew_of[outer] = _LEFT
                        surplus -= 1
                end_km[crew], prizes[crew] = km, 0.0
            prizes[crew] += terms.prize[defect]


@kernel
def anneal(
    terms: Terms, crews: Crews, current: Ints, best: Ints, temperatures: Floats, seed: int
) -> None:
    """One step of ruin and recreate at each temperature. Changes `current` and `best` in place."""
    np.random.seed(seed)
    count = len(current)
    trial, queue = current.copy(), current.copy()
    freed, keys = terms.red.copy(), terms.km.copy()
    prizes = terms.depot_km.copy()
    best_score, current_score = _score(terms, best, crews), _score(terms, current, crews)
    for temperature in temperatures:
        for defect in range(count):
            trial[defect] = current[defect]
        centre = np.random.randint(0, count)
        _ruin(terms, trial, centre, freed)
        size = _queue(terms, freed, centre, queue, keys)
        recreate(terms, trial, crews, queue[:size], min(1.0, 2 * np.random.random() ** 2), 0.05)
        _trim(terms, trial, crews, prizes)
        score = _score(terms, trial, crews)
        if score < current_score - temperature * math.log(1.0 - np.random.random()):
            current_score = score
            improved = score < best_score
            best_score = min(score, best_score)
            for defect in range(count):
                current[defect] = trial[defect]
                if improved:
                    best[defect] = trial[defect]
