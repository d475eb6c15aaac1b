"""Adds up the bounds of the parts of the cost that cannot help each other."""

import numpy as np

from permway.arrays import Flags
from permway.execution.executor import Executor
from permway.planners.programme.problem.model import GONE
from permway.planners.programme.problem.records import Model
from permway.planners.programme.solve.bound.possessions import possessions_bound, tightened_nights
from permway.planners.programme.solve.bound.shifts import Group, shifts_bound

# The bound looks at so many arcs for each move of the search, which takes about a tenth as long.
_LOOKS_A_MOVE = 600
_SECONDS_A_LOOK = 3e-9  # A guess, for the executor.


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
    # Kinds that share a machine, directly or through others, are one group.
    joined = model.able @ model.able.T
    for _ in range(len(joined).bit_length()):
        joined = joined @ joined
    groups = []
    for trades in np.unique(joined, axis=0):
        if len(own := np.flatnonzero(trades[tasks["trade"]] & is_counted)):
            machines = np.flatnonzero(model.able[trades].any(axis=0))
            looks = _LOOKS_A_MOVE * moves * len(own) ** 2
            groups.append((own, machines, looks))
    squares = sum(len(own) ** 2 for own, _, _ in groups)
    pieces = [
        Group(model, own, machines, first[own], last[own], looks / squares)
        for own, machines, looks in groups
    ]
    seconds = [piece.looks * _SECONDS_A_LOOK for piece in pieces]
    shifts = executor.map(shifts_bound, pieces, seconds=seconds, message="Proving a bound")
    return float(certain + possessions_bound(model, first, last) + sum(shifts))
