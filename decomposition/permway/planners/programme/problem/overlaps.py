"""Which tasks overlap on one track, and so never share a night."""

import numpy as np

from permway.arrays import Ints
from permway.planners.programme.problem.checked import Problem
from permway.railway.stretches import TOUCH_KM

_SEVERAL_TRACKS = r"^(?:both|all)\b|[+&,;]"


def overlapping(problem: Problem) -> tuple[Ints, Ints]:
    """Each pair, in both orders. A task that names no track, or several, may be on any.

    Two stretches overlap by more than 1 m. A spot overlaps the task that holds it, if it lies more
    than 1 m inside that task's work. Two spots never do: one crew can mend both.
    """
    tasks = problem.tasks
    from_km, to_km = tasks["from_km"].to_numpy(), tasks["to_km"].to_numpy()
    ones, others = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for rows in tasks.groupby("line").indices.values():
        along = np.asarray(rows)[np.argsort(from_km[rows], kind="stable")]
        reached = np.searchsorted(from_km[along], to_km[along], "right")
        first = np.repeat(np.arange(len(along)), reached - np.arange(len(along)) - 1)
        ones.append(along[first])
        others.append(along[first + 1 + np.arange(len(first)) - first.searchsorted(first)])
    one, other = np.concatenate(ones + others), np.concatenate(others + ones)
    track = (
        tasks["track"]
        .mask(tasks["track"].str.contains(_SEVERAL_TRACKS, case=False), "")
        .to_numpy(object)
    )
    is_spot = to_km - from_km <= TOUCH_KM
    inner_from_km = problem.of_works("from_km") + TOUCH_KM
    inner_to_km = problem.of_works("to_km") - TOUCH_KM

    def holds(stretch: Ints, spot: Ints) -> np.ndarray:
        is_inside = (inner_from_km[stretch] < from_km[spot]) & (to_km[spot] < inner_to_km[stretch])
        is_another = tasks["work"].to_numpy()[stretch] != tasks["work"].to_numpy()[spot]
        return np.asarray(is_spot[spot] & is_inside & is_another)

    shared_km = np.minimum(to_km[one], to_km[other]) - np.maximum(from_km[one], from_km[other])
    meets = (shared_km > TOUCH_KM) | holds(one, other) | holds(other, one)
    meets &= (track[one] == track[other]) | (track[one] == "") | (track[other] == "")
    return one[meets], other[meets]
