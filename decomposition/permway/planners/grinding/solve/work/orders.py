"""A piece: the marked sections of one line in one month, to its work order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Flags, Floats, Ints
from permway.execution.clock import Clock
from permway.planners.grinding.inputs import GRIND, GrindingSettings
from permway.planners.grinding.problem.effects import Effects
from permway.planners.grinding.problem.model import State
from permway.planners.grinding.problem.sections import MM_PER_KM
from permway.planners.grinding.solve.work import feedback, joint
from permway.planners.grinding.solve.work.feedback import Shift, Site
from permway.planners.grinding.solve.work.marked_track import Path, lay_out
from permway.planners.grinding.solve.work.slots import Calendar


class Task(NamedTuple):
    line: int
    squats: Ints  # the network's, in the path's order
    section: Ints  # of each
    schedules: Bits  # [squat, month]: its section's, over the horizon
    path: Path
    cost_per_hour: Floats
    max_slots: int
    effects: Effects
    settings: GrindingSettings


class Order(NamedTuple):
    """Times are minutes from the month's start."""

    slots: Floats  # [slot, (number, start, end, disruption cost, clusters)]
    # [cluster, (section, slot, begin_km, finish_km, start, end, squats, their length)]
    clusters: Floats
    covered: Flags  # of the task's squats
    work_cost: float


def tasks(state: State, schedules: Bits) -> Iterator[Task]:
    actions = schedules[:, 0]
    network, marked = state.network, np.flatnonzero(actions == GRIND)
    sections, squats = network.sections, network.squats
    candidates = np.flatnonzero(state.listed & (actions[squats.section] == GRIND))
    their_line = sections.line[squats.section[candidates]]
    for number in np.unique(sections.line[marked]).tolist():
        line, own = network.lines[number], candidates[their_line == number]
        found = squats.section[own], squats.at_mm[own], state.length_mm[own]
        path = lay_out(sections, marked[sections.line[marked] == number], *found)
        costs = line.disruption.by_minute(*network.month_starts[state.month : state.month + 2])
        own = own[path.squat]
        rest = costs, line.max_slots, network.effects, network.settings
        yield Task(number, own, squats.section[own], schedules[squats.section[own]], path, *rest)


def order(task: Task, clock: Clock) -> Order:
    site = Site(task.path, Calendar(task.cost_per_hour, task.max_slots, task.settings), clock)
    shifts = feedback.loop(site)
    if task.settings.joint:
        cheaper = joint.together(site, shifts)
        # A few squats may not pay for a slot, and still take their section past the limit.
        if _at_risk(task, ~site.left(cheaper)).sum() <= _at_risk(task, ~site.left(shifts)).sum():
            shifts = cheaper
    slots = [
        (number, *slot, site.calendar.disruption_cost(slot), len(own))
        for number, (slot, own) in enumerate(shifts, 1)
    ]
    rows = [_rows(site, shifts, place) for place in range(len(shifts))]
    tables = np.array(slots, float).reshape(-1, 5), np.vstack([np.zeros((0, 8)), *rows])
    return Order(*tables, ~site.left(shifts), site.work_cost(shifts))


def _at_risk(task: Task, covered: Flags) -> Flags:
    """[section]: whether it may pass the limit within the horizon, if later grindings cover all."""
    gets = np.column_stack([np.where(covered, GRIND, 0), task.schedules[:, 1:]])
    own, counts = np.unique(task.section, return_inverse=True, return_counts=True)[1:]
    worst_mm = np.zeros((len(task.settings.probabilities), len(counts)))
    for scenario, worst in enumerate(worst_mm):
        length_mm = task.path.length_mm
        for actions in gets.T:
            length_mm = task.effects.after(length_mm, actions, scenario)
            np.maximum(worst, np.bincount(own, length_mm) / counts, out=worst)
    return task.settings.at_risk(worst_mm)


def _rows(site: Site, shifts: list[Shift], place: int) -> Floats:
    (slot, own), path = shifts[place], site.path
    section, ends_mm = path.on_the_line(own)
    times = slot.start + site.settings.setup_minutes + site.machine.minutes(own).round()
    fresh = site.left(shifts[:place]) & (path.length_mm > 0)
    lengths_mm = [path.length_mm[fresh & path.covered(one[None])] for one in own]
    counts, sums = [len(each) for each in lengths_mm], [each.sum() for each in lengths_mm]
    numbers = np.full(len(own), place + 1)
    return np.column_stack([section, numbers, ends_mm / MM_PER_KM, times, counts, sums])
