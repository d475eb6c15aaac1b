"""Each machine's way through its shifts: the distances, where it stables, and the times."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.planners.programme.problem.checked import NONE, Problem
from permway.planners.programme.problem.records import Model, Records
from permway.planners.programme.problem.roads import nearest_stabling, stabling_on_links
from permway.railway.network.graph import Places
from permway.railway.stretches import TOUCH_KM
from permway.tables.parsing.clock_times import DAY_MINUTES

_SHIFTS_AT_ONCE = 200  # Each is held against every stabling point that could be the best.
_SAME_KM = 1e-9


class Itinerary(NamedTuple):
    """Machines and tasks go by their numbers. Times are minutes from the first night's midnight."""

    # task, machine, night, shift, stop, is_down, approach_km, setup, minutes, start and end.
    visits: pd.DataFrame
    shifts: pd.DataFrame  # machine, night, transit_km, stables_at and return_km.


def itinerary_of(problem: Problem, model: Model, bookings: Records) -> Itinerary:
    order = np.lexsort((bookings["stop"], bookings["night"], bookings["machine"]))
    task = order[bookings["night"][order] != NONE]
    visits = pd.DataFrame({name: bookings[name][task] for name in ("machine", "night", "is_down")})
    visits = visits.astype({"machine": int, "night": int}).assign(task=task)
    by_shift = visits.groupby(["machine", "night"])
    visits = visits.assign(shift=by_shift.ngroup(), stop=by_shift.cumcount() + 1)
    tasks, machines = model.tasks[task], model.machines[visits["machine"]]
    is_down = visits["is_down"].to_numpy() & (tasks["from_km"] < tasks["to_km"])
    low, high = (own.take(task) for own in problem.task_ends)
    entries, exits = high.where(is_down, low), low.where(is_down, high)
    before, is_first = np.arange(len(task)) - 1, visits["stop"].to_numpy() == 1
    entry_km = np.where(is_down, tasks["to_km"], tasks["from_km"])
    exit_km = np.where(is_down, tasks["from_km"], tasks["to_km"])
    continues = (tasks["run"] == tasks["run"][before]) & (
        abs(entry_km - exit_km[before]) <= TOUCH_KM
    )
    visits = visits.assign(
        is_down=is_down,
        approach_km=np.where(is_first, 0, problem.network.distance_km(exits.take(before), entries)),
        setup=np.where(continues & ~is_first, 0, machines["setup_minutes"]),
        minutes=tasks["own_minutes"] + tasks["paced_km"] * machines["work_minutes_per_km"],
    )
    shifts = visits[is_first][["machine", "night"]].reset_index(drop=True)
    shifts = _with_transits(
        problem, shifts, entries.take(is_first), exits.take(np.roll(is_first, -1))
    )
    starts = _start_times(model, visits, shifts["transit_km"].to_numpy())
    return Itinerary(visits.assign(start=starts, end=starts + visits["minutes"]), shifts)


def _with_transits(
    problem: Problem, shifts: pd.DataFrame, entries: Places, exits: Places
) -> pd.DataFrame:
    """Add to each shift its transit, the point where it then stables, and any way home."""
    network, machine = problem.network, shifts["machine"].to_numpy()
    is_first, is_last = ~shifts["machine"].duplicated(), ~shifts["machine"].duplicated(keep="last")
    stables_at = problem.machines["depot"].to_numpy(object)[machine]
    is_free = np.flatnonzero(~is_last & ~problem.machines["returns"].to_numpy()[machine])
    if len(is_free):
        stables_at[is_free] = _best_stabling(
            problem, exits.take(is_free), entries.take(is_free + 1), stables_at[is_free]
        )
    stands, before = network.places_of_points(stables_at), np.arange(len(shifts)) - 1
    to_stand_km = network.distance_km(exits, stands)
    origins = problem.depots.take(machine).where(is_first.to_numpy(), stands.take(before))
    return shifts.assign(
        transit_km=np.where(is_first, 0, to_stand_km[before])
        + network.distance_km(origins, entries),
        stables_at=stables_at,
        return_km=np.where(is_last, to_stand_km, 0),
    )


def _best_stabling(
    problem: Problem, exits: Places, entries: Places, depots: np.ndarray
) -> np.ndarray:
    """The point that makes each transit shortest, and of those the first on the way.

    It is the depot, or next to one of the two places on its link, or the outermost of another link.
    """
    network = problem.network
    stabling = stabling_on_links(network)
    outermost = stabling[~stabling["link"].duplicated() | ~stabling["link"].duplicated(keep="last")]
    common = np.array(sorted(set(outermost["point"])), object)
    nearby = [
        side["point"].to_numpy(object)
        for own in (exits, entries)
        for side in nearest_stabling(stabling, own)
    ]
    own = np.column_stack([depots, *(np.where(pd.isna(names), depots, names) for names in nearby)])
    link, at_km = network.places_of_points(own.ravel())
    own_places = Places(link.reshape(own.shape), at_km.reshape(own.shape))
    common_places, found = network.places_of_points(common), depots.copy()
    for start in range(0, len(depots), _SHIFTS_AT_ONCE):
        rows = np.arange(start, min(start + _SHIFTS_AT_ONCE, len(depots)))
        one, other, choices = (
            exits.take(rows[:, None]),
            entries.take(rows[:, None]),
            (own_places.take(rows), common_places),
        )
        out_km = np.hstack([network.distance_km(one, places) for places in choices])
        km = out_km + np.hstack([network.distance_km(places, other) for places in choices])
        best = np.where(km <= km.min(axis=1, keepdims=True) + _SAME_KM, out_km, np.inf).argmin(
            axis=1
        )
        found[rows] = [
            own[row, at] if at < own.shape[1] else common[at - own.shape[1]]
            for row, at in zip(rows, best, strict=True)
        ]
    return found


def _start_times(model: Model, visits: pd.DataFrame, transit_km: Floats) -> Floats:
    """When each task's work begins. A shift ends as early, and waits as little, as it can."""
    window, night = model.tasks["window"][visits["task"]], visits["night"].to_numpy()
    opens, closes = (
        (own[window, night] + night * DAY_MINUTES).tolist() for own in (model.opens, model.closes)
    )
    machine = visits["machine"].to_numpy()
    pace = model.machines["travel_minutes_per_km"][machine]
    travel = (visits["approach_km"] * pace).tolist()
    setup, minutes = visits["setup"].tolist(), visits["minutes"].tolist()
    starts, free_at = np.zeros(len(visits)), dict[int, float]()
    limits = np.searchsorted(visits["shift"], np.arange(len(transit_km) + 1))
    for first, beyond, km in zip(limits, limits[1:], transit_km, strict=False):
        end, busy, latest = free_at.get(machine[first], -np.inf) + km * pace[first], 0.0, np.inf
        for at in range(first, beyond):
            end = max(end + travel[at], opens[at]) + setup[at] + minutes[at]
            busy += travel[at] + setup[at] + minutes[at]
            latest = min(latest, closes[at] - busy)
        free_at[machine[first]], now = end, min(end - busy, latest)
        for at in range(first, beyond):
            starts[at] = max(now + travel[at], opens[at]) + setup[at]
            now = starts[at] + minutes[at]
    return starts
