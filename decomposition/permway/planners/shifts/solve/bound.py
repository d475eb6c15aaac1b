"""A lower bound on the cost of any plan for a line, by Lagrangian relaxation.

The relaxation forgets the days and the length of a shift, and keeps three things that every plan
must pay for:

- each segment is tamped at least as often as it needs (`fewest_tampings`);
- wherever the number of tampings rises along the track, that many runs begin;
- the machines must get from a parking to each tamping, and on to a parking.

The required share is moved into the cost: each good kilometre earns a Lagrange multiplier. What is
left is a dynamic programme along each track (`_least_track_cost`).
"""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.clock import Clock
from permway.execution.compiled import inline_kernel, kernel
from permway.planners.shifts.inputs import CORRECTIVE, PREVENTIVE
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.planners.shifts.solve.decay import after_a_day, after_tamping

MOST_TAMPINGS = 64  # A segment that needs more counts as needing one more than this.
_TAMPINGS_GROWTH = 4  # Most segments need few, so the limit is raised by this factor at a time.
_LEVELS = 6  # A segment's level is its number of tampings. The top level stands for any more too.
_SEGMENT_DAYS_BETWEEN_CLOCK_CHECKS = 1_000_000
_NO_SEGMENT = -1

# How machines cover a piece of track between two parkings. Either one passes all the way through,
# or they go there and back from the lower and the upper parking, and leave the middle unvisited.
_THROUGH, _FROM_BELOW, _UNVISITED, _FROM_ABOVE = range(4)
_PASSES = (1, 2, 0, 2)  # How often the track is passed in each of those four ways.

_SEARCH_STEPS = 30  # Each narrows the multiplier's range by a third.
_MULTIPLIER_RANGE = 8  # The range ends at this many times the dearest lone tamping of a kilometre.
_ROUNDING_SHARE = 1e-9  # The bound is lowered by this share, to cover rounding error.


class Needs(NamedTuple):
    """The fewest tampings of each segment."""

    to_stay_safe: Ints  # With these it is never urgent.
    to_end_good: Ints  # With these it also ends in class C or better.


class Route(NamedTuple):
    """A track as legs in ascending order: its segments, and the gaps to others and to parkings."""

    segment: Ints  # [leg]: it is `_NO_SEGMENT` for a gap.
    travel_km: Floats  # [leg]
    starts_at_parking: Flags  # [leg]


class Prices(NamedTuple):
    tamping: Floats  # [segment]: the direct cost and the possession, with the cheaper machine.
    travel_per_km: float
    multiplier: float = 0.0  # What a kilometre earns by ending in class C or better.


class Relaxation(NamedTuple):
    """A piece of work: one line to bound."""

    line: Line
    routes: list[Route]  # [track]
    prices: Prices
    required_km: float


def relax(problem: ShiftsProblem, number: int, line: Line) -> Relaxation:
    machines = [CORRECTIVE] if problem.settings.preventive_shifts == 0 else [PREVENTIVE, CORRECTIVE]
    work_hours_per_km = 1 / problem.by_machine("kmh")[machines]
    travel_hours_per_km = 1 / problem.by_machine("travel_kmh")[machines]
    tamping = line.cost[machines] + line.hour_cost * np.outer(work_hours_per_km, line.km)
    # A tamping counts as a pass over its segment, so it must never be the cheaper way to travel.
    travel_per_km = line.hour_cost * min(travel_hours_per_km.min(), work_hours_per_km.min())
    ends_km = problem.ends_km[problem.rows(number)]
    routes = [
        _route(line, first, ends_km[first:end], problem.parkings_km[number])
        for first, end in pairwise(line.track_starts)
    ]
    required_km = problem.settings.required_share * line.km.sum()
    return Relaxation(line, routes, Prices(tamping.min(axis=0), travel_per_km), required_km)


def least_cost(relaxation: Relaxation, clock: Clock) -> float | None:
    """The best Lagrangian bound, or None if time is up.

    The bound holds for any multiplier, and is concave in it, so a ternary search finds the best.
    """
    line, routes, prices, required_km = relaxation
    if (needs := fewest_tampings(line, 0.0, clock)) is None:
        return None

    def bound_at(multiplier: float) -> float:
        priced = prices._replace(multiplier=multiplier)
        costs = (_least_track_cost(line, route, needs, priced) for route in routes)
        return multiplier * required_km + sum(costs)

    lone_cost_per_km = (prices.tamping + line.hour_cost * line.run_hours) / line.km
    low, high = 0.0, _MULTIPLIER_RANGE * float(lone_cost_per_km.max())
    for _ in range(_SEARCH_STEPS):
        if clock.expired():
            return None
        third = (high - low) / 3
        if bound_at(low + third) < bound_at(high - third):
            low += third
        else:
            high -= third
    return float(max(bound_at(low), bound_at(0.0), 0.0)) * (1 - _ROUNDING_SHARE)


def _route(line: Line, first_segment: int, ends_km: Floats, parkings_km: Floats) -> Route:
    """The legs of the track whose segments have these ends [segment, (from, to)].

    A segment with a parking inside it counts as no distance, with a parking at both its ends.
    """
    legs, ahead_km = [], deque([*parkings_km.tolist(), np.inf])
    at_km, at_parking = min(ends_km[0, 0], parkings_km[0]), False
    for segment, (from_km, to_km) in enumerate(ends_km.tolist(), first_segment):
        follows_gap = not line.joined[segment]
        while ahead_km[0] <= from_km:
            if follows_gap:
                legs.append((_NO_SEGMENT, max(ahead_km[0] - at_km, 0), at_parking))
            at_km, at_parking = ahead_km.popleft(), True
        if follows_gap:
            legs.append((_NO_SEGMENT, from_km - at_km, at_parking))
            at_parking = at_parking and from_km == at_km
        holds_parking = ahead_km[0] < to_km
        while ahead_km[0] < to_km:
            ahead_km.popleft()
        travel_km = 0 if holds_parking else to_km - max(from_km, at_km)
        legs.append((segment, travel_km, at_parking or holds_parking))
        at_km, at_parking = to_km, holds_parking
    if np.isfinite(ahead_km[0]):
        legs.append((_NO_SEGMENT, ahead_km[0] - at_km, at_parking))
        at_parking = True
    segments, km, parked = np.array([*legs, (_NO_SEGMENT, 0, at_parking)], float).T
    return Route(segments.astype(np.int64), km.copy(), parked.astype(bool))


def fewest_tampings(line: Line, shortfall_mm: float, clock: Clock) -> Needs | None:
    """What each segment needs, if every tamping removes `shortfall_mm` less than the mean.

    It is None if time is up.
    """
    count, at_once = len(line.km), _SEGMENT_DAYS_BETWEEN_CLOCK_CHECKS // line.days
    too_many = np.full(count, MOST_TAMPINGS + 1)
    needs = Needs(too_many, too_many.copy())
    for first in range(0, count, at_once):
        if clock.expired():
            return None
        _fill_needs(line, shortfall_mm, needs, first, min(first + at_once, count))
    return needs


@kernel
def _fill_needs(line: Line, shortfall_mm: float, needs: Needs, first: int, end: int) -> None:
    for segment in range(first, end):
        most = 0
        while needs.to_end_good[segment] > MOST_TAMPINGS and most <= MOST_TAMPINGS:
            end_mm = _best_end_mm(line, segment, most, shortfall_mm)
            for times in range(most, -1, -1):
                if end_mm[times] < np.inf:
                    needs.to_stay_safe[segment] = times
                if end_mm[times] < line.good_mm:
                    needs.to_end_good[segment] = times
            most = max(_TAMPINGS_GROWTH * most, 1)


@kernel
def _best_end_mm(line: Line, segment: int, most: int, shortfall_mm: float) -> Floats:
    """The segment's best condition at the end, after 0 to `most` tampings, if it is never urgent.

    Growth and tamping keep the order of conditions, so only the best after n tampings matters:

        worked[n] = min(best[n], tamped(worked[n - 1])), or best[n] on a closed day
        best[n] on the next day = grown(worked[n]), or infinity if that is urgent

    No plan can help what becomes urgent before the first open day, so that is let pass.
    """
    best_mm = np.full(most + 1, np.inf)
    best_mm[0] = line.sd_mm[segment]
    for day in range(line.days):
        worked_mm = np.inf
        limit_mm = line.urgent_mm[segment] if day >= line.last_open_day[0] else np.inf
        for times in range(most + 1):
            if worked_mm < np.inf and line.is_open[day]:
                worked_mm = after_tamping(line, segment, worked_mm, -shortfall_mm)
            worked_mm = min(worked_mm, best_mm[times])
            grown_mm = after_a_day(line, segment, worked_mm)
            best_mm[times] = grown_mm if grown_mm < limit_mm else np.inf
    return best_mm


@kernel
def _least_track_cost(line: Line, route: Route, needs: Needs, prices: Prices) -> float:
    """The least cost of a track in the relaxation, less what its good kilometres earn.

    best[way, level] is the least cost of the legs so far, if the last is covered in that way and
    tamped `level` times. For each leg,

        best[way, level] = min over the ways and levels that may come before it of
                               (best[way before, level before] + a run for each level gained)
                           + travel for the passes that its tampings do not make
                           + `_tamping_cost`
    """
    run_cost = line.hour_cost * line.run_hours
    best = np.full((len(_PASSES), _LEVELS), np.inf)
    best[_UNVISITED, 0] = 0.0
    for leg, segment in enumerate(route.segment):
        _change_way(best, route.starts_at_parking[leg])
        joined, km = segment != _NO_SEGMENT and line.joined[segment], route.travel_km[leg]
        for way in range(len(_PASSES)):
            _change_level(best[way], joined, run_cost)
            is_visited = way != _UNVISITED or km <= 0
            for level in range(_LEVELS):
                best[way, level] += prices.travel_per_km * km * max(_PASSES[way] - level, 0)
                best[way, level] += _tamping_cost(line, needs, prices, segment, level, is_visited)
    return float(min(best[_FROM_BELOW].min(), best[_UNVISITED].min()))


@inline_kernel
def _change_way(best: Floats, at_parking: bool) -> None:
    """The trip from below may turn back anywhere, and then the one from above may begin.

    A parking ends a pass or a trip from above, and any way may follow it.
    """
    for level in range(_LEVELS):
        best[_UNVISITED, level] = min(best[_UNVISITED, level], best[_FROM_BELOW, level])
        best[_FROM_ABOVE, level] = min(best[_FROM_ABOVE, level], best[_UNVISITED, level])
        if at_parking:
            best[:, level] = min(best[_THROUGH, level], best[_FROM_ABOVE, level])


@inline_kernel
def _change_level(best: Floats, joined: bool, run_cost: float) -> None:
    """Ending a run is free, and beginning one costs. No run goes on over a gap."""
    for level in range(_LEVELS - 2, -1, -1):
        best[level] = min(best[level], best[level + 1])
    for level in range(1, _LEVELS):
        best[level] = min(best[level] if joined else np.inf, best[level - 1] + run_cost)


@inline_kernel
def _tamping_cost(
    line: Line, needs: Needs, prices: Prices, segment: int, level: int, is_visited: bool
) -> float:
    """The cost of a leg's tampings at this level, less what it earns if they make it good.

    It is infinite where the level is too low for the segment, or above 0 where none can be tamped.
    """
    if segment == _NO_SEGMENT:
        return np.inf if level else 0.0
    to_stay_safe, to_end_good = needs.to_stay_safe[segment], needs.to_end_good[segment]
    reward, cost = prices.multiplier * line.km[segment], np.inf
    if not is_visited:
        earned = 0.0 if to_end_good else reward
        return np.inf if level or to_stay_safe else -earned
    for need, earned in ((to_stay_safe, 0.0), (to_end_good, reward)):
        if need <= level or level == _LEVELS - 1:
            cost = min(cost, max(need, level) * prices.tamping[segment] - earned)
    return cost
