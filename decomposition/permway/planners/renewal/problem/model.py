"""What the methods know of the sections, and what a plan is.

A section's plan holds, for each year, the bits of the components that are renewed at its start.
A component's wear is its age as a share of its life: it grows by 1 / life a year, and a renewal
sets it to 0. costs.py says what wear costs.
"""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Flags, Floats, Ints
from permway.planners.renewal.inputs import (
    BALLAST,
    COMPONENT_COUNT,
    SLEEPERS,
    SLEEPERS_INDEX,
    RenewalSettings,
)
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.railway.materials import WOOD

NO_YEAR = -1  # A section has this `wood_year` if its least work needs no extra ballast.
CAP_ROUNDING = 1e-10  # A cap may be passed by this share, so that rounding error decides nothing.


class Sections(NamedTuple):
    """Some sections as they are at the start. Every array has a row for each."""

    km: Floats
    surcharge: Floats
    age_years: Ints  # [section, component]
    wear: Floats  # [section, component]
    material: Ints  # [section, component], as places in MATERIALS
    wood_needs_ballast: Flags
    traffic_mgt: Floats  # [section, year]
    booked: Bits  # [section, year]
    forbidden: Bits  # [section, year]
    wood_year: Ints  # The least work replaces wooden sleepers and their ballast in this year.
    carried_mgt: Floats  # [section, component], since it was laid
    previous: Bits  # [section, year]: the previous plan
    compared_years: Ints  # A change from it is charged in so many years from the start.

    def take(self, places: Ints | slice) -> "Sections":
        return Sections._make(column[places] for column in self)

    @property
    def priced_km(self) -> Floats:
        """A renewal costs its price times this."""
        return self.km * self.surcharge

    def least_work(self) -> Bits:
        """These plans do only what is booked, with the ballast that wooden sleepers need."""
        plans, wooden = self.booked.copy(), np.flatnonzero(self.wood_year != NO_YEAR)
        plans[wooden, self.wood_year[wooden]] |= SLEEPERS | BALLAST
        return plans

    def spending(self, plans: Bits, settings: RenewalSettings) -> Floats:
        """What the plans spend on renewal in each year, not discounted."""
        section, year = np.nonzero(plans)
        each = self.priced_km[section] * settings.prices()[plans[section, year]]
        return np.bincount(year, each, settings.years).astype(float)


class Batch(NamedTuple):
    """Some sections that are planned in one piece of work."""

    sections: Sections
    settings: RenewalSettings


class Plans(NamedTuple):
    """A plan for each section. Its cost is infinite if it breaks a rule of its section, or if the
    clock left no time to make it. It includes the charges of changes.py and limits.py.
    """

    renewed: Bits  # [section, year]
    cost: Floats  # [section], discounted

    @staticmethod
    def empty(sections: Sections) -> "Plans":
        return Plans(np.zeros_like(sections.booked), np.zeros(len(sections.km)))

    @staticmethod
    def unknown(sections: Sections) -> "Plans":
        return Plans(np.zeros_like(sections.booked), np.full(len(sections.km), np.inf))

    @staticmethod
    def cheapest(choices: list["Plans"]) -> "Plans":
        """Give each section the first of its cheapest plans."""
        costs = np.array([plans.cost for plans in choices])
        renewed = np.array([plans.renewed for plans in choices])
        renewed = renewed[costs.argmin(axis=0), np.arange(costs.shape[1])]
        return Plans(renewed, costs.min(axis=0))

    @property
    def total(self) -> float:
        return math.fsum(self.cost)


def keeps_rules(problem: RenewalProblem, sections: Sections, plans: Plans) -> bool:
    """Whether each plan keeps its section's rules, and all together keep the budget."""
    spent = sections.spending(plans.renewed, problem.settings)
    return plans.total < math.inf and not problem.overspend(spent).any()


def sections_of(problem: RenewalProblem) -> Sections:
    """The wear at the start is the paper's s: the sum of 1 / life over a component's past years."""
    traffic, ages = problem.traffic, problem.age_years
    material = np.tile(np.arange(COMPONENT_COUNT), (len(ages), 1))
    material[problem.wooden, SLEEPERS_INDEX] = WOOD
    wear, carried_mgt = np.zeros(ages.shape), ages * traffic.future_mgt[:, :1]
    for kind, made_of in enumerate(problem.settings.materials()):
        component = SLEEPERS_INDEX if kind == WOOD else kind
        age = ages[:, component]
        worn = age / made_of.life(traffic.future_mgt[:, 0])
        served = np.arange(traffic.past_mgt.shape[1]) < age[traffic.with_history, None]
        worn[traffic.with_history] = (served / made_of.life(traffic.past_mgt)).sum(axis=1)
        wear[:, component] += worn * (material[:, component] == kind)
        carried_mgt[traffic.with_history, component] = (served * traffic.past_mgt).sum(axis=1)
    previous = problem.previous
    return Sections(
        km=problem.km,
        surcharge=problem.surcharge,
        age_years=ages,
        wear=wear,
        material=material,
        wood_needs_ballast=problem.wood_needs_ballast,
        traffic_mgt=traffic.future_mgt,
        booked=problem.booked,
        forbidden=problem.forbidden,
        wood_year=_wood_years(problem),
        carried_mgt=carried_mgt,
        previous=previous.renewed if previous else np.zeros_like(problem.booked),
        compared_years=previous.compared_years if previous else np.zeros(len(ages), np.int64),
    )


def _wood_years(problem: RenewalProblem) -> Ints:
    """Choose when wooden sleepers go with their ballast, on sections that book new sleepers.

    It is the year of the first booked sleepers, or the latest before it whose budget has room.
    """
    booked, per_km, both = problem.booked, problem.settings.prices(), SLEEPERS | BALLAST
    sleepers, priced_km = booked & SLEEPERS > 0, problem.km * problem.surcharge
    is_needed = problem.wood_needs_ballast & sleepers.any(axis=1)
    years = np.where(is_needed, sleepers.argmax(axis=1), NO_YEAR)
    spent = priced_km @ per_km[booked] if is_needed.any() else np.zeros(0)
    for section in sorted(np.flatnonzero(is_needed), key=lambda at: (years[at], -priced_km[at])):
        extra = priced_km[section] * (per_km[booked[section] | both] - per_km[booked[section]])
        fits = (problem.overspend(spent + extra) == 0) & (problem.forbidden[section] & both == 0)
        if extra[years[section]] and len(found := np.flatnonzero(fits[: years[section] + 1])):
            years[section] = found[-1]
        spent[years[section]] += extra[years[section]]
    return years
