"""The part of a model that one piece needs, numbered afresh, so that it is small to send."""

import numpy as np

from permway.arrays import Flags, Ints
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.model import GONE, listed, spans
from permway.planners.programme.problem.records import Model, Numbers, Records, Roads


def excerpt(
    model: Model, bookings: Records, machines: Ints, is_movable: Flags, is_own_night: Flags
) -> tuple[Model, Records, Ints]:
    """The smaller model, its bookings, and the number that each of its tasks has in the whole.

    Tasks of other machines keep their night but have no machine.
    """
    kept_works = _works_needed(model, bookings, machines, is_movable, is_own_night)
    kept = np.flatnonzero(kept_works[model.tasks["work"]])
    task_number, work_number = _numbering(kept, len(model.tasks)), np.cumsum(kept_works) - 1
    work_number[~kept_works] = NONE
    machine_number = _numbering(machines, len(model.machines))
    tasks, works, fleet = model.tasks[kept], model.works[kept_works], model.machines[machines]
    tasks["work"] = work_number[tasks["work"]]
    listed(works, "tasks", tasks["work"], kept)
    for name in ("old_machine", "pinned_machine"):
        number = machine_number[np.maximum(tasks[name], 0)]
        tasks[name] = np.where(tasks[name] < 0, tasks[name], np.where(number == NONE, GONE, number))
    tasks["old_night"][tasks["old_machine"] == GONE] = GONE
    windows, tasks["window"] = np.unique(tasks["window"], return_inverse=True)
    owner, position = spans(tasks, "sections")
    sections, section = np.unique(model.sections[position], return_inverse=True)
    profiles, profile = np.unique(model.section_profile[sections], return_inverse=True)
    roads, place = _roads(model.roads, np.r_[tasks["low"], tasks["high"], fleet["depot"]])
    tasks["low"], tasks["high"], fleet["depot"] = np.split(place, [len(kept), 2 * len(kept)])
    own = bookings[kept]
    own["machine"] = np.where(own["machine"] == NONE, NONE, machine_number[own["machine"]])
    smaller = model._replace(
        tasks=tasks,
        works=works,
        machines=fleet,
        roads=roads,
        roster=model.roster[machines],
        able=np.ascontiguousarray(model.able[:, machines]),
        opens=model.opens[windows],
        closes=model.closes[windows],
        section_profile=profile.astype(np.int32),
        possession_cost=model.possession_cost[profiles],
        sections=listed(tasks, "sections", owner, section),
        clashes=_relisted(tasks, "clashes", model.clashes, task_number),
        earlier=_relisted(works, "earlier", model.earlier, work_number),
        later=_relisted(works, "later", model.later, work_number),
    )
    return smaller, own, kept


def _works_needed(
    model: Model, bookings: Records, machines: Ints, is_movable: Flags, is_own_night: Flags
) -> Flags:
    """Those of the machines' shifts, and those that bear on a task that may move."""
    tasks, works = model.tasks, model.works
    is_needed = is_movable | np.isin(bookings["machine"], machines)
    is_there = (bookings["night"] != NONE) & is_own_night[bookings["night"]]
    for name, members in (
        ("sections", model.sections),
        ("routes", model.corridor_of[model.routes]),
    ):
        task, position = spans(tasks, name)
        is_shared = np.isin(members[position], members[position[is_movable[task]]])
        is_needed[task[is_shared & is_there[task]]] = True
    is_needed[model.clashes[spans(tasks[is_movable], "clashes")[1]]] = True
    kept = np.zeros(len(works), bool)
    kept[tasks["work"][is_needed]] = True
    moving = works[np.unique(tasks["work"][is_movable])]
    kept[model.earlier[spans(moving, "earlier")[1]]] = True
    kept[model.later[spans(moving, "later")[1]]] = True
    return kept


def _numbering(kept: Ints, count: int) -> Ints:
    number = np.full(count, NONE)
    number[kept] = np.arange(len(kept))
    return number


def _relisted(records: Records, name: str, members: Numbers, number: Ints) -> Numbers:
    owner, position = spans(records, name)
    new = number[members[position]]
    return listed(records, name, owner[new != NONE], new[new != NONE])


def _roads(roads: Roads, places: Numbers) -> tuple[Roads, Ints]:
    kept, place = np.unique(places, return_inverse=True)
    records = roads.places[kept]
    if not roads.is_by_place:
        kept, ends = np.unique(np.r_[records["left"], records["right"]], return_inverse=True)
        records["left"], records["right"] = np.split(ends, 2)
    direct_km = roads.direct_km[np.ix_(kept, kept)]
    is_the_same = roads.stabled_km is roads.direct_km
    stabled_km = direct_km if is_the_same else roads.stabled_km[np.ix_(kept, kept)]
    return Roads(records, direct_km, stabled_km, roads.is_by_place), place
