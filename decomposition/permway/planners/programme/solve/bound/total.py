"""Adds up the bounds of the parts of the cost that cannot help each other."""

from collections.abc import Iterator

import numpy as np

from permway.arrays import Flags, Ints
from permway.execution.executor import Executor
from permway.planners.programme.problem.model import GONE
from permway.planners.programme.problem.records import Model
from permway.planners.programme.solve.bound.possessions import possessions_bound, tightened_nights
from permway.planners.programme.solve.bound.shifts import Group, shifts_bound

# The bound looks at so many arcs for each move of the search, which takes about a tenth as long.
_LOOKS_A_MOVE = 200
_SECONDS_A_LOOK, _MOST_LOOKS_A_PAIR = 1e-8, 1_000  # Guesses, for the executor.


def lower_bound(model: Model, is_possible: Flags, executor: Executor, *, moves: int) -> float:
    """No plan that places all required work and moves no frozen task costs less."""
    tasks, works = model.tasks, model.works
    first, last = tightened_nights(model)
    is_possible = is_possible & (first <= last)
    is_left_out = np.bincount(tasks["work"][~is_possible], minlength=len(works)) > 0
    is_counted = ~is_left_out[tasks["work"]]
    certain = (
        works["skip_cost"][is_left_out].sum()
        + tasks["change_cost"][tasks["old_night"] == GONE].sum()
    )
    possessions, added = possessions_bound(model, first, last)
    work = works[tasks["work"]]
    skip_share = work["skip_cost"] / (work["tasks_end"] - work["tasks_start"])
    added = np.minimum(added, skip_share) * is_counted
    most_prices = np.where(work["is_needed"], np.inf, skip_share - added)
    groups = list(_groups(model, is_counted))
    looks = _LOOKS_A_MOVE * moves / max(1, int(is_counted.sum()))
    pieces = [
        Group(model, own, machines, first[own], last[own], most_prices[own], looks * len(own))
        for own, machines in groups
    ]
    seconds = [
        min(piece.looks, _MOST_LOOKS_A_PAIR * len(piece.tasks) ** 2) * _SECONDS_A_LOOK
        for piece in pieces
    ]
    shifts = executor.map(shifts_bound, pieces, seconds=seconds, message="Proving a bound")
    return float(certain + possessions + added.sum() + sum(shifts))


def _groups(model: Model, is_counted: Flags) -> Iterator[tuple[Ints, Ints]]:
    """The tasks and machines of kinds that share a machine, directly or through other kinds."""
    tasks, joined = model.tasks, model.able @ model.able.T
    for _ in range(len(joined).bit_length()):  # Squaring so often gives the transitive closure.
        joined = joined @ joined
    along = np.lexsort((tasks["from_km"] + tasks["to_km"], tasks["run"]))
    for trades in np.unique(joined, axis=0) if len(joined) else ():
        if len(own := along[(trades[tasks["trade"]] & is_counted)[along]]):
            yield own, np.flatnonzero(model.able[trades].any(axis=0))
