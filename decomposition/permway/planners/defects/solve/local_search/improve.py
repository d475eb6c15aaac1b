"""The quick search: a greedy plan, improved by ruin and recreate under simulated annealing.

It proves nothing. Its work is counted in steps, not seconds, so the same line gives the same plan.
"""

import math

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.solve.local_search import ruin_recreate

_STEPS_BETWEEN_LOOKS = 1_000  # at the clock


def _terms(line: Line, *, overtime: bool = False) -> ruin_recreate.Terms:
    """Price the rules so that a red defect outweighs the share, and the share any money.

    With `overtime` all required work is done, and the score is the hours that it overruns.
    """
    places = np.concatenate([line.km, line.depot_km])
    length_km = float(np.ptp(places))
    if overtime:
        gain = np.zeros_like(line.km)
        per_reach_km = 1e-3 * line.hours_per_reach_km  # only to break ties
        per_repair = 2 * (line.repair_hours.max() + line.hours_per_reach_km * length_km)
    else:
        gain, per_reach_km = line.gain, line.cost_per_reach_km
        per_repair = 1 + np.abs(gain).sum() + per_reach_km * length_km * len(line.depot_km)
    per_red = per_repair * (1 + max(0, line.least_repairs - line.red.sum()))
    return ruin_recreate.Terms(
        km=np.array(line.km),  # copies: a read-only array would be compiled for again
        repair_hours=np.array(line.repair_hours),
        prize=gain + np.where(line.red, per_red * line.urgency, 0.0),
        red=np.array(line.red),
        depot_km=np.array(line.depot_km),
        crew_hours=np.array(line.crew_hours),
        least_repairs=int(line.least_repairs),
        price_per_lacking_repair=float(per_repair),
        price_per_reach_km=float(per_reach_km),
        price_per_overtime_hour=1.0 if overtime else math.inf,
        hours_per_reach_km=float(line.hours_per_reach_km),
    )


def steps_for(line: Line) -> int:
    return min(40_000, 100 * len(line.km))


def compile_kernels() -> None:
    """Compile the kernels, or load them from the cache, by planning one defect."""
    one = np.ones(1)
    line = Line("", one, one, one, one, one > 0, one, one, one, 0, 1.0, 1.0)
    improve(line, fill(line, line.no_repairs(), np.arange(1)), 1, Clock())


def _crews(line: Line) -> ruin_recreate.Crews:
    return ruin_recreate.Crews(*(np.zeros(len(line.depot_km)) for _ in ruin_recreate.Crews._fields))


def fill(line: Line, start: Ints, queue: Ints, *, overtime: bool = False) -> Ints:
    """Add the queue's defects in turn, each to the crew with the shortest detour, if it pays."""
    crew_of = start.copy()
    if not len(line.km) or not len(line.depot_km):
        return crew_of
    queue = np.array(queue[start[queue] == LEFT], dtype=np.int64)
    ruin_recreate.recreate(_terms(line, overtime=overtime), crew_of, _crews(line), queue, 1.0, 0.0)
    return crew_of


def improve(line: Line, start: Ints, steps: int, clock: Clock, *, overtime: bool = False) -> Ints:
    """The best plan seen in `steps` steps from `start`."""
    if not len(line.km) or not len(line.depot_km):
        return start
    terms = _terms(line, overtime=overtime)
    if overtime:
        scale = 0.1 * line.repair_hours.mean()
    else:
        scale = np.abs(line.gain).mean() + line.cost_per_reach_km * np.ptp(line.km) / len(line.km)
    temperatures = scale * np.geomspace(0.2, 0.002, steps)
    current, best, crews = start.copy(), start.copy(), _crews(line)
    for first in range(0, steps, _STEPS_BETWEEN_LOOKS):
        if clock.expired():
            break
        stretch = temperatures[first : first + _STEPS_BETWEEN_LOOKS]
        ruin_recreate.anneal(terms, crews, current, best, stretch, (line.seed + first) % 2**32)
    return best
