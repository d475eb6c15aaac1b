"""The exact model, for small inputs. Each machine's programme is one path through its stops.

A **stop** is a task, done in one direction by one machine in one night. An **arc** leads from a
stop to the machine's next, in the same night or a later one, or from or to the depot.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from permway.arrays import Flags
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.optimize import highs
from permway.optimize.highs import pyo
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.model import SAME_KM, nights_allowed, pairs, task_minutes
from permway.planners.programme.problem.records import Model, Records
from permway.planners.programme.solve.plans import Schedule, best_of, in_order, mended, no_bookings
from permway.railway.stretches import TOUCH_KM
from permway.tables.parsing.clock_times import DAY_MINUTES

MOST_ARCS = 300_000
_MOST_TASKS = 60
_SECONDS_AN_ARC = 1e-4  # A guess, for the executor.
_WHOLE = 0.5  # The first two aims count tasks and seconds, so less than this is no difference.


class Stop(NamedTuple):
    task: int
    machine: int
    night: int
    is_down: bool


class Arc(NamedTuple):
    start: Stop | None  # None is the depot.
    end: Stop | None
    km: float

    @property
    def is_in_a_shift(self) -> bool:
        return bool(self.start and self.end and self.start.night == self.end.night)


class Proof(NamedTuple):
    plan: Schedule
    bound: float  # On the cost of plans that place as much as this one.
    is_finished: bool


def _stops(model: Model, is_possible: Flags) -> Iterator[Stop]:
    for task in np.flatnonzero(is_possible).tolist():
        machines, nights, is_allowed = nights_allowed(model, task)
        is_spot = model.tasks["low"][task] == model.tasks["high"][task]
        for machine, night in zip(*np.nonzero(is_allowed), strict=True):
            for is_down in (False,) if is_spot else (False, True):
                yield Stop(task, int(machines[machine]), int(nights[night]), is_down)


def arcs_needed(model: Model, is_possible: Flags) -> float:
    """Estimate the model's size. It is infinite where the model cannot be built at all."""
    if is_possible.sum() > _MOST_TASKS or not model.roads.is_by_place:
        return math.inf
    stops = np.bincount([stop.machine for stop in _stops(model, is_possible)], minlength=1)
    return float((stops**2).sum() / 2)


def solved(
    model: Model,
    is_possible: Flags,
    start: Schedule,
    executor: Executor,
    gap: float,
    nodes: int | None,
) -> Proof:
    """Solve the exact model from `start`, to the `gap` or for at most so many `nodes`."""
    seconds = [arcs_needed(model, is_possible) * _SECONDS_AN_ARC]
    piece = (model, is_possible, start, gap, nodes)
    return executor.map(_solve, [piece], seconds=seconds, message="Solving the exact model")[0]


def _solve(piece: tuple[Model, Flags, Schedule, float, int | None], clock: Clock) -> Proof:
    """Each aim in turn: the frozen tasks, the required work, and the cost."""
    model, is_possible, plan, gap, nodes = piece
    if clock.expired():
        return Proof(plan, 0.0, False)
    stated, outcome, is_finished = _Formulation(model, is_possible), highs.Outcome(), True
    for number, aim in enumerate(stated.aims):
        is_cost = number == len(stated.aims) - 1
        if is_cost or plan.score[number]:
            stated.minimise(aim, plan.bookings)
            outcome = highs.solve(stated.milp, clock, gap=gap if is_cost else 0.0, max_nodes=nodes)
            is_finished &= outcome.solved
            if outcome.found:
                plan = best_of(plan, mended(model, stated.bookings()))
        if not is_cost:
            stated.require(aim <= plan.score[number] + _WHOLE)
    return Proof(plan, outcome.bound if math.isfinite(outcome.bound) else 0.0, is_finished)


class _Formulation:
    """A method for each family of rules, which are numbered as in docs/programme.md.

    Times are minutes from the first night's midnight.
    """

    def __init__(self, model: Model, is_possible: Flags) -> None:
        self.model, self.nights = model, model.roster.shape[1]
        self.stops = list(_stops(model, is_possible))
        self.arcs = list(self._arcs())
        self.milp = milp = pyo.ConcreteModel()
        milp.rules, tasks = pyo.ConstraintList(), range(len(model.tasks))
        milp.takes = pyo.Var(range(len(self.arcs)), within=pyo.Binary)
        # Every time lies within this, so a rule that is relaxed by it holds whatever they are.
        self.slack = (self.nights + 2.0) * DAY_MINUTES
        milp.setup_at, milp.end_at, milp.shift_at = (
            pyo.Var(tasks, bounds=(0, self.slack)) for _ in range(3)
        )
        milp.rank = pyo.Var(tasks, bounds=(0, len(tasks)))
        milp.is_done = pyo.Var(range(len(model.works)), within=pyo.Binary)
        self.into: dict[Any, list[int]] = defaultdict(list)
        self.of_task: dict[int, list[int]] = defaultdict(list)
        for number, arc in enumerate(self.arcs):
            if arc.end:
                self.into[arc.end.task, arc.end.night].append(number)
                self.of_task[arc.end.task].append(number)
        self._paths()
        self._whole_works()
        self._windows()
        self._sequence()
        self._order()
        self._corridors()
        self.aims = (self._frozen_moved(), self._lacking_seconds(), self._cost())

    def require(self, rule: Any) -> None:
        if rule is not True and not isinstance(rule, np.bool_):  # A rule with no variable holds.
            self.milp.rules.add(rule)

    def taken(self, arcs: Any) -> Any:
        return sum(self.milp.takes[arc] for arc in arcs)

    def on(self, task: int, night: int) -> Any:
        return self.taken(self.into[task, night])

    def placed(self, task: int) -> Any:
        return self.taken(self.of_task[task])

    def _ends(self, stop: Stop) -> tuple[int, int]:
        own = self.model.tasks[stop.task]
        return (own["high"], own["low"]) if stop.is_down else (own["low"], own["high"])

    def _arcs(self) -> Iterator[Arc]:
        """Rule 5: those that the machine can cover in the days that it has."""
        direct_km, stabled_km = self.model.roads.direct_km, self.model.roads.stabled_km
        for number, machine in enumerate(self.model.machines):
            depot, daily_km = machine["depot"], machine["transit_km_per_day"]
            stops = [(stop, *self._ends(stop)) for stop in self.stops if stop.machine == number]
            for stop, entry, leaves in stops:
                yield Arc(stop, None, float(direct_km[leaves, depot]))
                days = stop.night - machine["first_night"] + 1
                if (
                    direct_km[depot, entry]
                    <= days * min(daily_km, DAY_MINUTES / machine["travel_minutes_per_km"])
                    + SAME_KM
                ):
                    yield Arc(None, stop, float(direct_km[depot, entry]))
            for (one, _, leaves), (other, entry, _) in product(stops, stops):
                if one.task == other.task or one.night > other.night:
                    continue
                km, most_km = (
                    direct_km[leaves, entry],
                    machine["shift_minutes"] / machine["travel_minutes_per_km"],
                )
                if one.night < other.night:
                    km = direct_km[leaves, depot] + direct_km[depot, entry]
                    km = km if machine["returns"] else min(km, stabled_km[leaves, entry])
                    most_km = daily_km * (other.night - one.night)
                if km <= most_km + SAME_KM:
                    yield Arc(one, other, float(km))

    def _paths(self) -> None:
        """Each machine leaves its depot at most once, and leaves each stop that it comes to."""
        balance: dict[Stop, Any] = defaultdict(int)
        departures: dict[int, list[int]] = defaultdict(list)
        for number, arc in enumerate(self.arcs):
            if arc.start:
                balance[arc.start] -= self.milp.takes[number]
            if arc.end:
                balance[arc.end] += self.milp.takes[number]
            if arc.end and not arc.start:
                departures[arc.end.machine].append(number)
        for own in balance.values():
            self.require(own == 0)
        for arcs in departures.values():
            self.require(self.taken(arcs) <= 1)

    def _whole_works(self) -> None:
        """Rule 2: a task is done at most once, and a work that may be left out whole or not."""
        for task, work in enumerate(self.model.tasks["work"].tolist()):
            self.require(self.placed(task) <= 1)
            self.require(self.milp.is_done[work] <= self.placed(task))
            if self.model.works["is_optional"][work]:
                self.require(self.milp.is_done[work] >= self.placed(task))

    def _held_minutes(self, arc: Arc) -> float:
        """Rule 4: the task at the arc's end, with its set-up unless it continues the last."""
        assert arc.end
        task, machine = self.model.tasks[arc.end.task], self.model.machines[arc.end.machine]
        continues = False
        if arc.start and arc.is_in_a_shift:
            last = self.model.tasks[arc.start.task]
            apart_km = (
                last["from_km" if arc.start.is_down else "to_km"]
                - task["to_km" if arc.end.is_down else "from_km"]
            )
            continues = last["run"] == task["run"] and abs(apart_km) <= TOUCH_KM
        return float(task_minutes(task, machine) + (0 if continues else machine["setup_minutes"]))

    def _windows(self) -> None:
        """Rules 3 and 4: a task with its set-up lies in its window, and in its shift's hours."""
        milp, model = self.milp, self.model
        for task, arcs in list(self.of_task.items()):
            window, opens, closes, held, longest = model.tasks["window"][task], 0, 0, 0, 0
            for number in arcs:
                stop, takes = self.arcs[number].end, milp.takes[number]
                assert stop
                midnight = stop.night * DAY_MINUTES
                opens += float(midnight + model.opens[window, stop.night]) * takes
                closes += float(midnight + model.closes[window, stop.night]) * takes
                held += self._held_minutes(self.arcs[number]) * takes
                longest += float(model.machines["shift_minutes"][stop.machine]) * takes
            self.require(milp.setup_at[task] >= opens)
            self.require(milp.end_at[task] <= closes)
            self.require(milp.end_at[task] == milp.setup_at[task] + held)
            self.require(milp.shift_at[task] <= milp.setup_at[task])
            self.require(milp.end_at[task] - milp.shift_at[task] <= longest)

    def _sequence(self) -> None:
        """Rules 4 and 5: travel takes time. The ranks forbid a circle of tasks that take none."""
        milp, between = self.milp, defaultdict(list)
        for number, arc in enumerate(self.arcs):
            if arc.start and arc.end:
                pace = self.model.machines["travel_minutes_per_km"][arc.end.machine]
                between[arc.start.task, arc.end.task].append((number, float(arc.km * pace)))
        for (one, other), own in between.items():
            follows = self.taken(number for number, _ in own)
            travel = sum(minutes * milp.takes[number] for number, minutes in own)
            self.require(
                milp.setup_at[other] >= milp.end_at[one] + travel - self.slack * (1 - follows)
            )
            if in_a_shift := [number for number, _ in own if self.arcs[number].is_in_a_shift]:
                apart = 1 - self.taken(in_a_shift)
                self.require(milp.shift_at[other] <= milp.shift_at[one] + self.slack * apart)
                self.require(milp.rank[other] >= milp.rank[one] + 1 - (len(milp.rank) + 1) * apart)

    def _tasks_of(self, work: int) -> range:
        return range(self.model.works["tasks_start"][work], self.model.works["tasks_end"][work])

    def _order(self) -> None:
        """Rule 6: a task is done by a night only if all that it waits for were a night sooner."""
        for work, earlier in zip(*pairs(self.model, "earlier"), strict=True):
            for task, other, night in product(
                self._tasks_of(work), self._tasks_of(earlier), range(self.nights)
            ):
                done = sum(self.on(task, own) for own in range(night + 1))
                self.require(done <= sum(self.on(other, own) for own in range(night)))
        for task, other in zip(*pairs(self.model, "clashes"), strict=True):
            for night in range(self.nights if task < other else 0):
                self.require(self.on(task, night) + self.on(other, night) <= 1)

    def _corridors(self) -> None:
        """Rule 7: in any night, only one route of a corridor has work."""
        routes, corridor_of = (
            list(zip(*pairs(self.model, "routes"), strict=True)),
            self.model.corridor_of,
        )
        for (task, route), (other, its_route) in product(routes, routes):
            if route < its_route and corridor_of[route] == corridor_of[its_route]:
                for night in range(self.nights):
                    self.require(self.on(task, night) + self.on(other, night) <= 1)

    def _has_moved(self, task: int) -> Any:
        own = self.model.tasks[task]
        there = self.into[task, int(own["old_night"])]
        return 1 - self.taken(
            n for n in there if (end := self.arcs[n].end) and end.machine == own["old_machine"]
        )

    def _frozen_moved(self) -> Any:
        return sum(map(self._has_moved, np.flatnonzero(self.model.tasks["is_frozen"]).tolist()))

    def _lacking_seconds(self) -> Any:
        required = enumerate(self.model.tasks["required_seconds"].tolist())
        return sum(seconds * (1 - self.placed(task)) for task, seconds in required if seconds)

    def _cost(self) -> Any:
        model, milp, cost = self.model, self.milp, 0
        for number, arc in enumerate(self.arcs):
            stop = arc.end or arc.start
            assert stop
            machine, task = model.machines[stop.machine], model.tasks[stop.task]
            own = machine["km_cost"] * arc.km
            if arc.end:
                own += 0 if arc.is_in_a_shift else machine["shift_cost"]
                own += task["late_cost"] * max(0, stop.night - task["due_night"])
            cost += float(own) * milp.takes[number]
        milp.is_closed = pyo.Var(
            range(len(model.section_profile)), range(self.nights), bounds=(0, 1)
        )
        for task, section in zip(*(own.tolist() for own in pairs(model, "sections")), strict=True):
            for night in range(self.nights):
                self.require(milp.is_closed[section, night] >= self.on(task, night))
        prices = model.possession_cost[model.section_profile]
        cost += sum(float(prices[own]) * milp.is_closed[own] for own in milp.is_closed)
        cost += sum(
            price * self._has_moved(t)
            for t, price in enumerate(model.tasks["change_cost"].tolist())
        )
        return cost + sum(
            price * (1 - milp.is_done[w])
            for w, price in enumerate(model.works["skip_cost"].tolist())
        )

    def minimise(self, aim: Any, start: Records) -> None:
        """Set the objective, and the plan that the solver starts from."""
        self.milp.del_component("aim")
        self.milp.aim = pyo.Objective(expr=aim)
        paths: dict[int, list[Stop | None]] = defaultdict(lambda: [None])
        for task in in_order(start).tolist():
            night, machine, _, is_down = start[task].tolist()
            is_spot = self.model.tasks["low"][task] == self.model.tasks["high"][task]
            paths[machine].append(Stop(task, machine, night, is_down and not is_spot))
        used = {
            ends for path in paths.values() for ends in zip(path, [*path[1:], None], strict=True)
        }
        for number, arc in enumerate(self.arcs):
            self.milp.takes[number].value = int(arc[:2] in used)
        for work in self.milp.is_done:
            self.milp.is_done[work].value = int(
                (start["night"][self._tasks_of(work)] != NONE).all()
            )

    def bookings(self) -> Records:
        taken = [arc for number, arc in enumerate(self.arcs) if self.milp.takes[number].value]
        following = {arc.start: arc.end for arc in taken if arc.start}
        bookings = no_bookings(len(self.model.tasks))
        for stop in (arc.end for arc in taken if not arc.start):
            for place in range(len(bookings)):
                if stop:
                    bookings[stop.task] = stop.night, stop.machine, place, stop.is_down
                    stop = following[stop]
        return bookings
