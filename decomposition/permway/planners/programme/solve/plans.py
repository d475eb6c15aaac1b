"""A plan as the methods hand it round: a booking for each task, and its score."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.records import BOOKING, Model, Numbers, Records
from permway.planners.programme.solve.search.building import load, mend
from permway.planners.programme.solve.search.state import State, empty_state
from permway.planners.programme.solve.search.travel import fill_distances

_MOST_PLACES_IN_A_MATRIX = 700  # Beyond this the matrix leaves the processor's cache.


class Score(NamedTuple):
    """Lower is better, and an earlier field outweighs all later ones."""

    frozen_moved: int
    lacking_seconds: float
    cost: float

    @property
    def shortfall(self) -> tuple[int, float]:
        """What the plan fails to do. Only plans with the same shortfall are compared by cost."""
        return self.frozen_moved, self.lacking_seconds

    @property
    def is_complete(self) -> bool:
        """Whether every frozen task stays, and all required work is placed."""
        return not any(self.shortfall)


@dataclass(frozen=True)
class Schedule:
    bookings: Records
    score: Score


def best_of(*schedules: Schedule) -> Schedule:
    return min(schedules, key=lambda own: own.score)


def no_bookings(tasks: int) -> Records:
    bookings = np.zeros(tasks, BOOKING)
    bookings["night"] = bookings["machine"] = NONE
    return bookings


def in_order(bookings: Records) -> Numbers:
    """The tasks that are placed, by night, machine and stop."""
    order = np.lexsort((bookings["stop"], bookings["machine"], bookings["night"]))
    return np.asarray(order[bookings["night"][order] != NONE], np.int32)


def state_of(
    model: Model,
    bookings: Records,
    is_open: Flags | None = None,
    is_movable: Flags | None = None,
    *,
    is_trusted: bool = True,
) -> State:
    """Load the bookings for a search. By default every slot is open and every task may move."""
    state = empty_state(
        model,
        model.roster if is_open is None else is_open,
        np.ones(len(bookings), bool) if is_movable is None else is_movable,
    )
    load(model, state, bookings, in_order(bookings), is_trusted)
    return state


def schedule_in(state: State) -> Schedule:
    bookings, totals = no_bookings(len(state.visits)), state.totals[0]
    for name in BOOKING.names or ():
        bookings[name] = state.visits[name]
    # What is left of an earlier place must not make equal plans differ.
    bookings[bookings["night"] == NONE] = no_bookings(1)
    score = Score(
        int(totals["frozen_moved"]), float(totals["lacking_seconds"]), float(totals["cost"])
    )
    return Schedule(bookings, score)


def mended(model: Model, bookings: Records) -> Schedule:
    """Take out the bookings that break a rule, and work out the score of the rest afresh."""
    state = state_of(model, bookings, is_trusted=False)
    mend(model, state, False)
    return schedule_in(state)


def with_quick_roads(model: Model) -> Model:
    """Where the places are few, the distances between all of them are worked out at once."""
    roads, count = model.roads, len(model.roads.places)
    if roads.is_by_place or count > _MOST_PLACES_IN_A_MATRIX:
        return model
    direct_km, stabled_km = np.zeros((2, count, count))
    fill_distances(roads, direct_km, stabled_km)
    return model._replace(
        roads=roads._replace(direct_km=direct_km, stabled_km=stabled_km, is_by_place=True)
    )
