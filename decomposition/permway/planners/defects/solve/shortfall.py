"""How much more a line's crews would need to do all that is required."""

from dataclasses import dataclass

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.planners.defects.problem.model import Line
from permway.planners.defects.solve.local_search import improve

_MOST_TRIES = 8


@dataclass(frozen=True)
class Lack:
    """Either would do: a plan was found with it. A little less might do too."""

    hours: float  # of overtime, added up over the crews
    crews: int | None  # more like the line's own; None where none was found to be enough
    crew_of: Ints  # the plan with overtime


def lack(line: Line, clock: Clock) -> Lack:
    if not len(line.depot_km):
        hours = line.least_work_hours()
        return Lack(hours, None, line.no_repairs())
    steps = improve.steps_for(line)
    # Reds from the outside in, then the quickest and nearest of the rest.
    trip_hours = line.hours_per_reach_km * line.km_from_a_depot()
    queue = np.lexsort((np.where(line.red, -trip_hours, line.repair_hours + trip_hours), ~line.red))
    start = improve.fill(line, line.no_repairs(), queue, overtime=True)
    crew_of = improve.improve(line, start, steps, clock, overtime=True)
    hours = line.overtime_hours(crew_of)
    return Lack(hours, _crews_lacking(line, hours, queue, clock), crew_of)


def _crews_lacking(line: Line, hours: float, queue: Ints, clock: Clock) -> int | None:
    count, longest_hours = len(line.depot_km), line.crew_hours.max()
    if longest_hours < line.repair_hours.min() or hours / longest_hours > len(line.km):
        return None
    fewest = max(1, int(hours / longest_hours))
    for more in range(fewest, fewest + _MOST_TRIES):
        larger = line.with_crews(np.arange(count + more) % count)
        crew_of = improve.fill(larger, larger.no_repairs(), queue)
        if not larger.keeps_rules(crew_of):
            crew_of = improve.improve(larger, crew_of, improve.steps_for(line) // 8, clock)
        if larger.keeps_rules(crew_of):
            return more
    return None
