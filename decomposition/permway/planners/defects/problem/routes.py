"""A line with its deadlines, for which the order of a crew's stops matters.

A crew works `shift_hours` in each shift. Its travel goes on from one shift into the next. A repair
that fits a shift is never split: it waits for the next if this one has too little left. Waiting
takes none of the crew's hours.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints
from permway.planners.defects.problem.model import HOURS_ROUNDING, HOURS_TOLERANCE, LEFT, Line

Routes = dict[int, Ints]  # For each crew that goes out, its defects in the order of repair.
_ROUNDING_KM = 1e-9


class Lateness(NamedTuple):
    """How far a plan is from its deadlines. The first field weighs more."""

    deadlines_missed: int
    shifts_late: int  # Added up over the defects. One that was due before shift 0 counts from then.


class Timing(NamedTuple):
    """When a repair is done. Shifts are counted from 0."""

    first_shift: int
    hour_of_shift: float
    last_shift: int


@dataclass(frozen=True)
class DatedLine:
    """Its plans are `Routes`. Required work and the crews' hours rank above the deadlines."""

    line: Line
    due_shift: Floats  # The last shift in which each repair may end, or infinity.
    shift_hours: float

    @cached_property
    def has_deadlines(self) -> bool:
        return bool(np.isfinite(self.due_shift).any())

    def only(self, defects: Ints) -> "DatedLine":
        return replace(self, line=self.line.only(defects), due_shift=self.due_shift[defects])

    def crew_of(self, routes: Routes) -> Ints:
        found = self.line.no_repairs()
        for crew, stops in routes.items():
            found[stops] = crew
        return found

    def shortest_routes(self, crew_of: Ints) -> Routes:
        crews = np.unique(crew_of[crew_of != LEFT]).tolist()
        return {crew: self._shortest(crew, np.flatnonzero(crew_of == crew)) for crew in crews}

    def _shortest(self, crew: int, defects: Ints) -> Ints:
        """The crew works its way out on one side and then on the other, the more urgent first."""
        line = self.line
        below = line.km[defects] < line.depot_km[crew]
        sides = [defects[below][::-1], defects[~below]]
        sides.sort(key=lambda side: (-line.red[side].sum(), -line.urgency[side].sum()))
        return np.concatenate(sides)

    def plain_where_no_later(self, routes: Routes) -> Routes:
        """Each crew takes its shortest route, unless its own order does better on the deadlines."""
        plain = self.shortest_routes(self.crew_of(routes))
        return {
            crew: min(stops, routes[crew], key=lambda own: self.lateness({crew: own}))
            for crew, stops in plain.items()
        }

    def legs_km(self, crew: int, stops: Ints) -> Floats:
        """The way to each stop, and then the way home."""
        depot_km = self.line.depot_km[crew]
        return np.abs(np.diff(self.line.km[stops], prepend=depot_km, append=depot_km))

    def doubling_back_km(self, routes: Routes) -> Floats:
        """What each crew travels beyond its shortest round trip."""
        found, shortest_km = (
            np.zeros(len(self.line.depot_km)),
            self.line.travel_km(self.crew_of(routes)),
        )
        for crew, stops in routes.items():
            found[crew] = self.legs_km(crew, stops).sum() - shortest_km[crew]
        return np.where(found > _ROUNDING_KM, found, 0.0)

    def travel_km(self, routes: Routes) -> Floats:
        return self.line.travel_km(self.crew_of(routes)) + self.doubling_back_km(routes)

    def hours(self, routes: Routes) -> Floats:
        doubling_back = self.doubling_back_km(routes) / self.line.speed_kmh
        return self.line.hours(self.crew_of(routes)) + doubling_back

    def timings(self, crew: int, stops: Ints) -> list[Timing]:
        """`solve/deadlines/annealing.py:_lateness` restates this, and a test ties the two."""
        travel_hours = self.legs_km(crew, stops)[:-1] / self.line.speed_kmh
        found, hour, length = [], 0.0, self.shift_hours
        for travel, repair in zip(
            travel_hours.tolist(), self.line.repair_hours[stops].tolist(), strict=True
        ):
            hour += travel
            first = math.floor((hour + HOURS_TOLERANCE) / length)
            last = math.ceil((hour + repair - HOURS_TOLERANCE) / length) - 1
            if last > first and repair <= length:
                first = last = first + 1
                hour = first * length
            found.append(Timing(first, max(0.0, hour - first * length), last))
            hour += repair
        return found

    def shifts_late(self, routes: Routes) -> Floats:
        """For each defect. It is 0 for one that is on time, or is not repaired."""
        last_shift = np.full(len(self.due_shift), -np.inf)
        for crew, stops in routes.items():
            if np.isfinite(self.due_shift[stops]).any():
                last_shift[stops] = [timing.last_shift for timing in self.timings(crew, stops)]
        return np.asarray(last_shift - self.due_shift).clip(0)

    @cached_property
    def least_shifts_late(self) -> Floats:
        """For each defect, if the nearest crew that has the hours for it goes there first."""
        line, found = self.line, np.zeros(len(self.due_shift))
        for defect in np.flatnonzero(np.isfinite(self.due_shift)):
            away_km = np.abs(line.depot_km - line.km[defect])
            hours = line.repair_hours[defect] + line.hours_per_reach_km * away_km
            if len(able := np.flatnonzero(hours <= line.allowed_hours + HOURS_ROUNDING)):
                (timing,) = self.timings(int(able[away_km[able].argmin()]), np.array([defect]))
                found[defect] = max(0.0, timing.last_shift - self.due_shift[defect])
        return found

    def lateness(self, routes: Routes) -> Lateness:
        late = self.shifts_late(routes)
        return Lateness(int(np.count_nonzero(late)), int(late.sum()))

    def is_punctual(self, routes: Routes) -> bool:
        """Whether each repair is on time, or else as early as any plan could have it."""
        if not self.has_deadlines:
            return True
        return bool((self.shifts_late(routes) <= self.least_shifts_late).all())

    def overtime_hours(self, routes: Routes) -> float:
        over = self.hours(routes) - self.line.crew_hours
        return float(over[over > HOURS_TOLERANCE + HOURS_ROUNDING].sum())

    def cost(self, routes: Routes) -> float:
        doubling_back = self.line.travel_cost_per_km * self.doubling_back_km(routes).sum()
        return self.line.cost(self.crew_of(routes)) + float(doubling_back)

    def cost_ceiling(self) -> float:
        """No plan costs more: besides the line's own ceiling, each leg is the whole line."""
        line = self.line
        legs_km = np.ptp(np.r_[line.km, line.depot_km]) * len(line.km)
        return line.cost_ceiling() + line.travel_cost_per_km * float(legs_km)

    def keeps_rules(self, routes: Routes) -> bool:
        """A repair that is late is an exception, and not a broken rule."""
        return not any(self.line.shortfall(self.crew_of(routes))) and not self.overtime_hours(
            routes
        )

    def best_of(self, *plans: Routes) -> Routes:
        """The first plan that is within hours, leaves least required work, is least late, and
        costs least.
        """

        def rank(routes: Routes) -> tuple[object, ...]:
            shortfall = self.line.shortfall(self.crew_of(routes))
            return self.overtime_hours(routes), shortfall, self.lateness(routes), self.cost(routes)

        return plans[0] if len(plans) == 1 else min(plans, key=rank)


def among(routes: Routes, defects: Ints) -> Routes:
    """The routes with only these defects, numbered as `only(defects)` numbers them."""
    kept = {crew: stops[np.isin(stops, defects)] for crew, stops in routes.items()}
    return {crew: defects.searchsorted(stops) for crew, stops in kept.items() if len(stops)}


def on_whole_line(routes: Routes, defects: Ints) -> Routes:
    """The routes of `only(defects)`, with the defects' numbers on the line that it was made of."""
    return {crew: defects[stops] for crew, stops in routes.items()}
