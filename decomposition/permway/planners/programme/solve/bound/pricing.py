"""Finds the shifts that cost less than the prices of their tasks. These are kernels.

A shift here is looser than a real one, which keeps the bound true: each task has the widest window
of any night, the way between two tasks is that between their nearest ends, and no transit is paid
but that of a machine which returns to its depot.

The tasks are the nodes of a graph, whose arcs say which may follow which. A **gain** is the field's
completion bound: the most by which the rest of a shift can lower its cost less its prices.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Floats
from permway.execution.compiled import inline_part_kernel, lean_kernel, part_kernel
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.records import Numbers, Record, Records, record
from permway.railway.stretches import TOUCH_KM

STEPS = 64  # A shift's length is counted in so many steps.
MOST_STOPS = 16  # A shift is followed this far. Beyond that, its best possible rest is assumed.
EITHER, UP, DOWN = range(3)  # The direction in which a shift goes on without a new set-up.
CONTINUES_KM = 2 * TOUCH_KM  # Generously, since the distances have single precision.
_SAME_MINUTES, _NO_MINUTES = 1e-3, 1e-12
_MOMENTUM = 0.5  # So much of a subgradient step's direction is that of the step before.
_STEEPEST = 3  # A task that many shifts have gets cheaper at most so many times as fast.

# `minutes` is infinite where the kind of machine cannot do the task.
NODE = record(
    numbers="first_night last_night arcs_start arcs_end",
    amounts="minutes opens closes due_night late_cost depot_km",
    keys="key",  # It is random. A set of tasks is known by the exclusive or of theirs.
)
ARC = np.dtype([("end", "i4"), ("km", "f4"), ("needs_setup", "?")], align=True)
# A shift as far as the depth-first search has built it. `arc` is the next one to try from there.
LEVEL = record(
    numbers="node arc first_night last_night",
    amounts="end busy cost",  # `cost` is less the prices so far.
    keys="key",
)
FLEET = record(amounts="pace setup longest shift_cost km_cost")  # A kind of machine.


class Graph(NamedTuple):
    """The tasks as one kind of machine sees them, and which may follow which."""

    fleet: Records  # It has one record.
    nodes: Records
    arcs: Records


class Columns(NamedTuple):
    """For each first task, the best shift that was found, and a bound on all that it begins."""

    nodes: Numbers  # [first task, stop], up to a NONE.
    cost: Floats  # Less the prices.
    bound: Floats


@lean_kernel
def fill_gains(graph: Graph, prices: Floats, gains: NDArray[np.float32]) -> None:
    """gains[EITHER, task, steps]: the most that the rest of a shift can gain after that task.

        gains[i, s] = max(0, max over arcs of price[j] - km cost + gains[j, s - steps(i, j)])

    A task may come twice here, and steps are rounded down. Without a set-up, a machine goes on in
    one direction, so those arcs have the gains UP and DOWN, in which they make no circle. The nodes
    are in order along their lines.
    """
    fleet, nodes = graph.fleet[0], graph.nodes
    step, quickest = fleet.longest / (STEPS - 1), math.inf
    for node in nodes:
        quickest = min(quickest, node.minutes + fleet.setup)
    shortest = int(min(quickest / step, STEPS))
    if shortest == 0:
        _gains_at_the_best_rate(graph, prices, gains[EITHER])
        return
    # Steps that lie within the shortest arc of each other do not depend on each other.
    for low in range(0, STEPS, shortest):
        high = min(low + shortest, STEPS)
        for number in range(len(nodes)):
            best = gains[EITHER, number]
            for arc in graph.arcs[nodes[number].arcs_start : nodes[number].arcs_end]:
                if arc.km * fleet.pace + quickest >= high * step:
                    break  # The arcs are in order of their length.
                minutes = arc.km * fleet.pace + fleet.setup + nodes[arc.end].minutes
                gain = prices[arc.end] - fleet.km_cost * arc.km
                _extend(best, gains[EITHER, arc.end], gain, minutes / step, low, high)
        for way in (UP, DOWN):
            for turn in range(len(nodes)):
                number = len(nodes) - 1 - turn if way == UP else turn
                best = gains[way, number]
                for steps in range(low, high):
                    best[steps] = gains[EITHER, number, steps]
                for arc in graph.arcs[nodes[number].arcs_start : nodes[number].arcs_end]:
                    if arc.km > CONTINUES_KM:
                        break
                    if not arc.needs_setup and (arc.end > number) == (way == UP):
                        steps_taken = nodes[arc.end].minutes / step
                        _extend(best, gains[way, arc.end], prices[arc.end], steps_taken, low, high)
        for number in range(len(nodes)):
            for steps in range(low, high):
                gains[EITHER, number, steps] = max(
                    gains[UP, number, steps], gains[DOWN, number, steps]
                )


@inline_part_kernel
def _extend(
    best: NDArray[np.float32],
    rest: NDArray[np.float32],
    gain: float,
    steps: float,
    low: int,
    high: int,
) -> None:
    """best[s] = max(best[s], gain + rest[s - steps]), for each s from `low` to below `high`."""
    if steps < high:
        for left in range(max(low, int(steps)), high):
            best[left] = max(best[left], np.float32(gain) + rest[left - int(steps)])


@part_kernel
def _gains_at_the_best_rate(graph: Graph, prices: Floats, gains: NDArray[np.float32]) -> None:
    """A task of under one step could be taken without end, so a coarser bound has to do."""
    rate, step = 0.0, graph.fleet[0].longest / (STEPS - 1)
    for number in range(len(prices)):
        rate = max(rate, prices[number] / max(graph.nodes[number].minutes, _NO_MINUTES))
    for steps in range(STEPS):
        gains[:, steps] = min(rate * step * (steps + 1), prices.sum())


@lean_kernel
def price(
    graph: Graph,
    prices: Floats,
    gains: NDArray[np.float32],
    most_looks: int,
    levels: Records,
    seen: Records,
    found: Columns,
) -> int:
    """Search depth first from each task, past every branch whose gains cannot beat the best.

    After `most_looks` arcs from one task the search goes no deeper, and the gains bound what is
    left. It returns how many arcs it has looked at.
    """
    fleet, nodes = graph.fleet[0], graph.nodes
    last_close, quickest, all_looks = -math.inf, math.inf, 0
    for node in nodes:
        last_close, quickest = max(last_close, node.closes), min(quickest, node.minutes)
    for first in range(len(nodes)):
        node, level = nodes[first], levels[0]
        found.nodes[first, 0], found.cost[first], found.bound[first] = NONE, 0.0, 0.0
        level.busy = fleet.setup + node.minutes
        level.end = node.opens + level.busy
        if level.busy > fleet.longest + _SAME_MINUTES or level.end > node.closes + _SAME_MINUTES:
            continue
        level.node, level.arc, level.key = first, node.arcs_start, node.key
        level.first_night, level.last_night = node.first_night, node.last_night
        level.cost = fleet.shift_cost + fleet.km_cost * node.depot_km - prices[first]
        _note(graph, levels, 0, found)
        depth, looks = 0, 0
        while depth >= 0:
            level, deeper = levels[depth], levels[depth + 1]
            room = min(fleet.longest - level.busy, last_close - level.end) + _SAME_MINUTES
            is_done = level.arc == nodes[level.node].arcs_end
            if is_done or graph.arcs[level.arc].km * fleet.pace + quickest > room:
                depth -= 1  # The arcs are in order of their length.
                continue
            looks += 1
            if not _follow(graph, prices, level, deeper):
                continue
            left = min(fleet.longest - deeper.busy, last_close - deeper.end) + 2 * _SAME_MINUTES
            steps = min(STEPS - 1, int(left / fleet.longest * (STEPS - 1)))
            least = deeper.cost - gains[deeper.node, steps]
            if least >= found.cost[first] or _has(levels, depth, deeper.node):
                continue
            if _is_outdone(seen, deeper):
                continue
            if looks > most_looks or depth + 1 == MOST_STOPS:
                found.bound[first] = min(found.bound[first], least)
                continue
            depth += 1
            _note(graph, levels, depth, found)
        found.bound[first] = min(found.bound[first], found.cost[first])
        all_looks += looks
    return all_looks


@inline_part_kernel
def _follow(graph: Graph, prices: Floats, level: Record, deeper: Record) -> bool:
    """Take the level's next arc, and say whether the shift can still be worked."""
    fleet, arc = graph.fleet[0], graph.arcs[level.arc]
    node = graph.nodes[arc.end]
    level.arc += 1
    held = arc.needs_setup * fleet.setup + node.minutes
    deeper.node, deeper.arc, deeper.key = arc.end, node.arcs_start, level.key ^ node.key
    deeper.end = max(level.end + arc.km * fleet.pace, node.opens) + held
    deeper.busy = level.busy + arc.km * fleet.pace + held
    deeper.cost = level.cost + fleet.km_cost * arc.km - prices[arc.end]
    deeper.first_night = max(level.first_night, node.first_night)
    deeper.last_night = min(level.last_night, node.last_night)
    return bool(
        (deeper.end <= node.closes + _SAME_MINUTES)
        & (deeper.busy <= fleet.longest + _SAME_MINUTES)
        & (deeper.first_night <= deeper.last_night)
    )


@inline_part_kernel
def _is_outdone(seen: Records, level: Record) -> bool:
    """Whether the same tasks were met in a better order with the same last one.

    That order may begin with another of them, whose bound then answers for this shift too.
    """
    old = seen[(level.key + level.node) % len(seen)]
    is_the_same = old.key == level.key and old.node == level.node
    if is_the_same and old.cost <= level.cost and old.end <= level.end and old.busy <= level.busy:
        return True
    old.key, old.node = level.key, level.node
    old.cost, old.end, old.busy = level.cost, level.end, level.busy
    return False


@part_kernel
def _has(levels: Records, depth: int, node: int) -> bool:
    """Whether the shift that is being built already has this task."""
    has = False
    for own in range(depth + 1):
        has |= levels[own].node == node
    return has


@part_kernel
def _note(graph: Graph, levels: Records, depth: int, found: Columns) -> None:
    """End the shift here, in the first night that suits its tasks, and keep it if it is best."""
    level, first = levels[depth], levels[0].node
    cost = level.cost + graph.fleet[0].km_cost * graph.nodes[level.node].depot_km
    if cost >= found.cost[first]:
        return  # Lateness can only add to that.
    for own in range(depth + 1):
        node = graph.nodes[levels[own].node]
        cost += node.late_cost * max(0.0, level.first_night - node.due_night)
    if cost < found.cost[first]:
        found.cost[first] = cost
        for own in range(MOST_STOPS):
            found.nodes[first, own] = levels[own].node if own <= depth else NONE


@lean_kernel
def trace(graph: Graph, prices: Floats, gains: NDArray[np.float32], found: Columns) -> None:
    """Where the search was cut off, put the walk that the gains rest on in place of its shift.

    It may have a task twice. Knowing it makes the prices give way until the search can finish.
    """
    fleet, nodes = graph.fleet[0], graph.nodes
    step = fleet.longest / (STEPS - 1)
    for first in range(len(nodes)):
        is_open = found.bound[first] < found.cost[first]
        found.nodes[first] = NONE
        if not is_open:
            continue
        found.nodes[first, 0] = last = first
        found.cost[first] = fleet.shift_cost + fleet.km_cost * nodes[first].depot_km - prices[first]
        way, steps = EITHER, int((fleet.longest - fleet.setup - nodes[first].minutes) / step)
        for stop in range(1, MOST_STOPS):
            best, best_gain, best_way, best_steps, best_km = NONE, 0.0, EITHER, 0, 0.0
            for arc in graph.arcs[nodes[last].arcs_start : nodes[last].arcs_end]:
                its_way = UP if arc.end > last else DOWN
                its_way = EITHER if arc.needs_setup or way not in (EITHER, its_way) else its_way
                minutes = (
                    arc.km * fleet.pace + (its_way == EITHER) * fleet.setup + nodes[arc.end].minutes
                )
                if minutes / step < steps + 1:
                    left = steps - int(minutes / step)
                    gain = prices[arc.end] - fleet.km_cost * arc.km + gains[its_way, arc.end, left]
                    if gain > best_gain:
                        best, best_gain, best_way, best_steps, best_km = (
                            arc.end,
                            gain,
                            its_way,
                            left,
                            arc.km,
                        )
            if best == NONE:
                break
            found.nodes[first, stop] = last = best
            found.cost[first] += fleet.km_cost * best_km - prices[best]
            way, steps = best_way, best_steps


@lean_kernel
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
            for node in columns[column]:
                if node == NONE:
                    break
                cost -= prices[node]
            if cost < best_cost:
                best, best_cost = column, cost
            if best != NONE and (
                column + 1 == len(columns) or columns[column + 1, 0] != columns[column, 0]
            ):
                for node in columns[best]:
                    if node != NONE:
                        covered[node] += 1
                best, best_cost = NONE, 0.0
        for node in range(len(prices)):
            direction[node] = _MOMENTUM * direction[node] + (1 - _MOMENTUM) * max(
                1 - covered[node], -_STEEPEST
            )
            change = step_sizes[node] * (1 - step / steps) * direction[node]
            prices[node] = min(max(prices[node] + change, 0.0), most_prices[node])
