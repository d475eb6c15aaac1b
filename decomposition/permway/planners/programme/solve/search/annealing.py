"""Simulated annealing: make a move, and keep it or undo it."""

import math

import numpy as np

from permway.execution.compiled import inline_part_kernel, lean_kernel
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.records import Model, Numbers, Records
from permway.planners.programme.solve.search.changes import forget, keeps_rules, undo
from permway.planners.programme.solve.search.recreate import recreate, straighten
from permway.planners.programme.solve.search.ruin import UNKNOWN, draw, find_neighbours, ruin
from permway.planners.programme.solve.search.shift_moves import move_shifts
from permway.planners.programme.solve.search.state import State, Temperatures, Tuning

_SAVING = 1e-6  # A plan must be cheaper by this much to count as a new best.
_TROUBLE_DRAWS = 200  # So many tasks are looked through for one that is lacking or has moved.
# While work is lacking, a move may lose about so many seconds of it at the highest temperature.
_HOTTEST_LOSS_SECONDS = 600.0
_WORTH_STRAIGHTENING = 10  # Times the temperature. A move that is dearer by more is given up.


@lean_kernel
def anneal(
    model: Model,
    state: State,
    tuning: Tuning,
    movable: Numbers,
    neighbours: Numbers,
    best: Records,
    best_totals: Records,
    moves: int,
    temperatures: Temperatures,
    seed: int,
) -> None:
    """Make so many moves while cooling. `best` and `best_totals` get the best plan that is met.

    Each move starts from one of the `movable` tasks. That task's row of `neighbours` has the tasks
    that are nearest to it, and is filled when it is first needed.

    A move that moves fewer frozen tasks, or else lacks less work, is always kept. One that costs
    more is kept with the chance exp(-rise / temperature).
    """
    np.random.seed(seed)
    totals, record = state.totals[0], best_totals[0]
    temperature = temperatures.first
    cooling = (temperatures.last / temperature) ** (1 / max(moves, 1))
    for _ in range(moves):
        temperature *= cooling
        frozen_moved, lacking, cost = totals.frozen_moved, totals.lacking_seconds, totals.cost
        is_in_trouble = frozen_moved > 0 or lacking > 0
        place = _draw_seed(
            model, state, movable, is_in_trouble and np.random.random() < tuning.trouble
        )
        nearest = neighbours[place]
        if nearest[0] == UNKNOWN:
            find_neighbours(model, state, movable, int(movable[place]), nearest)
        if np.random.random() < tuning.shift_moves:
            is_sound = move_shifts(model, state, nearest, temperature)
        else:
            ruin(model, state, tuning, nearest)
            is_sound = recreate(model, state, tuning, int(nearest[0]))
        if is_sound and totals.cost < cost + _WORTH_STRAIGHTENING * temperature:
            for at in range(totals.noted_shifts):
                straighten(model, state, int(state.notes[at].machine), int(state.notes[at].night))
        allowance = -math.log(1 - np.random.random())
        if totals.frozen_moved != frozen_moved:
            is_kept = totals.frozen_moved < frozen_moved
        elif totals.lacking_seconds != lacking:
            loss = _HOTTEST_LOSS_SECONDS * temperature / temperatures.hottest if lacking else 0.0
            is_kept = totals.lacking_seconds < lacking + loss * allowance
        else:
            is_kept = totals.cost <= cost + temperature * allowance
        if not (is_sound and is_kept and keeps_rules(model, state)):
            undo(model, state)
            totals.cost = cost  # This drops the rounding error of the move.
        elif (totals.frozen_moved, totals.lacking_seconds, totals.cost + _SAVING) < (
            record.frozen_moved,
            record.lacking_seconds,
            record.cost,
        ):
            record.frozen_moved, record.lacking_seconds = (
                totals.frozen_moved,
                totals.lacking_seconds,
            )
            record.cost = totals.cost
            copy_bookings(state, best)
        forget(state)


@inline_part_kernel
def _draw_seed(model: Model, state: State, movable: Numbers, wants_trouble: bool) -> int:
    """Draw the task that a move starts from, and return its place in `movable`.

    With `wants_trouble` it prefers a required task that has no place, or a frozen one that has
    moved.
    """
    place = draw(len(movable))
    if not wants_trouble:
        return place
    for step in range(min(_TROUBLE_DRAWS, len(movable))):
        other = (place + step) % len(movable)
        own, visit = model.tasks[movable[other]], state.visits[movable[other]]
        has_moved = visit.night != own.old_night or visit.machine != own.old_machine
        if (visit.night == NONE and own.required_seconds) or (own.is_frozen and has_moved):
            return other
    return place


@inline_part_kernel
def copy_bookings(state: State, bookings: Records) -> None:
    for task in range(len(bookings)):
        booking, visit = bookings[task], state.visits[task]
        booking.night, booking.machine = visit.night, visit.machine
        booking.stop, booking.is_down = visit.stop, visit.is_down
