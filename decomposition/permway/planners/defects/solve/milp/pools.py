"""Alike crews as pools, and the hours that a pool can put to use."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from permway.arrays import Ints
from permway.planners.defects.problem.model import Line

Group = tuple[int, ...]  # These are crews with the same depot and the same hours.

_SLACK_HOURS = 1e-7  # Rounding error must not cost a crew a repair that just fits.
_TICKS_PER_HOUR = 6_000  # Minutes and thousandths of an hour are both whole numbers of ticks.
_TICK_ROUNDING = 1e-9


@dataclass(frozen=True)
class Pool:
    """The crews of a group that reach `reach_km` at most, both sides together.

    `below` and `above` are the defects in reach on each side, in order from the depot outward.
    """

    group: Group
    depot_km: float
    crew_hours: float
    reach_km: float
    work_hours: float  # No crew of the pool can spend longer on repairs.
    below: Ints
    above: Ints

    @property
    def defects(self) -> list[int]:
        return [*self.below.tolist(), *self.above.tolist()]

    @property
    def is_exact(self) -> bool:
        """Whether its crews can always share out its work: it is one crew, or one level."""
        return len(self.group) == 1 or self.reach_km < math.inf


def alike_crews(line: Line) -> list[Group]:
    groups: dict[tuple[float, float], list[int]] = {}
    for crew, key in enumerate(zip(line.depot_km, line.crew_hours, strict=True)):
        groups.setdefault(key, []).append(crew)
    return [tuple(crews) for crews in groups.values()]


def common_unit_hours(line: Line) -> float:
    """The greatest common divisor of the repair times, or 0 if they have none."""
    ticks = line.repair_hours * _TICKS_PER_HOUR
    if np.abs(ticks - np.round(ticks)).max() > _TICK_ROUNDING or ticks.min() < 1:
        return 0.0
    return float(np.gcd.reduce(np.round(ticks).astype(np.int64))) / _TICKS_PER_HOUR


def usable_hours(hours: float, unit_hours: float) -> float:
    """`hours` rounded down to the repairs' common unit, since no repairs can fill the remainder."""
    return math.floor((hours + _SLACK_HOURS) / unit_hours) * unit_hours if unit_hours else hours


def merged_pools(line: Line) -> Iterator[Pool]:
    """One pool for each group of alike crews."""
    unit_hours = common_unit_hours(line)
    for group in alike_crews(line):
        yield from _pools(line, group, unit_hours, by_level=False)


def exact_pools(line: Line) -> Iterator[Pool]:
    """Pools that are all exact: one for each level where that can be done, else for each crew."""
    unit_hours, are_equally_long = common_unit_hours(line), not np.ptp(line.repair_hours)
    for group in alike_crews(line):
        by_level = _pools(line, group, unit_hours, by_level=are_equally_long)
        if all(pool.is_exact for pool in by_level):
            yield from by_level
        else:
            for crew in group:
                yield from _pools(line, (crew,), unit_hours, by_level=False)


def _pools(line: Line, group: Group, unit_hours: float, *, by_level: bool) -> list[Pool]:
    """A group's pools. A level is a number of repairs that a crew's travel leaves time for.

    With 6-hour repairs an 80-hour crew does 13 if it travels up to 2 hours, and 12 up to 8. Where
    all repairs take equally long, the crews of one level can always share out their pool's work.
    """
    depot_km, crew_hours = float(line.depot_km[group[0]]), float(line.allowed_hours[group[0]])
    away_km = np.abs(line.km - depot_km)
    in_reach = line.repair_hours + line.hours_per_reach_km * away_km <= crew_hours + _SLACK_HOURS
    if not in_reach.any():
        return []

    def pool(work_hours: float, reach_km: float) -> Pool:
        near = in_reach & (away_km <= reach_km)
        below = np.flatnonzero(near & (line.km < depot_km))[::-1]
        above = np.flatnonzero(near & (line.km >= depot_km))
        return Pool(group, depot_km, crew_hours, reach_km, work_hours, below, above)

    most_work = usable_hours(
        crew_hours - line.hours_per_reach_km * away_km[in_reach].min(), unit_hours
    )
    if not by_level or not unit_hours:
        return [pool(most_work, math.inf)]
    span_km = float(np.ptp(np.append(line.km[in_reach], depot_km)))
    least_work = usable_hours(crew_hours - line.hours_per_reach_km * span_km, unit_hours)
    levels = round((most_work - max(least_work, unit_hours)) / unit_hours) + 1
    if levels >= len(group):  # A pool for each crew is then no larger a model.
        return [pool(most_work, math.inf)]
    works = [most_work - level * unit_hours for level in range(levels)]
    return [
        pool(work, (crew_hours + _SLACK_HOURS - work) / line.hours_per_reach_km) for work in works
    ]
