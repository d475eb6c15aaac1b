"""The best clusters for one slot, (30) to (37), by a labelling algorithm along the path.

It maximises: the worth of the covered squats - cluster_cost * clusters - time_cost[minutes].

A cluster's ends lie on squats, or one least length from one, so there are few points to choose
from. A label is one way to reach such a point, with its minutes and its worth. A label is dropped
if another is both quicker and worth more, or if a Lagrangian bound shows that it cannot win. That
bound lifts the limit on time, and charges each minute a Lagrange multiplier instead.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.compiled import inline_kernel, kernel
from permway.planners.grinding.solve.work.marked_track import FIRST, LAST, Machine, Targets

# Beam widths: the labels kept at each point. A narrow search finds what a wider one has to beat.
FULL = (2, 32, 512, 8_192)
SLACK_MINUTES = 1e-7  # Rounding error this small does not take up another minute.
_MOST_LABELS = 3_000_000
_SAME = 1e-9
# The best multiplier is sought over this range of its logarithm, in so many rounds.
_LOG_MULTIPLIER_RANGE, _TERNARY_ROUNDS = 16, 12
_LEAST_SWITCH_MINUTES = 1e-3  # It keeps the highest multiplier finite.
# The best multiplier for the whole slot is not the best for each label, so these multiples of it
# are all tried.
_MULTIPLES = (1.0, 0.9, 1.1, 0.7, 1.4, 0.4, 2.5, 0.0)
_ROOT = 0  # The label from which every first cluster starts.


class Costs(NamedTuple):
    """What counts against the worth of the covered squats."""

    cluster: float
    time: Floats  # [minutes]: it never falls, and no more minutes can be had than it lists.


class _Points(NamedTuple):
    """The points at which clusters may start, or those at which they may end, in order."""

    at_mm: Floats
    run: Ints
    worth_before: Floats  # That of all the squats before it. An end counts those on it too.
    reach_mm: Floats  # The last position at which the point before it, of the other kind, may lie.


class _Instance(NamedTuple):
    starts: _Points
    ends: _Points
    machine: Machine
    costs: Costs


def best(
    runs: Floats,
    targets: Targets,
    machine: Machine,
    costs: Costs,
    widths: Iterable[int] = FULL,
    to_beat: float = 0.0,
) -> tuple[Floats, float, bool]:
    """The clusters [cluster, (FIRST, LAST)], their worth less costs, and whether none are better.

    No clusters are returned unless their value is more than `to_beat`.
    """
    found = np.zeros((0, 2))
    if not len(targets.at_mm):
        return found, to_beat, True
    starts, ends = _points(runs, targets, machine)
    instance = _Instance(starts, ends, machine, costs)
    bounds = _bounds(instance)
    widest = max(_MOST_LABELS // (len(starts.run) + len(ends.run)) // machine.max_clusters, 1)
    for width in widths:
        better, value, dropped_bound = _search(instance, bounds, min(width, widest), to_beat)
        if len(better):
            found, to_beat = better, value
        if dropped_bound <= to_beat + _SAME:
            return found, to_beat, True
    return found, to_beat, False


def candidates(runs: Floats, targets: Targets, machine: Machine) -> Floats:
    """Every cluster that may be in a best plan: of the least length, or from squat to squat."""
    starts, ends = _points(runs, targets, machine)
    first, last = np.broadcast_arrays(starts.at_mm[:, None], ends.at_mm)
    allowed = (starts.run[:, None] == ends.run) & (first <= ends.reach_mm)
    allowed &= last - first <= machine.max_cluster_mm
    on_squats = np.isin(first, targets.at_mm) & np.isin(last, targets.at_mm)
    allowed &= (first == ends.reach_mm) | on_squats
    return np.column_stack([first[allowed], last[allowed]])


def _points(runs: Floats, targets: Targets, machine: Machine) -> tuple[_Points, _Points]:
    """The starts and the ends. A run that is shorter than the least length is ground whole."""
    at_mm, run, worth_until = targets.at_mm, targets.run, np.append(0, targets.worth.cumsum())
    least_mm = np.minimum(machine.min_cluster_mm, runs[:, LAST] - runs[:, FIRST])
    first, last, least = runs[run, FIRST], runs[run, LAST], least_mm[run]

    def distinct(wished_mm: list[Floats], low: Floats, high: Floats) -> tuple[Floats, Ints]:
        point_mm, places = np.unique(np.clip(wished_mm, low, high), return_index=True)
        return point_mm, run[places % len(run)]

    start_mm, start_run = distinct([at_mm, at_mm - least], first, last - least)
    end_mm, end_run = distinct([at_mm, at_mm + least], first + least, last)
    starts = _Points(start_mm, start_run, worth_until[at_mm.searchsorted(start_mm)], start_mm - 1)
    worth_to_end = worth_until[at_mm.searchsorted(end_mm, "right")]
    return starts, _Points(end_mm, end_run, worth_to_end, end_mm - least_mm[end_run])


@kernel
def _relaxed(instance: _Instance, multiplier: float) -> tuple[Floats, Floats]:
    """The most still to gain from each start and each end, if a minute costs the multiplier.

    Both are [clusters done before this one, point]. With no limit on time or on a cluster's length:

        from_start[k, s] = max over ends e of the run, far enough on:
            worth(s to e) - cluster cost - multiplier * (switch + grinding(s to e)) + from_end[k, e]
        from_end[k, e] = max(0, max over later starts s:
            from_start[k + 1, s] - multiplier * travel(e to s))

    Each maximum splits into a term of s and one of e, so one backward sweep finds them all.
    """
    starts, ends, machine, costs = instance
    from_start = np.empty((machine.max_clusters, len(starts.run)))
    from_end = np.zeros((machine.max_clusters, len(ends.run)))
    grinding = multiplier * machine.grinding_minutes_per_mm
    travel = multiplier * machine.travel_minutes_per_mm
    fixed = multiplier * machine.switch_minutes + costs.cluster
    for done in range(machine.max_clusters - 1, -1, -1):
        end, best_end, run = len(ends.run) - 1, -np.inf, -1
        for start in range(len(starts.run) - 1, -1, -1):
            if starts.run[start] != run:
                best_end, run = -np.inf, starts.run[start]
            while end >= 0 and ends.run[end] >= run and ends.reach_mm[end] >= starts.at_mm[start]:
                if ends.run[end] == run:
                    of_end = ends.worth_before[end] - grinding * ends.at_mm[end]
                    best_end = max(best_end, of_end + from_end[done, end])
                end -= 1
            of_start = grinding * starts.at_mm[start] - starts.worth_before[start]
            from_start[done, start] = best_end + of_start - fixed
        if done == 0:
            break
        start, best_start = len(starts.run) - 1, -np.inf
        for end in range(len(ends.run) - 1, -1, -1):
            while start >= 0 and starts.reach_mm[start] >= ends.at_mm[end]:
                best_start = max(best_start, from_start[done, start] - travel * starts.at_mm[start])
                start -= 1
            from_end[done - 1, end] = max(0.0, best_start + travel * ends.at_mm[end])
    return from_start, from_end


@kernel
def _lagrangian_bound(instance: _Instance, multiplier: float) -> float:
    """No clusters have a higher value than this, whatever the multiplier."""
    from_start, _ = _relaxed(instance, multiplier)
    best_start = best_time = -np.inf
    for value in from_start[0]:
        best_start = max(best_start, value)
    for minutes, cost in enumerate(instance.costs.time):
        best_time = max(best_time, multiplier * minutes - cost)
    return best_start + best_time


@kernel
def _best_multiplier(instance: _Instance) -> float:
    """The one with the least bound, by ternary search, since the bound is convex in it."""
    # At this multiplier, starting one cluster would cost the worth of all the squats.
    all_worth = max(instance.ends.worth_before[-1], _SAME)
    high = np.log(all_worth / max(instance.machine.switch_minutes, _LEAST_SWITCH_MINUTES))
    low = high - _LOG_MULTIPLIER_RANGE
    for _ in range(_TERNARY_ROUNDS):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        if _lagrangian_bound(instance, np.exp(left)) <= _lagrangian_bound(instance, np.exp(right)):
            high = right
        else:
            low = left
    return float(np.exp((low + high) / 2))


class _Bounds(NamedTuple):
    """For any multiplier, a label cannot end with a higher value than

    worth + from_start or from_end at its point + from_time[minutes] - multiplier * minutes.
    """

    multipliers: Floats
    from_start: Floats  # [clusters done, point, multiplier]
    from_end: Floats  # [clusters done, point, multiplier]
    from_time: Floats  # [minutes, multiplier]: the most of multiplier * t - time_cost[t] from then.


@kernel
def _bounds(instance: _Instance) -> _Bounds:
    starts, ends, machine, costs = instance
    multipliers = _best_multiplier(instance) * np.array(_MULTIPLES)
    from_start = np.empty((machine.max_clusters, len(starts.run), len(multipliers)))
    from_end = np.empty((machine.max_clusters, len(ends.run), len(multipliers)))
    from_time = np.empty((len(costs.time), len(multipliers)))
    for place, multiplier in enumerate(multipliers):
        at_starts, at_ends = _relaxed(instance, multiplier)
        for done in range(machine.max_clusters):
            for point in range(len(starts.run)):
                from_start[done, point, place] = at_starts[done, point]
            for point in range(len(ends.run)):
                from_end[done, point, place] = at_ends[done, point]
        most = -np.inf
        for minute in range(len(costs.time) - 1, -1, -1):
            from_time[minute, place] = most = max(most, multiplier * minute - costs.time[minute])
    return _Bounds(multipliers, from_start, from_end, from_time)


class _Labels(NamedTuple):
    """Every label that has been made. Each array is [label].

    Minutes and worth are counted back to the path's origin, as if the grinder had been doing there
    what it does next. So labels from different points compare directly, and an `_Arrival` turns any
    of them into its true minutes and worth at a later point.
    """

    minutes: Floats
    worth: Floats
    at_mm: Floats
    before: Ints  # The label that it extends.


class _Arrival(NamedTuple):
    """What a label has gained from the path's origin to one point."""

    point: int
    minutes: float
    worth: float


class _Beam(NamedTuple):
    """The labels that may be extended to the point in hand. Each array is only partly in use."""

    front: Ints  # The Pareto front, quickest first: none is both quicker and worth more.
    shortlist: Ints  # Those of the front that may still win, slowest first.
    bounds: Floats  # The bound of each on the shortlist.


@inline_kernel
def _whole_minutes(minutes: float) -> int:
    return max(int(np.ceil(minutes - SLACK_MINUTES)), 0)


@inline_kernel
def _merge(labels: _Labels, beam: _Beam, size: int, first: int, end: int) -> int:
    """Merge the labels from `first` to `end` into the front of this size. Returns its new size."""
    front, merged, minutes = beam.front, beam.shortlist, labels.minutes  # The shortlist is free.
    old, count, most_worth = 0, 0, -np.inf
    while old < size or first < end:
        if first == end or (old < size and minutes[front[old]] <= minutes[first]):
            label = front[old]
            old += 1
        else:
            label = first
            first += 1
        if labels.worth[label] > most_worth + _SAME:
            # It takes the place of the last one if that is no quicker.
            count -= count > 0 and minutes[label] <= minutes[merged[count - 1]] + _SAME
            merged[count], most_worth = label, labels.worth[label]
            count += 1
    for place in range(count):
        front[place] = merged[place]
    return count


@inline_kernel
def _oldest_start(instance: _Instance, end: int, start: int) -> int:
    """The first start, from this one on, that is in the end's run and not too far back."""
    starts, ends, machine, _ = instance
    run, from_mm = ends.run[end], ends.at_mm[end] - machine.max_cluster_mm
    while start < len(starts.run) and (starts.run[start] < run or starts.at_mm[start] < from_mm):
        start += 1
    return start


@inline_kernel
def _holds_older(front: Ints, size: int, label: int) -> bool:
    """Whether the front holds any label that was made before this one."""
    place = 0
    while place < size and front[place] >= label:
        place += 1
    return place < size


@inline_kernel
def _shortlist(
    labels: _Labels,
    beam: _Beam,
    size: int,
    arrival: _Arrival,
    bounds: _Bounds,
    from_point: Floats,
    to_beat: float,
) -> tuple[int, int]:
    """List the front's labels whose bound is over `to_beat`, and drop those that are out of time.

    `from_point` is [point, multiplier]. Returns the sizes of the front and of the shortlist.
    """
    listed = 0
    for place in range(size - 1, -1, -1):
        label = beam.front[place]
        minutes = labels.minutes[label] + arrival.minutes
        worth, minute, bound = labels.worth[label] + arrival.worth, _whole_minutes(minutes), np.inf
        if minute >= len(bounds.from_time):
            size -= 1
            continue
        for which, multiplier in enumerate(bounds.multipliers):
            most = worth + from_point[arrival.point, which] + bounds.from_time[minute, which]
            bound = min(bound, most - multiplier * minutes)
            if bound <= to_beat + _SAME:
                break
        else:
            beam.shortlist[listed], beam.bounds[listed] = label, bound
            listed += 1
    return size, listed


@kernel
def _search(
    instance: _Instance, bounds: _Bounds, width: int, to_beat: float
) -> tuple[Floats, float, float]:
    """Beam search. Returns the clusters, their value, and the best bound that found no room.

    The stages take turns to start a cluster and to end it. Each sweeps its points in order, keeps
    the Pareto front of the last stage's labels that can reach the point, and extends the `width`
    with the best bounds. Every label that ends a cluster is a whole plan.
    """
    starts, ends, machine, costs = instance
    room = (width + 1) * (len(starts.run) + len(ends.run)) * machine.max_clusters + 1
    labels = _Labels(np.empty(room), np.empty(room), np.empty(room), np.empty(room, np.int64))
    room = (width + 1) * max(len(starts.run), len(ends.run))
    beam = _Beam(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
    count, winner, dropped_bound = _ROOT + 1, _ROOT, -np.inf
    # A point's labels are made in a row. These say where each point's begin, in the last stage.
    source_firsts = np.zeros(1, np.int64)
    for stage in range(2 * machine.max_clusters):
        done, ending = stage // 2, stage % 2 == 1
        points, sources = (ends, starts) if ending else (starts, ends)
        from_point = bounds.from_end[done] if ending else bounds.from_start[done]
        pace = machine.grinding_minutes_per_mm if ending else machine.travel_minutes_per_mm
        firsts = np.empty(len(points.run) + 1, np.int64)
        size = source = oldest = 0
        for point, at_mm in enumerate(points.at_mm):
            firsts[point] = count
            arrival = _Arrival(point, pace * at_mm, points.worth_before[point] if ending else 0.0)
            if ending:
                oldest = _oldest_start(instance, point, oldest)
                # A start that is too far back may have displaced others, so the front is made anew.
                if _holds_older(beam.front, size, source_firsts[oldest]):
                    size = source = 0
                source = max(source, oldest)
            if stage == 0:  # The first cluster may start anywhere, with no time spent.
                labels.minutes[_ROOT], labels.worth[_ROOT] = -arrival.minutes, 0.0
                beam.front[0], size, source = _ROOT, 1, len(sources.run)
            while source < len(sources.run) and sources.at_mm[source] <= points.reach_mm[point]:
                first, end = source_firsts[source], source_firsts[source + 1]
                size = _merge(labels, beam, size, first, end) if first < end else size
                source += 1
            size, listed = _shortlist(labels, beam, size, arrival, bounds, from_point, to_beat)
            cutoff = np.sort(beam.bounds[:listed])[listed - width] if listed > width else -np.inf
            for place in range(listed - 1, -1, -1):
                if beam.bounds[place] < cutoff or count - firsts[point] == width:
                    dropped_bound = max(dropped_bound, beam.bounds[place])
                    continue
                label = beam.shortlist[place]
                minutes = labels.minutes[label] + arrival.minutes
                worth = labels.worth[label] + arrival.worth
                if ending:
                    value = worth - costs.time[_whole_minutes(minutes)]
                    if value > to_beat + _SAME:
                        winner, to_beat = count, value
                    minutes -= machine.travel_minutes_per_mm * at_mm
                else:
                    minutes += machine.switch_minutes - machine.grinding_minutes_per_mm * at_mm
                    worth -= costs.cluster + points.worth_before[point]
                labels.minutes[count], labels.worth[count] = minutes, worth
                labels.at_mm[count], labels.before[count] = at_mm, label
                count += 1
        firsts[-1] = count
        source_firsts = firsts
    return _clusters_of(labels, winner), to_beat, dropped_bound


@kernel
def _clusters_of(labels: _Labels, label: int) -> Floats:
    """The clusters [cluster, (FIRST, LAST)] on the way from the root to this label."""
    points_mm = []
    while label != _ROOT:
        points_mm.append(labels.at_mm[label])
        label = labels.before[label]
    return np.array(points_mm[::-1]).reshape(-1, 2)
