"""Puts the pool's tasks back, each where it is cheapest."""

import math

import numpy as np

from permway.execution.compiled import inline_part_kernel, part_kernel
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.records import Model
from permway.planners.programme.solve.search.changes import (
    exit_of,
    refresh,
    refresh_noted,
    take_out,
    turn,
)
from permway.planners.programme.solve.search.insertion import Scope, best_position, put
from permway.planners.programme.solve.search.ruin import draw
from permway.planners.programme.solve.search.state import State, Tuning
from permway.planners.programme.solve.search.travel import transit_km, travel_km

_AT_RANDOM, _LONGEST_FIRST, _TIGHTEST_FIRST, _FARTHEST_FIRST = range(4)
_ORDERS = (_AT_RANDOM, _AT_RANDOM, _LONGEST_FIRST, _LONGEST_FIRST, _TIGHTEST_FIRST, _FARTHEST_FIRST)
_OPTIONAL_LAST = 0.5  # The chance that the works which may be left out are placed last.
_WILD_BLINK = 0.5  # In a wild move, the chance that an insertion overlooks a place.
# A draw from 0 to 1 decides how a work that may be left out is treated. Below the first of these it
# is placed at any price, below the second if its first task costs less than leaving it out, and
# below the third if that task costs less than its own share of that. Above, it is not placed.
_ALWAYS, _IF_IT_PAYS, _IF_ITS_SHARE_PAYS = 0.3, 0.7, 0.95
_SAVING_KM = 1e-6
_MOST_STRAIGHTENED = 62  # The directions of so many tasks fit the bits of one integer.


@inline_part_kernel
def _sort_pool(model: Model, state: State, seed: int) -> None:
    """What is waited for comes first, then what is frozen, and the rest in a drawn order."""
    order, is_optional_last = _ORDERS[draw(len(_ORDERS))], np.random.random() < _OPTIONAL_LAST
    for at in range(state.totals[0].pooled):
        task = state.pool[at]
        own, size = model.tasks[task], np.random.random()
        if order == _LONGEST_FIRST:
            size = 1 / (1 + own.own_minutes / 60 + own.paced_km)
        elif order == _TIGHTEST_FIRST:
            size = 1 - 1 / (2 + size + own.last_night - own.first_night)
        elif order == _FARTHEST_FIRST:
            size = 1 / (1 + size / 100 + travel_km(model.roads, model.tasks[seed].low, own.low))
        is_last = is_optional_last and not model.works[own.work].is_needed
        # `size` lies from 0 to 1, so it only orders tasks that are alike in all the rest.
        key = 4 * own.depth + (0 if own.is_frozen else 1 + is_last) + size
        place = at
        while place and state.keys[place - 1] > key:
            state.pool[place], state.keys[place] = state.pool[place - 1], state.keys[place - 1]
            place -= 1
        state.pool[place], state.keys[place] = task, key


@inline_part_kernel
def _worth(model: Model, state: State, task: int) -> float:
    """The most that placing the task may add. Beyond that, its work is left out."""
    own = model.tasks[task]
    work = model.works[own.work]
    if work.is_needed or state.placed[own.work]:
        return math.inf
    chance = np.random.random()
    if chance < _ALWAYS:
        return math.inf
    if chance < _IF_IT_PAYS:
        return float(work.skip_cost)
    return (
        float(work.skip_cost / (work.tasks_end - work.tasks_start))
        if chance < _IF_ITS_SHARE_PAYS
        else -math.inf
    )


@inline_part_kernel
def _note_unsuited_nights(model: Model, state: State, at: int) -> None:
    """For each of this task's nights, the share of its kind's waiting tasks that cannot join it."""
    own = model.tasks[state.pool[at]]
    costs = state.night_costs[own.first_night : own.last_night + 1]
    costs[:] = 0.0
    waiting = state.totals[0].pooled - at - 1
    for place in range(at + 1, at + 1 + waiting):
        other = model.tasks[state.pool[place]]
        if other.trade == own.trade:
            for night in range(min(other.first_night - own.first_night, len(costs))):
                costs[night] += 1 / waiting
            for night in range(max(other.last_night + 1 - own.first_night, 0), len(costs)):
                costs[night] += 1 / waiting


@part_kernel
def recreate(model: Model, state: State, tuning: Tuning, seed: int) -> bool:
    """Empty the pool. It fails if a task that may not move would have to go."""
    refresh_noted(model, state)
    _sort_pool(model, state, seed)
    is_wild = np.random.random() < tuning.wild
    blink, last_night = _WILD_BLINK if is_wild else tuning.blink, model.roster.shape[1] - 1
    share = 0.0 if np.random.random() < tuning.forced_shift else 1.0
    is_all_placed = True
    for at in range(state.totals[0].pooled):
        task = int(state.pool[at])
        state.visits[task].is_pooled = False
        _note_unsuited_nights(model, state, at)
        scope = Scope(0, last_night, NONE, blink, share, tuning.machine_noise, tuning.date_pull)
        position = best_position(model, state, task, scope, _worth(model, state, task))
        if position.night == NONE:
            is_all_placed = False
        else:
            put(model, state, task, position)
        share = 1.0
    is_sound = is_all_placed or drop_dependants(model, state)
    state.totals[0].pooled = 0
    return is_sound


@part_kernel
def drop_dependants(model: Model, state: State) -> bool:
    """For each task of the pool that has no place: take out the rest of its work, if that may be
    left out, and whatever waits for it. It fails if one of those may not move.
    """
    totals, kept = state.totals[0], 0
    for at in range(totals.pooled):
        if state.visits[state.pool[at]].night == NONE:
            state.pool[kept] = state.pool[at]
            kept += 1
    totals.pooled, at = kept, 0
    while at < totals.pooled:
        number = model.tasks[state.pool[at]].work
        work = model.works[number]
        if work.is_optional and not _drop_work(model, state, number):
            return False
        for place in range(work.later_start, work.later_end):
            if not _drop_work(model, state, model.later[place]):
                return False
        at += 1
    if totals.pooled > kept:
        refresh_noted(model, state)
    return True


@inline_part_kernel
def _drop_work(model: Model, state: State, number: int) -> bool:
    """Take the work's tasks out, into the pool. It fails if one of them may not move."""
    work, totals = model.works[number], state.totals[0]
    if not state.placed[number]:
        return True
    for task in range(work.tasks_start, work.tasks_end):
        if state.visits[task].night != NONE:
            if not state.visits[task].is_movable:
                return False
            take_out(model, state, task)
            state.pool[totals.pooled] = task
            totals.pooled += 1
    return True


@part_kernel
def straighten(model: Model, state: State, machine: int, night: int) -> None:
    """Give a shift's tasks the directions that make its way shortest, unless that breaks a rule.

    With the task's direction d, km(task, d) = min over e of km(task before, e) + the way between.
    """
    own, shift, roads = model.machines[machine], state.shifts[machine, night], model.roads
    if shift.head == NONE or shift.worked_km == 0 or shift.size > _MOST_STRAIGHTENED:
        return
    first, start = model.tasks[shift.head], exit_of(model, state, machine, shift.night_before)
    up_km = transit_km(roads, own, start, first.low, shift.night_before == NONE)
    down_km = transit_km(roads, own, start, first.high, shift.night_before == NONE)
    # Bit n says whether stop n runs down, on the best way that ends going up, and going down.
    ending_up, ending_down, present = 0, 1, int(state.visits[shift.head].is_down)
    last, task = first, state.visits[shift.head].next
    while task != NONE:
        this, bit = model.tasks[task], 1 << state.visits[task].stop
        up_up, down_up = (
            up_km + travel_km(roads, last.high, this.low),
            down_km + travel_km(roads, last.low, this.low),
        )
        up_down, down_down = (
            up_km + travel_km(roads, last.high, this.high),
            down_km + travel_km(roads, last.low, this.high),
        )
        ending_up, ending_down = (
            ending_up if up_up <= down_up else ending_down,
            (ending_up if up_down <= down_down else ending_down) | bit,
        )
        up_km, down_km = min(up_up, down_up), min(up_down, down_down)
        present |= bit * state.visits[task].is_down
        last, task = this, state.visits[task].next
    following, is_last = (
        state.shifts[machine, shift.night_after],
        shift.night_after == model.roster.shape[1],
    )
    up_km += transit_km(roads, own, last.high, following.entry, is_last)
    down_km += transit_km(roads, own, last.low, following.entry, is_last)
    if min(up_km, down_km) < shift.transit_km + shift.inner_km + following.transit_km - _SAVING_KM:
        broken = state.totals[0].broken
        _direct(model, state, machine, night, ending_up if up_km <= down_km else ending_down)
        if state.totals[0].broken > broken:
            _direct(model, state, machine, night, present)


@inline_part_kernel
def _direct(model: Model, state: State, machine: int, night: int, down_bits: int) -> None:
    """Turn the shift's tasks, so that stop n runs down if bit n of `down_bits` is set."""
    task = state.shifts[machine, night].head
    while task != NONE:
        turn(model, state, task, bool(down_bits >> state.visits[task].stop & 1))
        task = state.visits[task].next
    refresh(model, state, machine, night)
