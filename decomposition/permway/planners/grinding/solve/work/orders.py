"""One piece of work: from the marked sections of one line in one month, to its work order."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from permway.arrays import Bits, Flags, Floats, Ints
from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.planners.grinding.inputs import GRIND, NONE, GrindingSettings
from permway.planners.grinding.problem.effects import Effects
from permway.planners.grinding.problem.model import State
from permway.planners.grinding.problem.sections import MM_PER_KM
from permway.planners.grinding.solve.work import feedback, joint
from permway.planners.grinding.solve.work.marked_track import Path, lay_out
from permway.planners.grinding.solve.work.site import Shift, Site
from permway.planners.grinding.solve.work.slots import Calendar
from permway.planners.grinding.solve.work.trimming import trimmed

Rows = NDArray[np.void]  # Records with the named fields below.
# A slot is numbered from 1 within its line and month, and times count from the month's start.
_WHEN = [("month", int), ("slot", int), ("start_minute", int), ("end_minute", int)]
SLOT_ROW = np.dtype([("line", int), *_WHEN, ("disruption_cost", float), ("clusters", int)])
CLUSTER_ROW = np.dtype(
    [
        ("section", int),  # Any section of its run, which tells the line and the track.
        *_WHEN,
        ("begin_km", float),  # On the way down a track, this is the higher end.
        ("finish_km", float),
        ("squats", int),  # Those that no earlier slot of the month has covered.
        ("squat_mm", float),
    ]
)


class Task(NamedTuple):
    line: int
    month: int
    path: Path
    # These are [squat], in the path's order.
    squats: Ints  # Its place in the network.
    section: Ints
    schedules: Bits  # Its section's actions over the horizon.
    cost_per_hour: Floats  # [minute of the month]
    max_slots: int
    effects: Effects
    settings: GrindingSettings
    free: Ints | None = None  # When a grinder is free for it, as `Calendar` takes that.


class Order(NamedTuple):
    slots: Rows
    clusters: Rows
    covered: Ints  # The places in the network of the squats that are ground.


def tasks(state: State, schedules: Bits) -> Iterator[Task]:
    """A task for each line that has a section to grind in the first month of the schedules."""
    network, month, is_marked = state.network, state.month, schedules[:, 0] == GRIND
    sections, squats = network.sections, network.squats
    to_grind = np.flatnonzero(state.listed & is_marked[squats.section])
    their_line = sections.line[squats.section[to_grind]]
    in_month = cache(lambda disruption: disruption.in_month(network.timeline, month))
    for number in np.unique(sections.line[is_marked]).tolist():
        line = network.lines[number]
        own = to_grind[slice(*their_line.searchsorted([number, number + 1]))]
        marked = np.flatnonzero(is_marked & (sections.line == number))
        section = squats.section[own]
        path = lay_out(sections, marked, section, squats.at_mm[own], state.length_mm[own])
        own, section = own[path.squat], section[path.squat]
        costs = in_month(line.disruption)
        rules = line.max_slots, network.effects, network.settings
        yield Task(number, month, path, own, section, schedules[section], costs, *rules)


def order(task: Task, clock: Clock, executor: Executor | None = None) -> Order | None:
    """None if time is up already. `one_pass` then serves all such lines at once.

    With an executor, its searches run side by side. The order is the same.
    """
    if clock.expired():
        return None
    calendar = Calendar(task.cost_per_hour, task.max_slots, task.settings, task.free)
    site = Site(task.path, calendar, clock, executor)
    shifts = trimmed(site, feedback.loop(site))
    if task.settings.joint:
        cheaper = trimmed(site, joint.together(site, shifts))
        # A few squats may not pay for a slot, and still take their section past the limit.
        if _at_risk(task, site.uncovered(cheaper)) <= _at_risk(task, site.uncovered(shifts)):
            shifts = cheaper
    slots = [
        (task.line, task.month, number, *slot, site.calendar.disruption_cost(slot), len(own))
        for number, (slot, own) in enumerate(shifts, 1)
    ]
    clusters = np.fromiter(_cluster_rows(site, shifts, task.month), CLUSTER_ROW)
    return Order(np.array(slots, SLOT_ROW), clusters, task.squats[~site.uncovered(shifts)])


def _at_risk(task: Task, uncovered: Flags) -> int:
    """How many sections may pass the limit within the horizon, if later grindings cover all."""
    on_squats = np.column_stack([np.where(uncovered, NONE, GRIND), task.schedules[:, 1:]])
    _, section, counts = np.unique(task.section, return_inverse=True, return_counts=True)
    worst_mm = np.zeros((len(task.settings.probabilities), len(counts)))
    for scenario, worst in enumerate(worst_mm):
        length_mm = task.path.length_mm
        for actions in on_squats.T:
            length_mm = task.effects.after(length_mm, actions, scenario)
            np.maximum(worst, np.bincount(section, length_mm) / counts, out=worst)
    return int(task.settings.at_risk(worst_mm).sum())


def _cluster_rows(site: Site, shifts: list[Shift], month: int) -> Iterator[tuple[float, ...]]:
    """The fields of CLUSTER_ROW for each cluster, in the order of the work."""
    path = site.path
    for place, (slot, own) in enumerate(shifts):
        sections, ends_mm = path.on_the_line(own)
        times = slot.start + site.settings.setup_minutes + site.machine.minutes(own).round()
        fresh = site.uncovered(shifts[:place]) & (path.length_mm > 0)
        for row, ends_km in enumerate(ends_mm / MM_PER_KM):
            lengths_mm = path.length_mm[fresh & path.covered(own[[row]])]
            when = month, place + 1, *times[row]
            yield sections[row], *when, *ends_km, len(lengths_mm), lengths_mm.sum()
