"""The local search: a greedy plan, improved by ruin and recreate under simulated annealing.

It proves nothing. Its work is counted in steps, not seconds, so the same line gives the same plan.
"""

import math

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.solve.local_search import ruin_recreate
from permway.planners.defects.solve.local_search.ruin_recreate import PenalisedLine, Routes

_STEPS_PER_DEFECT, _MOST_STEPS = 100, 40_000
# The clock is read after this many steps, or after about this many passes of the inner loops.
_STEPS_BETWEEN_CLOCK_READINGS, _PASSES_BETWEEN_CLOCK_READINGS = 1_000, 200_000_000
_MOST_PASSES_IN_A_STEP = 4_000_000_000  # A longer step would not be stopped in time.
# The temperatures are shares of what one defect typically changes in the penalised cost.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.2, 0.002
_OVERTIME_PER_REPAIR_HOUR = 0.1  # Moving a repair typically changes overtime by this share of it.
_TIE_BREAK = 1e-3  # Where overtime is minimised, an hour of travel counts as this many of it.


def _penalised(line: Line, *, overtime: bool) -> PenalisedLine:
    """Price the rules so that a red defect outweighs the share, and the share any money.

    With `overtime` all required work is done, and the penalised cost is the hours that it overruns.
    """
    length_km = float(np.ptp(np.concatenate([line.km, line.depot_km])))
    if overtime:
        gain = np.zeros_like(line.km)
        per_reach_km = _TIE_BREAK * line.hours_per_reach_km
        per_repair = 2 * (line.repair_hours.max() + line.hours_per_reach_km * length_km)
    else:
        gain = line.gain
        per_reach_km = line.cost_per_reach_km
        per_repair = 1 + np.abs(gain).sum() + per_reach_km * length_km * len(line.depot_km)
    per_red = per_repair * (1 + max(0, line.least_repairs - line.red.sum()))
    return PenalisedLine(
        km=line.km,
        repair_hours=line.repair_hours,
        prize=gain + np.where(line.red, per_red * line.urgency, 0.0),
        red=line.red,
        depot_km=line.depot_km,
        crew_hours=line.allowed_hours,
        least_repairs=int(line.least_repairs),
        price_per_lacking_repair=float(per_repair),
        price_per_reach_km=float(per_reach_km),
        price_per_overtime_hour=1.0 if overtime else math.inf,
        hours_per_reach_km=float(line.hours_per_reach_km),
    )


def usual_steps(line: Line) -> int:
    return min(_MOST_STEPS, _STEPS_PER_DEFECT * len(line.km))


def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache, by planning one defect."""
    one = np.ones(1)
    line = Line("", one, one, one, one, one > 0, one, one, one, 0, 1.0, 1.0)
    anneal(line, insert_greedily(line, line.no_repairs(), np.arange(1)), 1, Clock())
    insert_and_trim(line, line.no_repairs(), np.arange(1))


def _empty_routes(line: Line) -> Routes:
    return Routes(*(np.zeros(len(line.depot_km)) for _ in Routes._fields))


def insert_greedily(line: Line, start: Ints, queue: Ints, *, overtime: bool = False) -> Ints:
    """Add the queue's defects in turn, each to the crew with the shortest detour, if it pays."""
    crew_of = start.copy()
    if len(line.km) and len(line.depot_km):
        penalised = _penalised(line, overtime=overtime)
        waiting = queue[start[queue] == LEFT]
        ruin_recreate.recreate(
            penalised, crew_of, _empty_routes(line), waiting, detour_weight=1.0, blink_chance=0.0
        )
    return crew_of


def insert_and_trim(line: Line, start: Ints, queue: Ints) -> Ints:
    """Add the defects that would pay without travel, and drop the ends of routes that do not."""
    crew_of = start.copy()
    if len(line.km) and len(line.depot_km):
        penalised, routes = _penalised(line, overtime=False), _empty_routes(line)
        waiting = queue[start[queue] == LEFT]
        ruin_recreate.recreate(
            penalised, crew_of, routes, waiting, detour_weight=0.0, blink_chance=0.0
        )
        ruin_recreate.trim_routes(penalised, crew_of, routes, np.empty(len(line.depot_km)))
    return crew_of


def _passes_in_a_step(line: Line, start: Ints) -> int:
    """A step scans the line, sorts the defects that it frees, and offers each to every crew."""
    stops = np.bincount(start[start != LEFT]).max(initial=0)
    stops = max(stops, min(len(line.km), line.crew_hours.max() / line.repair_hours.mean()))
    freed = min(len(line.km), ruin_recreate.MOST_RETRIED + int(stops))
    return len(line.km) + freed * (freed + len(line.depot_km))


def anneal(line: Line, start: Ints, steps: int, clock: Clock, *, overtime: bool = False) -> Ints:
    """The best plan seen in `steps` steps from `start`, as the temperature falls geometrically."""
    if not len(line.km) or not len(line.depot_km) or clock.expired():
        return start
    if (passes := _passes_in_a_step(line, start)) > _MOST_PASSES_IN_A_STEP:
        return start
    at_a_time = min(_STEPS_BETWEEN_CLOCK_READINGS, 1 + _PASSES_BETWEEN_CLOCK_READINGS // passes)
    penalised = _penalised(line, overtime=overtime)
    if overtime:
        scale = _OVERTIME_PER_REPAIR_HOUR * line.repair_hours.mean()
    else:
        scale = np.abs(line.gain).mean() + line.cost_per_reach_km * np.ptp(line.km) / len(line.km)
    temperatures = scale * np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, steps)
    current, best = start.copy(), start.copy()
    routes = _empty_routes(line)
    for first in range(0, steps, at_a_time):
        if clock.expired():
            break
        stretch = temperatures[first : first + at_a_time]
        ruin_recreate.anneal(penalised, routes, current, best, stretch, (line.seed + first) % 2**32)
    return best
