"""One line's defects and crews, and what a choice of repairs costs. No search."""

import math
from dataclasses import dataclass, replace

import numpy as np

from permway.arrays import Flags, Floats, Ints

LEFT = -1  # in place of a crew, for a defect that is not repaired
HOURS_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Line:
    """A piece: a line's open defects in ascending order of position, and its crews.

    A plan for it is an array `crew_of` with the crew that repairs each defect, or LEFT.
    """

    name: str
    km: Floats
    repair_hours: Floats
    repair_cost: Floats
    risk_cost: Floats  # the expected cost of leaving the defect
    red: Flags
    urgency: Floats  # a yellow defect's p_red; a red one's amplitude over its limit, at least 1
    depot_km: Floats
    crew_hours: Floats
    least_repairs: int
    speed_kmh: float
    travel_cost_per_km: float
    seed: int = 0
    settled_cost: float = 0.0  # the risk of the defects that `only` took out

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
        return float(over[over > HOURS_TOLERANCE].sum())

    def cost(self, crew_of: Ints) -> float:
        """Repairs + travel + the risk of what is left: the paper's (5)."""
        defects = np.where(crew_of == LEFT, self.risk_cost, self.repair_cost).sum()
        return float(
            self.settled_cost + defects + self.travel_cost_per_km * self.travel_km(crew_of).sum()
        )

    def cost_ceiling(self) -> float:
        """No plan costs more: each defect at its dearer price, and each crew going everywhere."""
        reach_km = np.ptp(np.r_[self.km, self.depot_km, 0.0]) * len(self.depot_km)
        defects = np.maximum(self.risk_cost, self.repair_cost).sum()
        return float(self.settled_cost + defects + self.cost_per_reach_km * reach_km)

    def shortfall(self, crew_of: Ints) -> tuple[float, int]:
        """The urgency of the red defects left (6), and the repairs lacking for the share (8)."""
        left = crew_of == LEFT
        lacking = max(0, self.least_repairs - int((~left).sum()))
        return round(float(self.urgency[left & self.red].sum()), 9), lacking

    def keeps_rules(self, crew_of: Ints) -> bool:
        return not any(self.shortfall(crew_of)) and not self.overtime_hours(crew_of)

    def best_of(self, *plans: Ints) -> Ints:
        """The first plan that is within hours, leaves least required work and costs least."""
        return min(
            plans,
            key=lambda plan: (self.overtime_hours(plan), self.shortfall(plan), self.cost(plan)),
        )

    def km_from_a_depot(self) -> Floats:
        away_km = np.abs(self.km[:, None] - np.unique(self.depot_km))
        return np.asarray(away_km.min(axis=1, initial=math.inf))

    def least_work_hours(self) -> float:
        """Of the repairs that are required, without travel."""
        more = max(0, self.least_repairs - int(self.red.sum()))
        quickest = np.sort(self.repair_hours[~self.red])[:more]
        return float(self.repair_hours[self.red].sum() + quickest.sum())

    def simple_bound(self) -> float:
        """A lower bound with no search: infinite if the repairs alone outlast the crews' hours.

        Every defect takes its cheaper choice, the share is made up where that costs least, and
        some crew goes to the red defect that is farthest from a depot.
        """
        if self.least_work_hours() > self.crew_hours.sum() + HOURS_TOLERANCE * len(self.depot_km):
            return math.inf
        if not len(self.depot_km):
            return self.cost(self.no_repairs())
        repaired = self.red | (self.gain > 0)
        bound = self.settled_cost + np.where(repaired, self.repair_cost, self.risk_cost).sum()
        lacking = max(0, self.least_repairs - int(repaired.sum()))
        bound += np.sort(-self.gain[~repaired])[:lacking].sum()
        bound += self.cost_per_reach_km * self.km_from_a_depot()[self.red].max(initial=0.0)
        return float(bound)

    def only(self, defects: Ints) -> "Line":
        """The line with its other defects left unrepaired, so that a plan costs the same."""
        arrays = ("km", "repair_hours", "repair_cost", "risk_cost", "red", "urgency")
        settled_cost = self.settled_cost + float(np.delete(self.risk_cost, defects).sum())
        kept = {name: getattr(self, name)[defects] for name in arrays}
        return replace(self, settled_cost=settled_cost, **kept)
