"""The local search on routes in order. It proves nothing, and counts its work in steps."""

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.problem.routes import DatedLine, Routes
from permway.planners.defects.solve.deadlines import annealing
from permway.planners.defects.solve.deadlines.annealing import Manner, Tours, Work

_STEPS_PER_DEFECT, _FEWEST_STEPS, _MOST_STEPS = 100, 1_000, 20_000
# Between two readings of the clock, the steps times the line's defects and crews are about this.
_WORK_BETWEEN_CLOCK_READINGS = 30_000
_DEFECTS_BETWEEN_CLOCK_READINGS = 200
# The temperatures are shares of what one defect typically changes in the cost.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.2, 0.002
_GREEDILY = Manner(detour_weight=1.0, blink_chance=0.0, is_travel_first=False)


def compile_kernels() -> None:
    one = np.ones(1)
    dated = DatedLine(Line("", one, one, one, one, one > 0, one, one, one, 0, 1.0, 1.0), one, 1.0)
    anneal(dated, insert_greedily(dated, {}, np.arange(1)), Clock())


def _work(dated: DatedLine) -> Work:
    line = dated.line
    return Work(
        km=line.km,
        repair_hours=line.repair_hours,
        gain=line.gain,
        red=line.red,
        urgency=line.urgency,
        due_shift=dated.due_shift,
        depot_km=line.depot_km,
        crew_hours=line.allowed_hours,
        least_repairs=int(line.least_repairs),
        cost_per_km=float(line.travel_cost_per_km),
        speed_kmh=float(line.speed_kmh),
        shift_hours=float(dated.shift_hours),
    )


def _tours(dated: DatedLine, routes: Routes) -> Tours:
    line, crews = dated.line, len(dated.line.depot_km)
    fitting = np.sort(line.repair_hours).cumsum().searchsorted(line.allowed_hours.max(), "right")
    most_stops = max([1 + int(fitting), *map(len, routes.values())])
    stops, count = np.zeros((crews, most_stops), np.int64), np.zeros(crews, np.int64)
    for crew, own in routes.items():
        stops[crew, : len(own)], count[crew] = own, len(own)
    return Tours(stops, count, dated.crew_of(routes), *(np.zeros(crews) for _ in range(3)))


def _routes(tours: Tours) -> Routes:
    out = np.flatnonzero(tours.sizes).tolist()
    return {crew: tours.stops[crew, : tours.sizes[crew]].copy() for crew in out}


def insert_greedily(
    dated: DatedLine, start: Routes, queue: Ints, clock: Clock | None = None
) -> Routes:
    """Add the queue's defects in turn, each where it adds least lateness and then least travel.

    A yellow one that the share does not need must pay, and must make nothing later.
    """
    if not len(dated.line.km) or not len(dated.line.depot_km):
        return start
    work, tours = _work(dated), _tours(dated, start)
    waiting = queue[tours.crew_of[queue] == LEFT]
    for first in range(0, len(waiting), _DEFECTS_BETWEEN_CLOCK_READINGS):
        if first and clock and clock.expired():
            break
        part = waiting[first : first + _DEFECTS_BETWEEN_CLOCK_READINGS]
        annealing.recreate(work, tours, part, _GREEDILY)
    return _routes(tours)


def soonest_due_first(dated: DatedLine, clock: Clock) -> Routes:
    """A greedy plan: the red defects by their deadlines, then the others by their gain an hour.

    Those that are late in any plan wait until the others have their places.
    """
    line = dated.line
    keys = -line.gain / line.repair_hours, dated.due_shift, dated.least_shifts_late > 0, ~line.red
    return insert_greedily(dated, {}, np.lexsort(keys), clock)


def anneal(dated: DatedLine, start: Routes, clock: Clock, seed: int = 0) -> Routes:
    """The best plan seen from `start`, as the temperature falls geometrically."""
    line = dated.line
    if not len(line.km) or not len(line.depot_km) or clock.expired():
        return start
    steps = int(np.clip(_STEPS_PER_DEFECT * len(line.km), _FEWEST_STEPS, _MOST_STEPS))
    at_a_time = 1 + _WORK_BETWEEN_CLOCK_READINGS // (len(line.km) + len(line.depot_km))
    scale = np.abs(line.gain).mean() + line.cost_per_reach_km * np.ptp(line.km) / len(line.km)
    temperatures = scale * np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, steps)
    work, (current, best, trial) = _work(dated), (_tours(dated, start) for _ in range(3))
    for first in range(0, steps, at_a_time):
        if clock.expired():
            break
        own_seed = (line.seed + seed * steps + first) % 2**32
        annealing.anneal(
            work, current, best, trial, temperatures[first : first + at_a_time], own_seed
        )
    return _routes(best)
