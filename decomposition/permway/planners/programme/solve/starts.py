"""The first plans: by the simple rule, and by cheapest insertion. Both begin from `previous`."""

import numpy as np

from permway.arrays import Flags
from permway.planners.programme.problem.checked import Problem
from permway.planners.programme.problem.model import GONE
from permway.planners.programme.problem.records import Model, Numbers, Records
from permway.planners.programme.solve.plans import (
    Schedule,
    mended,
    no_bookings,
    schedule_in,
    state_of,
)
from permway.planners.programme.solve.search.building import mend, place_by_date, place_cheaply


def as_before(problem: Problem, model: Model) -> Records:
    """The bookings of the previous programme, as far as its nights and machines still exist."""
    bookings, kept = no_bookings(len(model.tasks)), model.tasks["old_night"] != GONE
    bookings["night"][kept] = model.tasks["old_night"][kept]
    bookings["machine"][kept] = model.tasks["old_machine"][kept]
    bookings["stop"], bookings["is_down"] = problem.tasks["old_stop"], problem.tasks["was_down"]
    return bookings


def by_date(model: Model, before: Records) -> Schedule:
    """In order of `latest`, each task goes to the first night and nearest machine that take it."""
    machines, tasks = model.machines.copy(), model.tasks.copy()
    machines["shift_cost"], machines["km_cost"], tasks["change_cost"] = 0, 1, 0
    by_distance = model._replace(machines=machines, tasks=tasks)
    state = state_of(by_distance, before, is_trusted=False)
    mend(by_distance, state, True)
    place_by_date(by_distance, state, _by_urgency(model, ~tasks["is_frozen"]))
    return mended(model, schedule_in(state).bookings)


def cheapest_first(model: Model, before: Records, seed: int) -> Schedule:
    """Frozen tasks first, and those that may be left out last, each where it is cheapest."""
    state, tasks = state_of(model, before, is_trusted=False), model.tasks
    mend(model, state, True)
    is_needed = model.works["is_needed"][tasks["work"]]
    order = _by_urgency(model, ~tasks["is_frozen"], ~is_needed)
    for _ in range(2):  # A frozen task may have had to wait for one that is not.
        place_cheaply(model, state, order, seed)
    return mended(model, schedule_in(state).bookings)


def _by_urgency(model: Model, *comes_later: Flags) -> Numbers:
    tasks = model.tasks
    order = np.lexsort((tasks["depth"], tasks["aim_night"], *comes_later[::-1]))
    return np.asarray(order[tasks["is_possible"][order]], np.int32)
