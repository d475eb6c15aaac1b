"""How a plan differs from the previous one, and why."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.planners.tamping.problem.explain.reasons import REASONS
from permway.planners.tamping.problem.explain.tampings import Described
from permway.planners.tamping.problem.practice.previous import Previous
from permway.planners.tamping.problem.prepare import TampingProblem

_NO_STEP = -1


def changes(
    problem: TampingProblem, previous: Previous, tamped: Flags, found: Described, from_step: Ints
) -> tuple[Ints, dict[str, Any]]:
    """Each change's segment, and its columns of changes.csv. They are along the tracks."""
    segments, old, new = np.array(list(_pairs(previous, tamped)), np.int64).reshape(-1, 3).T
    has_old, has_new, width = old != _NO_STEP, new != _NO_STEP, tamped.shape[1]
    # A change with no new tamping reads a place that is added for the purpose.
    tamping = (found.segments * width + found.steps).searchsorted(segments * width + new)
    reason = np.array(REASONS)[np.append(found.reason, 0)[tamping]]
    days_left = np.append(found.planned_days_left, 0)[tamping]
    is_deferred = problem.any_reading(from_step > problem.reachable.decay.from_step)[segments]
    is_later = ~has_new | (new > old)
    is_too_late = (old - new) * problem.settings.step_days > days_left
    why = {
        "its step is now closed or forbidden": has_old & ~problem.possible[segments, old],
        "it is put off for lack of money or capacity": has_old & is_later & is_deferred,
        "the segment keeps its limit without it": ~has_new,
        "it is pinned on the new date": problem.booked[segments, new] & (reason == "pinned"),
        "the segment would pass its limit before the previous date": has_old
        & ~is_later
        & is_too_late,
    }
    usual = np.where(has_old & is_later, "it can wait, and is now: ", "it is now: ").astype(object)
    old_dates = previous.dates.reindex(pd.MultiIndex.from_arrays([segments, old]))
    return segments, {
        "change": np.select([has_old & has_new, has_old], ["moved", "dropped"], "added"),
        "previous_date": old_dates.to_numpy("M8[s]"),
        "date": problem.horizon.dates[new].where(has_new),
        "why": np.select(list(why.values()), np.array(list(why), object), usual + reason),
    }


def _pairs(previous: Previous, tamped: Flags) -> Iterator[tuple[int, int, int]]:
    """Each change's segment, previous step and new step. Tampings pair up in the order of time."""
    span = previous.span_steps
    for segment in np.flatnonzero((previous.tamped != tamped[:, :span]).any(axis=1)).tolist():
        old, new = previous.tamped[segment], tamped[segment]
        gone = np.flatnonzero(old & ~new[:span]).tolist()
        come = np.flatnonzero(new[:span] & ~old).tolist()
        # One that has left the span is moved, but one that is only added after it is no change.
        come += (span + np.flatnonzero(new[span:])).tolist()[: max(0, len(gone) - len(come))]
        yield from ((segment, *pair) for pair in zip_longest(gone, come, fillvalue=_NO_STEP))
