"""Finds the shifts that cost less than the prices of their tasks. These are kernels.

A shift here is looser than a real one, which keeps the bound true: each task has the widest window
of any night, the way between two tasks is that between their nearest ends, and no transit is paid
but that of a machine which returns to its depot.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Floats
from permway.execution.compiled import folder_kernel, part_kernel
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.records import Numbers, Record, Records, record

STEPS = 64  # A shift's length is counted in so many steps.
MOST_STOPS = 12  # A shift is followed this far. Beyond that, its best possible rest is assumed.
_SAME_MINUTES = 1e-3
_MOMENTUM, _STEEPEST = 0.5, 3

# `minutes` is infinite where the kind of machine cannot do the task.
JOB = record(
    numbers="first_night last_night arcs_start arcs_end",
    amounts="minutes opens closes due_night late_cost depot_km",
)
ARC = np.dtype([("end", "i4"), ("km", "f4"), ("needs_setup", "?")], align=True)
LEVEL = record(
    numbers="job arc first_night last_night",
    amounts="end busy cost",  # `cost` is less the prices so far.
)
FLEET = record(amounts="pace setup longest shift_cost km_cost")  # A kind of machine.


class Graph(NamedTuple):
    """The tasks as one kind of machine sees them, and which may follow which."""

    fleet: Records  # It has one record.
    jobs: Records
    arcs: Records


class Columns(NamedTuple):
    """For each first task, the best shift that was found, and a bound on all that it begins."""

    jobs: Numbers  # [first task, stop], up to a NONE.
    cost: Floats  # Less the prices.
    bound: Floats


@folder_kernel
def fill_gains(graph: Graph, prices: Floats, gains: NDArray[np.float32]) -> None:
    """gains[task, steps]: the most that the rest of a shift can gain after that task.

        gains[i, s] = max(0, max over arcs of price[j] - km cost + gains[j, s - steps(i, j)])

    A task may come twice here, and steps are rounded down. An arc of under one step could be taken
    without end, so then every step gains at the best rate of any arc.
    """
    fleet, jobs = graph.fleet[0], graph.jobs
    step = fleet.longest / (STEPS - 1)
    gains[:] = 0.0
    shortest, best_rate = STEPS, 0.0
    for job in jobs:
        for arc in graph.arcs[job.arcs_start : job.arcs_end]:
            minutes = _minutes(fleet, jobs, arc)
            if minutes < math.inf:
                shortest = min(shortest, int(minutes / step))
                best_rate = max(best_rate, prices[arc.end] / max(minutes, _SAME_MINUTES**3))
    if shortest == 0:
        for steps in range(STEPS):
            gains[:, steps] = best_rate * step * (steps + 1)
        return
    # Steps that lie within the shortest arc of each other do not depend on each other.
    for low in range(shortest, STEPS, shortest):
        high = min(low + shortest, STEPS)
        for number in range(len(jobs)):
            for arc in graph.arcs[jobs[number].arcs_start : jobs[number].arcs_end]:
                minutes = _minutes(fleet, jobs, arc)
                if minutes < high * step:
                    steps, gain = (
                        int(minutes / step),
                        np.float32(prices[arc.end] - fleet.km_cost * arc.km),
                    )
                    for left in range(max(low, steps), high):
                        gains[number, left] = max(
                            gains[number, left], gain + gains[arc.end, left - steps]
                        )


@part_kernel
def _minutes(fleet: Record, jobs: Records, arc: Record) -> float:
    return float(arc.km * fleet.pace + arc.needs_setup * fleet.setup + jobs[arc.end].minutes)


@folder_kernel
def price(
    graph: Graph,
    prices: Floats,
    gains: NDArray[np.float32],
    most_looks: int,
    levels: Records,
    found: Columns,
) -> None:
    """Search depth first from each task, past every branch whose gains cannot beat the best.

    After `most_looks` arcs the search goes no deeper, and the gains bound what is left.
    """
    fleet, jobs = graph.fleet[0], graph.jobs
    last_close = -math.inf
    for job in jobs:
        last_close = max(last_close, job.closes)
    for first in range(len(jobs)):
        job, level = jobs[first], levels[0]
        found.jobs[first, 0], found.cost[first], found.bound[first] = NONE, 0.0, 0.0
        level.busy = fleet.setup + job.minutes
        level.end = job.opens + level.busy
        if level.busy > fleet.longest + _SAME_MINUTES or level.end > job.closes + _SAME_MINUTES:
            continue
        level.job, level.arc = first, job.arcs_start
        level.first_night, level.last_night = job.first_night, job.last_night
        level.cost = fleet.shift_cost + fleet.km_cost * job.depot_km - prices[first]
        _note(graph, levels, 0, found)
        depth, looks = 0, 0
        while depth >= 0:
            level = levels[depth]
            if level.arc == jobs[level.job].arcs_end:
                depth -= 1
                continue
            arc = graph.arcs[level.arc]
            level.arc += 1
            looks += 1
            job, held = jobs[arc.end], arc.needs_setup * fleet.setup + jobs[arc.end].minutes
            end = max(level.end + arc.km * fleet.pace, job.opens) + held
            busy = level.busy + arc.km * fleet.pace + held
            if end > job.closes + _SAME_MINUTES or busy > fleet.longest + _SAME_MINUTES:
                continue
            cost = level.cost + fleet.km_cost * arc.km - prices[arc.end]
            left = min(fleet.longest - busy, last_close - end) + 2 * _SAME_MINUTES
            least = cost - gains[arc.end, min(STEPS - 1, int(left / fleet.longest * (STEPS - 1)))]
            first_night, last_night = (
                max(level.first_night, job.first_night),
                min(level.last_night, job.last_night),
            )
            if (
                least >= found.cost[first]
                or first_night > last_night
                or _has(levels, depth, arc.end)
            ):
                continue
            if looks > most_looks or depth + 1 == MOST_STOPS:
                found.bound[first] = min(found.bound[first], least)
                continue
            depth += 1
            level = levels[depth]
            level.job, level.arc, level.end, level.busy, level.cost = (
                arc.end,
                job.arcs_start,
                end,
                busy,
                cost,
            )
            level.first_night, level.last_night = first_night, last_night
            _note(graph, levels, depth, found)
        found.bound[first] = min(found.bound[first], found.cost[first])


@part_kernel
def _has(levels: Records, depth: int, job: int) -> bool:
    has = False
    for own in range(depth + 1):
        has |= levels[own].job == job
    return has


@part_kernel
def _note(graph: Graph, levels: Records, depth: int, found: Columns) -> None:
    """End the shift here, in the first night that suits all its tasks, and keep it if it is best."""
    level, first = levels[depth], levels[0].job
    cost = level.cost + graph.fleet[0].km_cost * graph.jobs[level.job].depot_km
    for own in range(depth + 1 if cost < found.cost[first] else 0):
        job = graph.jobs[levels[own].job]
        cost += job.late_cost * max(0.0, level.first_night - job.due_night)
    if cost < found.cost[first]:
        found.cost[first] = cost
        for own in range(MOST_STOPS):
            found.jobs[first, own] = levels[own].job if own <= depth else NONE


@folder_kernel
def raise_prices(
    prices: Floats,
    most_prices: Floats,
    step_sizes: Floats,
    columns: Numbers,
    costs: Floats,
    steps: int,
    scratch: Floats,
) -> None:
    """Subgradient steps with momentum on the bound that the known shifts alone would give.

        bound = sum of prices + sum over first tasks of min(0, cheapest shift less its prices)

    The columns are in order of their first task. A task that no chosen shift has gets dearer, and
    one that several have gets cheaper.
    """
    covered, direction = scratch[0], scratch[1]
    direction[:] = 0.0
    for step in range(steps):
        covered[:] = 0.0
        best, best_cost = NONE, 0.0
        for column in range(len(columns)):
            cost = costs[column]
            for job in columns[column]:
                if job == NONE:
                    break
                cost -= prices[job]
            if cost < best_cost:
                best, best_cost = column, cost
            if best != NONE and (
                column + 1 == len(columns) or columns[column + 1, 0] != columns[column, 0]
            ):
                for job in columns[best]:
                    if job != NONE:
                        covered[job] += 1
                best, best_cost = NONE, 0.0
        for job in range(len(prices)):
            direction[job] = _MOMENTUM * direction[job] + (1 - _MOMENTUM) * max(
                1 - covered[job], -_STEEPEST
            )
            change = step_sizes[job] * (1 - step / steps) * direction[job]
            prices[job] = min(max(prices[job] + change, 0.0), most_prices[job])
