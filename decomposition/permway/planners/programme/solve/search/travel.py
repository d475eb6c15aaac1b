"""Distances between places, and the transits between shifts."""

import math

from permway.arrays import Floats
from permway.execution.compiled import inline_part_kernel, lean_kernel
from permway.planners.programme.problem.model import SAME_KM
from permway.planners.programme.problem.records import Record, Records, Roads
from permway.tables.parsing.clock_times import DAY_MINUTES


@inline_part_kernel
def travel_km(roads: Roads, start: int, end: int) -> float:
    """The shortest way leaves the one link and enters the other, each by one of its two ends."""
    if roads.is_by_place:
        return float(roads.direct_km[start, end])
    one, other, between = roads.places[start], roads.places[end], roads.direct_km
    by_left = min(
        between[one.left, other.left] + other.left_km,
        between[one.left, other.right] + other.right_km,
    )
    by_right = min(
        between[one.right, other.left] + other.left_km,
        between[one.right, other.right] + other.right_km,
    )
    km: float = min(one.left_km + by_left, one.right_km + by_right)
    if one.link == other.link:
        km = min(km, abs(one.left_km - other.left_km))
    return km


@inline_part_kernel
def _detours_km(place: Record) -> tuple[float, float]:
    """What it adds to pass a stabling point of its own link, on the way to each of its ends."""
    return (
        0.0 if place.stabling_left_km <= place.left_km + SAME_KM else 2 * place.stabling_right_km,
        0.0 if place.stabling_right_km <= place.right_km + SAME_KM else 2 * place.stabling_left_km,
    )


@inline_part_kernel
def _across_km(roads: Roads, start: int, end: int, detour_km: float) -> float:
    """Between two junctions: past a stabling point, or straight and with a detour to one."""
    return float(min(roads.stabled_km[start, end], roads.direct_km[start, end] + detour_km))


@inline_part_kernel
def stabled_km(roads: Roads, start: int, end: int) -> float:
    """The shortest way that passes a stabling point."""
    if roads.is_by_place:
        return float(roads.stabled_km[start, end])
    one, other = roads.places[start], roads.places[end]
    out_left, out_right = _detours_km(one)
    in_left, in_right = _detours_km(other)
    by_left = min(
        _across_km(roads, one.left, other.left, min(out_left, in_left)) + other.left_km,
        _across_km(roads, one.left, other.right, min(out_left, in_right)) + other.right_km,
    )
    by_right = min(
        _across_km(roads, one.right, other.left, min(out_right, in_left)) + other.left_km,
        _across_km(roads, one.right, other.right, min(out_right, in_right)) + other.right_km,
    )
    km: float = min(one.left_km + by_left, one.right_km + by_right)
    if one.link == other.link:
        lower, upper = (one, other) if one.left_km <= other.left_km else (other, one)
        along_km = upper.left_km - lower.left_km
        if lower.stabling_right_km > along_km + SAME_KM:
            along_km += 2 * min(lower.stabling_left_km, upper.stabling_right_km)
        km = min(km, along_km)
    return km


@inline_part_kernel
def transit_km(roads: Roads, machine: Record, start: int, end: int, is_depot_leg: bool) -> float:
    """From one shift to the next. A depot leg is the way to the first, or back from the last."""
    if is_depot_leg:
        return travel_km(roads, start, end)
    if machine.is_depot_stabling and not machine.returns:
        return stabled_km(roads, start, end)
    km = travel_km(roads, start, machine.depot) + travel_km(roads, machine.depot, end)
    return km if machine.returns else min(km, stabled_km(roads, start, end))


@inline_part_kernel
def reach_km(machine: Record, night_before: int, night: int, nights: int) -> float:
    """How long the transit between these two nights may be. The way home has no limit."""
    if night == nights:
        return math.inf
    if night_before >= 0:
        return float(machine.transit_km_per_day * (night - night_before) + SAME_KM)
    daily_km = min(machine.transit_km_per_day, DAY_MINUTES / machine.travel_minutes_per_km)
    return float(daily_km * (night - machine.first_night + 1) + SAME_KM)


@lean_kernel
def fill_distances(roads: Roads, direct_km: Floats, by_stabling_km: Floats) -> None:
    """Both kinds of distance between every two places."""
    for start in range(len(roads.places)):
        for end in range(len(roads.places)):
            direct_km[start, end] = travel_km(roads, start, end)
            by_stabling_km[start, end] = stabled_km(roads, start, end)


@lean_kernel
def fill_nearest_km(roads: Roads, low: int, high: int, tasks: Records, km: Floats) -> None:
    """From the nearer of two places to the nearer end of each task."""
    for number in range(len(tasks)):
        km[number] = math.inf
        for start in (low, high):
            for end in (tasks[number].low, tasks[number].high):
                km[number] = min(km[number], travel_km(roads, start, end))
