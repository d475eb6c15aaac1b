"""A bound on the cost of shifts, lateness and work left out, by column generation.

Give each task a price, at most its share of what leaving its work out costs. A task begins at most
one shift, so no plan costs less than

    sum of prices + sum over tasks of min(0, the least cost, less prices, of a shift that it begins)

That holds for any prices. They are raised on the shifts that are known, and `pricing` finds more.
"""

from dataclasses import dataclass

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.clock import Clock
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.model import task_minutes
from permway.planners.programme.problem.records import Model, Numbers, Records
from permway.planners.programme.solve.bound import pricing
from permway.planners.programme.solve.bound.pricing import ARC, FLEET, MOST_STOPS, NODE, Graph
from permway.planners.programme.solve.search.travel import fill_nearest_km

_MOST_ARCS, _MOST_KINDS_OF_MACHINE = 6_000_000, 6
_ROUNDS = 20  # Each raises the prices, and then looks for new shifts.
_STEPS_A_ROUND = 50  # Of the subgradient method.
_LOOKS_A_TASK = 5_000  # The search from one first task looks at so many arcs.
_LOOKS_FOR_GAINS = 15  # Working out the gains takes as long as so many looks at each arc.
_MOST_SEEN, _SEEN_A_TASK = 2**15, 256  # The size of the table of part shifts that were met.
_FIRST_STEP, _LAST_STEP = 0.03, 0.003  # As shares of a task's first price.
_SAFETY = 1e-5  # The gains and distances have single precision, so the bound gives this much up.


@dataclass(frozen=True)
class Group:
    """Tasks that share no machine with any others, in order along their lines."""

    model: Model
    tasks: Ints
    machines: Ints
    first_night: Ints
    last_night: Ints
    most_prices: Floats
    looks: float  # How many arcs the search may look at in all.


def shifts_bound(group: Group, clock: Clock) -> float:
    """The best bound that the rounds reach, within the group's looks and the clock."""
    tasks, most_prices = group.model.tasks[group.tasks], group.most_prices
    fleets = list(_fleets(group))
    prices = np.minimum(_prices_by_time(fleets, tasks), most_prices)
    best = float(prices.sum())
    arcs = _arcs(group, fleets, clock) if best else None
    if arcs is None:
        return best * (1 - _SAFETY)
    graphs = [Graph(fleet, nodes, arcs) for fleet, nodes in fleets]
    scale = np.maximum(prices, prices.mean() / 2)
    known, looks_left = _Known(graphs), group.looks
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS):
        looks_left -= len(graphs) * _LOOKS_FOR_GAINS * len(arcs)
        if looks_left <= 0 or clock.expired():
            break
        columns, costs = known.in_order()
        scratch = np.zeros((2, len(prices)))
        pricing.raise_prices(
            prices, most_prices, step * scale, columns, costs, _STEPS_A_ROUND, scratch
        )
        least = np.zeros(len(prices))
        for graph in graphs:
            bounds, looks = _priced(graph, prices, known)
            least, looks_left = np.minimum(least, bounds), looks_left - looks
        best = max(best, float(prices.sum() + least.sum()))
    return best * (1 - _SAFETY)


class _Known:
    """The shifts that were found, each with its cost. It begins with each task alone."""

    def __init__(self, graphs: list[Graph]) -> None:
        self._columns, self._costs = np.zeros((0, MOST_STOPS), np.int32), np.zeros(0)
        for graph in graphs:
            fleet, alone = graph.fleet[0], np.full((len(graph.nodes), MOST_STOPS), NONE, np.int32)
            alone[:, 0] = np.where(np.isfinite(graph.nodes["minutes"]), np.arange(len(alone)), NONE)
            self.add(alone, fleet["shift_cost"] + 2 * fleet["km_cost"] * graph.nodes["depot_km"])

    def add(self, columns: Numbers, costs: Floats) -> None:
        is_found = columns[:, 0] != NONE
        self._columns = np.concatenate([self._columns, columns[is_found]])
        self._costs = np.concatenate([self._costs, costs[is_found]])

    def in_order(self) -> tuple[Numbers, Floats]:
        order = np.argsort(self._columns[:, 0], kind="stable")
        return self._columns[order], self._costs[order]


def _priced(graph: Graph, prices: Floats, known: _Known) -> tuple[Floats, int]:
    """The bound on the shifts that each task begins, and how many arcs the search has looked at."""
    count = len(prices)
    gains = np.zeros((3, count, pricing.STEPS), np.float32)
    nodes = np.full((count, MOST_STOPS), NONE, np.int32)
    found = pricing.Columns(nodes, np.zeros(count), np.zeros(count))
    levels, seen = (
        np.zeros(n, pricing.LEVEL) for n in (MOST_STOPS + 1, min(_MOST_SEEN, _SEEN_A_TASK * count))
    )
    pricing.fill_gains(graph, prices, gains)
    looks = pricing.price(graph, prices, gains[pricing.EITHER], _LOOKS_A_TASK, levels, seen, found)
    known.add(found.nodes, found.cost + np.r_[prices, 0][found.nodes].sum(axis=1))
    pricing.trace(graph, prices, gains, found)
    known.add(found.nodes, found.cost + np.r_[prices, 0][found.nodes].sum(axis=1))
    return found.bound, looks


def _fleets(group: Group) -> list[tuple[Records, Records]]:
    """Each kind of machine, with the tasks as it sees them. Too many kinds become one that has the
    best of each.
    """
    model = group.model
    machines, able = model.machines[group.machines], model.able[:, group.machines].T
    machines["depot"] = np.where(machines["returns"], machines["depot"], NONE)
    names = (
        "work_minutes_per_km",
        "travel_minutes_per_km",
        "setup_minutes",
        "shift_minutes",
        "shift_cost",
        "km_cost",
        "depot",
    )
    _, kinds = np.unique(
        np.column_stack([able, *(machines[n] for n in names)]), axis=0, return_index=True
    )
    if len(kinds) <= _MOST_KINDS_OF_MACHINE:
        return [_fleet(group, machines[kind], able[kind]) for kind in kinds]
    best = machines[0].copy()
    for name in names:
        best[name] = machines[name].max() if name == "shift_minutes" else machines[name].min()
    best["depot"] = NONE
    return [_fleet(group, best, np.any(able, axis=0))]


def _fleet(group: Group, machine: Records, can_do: Flags) -> tuple[Records, Records]:
    model = group.model
    tasks, nodes = model.tasks[group.tasks], np.zeros(len(group.tasks), NODE)
    nodes["first_night"], nodes["last_night"] = group.first_night, group.last_night
    nodes["key"] = np.random.default_rng(0).integers(2**62, size=len(nodes))
    nodes["due_night"], nodes["late_cost"] = tasks["due_night"], tasks["late_cost"]
    nodes["minutes"] = np.where(can_do[tasks["trade"]], task_minutes(tasks, machine), np.inf)
    nodes["opens"] = model.opens.min(axis=1)[tasks["window"]]
    nodes["closes"] = model.closes.max(axis=1)[tasks["window"]]
    if machine["depot"] != NONE:
        depot_km = np.zeros(len(tasks))
        fill_nearest_km(model.roads, int(machine["depot"]), int(machine["depot"]), tasks, depot_km)
        nodes["depot_km"] = depot_km
    fleet = np.zeros(1, FLEET)
    fleet["longest"] = min(machine["shift_minutes"], nodes["closes"].max() - nodes["opens"].min())
    fleet["pace"], fleet["setup"] = machine["travel_minutes_per_km"], machine["setup_minutes"]
    fleet["shift_cost"], fleet["km_cost"] = machine["shift_cost"], machine["km_cost"]
    return fleet, nodes


def _prices_by_time(fleets: list[tuple[Records, Records]], tasks: Records) -> Floats:
    """Each task's share of the longest shift. No shift costs less than its tasks at these."""
    shares = [
        np.where(
            np.isfinite(nodes["minutes"]),
            fleet["shift_cost"]
            * np.nan_to_num(
                nodes["minutes"] + fleet["setup"] * (tasks["fewest_setups"] > 0), posinf=0
            )
            / fleet["longest"],
            np.inf,
        )
        for fleet, nodes in fleets
    ]
    return np.asarray(np.nan_to_num(np.min(shares, axis=0), posinf=0))


def _arcs(group: Group, fleets: list[tuple[Records, Records]], clock: Clock) -> Records | None:
    """The pairs that one shift could hold, nearest first. It fills the nodes' spans too."""
    tasks, first, last = group.model.tasks[group.tasks], group.first_night, group.last_night
    minutes = np.min([nodes["minutes"] for _, nodes in fleets], axis=0)
    fleet = np.concatenate([own for own, _ in fleets])
    room = fleet["longest"].max() - fleet["setup"].min() + 1
    km, parts, count = np.zeros(len(tasks)), [], 0
    for number, task in enumerate(tasks):
        fill_nearest_km(group.model.roads, int(task["low"]), int(task["high"]), tasks, km)
        fits = (
            (km * fleet["pace"].min() + minutes <= room - minutes[number])
            & (first <= last[number])
            & (last >= first[number])
        )
        fits[number] = False
        ends = np.flatnonzero(fits)
        ends = ends[np.argsort(km[ends], kind="stable")]
        own = np.zeros(len(ends), ARC)
        own["end"], own["km"] = ends, km[ends]
        own["needs_setup"] = (km[ends] > pricing.CONTINUES_KM) | (tasks["run"][ends] != task["run"])
        parts.append(own)
        if (count := count + len(ends)) > _MOST_ARCS or clock.expired():
            return None
    limits = np.cumsum([0, *map(len, parts)])
    for _, nodes in fleets:
        nodes["arcs_start"], nodes["arcs_end"] = limits[:-1], limits[1:]
    return np.concatenate(parts)
