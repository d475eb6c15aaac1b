"""Makes a state of bookings, mends one that breaks rules, and places tasks one by one."""

import math

import numpy as np

from permway.execution.compiled import inline_part_kernel, lean_kernel
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.records import Model, Numbers, Records
from permway.planners.programme.solve.search.changes import (
    book,
    forget,
    late_night,
    link,
    refresh,
    refresh_noted,
    take_out,
)
from permway.planners.programme.solve.search.insertion import (
    Position,
    Scope,
    best_position,
    cheapest,
    may_do,
    night_cost,
    nights_in_order,
    nowhere,
    put,
)
from permway.planners.programme.solve.search.recreate import drop_dependants
from permway.planners.programme.solve.search.state import WORKED, State


@lean_kernel
def load(model: Model, state: State, bookings: Records, order: Numbers, is_trusted: bool) -> None:
    """Place the tasks as booked. `order` has them by night, machine and stop.

    One with a night but no machine belongs to another piece, and only takes up its track.
    Unless the bookings are trusted, a task is left out if its night or machine is not for it.
    """
    for task in order:
        booking = bookings[task]
        machine, night = int(booking.machine), int(booking.night)
        if machine == NONE:
            book(model, state, int(task), machine, night, 1)
        elif is_trusted or _is_allowed(model, state, int(task), machine, night):
            last = int(state.shifts[machine, night].tail)
            link(model, state, int(task), machine, night, last, booking.is_down)
    for machine in range(len(model.machines)):
        for night in range(model.roster.shape[1]):
            if state.shifts[machine, night].head != NONE:
                refresh(model, state, machine, night)


@inline_part_kernel
def _is_allowed(model: Model, state: State, task: int, machine: int, night: int) -> bool:
    own = model.tasks[task]
    work = model.works[own.work]
    for at in range(work.earlier_start, work.earlier_end):
        earlier = model.works[model.earlier[at]]
        for other in range(earlier.tasks_start, earlier.tasks_end):
            if state.visits[other].night >= night:
                return False
    for at in range(work.later_start, work.later_end):
        later = model.works[model.later[at]]
        for other in range(later.tasks_start, later.tasks_end):
            if state.visits[other].night != NONE:  # It was loaded first, so its night is no later.
                return False
    return bool(
        own.is_possible
        and own.first_night <= night <= own.last_night
        and model.roster[machine, night]
        and may_do(model, task, machine)
        and night_cost(model, state, task, night) < math.inf
    )


@lean_kernel
def mend(model: Model, state: State, keeps_dependants: bool) -> None:
    """Take tasks out until every rule holds: the last of each shift that does not fit or cannot
    be reached, and then whatever depends on a task that has no place.
    """
    totals, is_sound = state.totals[0], False
    while not is_sound:
        forget(state)
        for machine in range(len(model.machines)):
            late = late_night(model, state, machine) if model.machines[machine].is_hurried else NONE
            for night in range(model.roster.shape[1]):
                shift = state.shifts[machine, night]
                is_broken = shift.is_too_long or shift.is_too_far or night == late
                if state.slots[machine, night] & WORKED and is_broken:
                    take_out(model, state, int(shift.head if shift.is_too_far else shift.tail))
                    refresh(model, state, machine, night)
                    break
        if not keeps_dependants:
            totals.pooled = len(state.pool)
            for task in range(len(state.pool)):
                state.pool[task] = task
            drop_dependants(model, state)
            totals.pooled = 0
        refresh_noted(model, state)
        is_sound = totals.noted_shifts == 0


@lean_kernel
def place_cheaply(model: Model, state: State, order: Numbers, seed: int) -> None:
    """Each task that has no place goes where it is cheapest, by its aim if it can."""
    np.random.seed(seed)
    for number in order:
        task, own = int(number), model.tasks[number]
        work = model.works[own.work]
        worth = math.inf if work.is_needed or state.placed[own.work] else work.skip_cost
        for last_night in (own.aim_night, own.last_night):
            if state.visits[task].night == NONE:
                scope = Scope(0, int(last_night), NONE, 0.0, 1.0, 0.0, 0.0)
                _put_if_found(model, state, task, best_position(model, state, task, scope, worth))


@lean_kernel
def place_by_date(model: Model, state: State, order: Numbers) -> None:
    """Each task that has no place goes to the first night, and then the nearest machine."""
    np.random.seed(0)
    for number in order:
        task = int(number)
        first, last = nights_in_order(model, state, task)
        for night in range(first, last + 1):
            if state.visits[task].night != NONE:
                break
            _put_if_found(model, state, task, _nearest(model, state, task, night))


@inline_part_kernel
def _nearest(model: Model, state: State, task: int, night: int) -> Position:
    """The caller's model prices nothing but kilometres, so the cheapest machine is the nearest."""
    if night_cost(model, state, task, night) == math.inf:
        return nowhere(math.inf)
    return cheapest(model, state, task, Scope(night, night, NONE, 0.0, 1.0, 0.0, 0.0), math.inf)


@inline_part_kernel
def _put_if_found(model: Model, state: State, task: int, position: Position) -> None:
    if position.night != NONE:
        put(model, state, task, position)
        forget(state)
