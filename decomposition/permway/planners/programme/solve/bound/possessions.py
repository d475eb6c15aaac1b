"""The fewest possessions that each section needs, and the nights that required work can have."""

import math

import numpy as np

from permway.arrays import Floats, Ints
from permway.planners.programme.problem.model import SAME_MINUTES, pairs, task_minutes
from permway.planners.programme.problem.records import Model

_ROUNDING = 1e-9


def tightened_nights(model: Model) -> tuple[Ints, Ints]:
    """Each task's first and last night in a plan that places all required work and moves no frozen
    task. A work leaves a night for each that it waits for, and each needed one that waits for it.
    """
    tasks, works = model.tasks, model.works
    stays = tasks["is_frozen"] & (tasks["old_night"] >= 0)
    first, last = (
        np.where(stays, tasks["old_night"], tasks[end]).astype(np.int64)
        for end in ("first_night", "last_night")
    )
    work, earlier = pairs(model, "earlier")
    order = np.argsort(tasks["depth"][works["tasks_start"][work]], kind="stable")

    def of(number: int) -> slice:
        return slice(works["tasks_start"][number], works["tasks_end"][number])

    for at in order:
        first[of(work[at])] = np.maximum(first[of(work[at])], first[of(earlier[at])].max() + 1)
    for at in order[::-1]:
        if works["is_needed"][work[at]]:
            last[of(earlier[at])] = np.minimum(last[of(earlier[at])], last[of(work[at])].min() - 1)
    return first, last


def possessions_bound(model: Model, first: Ints, last: Ints) -> tuple[float, Floats]:
    """The least cost of needed work's possessions, and what each other task adds if done.

    Each section has its fewest nights, at its lowest price within their dates. A task that may be
    left out pays for a section in which it can meet no needed one, shared with all that it can.
    """
    tasks, (task, section) = model.tasks, pairs(model, "sections")
    on_section: dict[int, list[int]] = {}
    for own, place in zip(task.tolist(), section.tolist(), strict=True):
        if first[own] <= last[own]:
            on_section.setdefault(place, []).append(own)
    waits_for: dict[int, set[int]] = {}
    for work, earlier in zip(*(own.tolist() for own in pairs(model, "earlier")), strict=True):
        waits_for.setdefault(work, set()).add(earlier)
    is_needed = model.works["is_needed"][tasks["work"]]
    total, added = 0.0, np.zeros(len(tasks))
    for place, numbers in on_section.items():
        there, prices = np.array(numbers), model.possession_cost[model.section_profile[place]]
        if len(needed := there[is_needed[there]]):
            dated = [(int(last[t]), int(first[t]), int(tasks["work"][t])) for t in needed]
            nights = max(_fewest_nights(dated, waits_for), _nights_of_work(model, needed))
            total += nights * prices[first[needed].min() : last[needed].max() + 1].min()
        for own in there[~is_needed[there]]:
            met = there[(first[there] <= last[own]) & (last[there] >= first[own])]
            if not is_needed[met].any():
                added[own] += prices[first[own] : last[own] + 1].min() / len(met)
    return total, added


def _nights_of_work(model: Model, numbers: Ints) -> int:
    """All machines of a kind together can work only so long in one section and night."""
    tasks, nights = model.tasks[numbers], 1
    if len(tasks) == 1:
        return nights
    longest = model.closes[tasks["window"]].max() - model.opens[tasks["window"]].min()
    for trade in np.unique(tasks["trade"]):
        machines = model.machines[model.able[trade]]
        if len(machines) and longest > 0:
            own = tasks[tasks["trade"] == trade]
            minutes = task_minutes(own[:, None], machines).min(axis=1).sum()
            a_night = (np.minimum(machines["shift_minutes"], longest) + SAME_MINUTES).sum()
            nights = max(nights, math.ceil(minutes / a_night - _ROUNDING))
    return nights


def _fewest_nights(tasks: list[tuple[int, int, int]], waits_for: dict[int, set[int]]) -> int:
    """Of tasks given as (last night, first night, work).

    Closing the section only when a task cannot wait any longer, and then doing all that is ready,
    leaves the least for later, so no plan has fewer nights.
    """
    nights, waiting = 0, sorted(tasks)
    while waiting:
        night, unfinished = waiting[0][0], {work for _, _, work in waiting}
        waiting = [
            (last, first, work)
            for last, first, work in waiting[1:]
            if first > night or not unfinished.isdisjoint(waits_for.get(work, ()))
        ]
        nights += 1
    return nights
