"""Alike crews as pools, and the hours that a pool can put to use."""

import math
from dataclasses import dataclass

import numpy as np

from permway.arrays import Ints
from permway.planners.defects.problem.model import Line

Group = tuple[int, ...]  # crews with the same depot and hours

_ROUNDING = 1e-7


@dataclass(frozen=True)
class Pool:
    """The crews of a group that reach `reach_km` at most, both sides together."""

    group: Group
    depot_km: float
    crew_hours: float
    reach_km: float
    work_hours: float  # the most repair time of one crew
    sides: tuple[Ints, Ints]  # defects in reach below and above the depot, from the depot outward
    exact: bool  # its crews can always share out the work that the model gives it


def alike_crews(line: Line) -> list[Group]:
    groups: dict[tuple[float, float], list[int]] = {}
    for crew, key in enumerate(zip(line.depot_km, line.crew_hours, strict=True)):
        groups.setdefault(key, []).append(crew)
    return [tuple(crews) for crews in groups.values()]


def grain_hours(line: Line) -> float:
    """The longest time of which every repair is a whole multiple, or 0 if there is none."""
    units = line.repair_hours * 6_000  # whole for minutes, and for thousandths of an hour
    if np.abs(units - np.round(units)).max() > 1e-9 or units.min() < 1:
        return 0.0
    return float(np.gcd.reduce(np.round(units).astype(np.int64))) / 6_000


def usable_hours(hours: float, grain: float) -> float:
    """What is left of `hours` in whole grains: a remainder is of no use to a crew."""
    return math.floor((hours + _ROUNDING) / grain) * grain if grain else hours


def merged_pools(line: Line) -> list[Pool]:
    """One pool for each group of alike crews."""
    return [pool for group in alike_crews(line) for pool in _pools(line, group, by_level=False)]


def exact_pools(line: Line) -> list[Pool]:
    """Pools that forget nothing: by level where that can be done, else one for each crew."""
    pools = []
    for group in alike_crews(line):
        by_level = _pools(line, group, by_level=not np.ptp(line.repair_hours))
        if all(pool.exact for pool in by_level):
            pools += by_level
        else:
            pools += [pool for crew in group for pool in _pools(line, (crew,), by_level=False)]
    return pools


def _pools(line: Line, group: Group, *, by_level: bool) -> list[Pool]:
    """A group's pools. By level, there is one for each number of repairs that travel leaves.

    With 6-hour repairs an 80-hour crew does 13 if it travels up to 2 hours, and 12 up to 8. Where
    all repairs take equally long, the crews of one level can always share out their pool's work.
    """
    depot_km, crew_hours = float(line.depot_km[group[0]]), float(line.crew_hours[group[0]])
    away_km, grain = np.abs(line.km - depot_km), grain_hours(line)
    in_reach = line.repair_hours + line.hours_per_reach_km * away_km <= crew_hours + _ROUNDING
    if not in_reach.any():
        return []

    def pool(work_hours: float, reach_km: float) -> Pool:
        near = in_reach & (away_km <= reach_km)
        below = np.flatnonzero(near & (line.km < depot_km))[::-1]
        above = np.flatnonzero(near & (line.km >= depot_km))
        exact = len(group) == 1 or reach_km < math.inf
        return Pool(group, depot_km, crew_hours, reach_km, work_hours, (below, above), exact)

    most = usable_hours(crew_hours - line.hours_per_reach_km * away_km[in_reach].min(), grain)
    if not by_level or not grain:
        return [pool(most, math.inf)]
    span_km = float(np.ptp(np.append(line.km[in_reach], depot_km)))
    least = usable_hours(crew_hours - line.hours_per_reach_km * span_km, grain)
    levels = round((most - max(least, grain)) / grain) + 1
    if levels >= len(group):
        return [pool(most, math.inf)]
    works = [most - level * grain for level in range(levels)]
    return [pool(work, (crew_hours + _ROUNDING - work) / line.hours_per_reach_km) for work in works]
