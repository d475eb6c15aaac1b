"""How much more a line's crews would need to do all that is required."""

import math
from dataclasses import dataclass

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.planners.defects.problem.model import Line
from permway.planners.defects.solve.local_search import improve

_MOST_TRIES = 8  # This many numbers of crews are tried. They share the steps of one local search.
_TENTHS_DECIMALS = 6  # Rounding error must not push lacking hours up to the next tenth.


@dataclass(frozen=True)
class Shortage:
    """Either the overtime or the crews would do, since a plan was found. Less might do too."""

    overtime_hours: float  # These are added up over the crews.
    more_crews: int | None  # They are like the line's own. It is None where no number would do.
    crew_of: Ints  # This is the plan with overtime.
    is_cut_short: bool = False

    @property
    def hours_lacking(self) -> float:
        """The overtime, rounded up to a tenth of an hour."""
        return math.ceil(round(10 * self.overtime_hours, _TENTHS_DECIMALS)) / 10


def find_shortage(line: Line, clock: Clock) -> Shortage:
    if not len(line.depot_km):
        return Shortage(line.least_work_hours(), None, line.no_repairs())
    # The red defects go first, from the outside in, and then the quickest and nearest of the rest.
    trip_hours = line.hours_per_reach_km * line.km_from_a_depot()
    queue = np.lexsort((np.where(line.red, -trip_hours, line.repair_hours + trip_hours), ~line.red))
    start = improve.insert_greedily(line, line.no_repairs(), queue, overtime=True)
    crew_of = improve.anneal(line, start, improve.usual_steps(line), clock, overtime=True)
    hours = line.overtime_hours(crew_of)
    more_crews = _more_crews(line, hours, queue, clock)
    return Shortage(hours, more_crews, crew_of, clock.cut_short)


def _more_crews(line: Line, overtime_hours: float, queue: Ints, clock: Clock) -> int | None:
    """Add copies of the line's crews in turn, from about as many as the overtime would fill."""
    crews = len(line.depot_km)
    longest_hours = line.crew_hours.max()
    if longest_hours < line.repair_hours.min() or overtime_hours / longest_hours > len(line.km):
        return None
    fewest = max(1, int(overtime_hours / longest_hours))
    steps = improve.usual_steps(line) // _MOST_TRIES
    for more in range(fewest, fewest + _MOST_TRIES):
        if clock.expired():
            break
        larger = line.with_crews(np.arange(crews + more) % crews)
        crew_of = improve.insert_greedily(larger, larger.no_repairs(), queue)
        if not larger.keeps_rules(crew_of):
            crew_of = improve.anneal(larger, crew_of, steps, clock)
        if larger.keeps_rules(crew_of):
            return more
    return None
