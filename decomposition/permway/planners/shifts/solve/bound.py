"""What no plan for a line can cost less than.

Each segment needs its fewest tampings, each rise in their number along the track starts a run, and
the machines must get there from the parkings. The length of a shift and the days are left out, and
the required share has a price.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints, writable
from permway.execution.compiled import kernel
from permway.planners.shifts.problem.model import Line
from permway.planners.shifts.problem.prepare import ShiftsProblem

MOST_TAMPINGS = 64  # of a segment. One that needs more counts as needing one more than this
_LEVELS = 6  # of tampings that are told apart along the track
# Between two parkings the track is passed all along, or else there and back from either side.
_THROUGH, _FROM_BELOW, _UNUSED, _FROM_ABOVE = range(4)
_PASSES = (1, 2, 0, 2)


class Way(NamedTuple):
    """A track as the segments and the gaps between them and the parkings, in order."""

    segment: Ints  # or -1
    km: Floats  # to travel
    parking: Ints  # 1 where one lies at its start


class Prices(NamedTuple):
    tamping: Floats  # [segment], by the cheaper machine
    travel_km: float
    ways: list[Way]


@kernel
def fewest(line: Line, less_mm: float) -> Ints:
    """[2, segment]: the tampings that keep it from being urgent, and that also end in class C.

    Growth and tamping keep the order of conditions, so the least after each number will do.
    """
    found = np.full((2, len(line.km)), MOST_TAMPINGS + 1)
    for segment in range(len(line.km)):
        slope, offset_mm, most = line.slope[segment], line.offset_mm[segment] - less_mm, 0
        while found[1, segment] > MOST_TAMPINGS and most <= MOST_TAMPINGS:
            least_mm = np.full(most + 1, np.inf)
            least_mm[0] = line.sd_mm[segment]
            for _ in range(line.days):
                before_mm = np.inf
                for times in range(most + 1):
                    if before_mm < np.inf:
                        before_mm -= min(max(slope * before_mm + offset_mm, 0.0), before_mm)
                    before_mm = min(before_mm, least_mm[times])
                    grown_mm = before_mm * line.factor[segment] + line.rise_mm[segment]
                    least_mm[times] = grown_mm if grown_mm < line.urgent_mm[segment] else np.inf
            for times in range(most, -1, -1):
                if least_mm[times] < np.inf:
                    found[0, segment] = times
                if least_mm[times] < line.class_limits_mm[2]:
                    found[1, segment] = times
            most = 4 * most if most else 1
    return found


@kernel
def _along(
    line: Line, way: Way, needs: Ints, tamping: Floats, travel_km: float, price_km: float
) -> float:
    """The least cost of a track, less the price of the kilometres that end in class C."""
    run_cost, best = line.hour_cost * line.run_hours, np.full((4, _LEVELS), np.inf)
    best[_UNUSED, 0] = 0.0
    for place, segment in enumerate(way.segment):
        joined = segment >= 0 and line.joined[segment]
        for level in range(_LEVELS):
            for use in (_UNUSED, _FROM_ABOVE):
                best[use, level] = min(best[use, level], best[use - 1, level])
            if way.parking[place]:
                best[:, level] = min(best[_THROUGH, level], best[_FROM_ABOVE, level])
        for use in range(4):
            own = best[use]
            for level in range(_LEVELS - 2, -1, -1):
                own[level] = min(own[level], own[level + 1])
            for level in range(1, _LEVELS):
                own[level] = min(own[level] if joined else np.inf, own[level - 1] + run_cost)
            for level in range(_LEVELS):
                own[level] += travel_km * way.km[place] * max(_PASSES[use] - level, 0)
                top = level == _LEVELS - 1
                if segment < 0 or (use == _UNUSED and way.km[place] > 0):
                    own[level] += np.inf if level or (segment >= 0 and needs[0, segment]) else 0.0
                    if segment >= 0 and not needs[1, segment]:
                        own[level] -= price_km * line.km[segment]
                    continue
                options = np.inf
                for need, worth in ((needs[0, segment], 0.0), (needs[1, segment], price_km)):
                    if top or need <= level:
                        times = max(need, level)
                        options = min(options, times * tamping[segment] - worth * line.km[segment])
                own[level] += options
    return float(min(best[_FROM_BELOW].min(), best[_UNUSED].min()))


def prices_of(problem: ShiftsProblem, number: int, line: Line) -> Prices:
    machines = slice(int(problem.settings.preventive_shifts == 0), 2)
    work, travel = problem.hours_per_km[:, machines]
    tamping = (line.cost[machines] + line.hour_cost * np.outer(work, line.km)).min(axis=0)
    ends_km = problem.segments[["from_km", "to_km"]].to_numpy()[problem.rows(number)]
    starts = line.track_starts
    ways = [
        _way(ends_km[low:high], low, line, problem.parkings_km[number])
        for low, high in pairwise(starts)
    ]
    # A tamping stands in for a pass, so it must never be the cheaper way to travel.
    return Prices(tamping, line.hour_cost * min(travel.min(), work.min()), ways)


def _way(ends_km: Floats, first: int, line: Line, parkings_km: Floats) -> Way:
    """A segment with a parking in it is travelled for nothing, and has one at both ends."""
    rows, parked, at_km = [], 0, min(ends_km[0, 0], parkings_km[0])
    ahead = [*parkings_km.tolist(), np.inf][::-1]
    for segment, (from_km, to_km) in enumerate(ends_km.tolist(), first):
        apart = not line.joined[segment]
        while ahead[-1] <= from_km:
            rows += [(-1, max(ahead[-1] - at_km, 0), parked)] * apart
            at_km, parked = ahead.pop(), 1
        if apart:
            rows, parked = [*rows, (-1, from_km - at_km, parked)], int(parked and from_km == at_km)
        within = ahead[-1] < to_km
        while ahead[-1] < to_km:
            ahead.pop()
        rows.append((segment, 0 if within else to_km - max(from_km, at_km), parked or within))
        at_km, parked = to_km, int(within)
    if len(ahead) > 1:
        rows, parked = [*rows, (-1, ahead[-1] - at_km, parked)], 1
    segments, km, parking = np.array([*rows, (-1, 0, parked)], float).T
    return Way(segments.astype(np.int64), km.copy(), parking.astype(np.int64))


def least_cost(line: Line, prices: Prices, required_km: float) -> float:
    line, prices = writable(line), writable(prices)
    needs, ways = fewest(line, 0.0), [writable(way) for way in prices.ways]

    def bound(price_km: float) -> float:
        priced = prices.tamping, prices.travel_km, price_km
        return price_km * required_km + sum(_along(line, way, needs, *priced) for way in ways)

    # It is concave in the price, and valid at any.
    low, high = 0.0, 8 * float(((prices.tamping + line.hour_cost * line.run_hours) / line.km).max())
    for _ in range(30):
        third = (high - low) / 3
        low, high = (
            (low + third, high) if bound(low + third) < bound(high - third) else (low, high - third)
        )
    return float(max(bound(low), bound(0.0), 0.0)) * (1 - 1e-9)
