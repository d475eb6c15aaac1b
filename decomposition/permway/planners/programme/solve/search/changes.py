"""Puts tasks into shifts and takes them out, keeps the totals true, and undoes a move."""

import math

from permway.execution.compiled import inline_part_kernel, part_kernel
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.records import Model
from permway.planners.programme.solve.search.state import OPEN, WORKED, State
from permway.planners.programme.solve.search.timing import (
    continues,
    first_late_night,
    has_a_start,
    minutes_on,
    no_tasks,
    then,
    within_hours,
)
from permway.planners.programme.solve.search.travel import reach_km, transit_km, travel_km


@inline_part_kernel
def book(model: Model, state: State, task: int, machine: int, night: int, sign: int) -> None:
    """Count the task in that night, or with a sign of -1 no longer."""
    own, totals = model.tasks[task], state.totals[0]
    cost = own.late_cost * max(0.0, night - own.due_night)
    for at in range(own.sections_start, own.sections_end):
        section = model.sections[at]
        before = state.possessions[section, night]
        state.possessions[section, night] = before + sign
        if before == 0 or before + sign == 0:
            cost += model.possession_cost[model.section_profile[section], night]
    for at in range(own.routes_start, own.routes_end):
        route = model.routes[at]
        state.route_tasks[route, night] += sign
        state.corridor_tasks[model.corridor_of[route], night] += sign
    if night == own.old_night and machine == own.old_machine:
        cost -= own.change_cost
        totals.frozen_moved -= sign * own.is_frozen
    work, before = model.works[own.work], state.placed[own.work]
    state.placed[own.work] = before + sign
    if max(before, before + sign) == work.tasks_end - work.tasks_start:
        cost -= work.skip_cost
    totals.cost += sign * cost
    totals.lacking_seconds -= sign * own.required_seconds
    visit = state.visits[task]
    visit.night, visit.machine = (night, machine) if sign > 0 else (NONE, NONE)


@inline_part_kernel
def note(state: State, machine: int, night: int) -> None:
    """Write the shift into the journal before the move first changes it."""
    shift, totals = state.shifts[machine, night], state.totals[0]
    if shift.noted_at == totals.moves:
        return
    shift.noted_at = totals.moves
    entry = state.notes[totals.noted_shifts]
    entry.machine, entry.night, entry.start = machine, night, totals.noted_tasks
    task = shift.head
    while task != NONE:
        old = state.old_tasks[totals.noted_tasks]
        old.task, old.is_down = task, state.visits[task].is_down
        totals.noted_tasks += 1
        task = state.visits[task].next
    entry.end = totals.noted_tasks
    totals.noted_shifts += 1


@inline_part_kernel
def forget(state: State) -> None:
    """Keep what the move has changed, and begin the next."""
    totals = state.totals[0]
    totals.moves += 1
    totals.noted_shifts = totals.noted_tasks = 0


@inline_part_kernel
def turn(model: Model, state: State, task: int, is_down: bool) -> None:
    own, visit = model.tasks[task], state.visits[task]
    visit.is_down = is_down
    visit.entry, visit.exit = (own.high, own.low) if is_down else (own.low, own.high)


@inline_part_kernel
def link(
    model: Model, state: State, task: int, machine: int, night: int, after: int, is_down: bool
) -> None:
    """Put the task behind `after`, or first if that is NONE. The shift then needs `refresh`."""
    shift, visit = state.shifts[machine, night], state.visits[task]
    visit.previous, visit.next = after, shift.head if after == NONE else state.visits[after].next
    if after == NONE:
        shift.head = task
    else:
        state.visits[after].next = task
    if visit.next == NONE:
        shift.tail = task
    else:
        state.visits[visit.next].previous = task
    turn(model, state, task, is_down)
    book(model, state, task, machine, night, 1)


@part_kernel
def take_out(model: Model, state: State, task: int) -> None:
    """Its shift then needs `refresh`."""
    visit = state.visits[task]
    note(state, visit.machine, visit.night)
    shift = state.shifts[visit.machine, visit.night]
    if visit.previous == NONE:
        shift.head = visit.next
    else:
        state.visits[visit.previous].next = visit.next
    if visit.next == NONE:
        shift.tail = visit.previous
    else:
        state.visits[visit.next].previous = visit.previous
    book(model, state, task, visit.machine, visit.night, -1)


@inline_part_kernel
def shift_after(state: State, machine: int, night: int) -> int:
    """The night of the machine's first shift from this night on, or that of its way home."""
    while not state.slots[machine, night] & WORKED:
        night += 1
    return night


@inline_part_kernel
def exit_of(model: Model, state: State, machine: int, night: int) -> int:
    """The place where that night's shift ends. Before the first, the machine is at its depot."""
    return int(
        model.machines[machine].depot if night == NONE else state.shifts[machine, night].exit
    )


@inline_part_kernel
def _set_transit(model: Model, state: State, machine: int, before: int, night: int) -> None:
    """Make two shifts neighbours, and price the way from the one to the other."""
    own, shift, totals = model.machines[machine], state.shifts[machine, night], state.totals[0]
    nights = model.roster.shape[1]
    start = exit_of(model, state, machine, before)
    km = transit_km(model.roads, own, start, shift.entry, before == NONE or night == nights)
    is_too_far = km > reach_km(own, before, night, nights)
    totals.cost += own.km_cost * (km - shift.transit_km)
    totals.broken += int(is_too_far) - int(shift.is_too_far)
    shift.transit_km, shift.is_too_far, shift.night_before = km, is_too_far, before
    if before != NONE:
        state.shifts[machine, before].night_after = night


@part_kernel
def refresh(model: Model, state: State, machine: int, night: int) -> None:
    """Work out a changed shift's times and cost again, and the transits on both sides of it."""
    own, shift, totals = model.machines[machine], state.shifts[machine, night], state.totals[0]
    was_worked = state.slots[machine, night] & WORKED
    totals.cost -= shift.cost
    totals.broken -= int(shift.is_too_long)
    if shift.head == NONE:
        if was_worked:
            totals.cost -= own.km_cost * shift.transit_km
            totals.broken -= int(shift.is_too_far)
            shift.cost = shift.transit_km = 0.0
            shift.is_too_long = shift.is_too_far = False
            state.slots[machine, night] &= OPEN
            _set_transit(model, state, machine, shift.night_before, shift.night_after)
        return
    _walk(model, state, machine, night)
    shift.cost = own.shift_cost + own.km_cost * shift.inner_km
    totals.cost += shift.cost
    totals.broken += int(shift.is_too_long)
    if not was_worked:
        shift.night_after = shift_after(state, machine, night)
        shift.night_before = state.shifts[machine, shift.night_after].night_before
        state.slots[machine, night] |= WORKED
    _set_transit(model, state, machine, shift.night_before, night)
    _set_transit(model, state, machine, night, shift.night_after)


@inline_part_kernel
def _walk(model: Model, state: State, machine: int, night: int) -> None:
    """Go through the shift's tasks, and sum up its minutes and kilometres."""
    own, shift = model.machines[machine], state.shifts[machine, night]
    times, size, inner_km, worked_km = no_tasks(), 0, 0.0, 0.0
    first_open, last_open, first_close, last_close = math.inf, -math.inf, math.inf, -math.inf
    task = shift.head
    while task != NONE:
        visit, this = state.visits[task], model.tasks[task]
        visit.approach_km, visit.setup_minutes = 0.0, own.setup_minutes
        if visit.previous != NONE:
            last = state.visits[visit.previous]
            visit.approach_km = travel_km(model.roads, last.exit, visit.entry)
            if continues(model.tasks[visit.previous], last.is_down, this, visit.is_down):
                visit.setup_minutes = 0.0
        visit.minutes, visit.stop = minutes_on(this, own), size
        opens, closes = model.opens[this.window, night], model.closes[this.window, night]
        travel = visit.approach_km * own.travel_minutes_per_km
        times = then(times, travel, visit.setup_minutes + visit.minutes, opens, closes)
        first_open, last_open = min(first_open, opens), max(last_open, opens)
        first_close, last_close = min(first_close, closes), max(last_close, closes)
        size, inner_km = size + 1, inner_km + visit.approach_km
        worked_km += this.to_km - this.from_km
        task = visit.next
    times = within_hours(times, own)
    shift.busy_minutes, shift.earliest_start, shift.latest_start, shift.earliest_end = times
    shift.first_open, shift.last_open = first_open, last_open
    shift.first_close, shift.last_close = first_close, last_close
    shift.size, shift.inner_km, shift.worked_km = size, inner_km, worked_km
    shift.entry, shift.exit = state.visits[shift.head].entry, state.visits[shift.tail].exit
    shift.is_too_long = not has_a_start(times)


@inline_part_kernel
def refresh_noted(model: Model, state: State) -> None:
    for at in range(state.totals[0].noted_shifts):
        refresh(model, state, state.notes[at].machine, state.notes[at].night)


@inline_part_kernel
def keeps_rules(model: Model, state: State) -> bool:
    """Whether the move has left every shift and every transit possible."""
    if state.totals[0].broken:
        return False
    for at in range(state.totals[0].noted_shifts):
        machine = state.notes[at].machine
        if model.machines[machine].is_hurried and late_night(model, state, machine) != NONE:
            return False
    return True


@inline_part_kernel
def late_night(model: Model, state: State, machine: int) -> int:
    return first_late_night(model, state, machine, NONE, no_tasks(), 0.0, 0.0)


@part_kernel
def undo(model: Model, state: State) -> None:
    """Give each shift of the journal its old tasks again."""
    noted = state.totals[0].noted_shifts
    for at in range(noted):
        entry = state.notes[at]
        shift = state.shifts[entry.machine, entry.night]
        task = shift.head
        while task != NONE:
            book(model, state, task, entry.machine, entry.night, -1)
            task = state.visits[task].next
        shift.head = shift.tail = NONE
    for at in range(noted):
        entry, last = state.notes[at], NONE
        for place in range(entry.start, entry.end):
            old = state.old_tasks[place]
            link(model, state, old.task, entry.machine, entry.night, last, old.is_down)
            last = old.task
    refresh_noted(model, state)
