"""The work order of many lines in one pass along their squats, for when time is up.

It covers every squat that max_slots and max_clusters allow, and seeks no saving beyond giving each
slot the cheapest window that is still free.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution.compiled import kernel
from permway.planners.grinding.problem.disruption import Disruption
from permway.planners.grinding.problem.model import State
from permway.planners.grinding.problem.sections import MM_PER_KM
from permway.planners.grinding.solve.work.clusters import SLACK_MINUTES
from permway.planners.grinding.solve.work.fleet import Fleet, worst_lines_first
from permway.planners.grinding.solve.work.marked_track import Machine
from permway.planners.grinding.solve.work.orders import CLUSTER_ROW, SLOT_ROW, Order, Rows
from permway.planners.grinding.solve.work.slots import NO_WINDOW, Calendar
from permway.tables.parsing.clock_times import DAY_MINUTES

_LONGER = 1.2  # Slots that leave squats over are tried again, so much longer.
_CALENDARS_KEPT = 16  # Each takes over a megabyte.


class _Stops(NamedTuple):
    """The squats of the marked sections, in the order that the grinder meets them.

    Positions are multiplied by the direction, so that they rise along each run.
    """

    squat: Ints  # Its place in the network.
    line: Ints
    run: Ints
    direction: Floats
    at_mm: Floats
    length_mm: Floats
    run_first_mm: Floats
    run_last_mm: Floats


class _Clusters(NamedTuple):
    """Each array is [cluster]. Minutes count from the end of the slot's set-up."""

    stop: Ints  # The squat for which it was begun.
    opens_slot: Flags
    first_mm: Floats
    last_mm: Floats
    first_minute: Floats
    last_minute: Floats


def order(state: State, marked: Flags, fleet: Fleet | None = None) -> Order:
    """Slots and clusters for the `marked` sections, in the state's month. They take grinders from
    the `fleet`, if there is one.
    """
    network, settings, stops = state.network, state.network.settings, _stops(state, marked)
    dates = network.timeline.dates
    month_minutes = DAY_MINUTES * (dates[state.month + 1] - dates[state.month]).days
    work = np.array([settings.min_slot_minutes, month_minutes], float) - settings.setup_minutes
    max_slots = np.array([line.max_slots for line in network.lines])
    found = _Clusters._make(_pack(stops, Machine.of(settings), max_slots, *work))
    needed = np.ceil(found.last_minute[np.roll(found.opens_slot, -1)] - SLACK_MINUTES).astype(int)
    minutes = np.maximum(needed + settings.setup_minutes, settings.min_slot_minutes)
    slots = _slots(state, marked, stops.line[found.stop[found.opens_slot]], minutes, fleet)
    of_cluster = found.opens_slot.cumsum() - 1
    slots["clusters"] = np.bincount(of_cluster, minlength=len(slots))
    in_order = np.lexsort((slots["slot"][of_cluster], slots["line"][of_cluster]))
    in_order = in_order[slots["start_minute"][of_cluster[in_order]] != NO_WINDOW]
    found, own = _Clusters._make(part[in_order] for part in found), slots[of_cluster[in_order]]
    rows, begun = np.zeros(len(own), CLUSTER_ROW), own["start_minute"] + settings.setup_minutes
    rows["section"] = network.squats.section[stops.squat[found.stop]]
    rows["month"], rows["slot"] = state.month, own["slot"]
    rows["start_minute"] = begun + found.first_minute.round()
    rows["end_minute"] = begun + found.last_minute.round()
    rows["begin_km"] = stops.direction[found.stop] * found.first_mm / MM_PER_KM + 0.0  # Never -0.
    rows["finish_km"] = stops.direction[found.stop] * found.last_mm / MM_PER_KM + 0.0
    covered, rows["squats"], rows["squat_mm"] = _tally(stops, found)
    return Order(slots[slots["start_minute"] != NO_WINDOW], rows, stops.squat[covered])


def _stops(state: State, marked: Flags) -> _Stops:
    """The grinder goes up one marked track of a line and down the next, as on a `Path`."""
    sections, squats, own = state.network.sections, state.network.squats, np.flatnonzero(marked)
    begins_run = np.append(True, ~sections.joined[own[1:]] | (np.diff(own) > 1))
    firsts, lasts = own[begins_run], own[np.roll(begins_run, -1)]
    line = sections.line[firsts]
    one_way = np.append(0, (np.diff(sections.track[firsts]) != 0) | (np.diff(line) != 0)).cumsum()
    direction = np.where((one_way - one_way[line.searchsorted(line)]) % 2, -1.0, 1.0)
    ends_mm = np.sort(direction * [sections.from_mm[firsts], sections.to_mm[lasts]], axis=0)
    squat = np.flatnonzero(state.listed & marked[squats.section])
    run = firsts.searchsorted(squats.section[squat], "right") - 1
    met = np.lexsort((direction[run] * squat, one_way[run]))
    squat, run = squat[met], run[met]
    at_mm, length_mm = direction[run] * squats.at_mm[squat], state.length_mm[squat]
    first_mm, last_mm = ends_mm[0][run], ends_mm[1][run]
    return _Stops(squat, line[run], run, direction[run], at_mm, length_mm, first_mm, last_mm)


def _slots(state: State, marked: Flags, line: Ints, minutes: Ints, fleet: Fleet | None) -> Rows:
    """A row for each slot, numbered in order of time. One with no room starts at NO_WINDOW."""
    network, slots = state.network, np.zeros(len(line), SLOT_ROW)

    @lru_cache(maxsize=_CALENDARS_KEPT)
    def calendar(costs: Disruption) -> Calendar:
        """`_pack` has kept each line to its max_slots, so the calendar's is of no account."""
        return Calendar(costs.in_month(network.timeline, state.month), 1, network.settings)

    # With no fleet, the lines that share their costs are placed together. With one, each by itself.
    turns: dict[object, list[int]] = (
        {own: [] for own in worst_lines_first(state, marked)} if fleet else {}
    )
    for slot, number in enumerate(line.tolist()):
        turns.setdefault(number if fleet else network.lines[number].disruption, []).append(slot)
    for own in filter(None, turns.values()):
        place = calendar(network.lines[line[own[0]]].disruption).place_in_turn
        starts, costs = place(line[own], minutes[own], fleet.free() if fleet else None)
        slots["start_minute"][own], slots["disruption_cost"][own] = starts, costs
        if fleet:
            fleet.take(starts[starts != NO_WINDOW], (starts + minutes[own])[starts != NO_WINDOW])
    start = slots["start_minute"]
    slots["line"], slots["month"], slots["end_minute"] = line, state.month, start + minutes
    by_time = np.lexsort((start, start == NO_WINDOW, line))
    slots["slot"][by_time] = 1 + np.arange(len(line)) - line.searchsorted(line)
    return slots


@kernel
def _pack(
    stops: _Stops, machine: Machine, max_slots: Ints, least_minutes: float, most_minutes: float
) -> tuple[Ints, Flags, Floats, Floats, Floats, Floats]:
    """The fields of `_Clusters`. A line's slots grow from the least work until they cover it."""
    size, count, first = len(stops.squat), 0, 0
    stop, opens_slot = np.empty(size, np.int64), np.empty(size, np.bool_)
    values = np.empty((4, size))  # The four fields of positions and minutes.
    found = _Clusters(stop, opens_slot, values[0], values[1], values[2], values[3])
    while first < size:
        end, minutes = first, least_minutes
        while end < size and stops.line[end] == stops.line[first]:
            end += 1
        slots = max_slots[stops.line[first]]
        while True:
            filled, is_covered = _sweep(stops, first, end, machine, slots, minutes, found, count)
            if is_covered or minutes >= most_minutes:
                break
            minutes = min(_LONGER * minutes + 1, most_minutes)
        count, first = filled, end
    used = values[:, :count].copy()
    return stop[:count], opens_slot[:count], used[0], used[1], used[2], used[3]


@kernel
def _sweep(
    stops: _Stops,
    stop: int,
    end: int,
    machine: Machine,
    slots: int,
    work_minutes: float,
    found: _Clusters,
    count: int,
) -> tuple[int, bool]:
    """Add one line's clusters to the `count` in `found`, each as long as its slot has time for.

    Returns the new count, and whether they cover all the squats from `stop` to `end`.
    """
    in_slot, minute, grinder_mm = 0, 0.0, 0.0
    while stop < end:
        if stops.length_mm[stop] == 0:
            stop += 1
            continue
        run, direction = stops.run[stop], stops.direction[stop]
        run_last_mm = stops.run_last_mm[stop]
        least_mm = min(machine.min_cluster_mm, run_last_mm - stops.run_first_mm[stop])
        first_mm = min(stops.at_mm[stop], run_last_mm - least_mm)
        travel = abs(direction * first_mm - grinder_mm) * machine.travel_minutes_per_mm
        minute = minute + travel if in_slot else 0.0
        room_mm = (work_minutes - minute - machine.switch_minutes) / machine.grinding_minutes_per_mm
        if room_mm < least_mm or in_slot == machine.max_clusters:
            if in_slot == 0 or slots == 1:
                return count, False
            in_slot, slots = 0, slots - 1
            continue
        found.stop[count], found.opens_slot[count] = stop, in_slot == 0
        reach_mm, last_mm = first_mm + min(room_mm, machine.max_cluster_mm), first_mm + least_mm
        while stop < end and stops.run[stop] == run and stops.at_mm[stop] <= reach_mm:
            last_mm = max(last_mm, stops.at_mm[stop]) if stops.length_mm[stop] else last_mm
            stop += 1
        found.first_mm[count], found.last_mm[count] = first_mm, last_mm
        found.first_minute[count] = minute
        minute += machine.switch_minutes + (last_mm - first_mm) * machine.grinding_minutes_per_mm
        found.last_minute[count], grinder_mm = minute, direction * last_mm
        count, in_slot = count + 1, in_slot + 1
    return count, True


@kernel
def _tally(stops: _Stops, found: _Clusters) -> tuple[Flags, Ints, Floats]:
    """Which stops are covered, and the squats and their length that each cluster grinds first."""
    covered = np.zeros(len(stops.squat), np.bool_)
    squats, squat_mm = np.zeros(len(found.stop), np.int64), np.zeros(len(found.stop))
    for cluster in range(len(found.stop)):
        stop = found.stop[cluster]
        run, first_mm, last_mm = stops.run[stop], found.first_mm[cluster], found.last_mm[cluster]
        while stop and stops.run[stop - 1] == run and stops.at_mm[stop - 1] >= first_mm:
            stop -= 1
        while stop < len(covered) and stops.run[stop] == run and stops.at_mm[stop] <= last_mm:
            if stops.length_mm[stop] and not covered[stop]:
                squats[cluster] += 1
                squat_mm[cluster] += stops.length_mm[stop]
            covered[stop] = True
            stop += 1
    return covered, squats, squat_mm
