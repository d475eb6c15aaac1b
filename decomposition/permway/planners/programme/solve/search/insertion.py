"""Finds where a task is cheapest: in a shift that exists, or in a new one."""

import math
from typing import NamedTuple

import numpy as np

from permway.execution.compiled import inline_part_kernel, part_kernel
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.model import SAME_MINUTES
from permway.planners.programme.problem.records import Model, Record
from permway.planners.programme.solve.search.changes import (
    exit_of,
    link,
    note,
    refresh,
    shift_after,
)
from permway.planners.programme.solve.search.state import OPEN, WORKED, State
from permway.planners.programme.solve.search.timing import (
    Times,
    continues,
    first_late_night,
    has_a_start,
    minutes_on,
    no_tasks,
    then,
    within_hours,
)
from permway.planners.programme.solve.search.travel import reach_km, transit_km, travel_km

_TIE = 1e-6  # Costs this close are equal, and one of them is drawn.


class Position(NamedTuple):
    """A place for a task, with the cost that it would add there."""

    cost: float
    machine: int
    night: int
    after: int  # The task that it follows, or NONE.
    is_down: bool


class Scope(NamedTuple):
    """Where to look, and how."""

    first_night: int
    last_night: int
    machine: int  # NONE for any.
    blink: float  # The chance of overlooking a position that is the best so far.
    new_shift_share: float  # A new shift is taken to cost this share of its true cost.
    noise: float  # That is misjudged at random, by up to this share.
    date_pull: float  # It seems dearer by this share if its night suits no other task of the pool.


@inline_part_kernel
def nowhere(cost: float) -> Position:
    """It stands for every position that costs this much or more."""
    return Position(cost, NONE, NONE, NONE, False)


@inline_part_kernel
def nights_in_order(model: Model, state: State, task: int) -> tuple[int, int]:
    """The task's first and last night, given the works before and after it.

    The last is NONE while a task that it waits for has no place.
    """
    own = model.tasks[task]
    work, first, last = model.works[own.work], int(own.first_night), int(own.last_night)
    for at in range(work.earlier_start, work.earlier_end):
        earlier = model.works[model.earlier[at]]
        for other in range(earlier.tasks_start, earlier.tasks_end):
            night = state.visits[other].night
            if night == NONE:
                return first, NONE
            first = max(first, night + 1)
    for at in range(work.later_start, work.later_end):
        later = model.works[model.later[at]]
        for other in range(later.tasks_start, later.tasks_end):
            if state.visits[other].night != NONE:
                last = min(last, state.visits[other].night - 1)
    return first, last


@inline_part_kernel
def night_cost(model: Model, state: State, task: int, night: int) -> float:
    """What the task's possessions and lateness add, or infinity if others are in the way."""
    own = model.tasks[task]
    for at in range(own.routes_start, own.routes_end):
        route = model.routes[at]
        if state.corridor_tasks[model.corridor_of[route], night] > state.route_tasks[route, night]:
            return math.inf
    for at in range(own.clashes_start, own.clashes_end):
        if state.visits[model.clashes[at]].night == night:
            return math.inf
    cost: float = own.late_cost * max(0.0, night - own.due_night)
    for at in range(own.sections_start, own.sections_end):
        section = model.sections[at]
        if state.possessions[section, night] == 0:
            cost += model.possession_cost[model.section_profile[section], night]
    return cost


@inline_part_kernel
def staying_gain(model: Model, task: int, machine: int, night: int) -> float:
    """The price of a change that is saved if the task keeps its previous night and machine."""
    own = model.tasks[task]
    return float(own.change_cost) if night == own.old_night and machine == own.old_machine else 0.0


@inline_part_kernel
def may_do(model: Model, task: int, machine: int) -> bool:
    own = model.tasks[task]
    is_chosen = own.pinned_machine == NONE or own.pinned_machine == machine
    return bool(model.able[own.trade, machine] and is_chosen)


@inline_part_kernel
def _directions(task: Record) -> int:
    """A stretch can be worked up or down. For a spot the two are the same."""
    return 1 if task.low == task.high else 2


@part_kernel
def cheapest(model: Model, state: State, task: int, scope: Scope, most_cost: float) -> Position:
    """The cheapest position that keeps every rule and adds under `most_cost`, or `nowhere`."""
    best = nowhere(most_cost)
    if scope.first_night > scope.last_night:
        return best
    machines = len(model.machines)
    lowest, beyond = (0, machines) if scope.machine == NONE else (scope.machine, scope.machine + 1)
    for machine in range(lowest, beyond):
        if may_do(model, task, machine):
            for night in range(scope.first_night, scope.last_night + 1):
                if state.slots[machine, night] == OPEN | WORKED:
                    best = _into_shift(model, state, task, machine, night, scope.blink, best)
    offset = int(np.random.random() * machines)  # So that ties do not all go to the first.
    for turn in range(lowest, beyond):
        machine = (turn + offset) % machines if scope.machine == NONE else turn
        if may_do(model, task, machine):
            best = _as_new_shift(model, state, task, machine, scope, best)
    return best


@inline_part_kernel
def _into_shift(
    model: Model, state: State, task: int, machine: int, night: int, blink: float, best: Position
) -> Position:
    """Try the task at each stop of one shift, in both directions."""
    this, own, shift = model.tasks[task], model.machines[machine], state.shifts[machine, night]
    roads, pace, length_km = model.roads, own.travel_minutes_per_km, this.to_km - this.from_km
    opens, closes = model.opens[this.window, night], model.closes[this.window, night]
    longest = min(own.shift_minutes, max(closes, shift.last_close) - min(opens, shift.first_open))
    minutes = minutes_on(this, own)
    room = longest - shift.busy_minutes - minutes + SAME_MINUTES
    room_for_travel = room - this.fewest_setups * own.setup_minutes + length_km * pace
    if room_for_travel < 0:
        return best
    # The shift has to cover the way between its start and the task, at work or travelling.
    if (
        travel_km(roads, shift.entry, this.low) - shift.inner_km - shift.worked_km
    ) * pace > room_for_travel:
        return best
    fixed_cost = night_cost(model, state, task, night) - staying_gain(model, task, machine, night)
    if fixed_cost == math.inf:
        return best
    # Within all its windows at once, a shift needs no closer look.
    shared_minutes = min(closes, shift.first_close) - max(opens, shift.last_open)
    sure_room = room - max(0.0, longest - shared_minutes)
    nights, following = model.roster.shape[1], state.shifts[machine, shift.night_after]
    after, before = NONE, int(shift.head)
    for _ in range(shift.size + 1):
        for direction in range(_directions(this)):
            is_down = direction == 1
            entry, leaves = (this.high, this.low) if is_down else (this.low, this.high)
            inner_km = 0.0
            if after != NONE:
                inner_km += travel_km(roads, state.visits[after].exit, entry)
            if before != NONE:
                inner_km += travel_km(roads, leaves, state.visits[before].entry)
                inner_km -= state.visits[before].approach_km
            if inner_km * pace > room_for_travel - length_km * pace:
                continue
            in_km, out_km = shift.transit_km, following.transit_km
            if after == NONE:
                start = exit_of(model, state, machine, shift.night_before)
                in_km = transit_km(roads, own, start, entry, shift.night_before == NONE)
            if before == NONE:
                out_km = transit_km(
                    roads, own, leaves, following.entry, shift.night_after == nights
                )
            added_km = inner_km + in_km - shift.transit_km + out_km - following.transit_km
            cost = fixed_cost + own.km_cost * added_km
            if (
                cost >= best.cost
                or (after == NONE and in_km > reach_km(own, shift.night_before, night, nights))
                or (before == NONE and out_km > reach_km(own, night, shift.night_after, nights))
            ):
                continue
            position = Position(cost, machine, night, after, is_down)
            added = inner_km * pace + _added_setup(model, state, task, position, before)
            if added > room:
                continue
            is_sure = added <= sure_room and not own.is_hurried
            if (
                is_sure or _fits(model, state, task, position, in_km, out_km)
            ) and np.random.random() >= blink:
                best = position
        after = before
        before = NONE if after == NONE else int(state.visits[after].next)
    return best


@inline_part_kernel
def _added_setup(model: Model, state: State, task: int, position: Position, before: int) -> float:
    """The minutes of set-up that the task adds: its own, and the change in the next task's."""
    this, after, setup = (
        model.tasks[task],
        position.after,
        model.machines[position.machine].setup_minutes,
    )
    added: float = setup
    if after != NONE and continues(
        model.tasks[after], state.visits[after].is_down, this, position.is_down
    ):
        added = 0.0
    if before != NONE:
        visit = state.visits[before]
        if not continues(this, position.is_down, model.tasks[before], visit.is_down):
            added += setup
        added -= visit.setup_minutes
    return added


@part_kernel
def _fits(
    model: Model, state: State, task: int, position: Position, in_km: float, out_km: float
) -> bool:
    """Walk through the shift as it would be with the task."""
    machine, night = position.machine, position.night
    own, times = model.machines[machine], no_tasks()
    last, last_is_down, waiting = NONE, False, int(state.shifts[machine, night].head)
    while True:
        if last == position.after:
            current, is_down = task, position.is_down
        elif waiting != NONE:
            current, is_down = waiting, state.visits[waiting].is_down
            waiting = int(state.visits[waiting].next)
        else:
            break
        times = _with_task(model, machine, night, times, last, last_is_down, current, is_down)
        last, last_is_down = current, is_down
    times = within_hours(times, own)
    if not has_a_start(times):
        return False
    return (
        not own.is_hurried
        or first_late_night(model, state, machine, night, times, in_km, out_km) == NONE
    )


@inline_part_kernel
def _with_task(
    model: Model,
    machine: int,
    night: int,
    times: Times,
    last: int,
    last_is_down: bool,
    task: int,
    is_down: bool,
) -> Times:
    own, this = model.machines[machine], model.tasks[task]
    km, held = 0.0, minutes_on(this, own) + own.setup_minutes
    if last != NONE:
        before = model.tasks[last]
        start = before.low if last_is_down else before.high
        km = travel_km(model.roads, start, this.high if is_down else this.low)
        if continues(before, last_is_down, this, is_down):
            held -= own.setup_minutes
    opens, closes = model.opens[this.window, night], model.closes[this.window, night]
    return then(times, km * own.travel_minutes_per_km, held, opens, closes)


@inline_part_kernel
def _as_new_shift(
    model: Model, state: State, task: int, machine: int, scope: Scope, best: Position
) -> Position:
    """Try the task alone in each free night. Between two shifts, all have the same transits."""
    this, own, nights = model.tasks[task], model.machines[machine], model.roster.shape[1]
    share = scope.new_shift_share * (1 + scope.noise * (2 * np.random.random() - 1))
    opening_cost = share * own.shift_cost
    held = minutes_on(this, own) + own.setup_minutes
    # Working a stretch can save its length in transit, and no more.
    least_cost = opening_cost - own.km_cost * (this.to_km - this.from_km) - this.change_cost
    if least_cost >= best.cost + _TIE or held > own.shift_minutes + SAME_MINUTES:
        return best
    gap_start, ties = scope.first_night, 0
    while gap_start <= scope.last_night:
        after = shift_after(state, machine, gap_start)
        following = state.shifts[machine, after]
        before, gap_end = following.night_before, min(after, scope.last_night + 1)
        start = exit_of(model, state, machine, before)
        if gap_end <= gap_start:  # The machine has no free night before its next shift.
            gap_start = after + 1
            continue
        for direction in range(_directions(this)):
            is_down = direction == 1
            entry, leaves = (this.high, this.low) if is_down else (this.low, this.high)
            in_km = transit_km(model.roads, own, start, entry, before == NONE)
            out_km = transit_km(model.roads, own, leaves, following.entry, after == nights)
            added_km = in_km + out_km - following.transit_km
            gap_cost = opening_cost + min(share, 1.0) * own.km_cost * added_km
            for night in range(gap_start, gap_end):
                if gap_cost - this.change_cost >= best.cost + _TIE:
                    break
                length = model.closes[this.window, night] - model.opens[this.window, night]
                if state.slots[machine, night] != OPEN or held > length + SAME_MINUTES:
                    continue
                cost = gap_cost + night_cost(model, state, task, night)
                cost += scope.date_pull * own.shift_cost * state.night_costs[night]
                cost -= staying_gain(model, task, machine, night)
                if (
                    not cost < best.cost + _TIE
                    or in_km > reach_km(own, before, night, nights)
                    or out_km > reach_km(own, night, after, nights)
                ):
                    continue
                position = Position(cost, machine, night, NONE, is_down)
                if own.is_hurried and not _fits(model, state, task, position, in_km, out_km):
                    continue
                # Of n equal positions so far, the last is taken with a chance of 1 in n.
                ties = ties + 1 if cost > best.cost - _TIE else 1
                if np.random.random() * ties < 1 - scope.blink:
                    best = position
        gap_start = after + 1
    return best


@part_kernel
def put(model: Model, state: State, task: int, position: Position) -> None:
    note(state, position.machine, position.night)
    link(model, state, task, position.machine, position.night, position.after, position.is_down)
    refresh(model, state, position.machine, position.night)


@inline_part_kernel
def best_position(
    model: Model, state: State, task: int, scope: Scope, most_cost: float
) -> Position:
    """Like `cheapest`, within the order of the works. A frozen task stays if it can."""
    own = model.tasks[task]
    first, last = nights_in_order(model, state, task)
    first, last = max(first, scope.first_night), min(last, scope.last_night)
    if own.is_frozen and first <= own.old_night <= last:
        night = int(own.old_night)
        there = Scope(night, night, int(own.old_machine), scope.blink, 1.0, 0.0, 0.0)
        found = cheapest(model, state, task, there, math.inf)
        if found.night != NONE:
            return found
    anywhere = Scope(
        first, last, NONE, scope.blink, scope.new_shift_share, scope.noise, scope.date_pull
    )
    return cheapest(model, state, task, anywhere, most_cost)
