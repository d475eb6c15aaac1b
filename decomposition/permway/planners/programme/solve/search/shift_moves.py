"""Moves whole shifts to other nights and machines."""

import math

import numpy as np

from permway.execution.compiled import inline_part_kernel, part_kernel
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.model import SAME_MINUTES
from permway.planners.programme.problem.records import Model, Numbers
from permway.planners.programme.solve.search.changes import (
    exit_of,
    link,
    note,
    refresh,
    refresh_noted,
    shift_after,
    take_out,
)
from permway.planners.programme.solve.search.insertion import (
    Position,
    may_do,
    night_cost,
    nights_in_order,
    nowhere,
    staying_gain,
)
from permway.planners.programme.solve.search.ruin import draw
from permway.planners.programme.solve.search.state import OPEN, WORKED, State
from permway.planners.programme.solve.search.timing import continues, minutes_on
from permway.planners.programme.solve.search.travel import reach_km, transit_km, travel_km

_MOST_SHIFTS = 4  # One move lifts at most so many.


@part_kernel
def move_shifts(model: Model, state: State, nearest: Numbers, temperature: float) -> bool:
    """Lift the shift of the first of the `nearest` tasks, and with it some that follow it or some
    of those tasks' own. Then put each where it is cheapest. It fails if one finds no night.
    """
    seed = state.visits[nearest[0]]
    machine, night, count = int(seed.machine), int(seed.night), 1 + draw(_MOST_SHIFTS)
    if night == NONE:
        return False
    if np.random.random() < 0.5:
        for _ in range(count):
            if night < model.roster.shape[1]:
                _lift(model, state, machine, night)
                night = int(state.shifts[machine, night].night_after)
    else:
        for task in nearest:
            if task == NONE or state.totals[0].noted_shifts == count:
                break
            visit = state.visits[task]
            if visit.night != NONE and (task == nearest[0] or np.random.random() < 0.5):
                _lift(model, state, int(visit.machine), int(visit.night))
    lifted = state.totals[0].noted_shifts
    refresh_noted(model, state)
    first, step = draw(lifted), 1 if np.random.random() < 0.5 else lifted - 1
    for turn in range(lifted):
        entry = state.notes[(first + turn * step) % lifted]
        if not _set_down(model, state, int(entry.start), int(entry.end), temperature):
            return False
    return bool(lifted)


@part_kernel
def _lift(model: Model, state: State, machine: int, night: int) -> None:
    """Take all its tasks out, if they may move and wait for no other. The journal keeps them."""
    shift = state.shifts[machine, night]
    task = int(shift.head)
    while task != NONE:
        if not state.visits[task].is_movable or model.tasks[task].is_frozen:
            return
        task = int(state.visits[task].next)
    while shift.head != NONE and state.slots[machine, night] == OPEN | WORKED:
        take_out(model, state, int(shift.head))


@inline_part_kernel
def _set_down(model: Model, state: State, start: int, end: int, temperature: float) -> bool:
    """Place the tasks of this span of the journal as one shift, forwards or backwards."""
    first_night, last_night, inner_km, setups = 0, model.roster.shape[1] - 1, 0.0, 1
    for at in range(start, end):
        old = state.old_tasks[at]
        first, last = nights_in_order(model, state, old.task)
        first_night, last_night = max(first_night, first), min(last_night, last)
        if at > start:
            before = state.old_tasks[at - 1]
            inner_km += travel_km(
                model.roads, state.visits[before.task].exit, state.visits[old.task].entry
            )
            setups += not continues(
                model.tasks[before.task], before.is_down, model.tasks[old.task], old.is_down
            )
    state.night_costs[first_night : last_night + 1] = np.nan
    best = nowhere(math.inf)
    for machine in range(len(model.machines)):
        own = model.machines[machine]
        busy = setups * own.setup_minutes + inner_km * own.travel_minutes_per_km
        for at in range(start, end):
            task = state.old_tasks[at].task
            busy += minutes_on(model.tasks[task], own) if may_do(model, task, machine) else math.inf
        if busy <= own.shift_minutes + SAME_MINUTES:
            span = (start, end, first_night, last_night)
            cost = own.shift_cost + own.km_cost * inner_km
            best = _on_machine(model, state, span, machine, cost, busy, temperature, best)
    if best.night == NONE:
        return False
    note(state, best.machine, best.night)
    last = NONE
    for step in range(end - start):
        # `is_down` here says that the shift runs backwards.
        old = state.old_tasks[end - 1 - step if best.is_down else start + step]
        link(model, state, old.task, best.machine, best.night, last, old.is_down != best.is_down)
        last = old.task
    refresh(model, state, best.machine, best.night)
    return True


@inline_part_kernel
def _on_machine(
    model: Model,
    state: State,
    span: tuple[int, int, int, int],
    machine: int,
    own_cost: float,
    busy: float,
    temperature: float,
    best: Position,
) -> Position:
    """Try the machine's free nights. Noise of about the temperature lets a dearer one win.

    `span` has the shift's start and end in the journal, and then its first and last possible night.
    """
    start, end, gap_start, last_night = span
    own, nights = model.machines[machine], model.roster.shape[1]
    entry, leaves = (
        state.visits[state.old_tasks[start].task].entry,
        state.visits[state.old_tasks[end - 1].task].exit,
    )
    while gap_start <= last_night:
        after = shift_after(state, machine, gap_start)
        following = state.shifts[machine, after]
        before, gap_end = following.night_before, min(after, last_night + 1)
        origin = exit_of(model, state, machine, before)
        if gap_end <= gap_start:  # The machine has no free night before its next shift.
            gap_start = after + 1
            continue
        for backwards in range(2):
            in_km = transit_km(
                model.roads, own, origin, leaves if backwards else entry, before == NONE
            )
            out_km = transit_km(
                model.roads, own, entry if backwards else leaves, following.entry, after == nights
            )
            gap_cost = own_cost + own.km_cost * (in_km + out_km - following.transit_km)
            for night in range(gap_start, gap_end):
                if (
                    state.slots[machine, night] != OPEN
                    or in_km > reach_km(own, before, night, nights)
                    or out_km > reach_km(own, night, after, nights)
                ):
                    continue
                cost = gap_cost + temperature * np.random.random()
                opens, closes = math.inf, -math.inf
                for at in range(start, end):
                    cost -= staying_gain(model, state.old_tasks[at].task, machine, night)
                if cost >= best.cost:
                    continue
                for at in range(start, end):
                    window = model.tasks[state.old_tasks[at].task].window
                    opens = min(opens, model.opens[window, night])
                    closes = max(closes, model.closes[window, night])
                cost += _shift_night_cost(model, state, start, end, night)
                if cost < best.cost and busy <= closes - opens + SAME_MINUTES:
                    best = Position(cost, machine, night, NONE, backwards == 1)
        gap_start = after + 1
    return best


@inline_part_kernel
def _shift_night_cost(model: Model, state: State, start: int, end: int, night: int) -> float:
    """What the shift's possessions and lateness add. It is worked out once for each night."""
    if np.isnan(state.night_costs[night]):
        cost = 0.0
        for at in range(start, end):
            task = state.old_tasks[at].task
            own = model.tasks[task]
            is_closed = model.closes[own.window, night] < model.opens[own.window, night]
            cost += math.inf if is_closed else night_cost(model, state, task, night)
            # Marking its sections for a moment makes the next task share them.
            for place in range(own.sections_start, own.sections_end):
                state.possessions[model.sections[place], night] += 1
        for at in range(start, end):
            own = model.tasks[state.old_tasks[at].task]
            for place in range(own.sections_start, own.sections_end):
                state.possessions[model.sections[place], night] -= 1
        state.night_costs[night] = cost
    return float(state.night_costs[night])
