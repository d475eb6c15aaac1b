"""The plan that the search changes, with all that makes a change quick to price and to undo.

A move takes tasks out of their shifts into the **pool**, and places them again. Before it first
changes a shift, it copies that shift into the **journal**, from which the move can be undone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Flags, Floats
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.records import Model, Numbers, Records, record

# The bits of a machine's night, which is called a slot.
OPEN = 1  # The search may change this slot.
WORKED = 2  # The slot has a shift.

VISIT = record(
    numbers="night machine stop "
    "previous next "  # The tasks beside it in its shift, or NONE.
    "entry exit",  # The places where it begins and ends.
    amounts="minutes setup_minutes approach_km",  # The last two follow from the task before.
    flags="is_down is_movable is_pooled",
)
SHIFT = record(
    numbers="head tail size "
    "entry exit "
    "night_before night_after "  # Of the machine's neighbouring shifts.
    "noted_at",  # The move that last noted it in the journal.
    amounts="busy_minutes "  # Its length if it never waits.
    "inner_km worked_km transit_km cost "
    "first_open last_open first_close last_close "  # Over its tasks' windows.
    "earliest_start latest_start earliest_end",
    flags="is_too_long is_too_far",
)
# A plan is judged by frozen_moved first, then by lacking_seconds, and then by cost.
TOTALS = record(
    numbers="frozen_moved "
    "broken "  # How many shifts are too long, or too far from the one before.
    "moves "  # The number of the present move.
    "noted_shifts noted_tasks pooled",  # How much of the journal and of the pool is in use.
    amounts="lacking_seconds cost",
)
NOTE = record(numbers="machine night start end")  # A changed shift's span in `old_tasks`.
OLD_TASK = record(numbers="task", flags="is_down")


class State(NamedTuple):
    visits: Records  # [task]
    # [machine, night]. One more night stands for the way back to the depot.
    shifts: Records
    slots: NDArray[np.int8]
    possessions: Numbers  # [section, night]: how many tasks are there.
    route_tasks: Numbers  # [route, night]
    corridor_tasks: Numbers  # [corridor, night]
    placed: Numbers  # [work]: how many of its tasks are placed.
    totals: Records  # It has one record.
    notes: Records  # The journal of the present move.
    old_tasks: Records
    pool: Numbers  # The tasks that the present move has to place.
    keys: Floats  # [place in the pool]: the keys by which the pool is sorted.
    night_costs: Floats  # [night]: room for a sum that a move needs.


class Temperatures(NamedTuple):
    """A stretch of the annealing cools from `first` to `last`. All three are amounts of money."""

    first: float
    last: float
    hottest: float  # That with which the whole search began.


class Tuning(NamedTuple):
    """How the search draws its moves. These values were tuned on the benchmarks' cases."""

    shift_moves: float = 0.12  # The share of moves that put whole shifts on other nights.
    most_strings: int = 4  # A ruin takes a string of tasks out of at most so many shifts.
    longest_string: int = 8
    whole_shift: float = 0.25  # The chance that a string is its whole shift.
    passed_over: float = 0.25  # The chance that a ruin leaves a neighbour alone.
    blink: float = 0.02  # The chance that an insertion overlooks its best place so far.
    # The share of moves that overlook half of all places, so that every plan can be reached.
    wild: float = 0.02
    forced_shift: float = 0.1  # The chance that the first task opens a shift for nothing.
    machine_noise: float = 0.3  # A new shift's cost is misjudged by up to this share.
    # A new shift seems dearer by this share in a night that suits no other task of the pool.
    date_pull: float = 0.5
    trouble: float = 0.15  # The chance of starting from a task that is lacking or has moved.


def empty_state(model: Model, is_open: Flags, is_movable: Flags) -> State:
    """No task is placed yet. `is_open` is [machine, night], and `is_movable` is by task."""
    tasks, (machines, nights) = model.tasks, model.roster.shape
    visits = np.zeros(len(tasks), VISIT)
    visits["night"] = visits["machine"] = NONE
    visits["is_movable"] = is_movable
    shifts = np.zeros((machines, nights + 1), SHIFT)
    shifts["head"] = shifts["tail"] = shifts["night_before"] = NONE
    shifts["entry"][:, nights] = model.machines["depot"]
    slots = np.full((machines, nights + 1), WORKED, np.int8)
    slots[:, :nights] = OPEN * (is_open & model.roster)
    totals = np.zeros(1, TOTALS)
    totals["moves"] = 1
    totals["frozen_moved"] = tasks["is_frozen"].sum()
    totals["lacking_seconds"] = tasks["required_seconds"].sum()
    totals["cost"] = tasks["change_cost"].sum() + model.works["skip_cost"].sum()
    return State(
        visits=visits,
        shifts=shifts,
        slots=slots,
        possessions=np.zeros((len(model.section_profile), nights), np.int32),
        route_tasks=np.zeros((len(model.corridor_of), nights), np.int32),
        corridor_tasks=np.zeros((model.corridor_of.max(initial=0) + 1, nights), np.int32),
        placed=np.zeros(len(model.works), np.int32),
        totals=totals,
        notes=np.zeros(machines * nights, NOTE),
        old_tasks=np.zeros(len(tasks), OLD_TASK),
        pool=np.zeros(len(tasks), np.int32),
        keys=np.zeros(len(tasks)),
        night_costs=np.zeros(nights + 1),
    )
