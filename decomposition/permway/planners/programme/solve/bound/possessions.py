"""The fewest possessions that each section needs, and the nights that required work can have."""

import math

import numpy as np

from permway.arrays import Ints
from permway.planners.programme.problem.model import SAME_MINUTES, pairs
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


def possessions_bound(model: Model, first: Ints, last: Ints) -> float:
    """Each section's fewest nights, at the lowest price that it has within its works' dates."""
    tasks, (task, section) = model.tasks, pairs(model, "sections")
    is_counted = model.works["is_needed"][tasks["work"][task]] & (first <= last)[task]
    on_section: dict[int, list[int]] = {}
    for own, place in zip(task[is_counted].tolist(), section[is_counted].tolist(), strict=True):
        on_section.setdefault(place, []).append(own)
    waits_for: dict[int, set[int]] = {}
    for work, earlier in zip(*(own.tolist() for own in pairs(model, "earlier")), strict=True):
        waits_for.setdefault(work, set()).add(earlier)
    fastest = np.where(model.able, model.machines["work_minutes_per_km"], np.inf).min(axis=1)
    window_minutes = (model.closes - model.opens).max(axis=1)
    total = 0.0
    for place, own_tasks in on_section.items():
        dated = [(int(last[t]), int(first[t]), int(tasks["work"][t])) for t in own_tasks]
        nights, own = _fewest_nights(dated, waits_for), tasks[own_tasks]
        # All able machines together work only so long in one night.
        minutes = own["own_minutes"] + own["paced_km"] * np.nan_to_num(
            fastest[own["trade"]], posinf=0
        )
        longest = float(
            np.ptp(np.r_[model.opens[own["window"]].min(), model.closes[own["window"]].max()])
        )
        for trade in (
            np.unique(own["trade"])
            if len(own) > 1 and window_minutes[own["window"]].max() > 0
            else ()
        ):
            a_night = np.minimum(model.machines["shift_minutes"][model.able[trade]], longest).sum()
            if a_night > 0:
                nights = max(
                    nights,
                    math.ceil(
                        (minutes[own["trade"] == trade].sum() - SAME_MINUTES * len(own)) / a_night
                        - _ROUNDING
                    ),
                )
        span = slice(first[own_tasks].min(), last[own_tasks].max() + 1)
        total += nights * model.possession_cost[model.section_profile[place], span].min()
    return total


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
