"""The best clusters for one slot, (30) to (37), by a recursion along the path.

A cluster's ends lie on squats, or one least length from one. A label is a way to reach such a
point: its minutes and its worth. It goes if another is quicker and worth more, or if a bound, from
putting a price on minutes, shows that it cannot win.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.execution.compiled import inline_kernel, kernel
from permway.planners.grinding.solve.work.marked_track import Machine

# Labels kept at each point. A narrow search finds the worth that a wider one has to beat.
QUICK, FULL = (2,), (2, 32, 512, 8_192)
_MOST_LABELS = 3_000_000
_PRICES = (1.0, 0.9, 1.1, 0.7, 1.4, 0.4, 2.5, 0.0)  # times the one that gives the best bound
SLACK_MINUTES = 1e-7
_SAME = 1e-9


class _Points(NamedTuple):
    """Where clusters may begin, or end."""

    at_mm: Floats
    run: Ints
    passed: Floats  # the worth of the squats before it; for an end, with its own
    reach_mm: Floats  # the last point of the other kind that may come before it


def best(
    runs: Floats,
    at_mm: Floats,
    run: Ints,
    worth: Floats,
    machine: Machine,
    cluster_cost: float,
    tariff: Floats,
    widths: tuple[int, ...] = FULL,
    to_beat: float = 0.0,
) -> tuple[Floats, float, bool]:
    """The clusters, their worth less their costs, and whether none are better.

    `tariff` is the cost of taking so many minutes, and never falls. No clusters are returned
    unless they are worth more than `to_beat`.
    """
    found = np.zeros((0, 2))
    if not len(at_mm):
        return found, to_beat, True
    starts, ends = _points(runs, at_mm, run, np.append(0, worth.cumsum()), machine.least_mm)
    bounds = _bounds(starts, ends, machine, float(cluster_cost), tariff)
    for width in widths:
        width = min(
            width, _MOST_LABELS // (len(starts.run) + len(ends.run)) // machine.max_clusters
        )
        better, value, dropped = _search(
            starts, ends, machine, float(cluster_cost), tariff, *bounds, max(width, 1), to_beat
        )
        found, to_beat = (better, value) if len(better) else (found, to_beat)
        if dropped <= to_beat + _SAME:
            return found, to_beat, True
    return found, to_beat, False


def candidates(runs: Floats, at_mm: Floats, run: Ints, machine: Machine) -> Floats:
    """Every cluster that may be in a best plan."""
    starts, ends = _points(runs, at_mm, run, np.zeros(len(at_mm) + 1), machine.least_mm)
    first, last = np.broadcast_arrays(starts.at_mm[:, None], ends.at_mm)
    allowed = (starts.run[:, None] == ends.run) & (first <= ends.reach_mm)
    allowed &= last - first <= machine.most_mm
    allowed &= (first == ends.reach_mm) | (np.isin(first, at_mm) & np.isin(last, at_mm))
    return np.column_stack([first[allowed], last[allowed]])


def _points(
    runs: Floats, at_mm: Floats, run: Ints, passed: Floats, least_mm: float
) -> tuple[_Points, _Points]:
    """A run that is shorter than the least length is ground whole."""
    least = np.minimum(least_mm, runs[:, 1] - runs[:, 0])
    first, last, own = runs[run, 0], runs[run, 1], least[run]
    begin_mm, places = np.unique(
        np.clip([at_mm, at_mm - own], first, last - own), return_index=True
    )
    begin_run = run[places % len(run)]
    end_mm, places = np.unique(np.clip([at_mm, at_mm + own], first + own, last), return_index=True)
    end_run = run[places % len(run)]
    return (
        _Points(begin_mm, begin_run, passed[at_mm.searchsorted(begin_mm)], begin_mm - 1),
        _Points(
            end_mm, end_run, passed[at_mm.searchsorted(end_mm, "right")], end_mm - least[end_run]
        ),
    )


@kernel
def _relaxed(
    starts: _Points, ends: _Points, machine: Machine, cluster_cost: float, price: float
) -> tuple[Floats, Floats]:
    """[clusters done, point]: the most still to gain, if any time may be had at this price."""
    most = machine.max_clusters
    from_start, from_end = np.empty((most, len(starts.run))), np.zeros((most, len(ends.run)))
    grinding, travel = price * machine.grinding, price * machine.travel
    fixed = price * machine.switch_minutes + cluster_cost
    for done in range(most - 1, -1, -1):
        end, top, run = len(ends.run) - 1, -np.inf, -1
        for start in range(len(starts.run) - 1, -1, -1):
            if starts.run[start] != run:
                top, run = -np.inf, starts.run[start]
            while end >= 0 and ends.run[end] >= run and ends.reach_mm[end] >= starts.at_mm[start]:
                if ends.run[end] == run:
                    top = max(
                        top, ends.passed[end] - grinding * ends.at_mm[end] + from_end[done, end]
                    )
                end -= 1
            here = grinding * starts.at_mm[start] - starts.passed[start]
            from_start[done, start] = top + here - fixed
        start, top = len(starts.run) - 1, -np.inf
        for end in range(len(ends.run) - 1 if done else -1, -1, -1):
            while start >= 0 and starts.reach_mm[start] >= ends.at_mm[end]:
                top = max(top, from_start[done, start] - travel * starts.at_mm[start])
                start -= 1
            from_end[done - 1, end] = max(0.0, top + travel * ends.at_mm[end])
    return from_start, from_end


@kernel
def _bounds(
    starts: _Points, ends: _Points, machine: Machine, cluster_cost: float, tariff: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The prices, `_relaxed` at each, and [minute, price] the most that more time can gain."""
    minutes = np.arange(len(tariff))
    high = np.log(max(ends.passed[-1], _SAME) / max(machine.switch_minutes, 1e-3))
    low = high - 16
    for _ in range(12):  # by thirds, since the bound is convex in the price
        thirds, values = ((2 * low + high) / 3, (low + 2 * high) / 3), np.zeros(2)
        for side in range(2):
            price = np.exp(thirds[side])
            values[side] = _relaxed(starts, ends, machine, cluster_cost, price)[0][0].max()
            values[side] += (price * minutes - tariff).max()
        low, high = (low, thirds[1]) if values[0] <= values[1] else (thirds[0], high)
    prices, most = np.exp((low + high) / 2) * np.array(_PRICES), machine.max_clusters
    from_start = np.empty((most, len(starts.run), len(prices)))
    from_end = np.empty((most, len(ends.run), len(prices)))
    spare = np.full((len(tariff) + 1, len(prices)), -np.inf)
    for place, price in enumerate(prices):
        from_start[:, :, place], from_end[:, :, place] = _relaxed(
            starts, ends, machine, cluster_cost, price
        )
        for minute in range(len(tariff) - 1, -1, -1):
            spare[minute, place] = max(spare[minute + 1, place], price * minute - tariff[minute])
    return prices, from_start, from_end, spare


class _Labels(NamedTuple):
    """Minutes and worth are counted back to the path's origin, so they hold at any later point."""

    minutes: Floats
    worth: Floats
    at_mm: Floats
    before: Ints


@inline_kernel
def _merge(labels: _Labels, front: Ints, size: int, first: int, end: int, merged: Ints) -> int:
    """Adds labels, in order of minutes, to those of which none is both quicker and worth more."""
    old, count, top = 0, 0, -np.inf
    while old < size or first < end:
        if first == end or (old < size and labels.minutes[front[old]] <= labels.minutes[first]):
            label, old = front[old], old + 1
        else:
            label, first = first, first + 1
        if labels.worth[label] > top + _SAME:
            count -= (
                count > 0 and labels.minutes[label] <= labels.minutes[merged[count - 1]] + _SAME
            )
            merged[count], count, top = label, count + 1, labels.worth[label]
    for place in range(count):
        front[place] = merged[place]
    return count


@kernel
def _search(
    starts: _Points,
    ends: _Points,
    machine: Machine,
    cluster_cost: float,
    tariff: Floats,
    prices: Floats,
    from_start: Floats,
    from_end: Floats,
    spare: Floats,
    width: int,
    to_beat: float,
) -> tuple[Floats, float, float]:
    """The clusters, their value, and the best bound of a label that found no room."""
    room = (width + 1) * (len(starts.run) + len(ends.run)) * machine.max_clusters + 1
    labels = _Labels(np.empty(room), np.empty(room), np.empty(room), np.empty(room, np.int64))
    room = (width + 1) * max(len(starts.run), len(ends.run))
    front, merged, hopes = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    count, dropped, winner, earlier = 1, -np.inf, 0, np.zeros(1, np.int64)
    for half in range(2 * machine.max_clusters):
        done, closing = half // 2, half % 2 == 1
        points, sources = (ends, starts) if closing else (starts, ends)
        ahead = from_end[done] if closing else from_start[done]
        firsts, size, source, oldest = np.empty(len(points.run) + 1, np.int64), 0, 0, 0
        for point, at_mm in enumerate(points.at_mm):
            firsts[point] = count
            if closing:  # a cluster began in this run, and not too far back
                while oldest < len(sources.run) and (
                    sources.run[oldest] < points.run[point]
                    or sources.at_mm[oldest] < at_mm - machine.most_mm
                ):
                    oldest += 1
                for place in range(size):
                    if front[place] < earlier[oldest]:
                        size = source = 0
                        break
                source = max(source, oldest)
            while (
                half
                and source < len(sources.run)
                and sources.at_mm[source] <= points.reach_mm[point]
            ):
                if earlier[source] < earlier[source + 1]:
                    size = _merge(labels, front, size, earlier[source], earlier[source + 1], merged)
                source += 1
            pace, passed = (
                (machine.grinding, points.passed[point]) if closing else (machine.travel, 0.0)
            )
            if not half:  # the first cluster may begin anywhere
                labels.minutes[0], labels.worth[0], front[0], size = -pace * at_mm, 0.0, 0, 1
            hopeful = late = 0
            for place in range(size - 1, -1, -1):
                label = front[place]
                minutes, worth = labels.minutes[label] + pace * at_mm, labels.worth[label] + passed
                minute = max(int(np.ceil(minutes - SLACK_MINUTES)), 0)
                if minute >= len(tariff):
                    late += 1
                    continue
                hope = np.inf
                for at, price in enumerate(prices):
                    hope = min(hope, worth + ahead[point, at] + spare[minute, at] - price * minutes)
                    if hope <= to_beat + _SAME:
                        break
                else:
                    merged[hopeful], hopes[hopeful], hopeful = label, hope, hopeful + 1
            size, cutoff = size - late, -np.inf
            if hopeful > width:
                cutoff = np.sort(hopes[:hopeful])[hopeful - width]
            for place in range(hopeful - 1, -1, -1):
                label = merged[place]
                minutes, worth = labels.minutes[label] + pace * at_mm, labels.worth[label] + passed
                value = worth - tariff[max(int(np.ceil(minutes - SLACK_MINUTES)), 0)]
                if hopes[place] < cutoff or count - firsts[point] == width:
                    dropped = max(dropped, hopes[place])
                    continue
                if closing:
                    winner, to_beat = (
                        (count, value) if value > to_beat + _SAME else (winner, to_beat)
                    )
                    minutes -= machine.travel * at_mm
                else:
                    minutes += machine.switch_minutes - machine.grinding * at_mm
                    worth -= cluster_cost + points.passed[point]
                labels.minutes[count], labels.worth[count] = minutes, worth
                labels.at_mm[count], labels.before[count], count = at_mm, label, count + 1
        firsts[-1], earlier = count, firsts
    found = [0.0] * 0
    while winner:
        found.append(labels.at_mm[winner])
        winner = labels.before[winner]
    return np.array(found[::-1]).reshape(-1, 2), to_beat, dropped
