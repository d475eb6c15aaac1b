"""Takes related tasks out of the plan, into the pool.

This is the string removal of Christiaens and Vanden Berghe (2020), with tasks related by their
dates as well as by their places.
"""

import math

import numpy as np

from permway.execution.compiled import inline_part_kernel, part_kernel
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.records import Model, Numbers
from permway.planners.programme.solve.search.changes import take_out
from permway.planners.programme.solve.search.insertion import may_do
from permway.planners.programme.solve.search.state import OPEN, WORKED, State, Tuning
from permway.planners.programme.solve.search.travel import travel_km

UNKNOWN = -2  # It begins the row of a task whose neighbours have not been looked for.
_MOST_UNPLACED = 4  # A ruin tries so many neighbours that are not placed.
_SLOT_DRAWS = 30  # So many slots are tried for a shift that can be emptied.


@inline_part_kernel
def draw(count: int) -> int:
    """Draw a whole number from 0 to count - 1."""
    return int(np.random.random() * count)


@inline_part_kernel
def _remoteness_km(model: Model, task: int, other: int) -> float:
    """How far apart two tasks are, or infinity if neither can help or hinder the other.

    Tasks of which one waits for the other are at no distance. Any others must have a night in
    common, and also a kind, a section, a corridor or a machine.
    """
    one, two = model.tasks[task], model.tasks[other]
    work = model.works[one.work]
    for at in range(work.earlier_start, work.earlier_end):
        if model.earlier[at] == two.work:
            return 0.0
    for at in range(work.later_start, work.later_end):
        if model.later[at] == two.work:
            return 0.0
    if one.first_night > two.last_night or two.first_night > one.last_night:
        return math.inf
    is_related = one.trade == two.trade
    for at in range(one.sections_start, one.sections_end):
        for place in range(two.sections_start, two.sections_end):
            is_related |= model.sections[at] == model.sections[place]
    is_related |= (
        one.routes_end > one.routes_start
        and two.routes_end > two.routes_start
        and _share_a_corridor(model, task, other)
    )
    if not is_related:
        for machine in range(len(model.machines)):
            is_related |= model.able[one.trade, machine] and model.able[two.trade, machine]
    if not is_related:
        return math.inf
    roads = model.roads
    along = travel_km(roads, one.low, two.low) + travel_km(roads, one.high, two.high)
    across = travel_km(roads, one.low, two.high) + travel_km(roads, one.high, two.low)
    return along + across


@inline_part_kernel
def _share_a_corridor(model: Model, task: int, other: int) -> bool:
    """Whether the two tasks lie on different routes of one corridor."""
    one, two = model.tasks[task], model.tasks[other]
    for at in range(one.routes_start, one.routes_end):
        for place in range(two.routes_start, two.routes_end):
            route, its_route = model.routes[at], model.routes[place]
            if route != its_route and model.corridor_of[route] == model.corridor_of[its_route]:
                return True
    return False


@part_kernel
def find_neighbours(
    model: Model, state: State, movable: Numbers, task: int, nearest: Numbers
) -> None:
    """Fill `nearest` with the task and then the nearest related ones, up to a NONE."""
    nearest[:] = NONE
    nearest[0], found, most = task, 1, min(len(nearest), len(state.keys))
    for other in movable:
        km = math.inf if other == task else _remoteness_km(model, task, other)
        if km == math.inf or (found == most and km >= state.keys[most - 1]):
            continue
        found = min(found + 1, most)
        place = found - 1
        while place > 1 and state.keys[place - 1] > km:
            nearest[place], state.keys[place] = nearest[place - 1], state.keys[place - 1]
            place -= 1
        nearest[place], state.keys[place] = other, km


@inline_part_kernel
def pool(model: Model, state: State, task: int) -> None:
    """Take the task out if it is placed, and let it wait for a place."""
    visit, totals = state.visits[task], state.totals[0]
    if visit.is_pooled or not visit.is_movable:
        return
    if visit.night != NONE:
        take_out(model, state, task)
    visit.is_pooled = True
    state.pool[totals.pooled] = task
    totals.pooled += 1


@part_kernel
def _pool_string(model: Model, state: State, task: int, length: int) -> None:
    """Pool `length` consecutive tasks of this task's shift, with this one among them."""
    visit = state.visits[task]
    size = state.shifts[visit.machine, visit.night].size
    fewest_before, most_before = max(0, visit.stop + length - size), min(visit.stop, length - 1)
    for _ in range(fewest_before + draw(most_before - fewest_before + 1)):
        task = state.visits[task].previous
    for _ in range(length):
        following = state.visits[task].next
        pool(model, state, task)
        task = following


@inline_part_kernel
def _is_whole(state: State, task: int) -> bool:
    """Whether the task lies in a shift that this move has not yet touched."""
    visit = state.visits[task]
    return bool(state.shifts[visit.machine, visit.night].noted_at != state.totals[0].moves)


@part_kernel
def ruin(model: Model, state: State, tuning: Tuning, nearest: Numbers) -> None:
    """Fill the pool from around the first of the `nearest` tasks."""
    seed, strings, unplaced = int(nearest[0]), 1 + draw(tuning.most_strings), 0
    trade = model.tasks[seed].trade
    if state.visits[seed].night == NONE:
        pool(model, state, seed)
        if np.random.random() < 0.5:
            _make_room(model, state, seed)
    for place in range(len(nearest)):
        task = int(nearest[place])
        if task == NONE or strings == 0:
            break
        visit = state.visits[task]
        if visit.is_pooled or (place and np.random.random() < tuning.passed_over):
            continue
        if visit.night == NONE:
            if unplaced < _MOST_UNPLACED:
                unplaced += 1
                pool(model, state, task)
        elif _is_whole(state, task):
            size = state.shifts[visit.machine, visit.night].size
            is_all = size <= tuning.longest_string and np.random.random() < tuning.whole_shift
            length = size if is_all else 1 + draw(min(size, tuning.longest_string))
            _pool_string(model, state, task, length)
            # A string of another kind of work counts only half of the time.
            if model.tasks[task].trade == trade or np.random.random() < 0.5:
                strings -= 1
    _pool_companions(model, state)


@inline_part_kernel
def _make_room(model: Model, state: State, task: int) -> None:
    """Empty a shift that could have been this task's, however far away it works."""
    own = model.tasks[task]
    for _ in range(_SLOT_DRAWS):
        machine = draw(len(model.machines))
        night = own.first_night + draw(own.last_night - own.first_night + 1)
        if may_do(model, task, machine) and state.slots[machine, night] == OPEN | WORKED:
            shift = state.shifts[machine, night]
            _pool_string(model, state, int(shift.head), int(shift.size))
            return


@inline_part_kernel
def _pool_companions(model: Model, state: State) -> None:
    """A work that may be left out comes and goes whole, and what is waited for has to come too."""
    takes_whole_works, at = np.random.random() < 0.5, 0
    while at < state.totals[0].pooled:
        work = model.works[model.tasks[state.pool[at]].work]
        if work.is_optional:
            for task in range(work.tasks_start, work.tasks_end):
                if takes_whole_works or state.visits[task].night == NONE:
                    pool(model, state, task)
        for place in range(work.earlier_start, work.earlier_end):
            earlier = model.works[model.earlier[place]]
            for task in range(earlier.tasks_start, earlier.tasks_end):
                if state.visits[task].night == NONE:
                    pool(model, state, task)
        at += 1
