"""Wear, and what it costs. A plan is, for each year, the bits of the components renewed in it."""

import math
from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Flags, Floats, Ints
from permway.execution.compiled import kernel, lean_kernel
from permway.planners.renewal.problem import weibull
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.settings import BALLAST, SLEEPERS, WOOD, RenewalSettings


class Sections(NamedTuple):
    """What the methods know of some sections."""

    km: Floats
    surcharge: Floats
    age_years: Ints  # [section, component]
    wear: Floats  # [section, component], at the start
    material: Ints  # [section, component], at the start
    tied: Flags
    traffic_mgt: Floats  # [section, year]
    booked: Bits  # [section, year]
    forbidden: Bits  # [section, year]
    wood_year: Ints  # in which the least work replaces wooden sleepers and their ballast, or -1

    def take(self, places: Ints | slice) -> "Sections":
        """A copy, since a kernel would be compiled again for arrays that cannot be written."""
        return Sections._make(np.array(column[places], order="C") for column in self)

    def least_work(self) -> Bits:
        """The plans that do only what is booked, with the ballast that wooden sleepers need."""
        plans, needy = self.booked.copy(), np.flatnonzero(self.wood_year >= 0)
        plans[needy, self.wood_year[needy]] |= SLEEPERS | BALLAST
        return plans

    def spending(self, plans: Bits, settings: RenewalSettings) -> Floats:
        """[year]: on renewal, not discounted."""
        section, year = np.nonzero(plans)
        each = (self.km * self.surcharge)[section] * settings.prices()[plans[section, year]]
        return np.bincount(year, each, settings.years).astype(float)


class Piece(NamedTuple):
    sections: Sections
    settings: RenewalSettings


class Plans(NamedTuple):
    renewed: Bits  # [section, year]
    cost: Floats  # [section]

    @staticmethod
    def empty(sections: Sections) -> "Plans":
        return Plans(np.zeros_like(sections.booked), np.zeros(len(sections.km)))

    @property
    def total(self) -> float:
        return math.fsum(self.cost)


def sections_of(problem: RenewalProblem) -> Sections:
    """The wear at the start is the paper's s: the sum of 1 / eta(A) over a component's past."""
    traffic, ages = problem.traffic, problem.age_years
    material = np.tile(np.arange(3), (len(ages), 1))
    material[problem.wooden, 1] = WOOD
    wear = np.zeros(ages.shape)
    for kind, made_of in enumerate(problem.settings.materials()):
        component = 1 if kind == WOOD else kind
        age = ages[:, component]
        worn = age / made_of.life(traffic.future_mgt[:, 0])
        served = np.arange(traffic.past_mgt.shape[1]) < age[traffic.told, None]
        worn[traffic.told] = (served / made_of.life(traffic.past_mgt)).sum(axis=1)
        wear[:, component] += worn * (material[:, component] == kind)
    pins = problem.booked, problem.forbidden, _wood_years(problem)
    return Sections(
        problem.km, problem.surcharge, ages, wear, material, problem.tied, traffic.future_mgt, *pins
    )


def _wood_years(problem: RenewalProblem) -> Ints:
    """With the first booked sleepers, or the latest year before whose budget has room."""
    booked, per_km, both = problem.booked, problem.settings.prices(), SLEEPERS | BALLAST
    sleepers, sizes = booked & SLEEPERS > 0, problem.km * problem.surcharge
    years = np.where(problem.tied & sleepers.any(axis=1), sleepers.argmax(axis=1), -1)
    spent = sizes @ per_km[booked] if (years >= 0).any() else np.zeros(0)
    for section in sorted(np.flatnonzero(years >= 0), key=lambda at: (years[at], -sizes[at])):
        more = sizes[section] * (per_km[booked[section] | both] - per_km[booked[section]])
        fits = (problem.lacking(spent + more) == 0) & (problem.forbidden[section] & both == 0)
        if more[years[section]] and len(found := np.flatnonzero(fits[: years[section] + 1])):
            years[section] = found[-1]
        spent[years[section]] += more[years[section]]
    return years


def discounts(settings: RenewalSettings) -> Floats:
    return np.asarray((1 + settings.discount_rate) ** -np.arange(settings.years, dtype=float))


def upkeep_if_new(traffic_mgt: Floats, settings: RenewalSettings) -> Floats:
    return settings.upkeep_cost + settings.upkeep_cost_per_mgt * traffic_mgt


class Costs:
    """The discounted costs of a km of each section, as tables for the methods.

    But for the price of a renewal, the three components' costs add up, which every method uses.
    """

    def __init__(self, piece: Piece) -> None:
        self.sections = sections = piece.sections.take(slice(None))
        settings, years = piece.settings, piece.settings.years
        materials = settings.materials()
        self.discount, self.per_km = discounts(settings), settings.prices()
        yearly = np.stack([1 / made_of.life(sections.traffic_mgt) for made_of in materials], 1)
        since = np.concatenate([np.zeros((*yearly.shape[:2], 1)), yearly.cumsum(axis=2)], axis=2)
        # [section, component, year]: of what lies there now, and of one laid at the start.
        self.old_wear = sections.wear[..., None] + np.take_along_axis(
            since, sections.material[..., None], axis=1
        )
        self.new_wear = since[:, :3].copy()
        upkeep = upkeep_if_new(sections.traffic_mgt, settings) * self.discount
        self._least_upkeep, self._wear_cost = upkeep.sum(axis=1), upkeep * settings.upkeep_rise / 3
        self._repairs = (
            np.stack([weibull.table(made_of.shape) for made_of in materials]),
            np.array([1 / weibull.mean_life(made_of.shape) for made_of in materials]),
            np.outer([made_of.repair_cost for made_of in materials], self.discount),
        )
        self._steady = np.ptp(sections.traffic_mgt, axis=1) == 0
        self._unlimited = np.full(years, np.inf)
        self._running = np.zeros((3, years + 1, years + 1))

    def running(self, section: int) -> Floats:
        """[component, year, laid]: its repairs and upkeep until that year. The array is reused.

        `laid` is 0 for what lies there now, and else 1 + the year of its renewal.
        """
        for component in range(3):
            self.relay(section, component, 1.0)
        return self._running

    def relay(self, section: int, component: int, life_factor: float) -> None:
        """Work out one component's part of `running`, with new ones lasting so much longer."""
        _fill(
            self._running[component],
            self.old_wear[section, component],
            self.new_wear[section, component] / life_factor,
            self.sections.material[section, component],
            component,
            self._wear_cost[section],
            self._least_upkeep[section] / 3,
            self._steady[section],
            *self._repairs,
        )

    def prices(
        self, section: int, weight: Floats | None = None, room: Floats | None = None
    ) -> Floats:
        """[year, renewal]: infinite where a pin bars it. `weight` replaces the discount.

        `room` bars what takes more than that beyond the booked work.
        """
        sections = self.sections
        return _prices(
            self.per_km * sections.surcharge[section],
            self.discount if weight is None else weight,
            self._unlimited if room is None else room / sections.km[section],
            sections.booked[section],
            sections.forbidden[section],
        )


@kernel
def _prices(per_km: Floats, weight: Floats, room: Floats, booked: Bits, forbidden: Bits) -> Floats:
    prices = np.empty((len(weight), 8))
    for year in range(len(weight)):
        for bits in range(8):
            allowed = bits & booked[year] == booked[year] and not bits & forbidden[year]
            allowed &= per_km[bits] - per_km[booked[year]] <= room[year]
            prices[year, bits] = per_km[bits] * weight[year] if allowed else np.inf
    return prices


@lean_kernel
def _repaired(table: Floats, slope: float, wear: float) -> float:
    """As `weibull.renewal_function`."""
    place, last = math.sqrt(wear) * weibull.STEPS_PER_ROOT, len(table) - 1
    if place >= last:
        return float(table[last] + (wear - (last / weibull.STEPS_PER_ROOT) ** 2) * slope)
    below = np.uint64(place)
    low = table[below]
    return float(low + (place - below) * (table[below + np.uint64(1)] - low))


@kernel
def _fill(
    running: Floats,
    old_wear: Floats,
    new_wear: Floats,
    old: int,
    new: int,
    wear_cost: Floats,
    fixed_cost: float,
    steady: bool,
    tables: Floats,
    slopes: Floats,
    repair_cost: Floats,
) -> None:
    """Repairs cost their price times the rise of H, and upkeep rises with the wear."""
    years = len(wear_cost)
    running[0, 0], before = fixed_cost, _repaired(tables[old], slopes[old], old_wear[0])
    for year in range(years):
        after = _repaired(tables[old], slopes[old], old_wear[year + 1])
        cost = repair_cost[old, year] * (after - before) + wear_cost[year] * old_wear[year]
        running[year + 1, 0], before = running[year, 0] + cost, after
    table, slope, repaired = tables[new], slopes[new], np.zeros(years)
    if steady:  # then only the age matters, and H is looked up once for each
        wear = new_wear[:years][::-1].copy()
        for age in range(years):
            after, before = (
                _repaired(table, slope, new_wear[age + 1]),
                _repaired(table, slope, new_wear[age]),
            )
            repaired[years - 1 - age] = after - before
        for year in range(years):
            price, rise = repair_cost[new, year], wear_cost[year]
            now, then = running[year, 1:], running[year + 1, 1:]
            shares, wears = repaired[years - 1 - year :], wear[years - 1 - year :]
            for laid in range(year + 1):
                then[laid] = now[laid] + price * shares[laid] + rise * wears[laid]
        return
    for year in range(years):
        price, rise = repair_cost[new, year], wear_cost[year]
        start, end = new_wear[year], new_wear[year + 1]
        now, then = running[year, 1:], running[year + 1, 1:]
        for laid in range(year + 1):
            after = _repaired(table, slope, end - new_wear[laid])
            cost = price * (after - repaired[laid]) + rise * (start - new_wear[laid])
            then[laid], repaired[laid] = now[laid] + cost, after


@lean_kernel
def plan_cost(running: Floats, prices: Floats, plan: Bits) -> float:
    cost = 0.0
    for year, bits in enumerate(plan):
        cost += prices[year, bits]
    for component in range(3):
        laid = 0
        for year, bits in enumerate(plan):
            if bits >> component & 1:
                cost, laid = cost + running[component, year, laid], year + 1
        cost += running[component, len(plan), laid]
    return cost
