"""One line's defects and crews, and the cost and the rules of a choice of repairs.

A crew's reach is the stretch between the lowest and the highest kilometre that it visits, its
depot included. On a line its shortest round trip is twice its reach, so a plan needs no routes.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints

LEFT = -1  # It takes the place of a crew, for a defect that is not repaired.
HOURS_TOLERANCE = 1e-6  # A crew may overrun by this much, so that 7.333333 hours do for 7 1/3.
HOURS_ROUNDING = 1e-9  # An overrun below this is only the rounding error of a sum.
URGENCY_DECIMALS = 9  # Sums of urgency that agree this far are equal, so that cost decides.


class Shortfall(NamedTuple):
    """The required work that a plan leaves undone. The first field weighs more."""

    urgency_of_reds_left: float
    repairs_below_share: int


@dataclass(frozen=True)
class Line:
    """A line's open defects in ascending order of position, and its crews.

    A plan for it is an array `crew_of` with the crew that repairs each defect, or LEFT.
    """

    name: str
    km: Floats
    repair_hours: Floats
    repair_cost: Floats
    risk_cost: Floats  # This is the expected cost of leaving the defect.
    red: Flags
    # A yellow defect's urgency is its p_red. A red one's is amplitude over limit, and at least 1.
    urgency: Floats
    depot_km: Floats
    crew_hours: Floats
    least_repairs: int  # This is min_share as a number of defects.
    speed_kmh: float
    travel_cost_per_km: float
    seed: int = 0
    fixed_cost: float = 0.0  # This is the risk of the defects that `only` took out.

    @property
    def gain(self) -> Floats:
        """What repairing each defect saves, before travel."""
        return self.risk_cost - self.repair_cost

    @property
    def cost_per_reach_km(self) -> float:
        """A kilometre of reach is travelled twice: out and back."""
        return 2 * self.travel_cost_per_km

    @property
    def hours_per_reach_km(self) -> float:
        return 2 / self.speed_kmh

    @property
    def allowed_hours(self) -> Floats:
        """Each crew's hours with the tolerance. Every search and every model keeps to these."""
        return self.crew_hours + HOURS_TOLERANCE

    def no_repairs(self) -> Ints:
        return np.full(len(self.km), LEFT, dtype=np.int64)

    def candidates(self) -> Ints:
        """The defects that a best plan may repair.

        Leaving a repair out never adds travel, so a yellow defect that gains nothing is of use
        only to make up `least_repairs`.
        """
        if self.least_repairs > self.red.sum():
            return np.arange(len(self.km))
        return np.flatnonzero(self.red | (self.gain > 0))

    def with_crews(self, crews: Ints) -> "Line":
        return replace(self, depot_km=self.depot_km[crews], crew_hours=self.crew_hours[crews])

    def reach(self, crew_of: Ints) -> tuple[Floats, Floats]:
        """The lowest and the highest kilometre that each crew visits, its depot included."""
        low_km, high_km = self.depot_km.copy(), self.depot_km.copy()
        repaired = crew_of != LEFT
        np.minimum.at(low_km, crew_of[repaired], self.km[repaired])
        np.maximum.at(high_km, crew_of[repaired], self.km[repaired])
        return low_km, high_km

    def travel_km(self, crew_of: Ints) -> Floats:
        """Each crew's shortest round trip: on a line, twice its reach to each side."""
        low_km, high_km = self.reach(crew_of)
        return 2 * (high_km - low_km)

    def hours(self, crew_of: Ints) -> Floats:
        """Each crew's hours of travel and repair: the left side of the paper's (7)."""
        repaired = crew_of != LEFT
        work = np.bincount(crew_of[repaired], self.repair_hours[repaired], len(self.depot_km))
        return work + self.travel_km(crew_of) / self.speed_kmh

    def overtime_hours(self, crew_of: Ints) -> float:
        over = self.hours(crew_of) - self.crew_hours
        return float(over[over > HOURS_TOLERANCE + HOURS_ROUNDING].sum())

    def travel_cost(self, crew_of: Ints) -> float:
        return float(self.travel_cost_per_km * self.travel_km(crew_of).sum())

    def cost(self, crew_of: Ints) -> float:
        """The repairs, the travel and the risk of what is left: the paper's (5)."""
        defects = np.where(crew_of == LEFT, self.risk_cost, self.repair_cost).sum()
        return float(self.fixed_cost + defects + self.travel_cost(crew_of))

    def cost_ceiling(self) -> float:
        """No plan costs more: each defect at its dearer price, and each crew going everywhere."""
        reach_km = np.ptp(np.r_[self.km, self.depot_km, 0.0]) * len(self.depot_km)
        defects = np.maximum(self.risk_cost, self.repair_cost).sum()
        return float(self.fixed_cost + defects + self.cost_per_reach_km * reach_km)

    def shortfall(self, crew_of: Ints) -> Shortfall:
        """How far the plan is from the paper's (6), for red defects, and (8), for the share."""
        left = crew_of == LEFT
        urgency = round(float(self.urgency[left & self.red].sum()), URGENCY_DECIMALS)
        return Shortfall(urgency, max(0, self.least_repairs - int((~left).sum())))

    def keeps_rules(self, crew_of: Ints) -> bool:
        return not any(self.shortfall(crew_of)) and not self.overtime_hours(crew_of)

    def best_of(self, *plans: Ints) -> Ints:
        """The first plan that is within hours, leaves least required work and costs least."""
        if all(np.array_equal(plan, plans[0]) for plan in plans[1:]):
            return plans[0]
        return min(plans, key=lambda p: (self.overtime_hours(p), self.shortfall(p), self.cost(p)))

    def km_from_a_depot(self) -> Floats:
        """Each defect's distance from the nearest depot."""
        return self._km_from(self.depot_km)

    def km_from_a_route(self, crew_of: Ints) -> Floats:
        """Each defect's distance from the nearest crew's reach, which is 0 within one."""
        low_km, high_km = map(np.sort, self.reach(crew_of))
        is_passed = np.searchsorted(low_km, self.km) > np.searchsorted(high_km, self.km)
        return np.where(is_passed, 0.0, self._km_from(np.concatenate([low_km, high_km])))

    def _km_from(self, places_km: Floats) -> Floats:
        places_km = np.concatenate([[-math.inf], np.sort(places_km), [math.inf]])
        above = np.searchsorted(places_km, self.km)
        return np.minimum(places_km[above] - self.km, self.km - places_km[above - 1])

    def least_work_hours(self) -> float:
        """The least time that the required repairs take, without travel."""
        more = max(0, self.least_repairs - int(self.red.sum()))
        quickest = np.sort(self.repair_hours[~self.red])[:more]
        return float(self.repair_hours[self.red].sum() + quickest.sum())

    def simple_bound(self) -> float:
        """A lower bound with no search: infinite if the repairs alone outlast the crews' hours.

        Every defect takes its cheaper choice, the share is made up where that costs least, and
        some crew goes to the red defect that is farthest from a depot.
        """
        if self.least_work_hours() > (self.allowed_hours + HOURS_ROUNDING).sum():
            return math.inf
        if not len(self.depot_km):
            return self.cost(self.no_repairs())
        repaired = self.red | (self.gain > 0)
        bound = self.fixed_cost + np.where(repaired, self.repair_cost, self.risk_cost).sum()
        lacking = max(0, self.least_repairs - int(repaired.sum()))
        bound += np.sort(-self.gain[~repaired])[:lacking].sum()
        bound += self.cost_per_reach_km * self.km_from_a_depot()[self.red].max(initial=0.0)
        return float(bound)

    def only(self, defects: Ints) -> "Line":
        """The line with its other defects left, so that a plan costs the same. `defects` ascend."""
        if len(defects) == len(self.km):
            return self
        arrays = ("km", "repair_hours", "repair_cost", "risk_cost", "red", "urgency")
        fixed_cost = self.fixed_cost + float(np.delete(self.risk_cost, defects).sum())
        kept = {name: getattr(self, name)[defects] for name in arrays}
        return replace(self, fixed_cost=fixed_cost, **kept)
