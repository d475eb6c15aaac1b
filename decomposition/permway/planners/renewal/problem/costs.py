"""The discounted cost of a km of one section, as the two tables that every method works from.

`prices` [year, kind of renewal] is what a renewal costs, and is infinite where a pin bars it.

`running` [component, year, laid] is what a component costs in repairs and upkeep, from when it was
laid until the start of that year. `laid` is 0 for the original one, which lies there at the start,
and else 1 + the year of its renewal. With the renewal function H of weibull.py,

    running[year + 1] = running[year] + repair cost[year] * (H(wear[year + 1]) - H(wear[year]))
                                      + wear cost[year] * wear[year]

The three components' running costs add up, so only the prices tie their plans together.

`running` also holds the charge for each year past a limit (limits.py), and `prices` that for a
renewal which the previous plan lacks. `Drops` has the rest of the cost of changes (changes.py).
"""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Flags, Floats, Ints
from permway.execution.clock import Clock
from permway.execution.compiled import kernel, lean_kernel
from permway.planners.renewal.inputs import (
    COMPONENT_COUNT,
    NOTHING,
    RENEWAL_KINDS,
    RenewalSettings,
)
from permway.planners.renewal.problem import changes, weibull
from permway.planners.renewal.problem.changes import Drops
from permway.planners.renewal.problem.limits import Limits
from permway.planners.renewal.problem.model import Batch

ORIGINAL = 0  # This is `laid` for a component that the plan has not yet renewed.


class _Repairs(NamedTuple):
    """How often one material fails, and what that costs."""

    table: Floats  # This is `weibull.table`.
    long_run_slope: float  # H rises at this rate past the table's end.
    cost: Floats  # [year], of a whole km, discounted


class _Ageing(NamedTuple):
    """All that the running costs of a batch follow from. Money is discounted, and for one km."""

    original_wear: Floats  # [section, component, year]
    new_wear: Floats  # [section, component, year], of one laid at the start
    material: Ints  # [section, component], of the original one
    has_steady_traffic: Flags
    fixed_upkeep: Floats  # [section]: one component's part of the upkeep of track with no wear
    wear_cost: Floats  # [section, year]: the upkeep that a component adds for each unit of wear
    # These hold the fields of `_Repairs` for each material.
    tables: Floats
    long_run_slopes: Floats
    repair_cost: Floats


def upkeep_if_new(traffic_mgt: Floats, settings: RenewalSettings) -> Floats:
    """A km of track with no wear costs this much in a year."""
    return settings.upkeep_cost + settings.upkeep_cost_per_mgt * traffic_mgt


def runs_of_equal_rows(*tables: Floats | Bits) -> Ints:
    """Number the rows. One that equals the row before it in every table shares its number."""
    differs = np.any([(table[1:] != table[:-1]).any(axis=1) for table in tables], axis=0)
    return np.append(0, differs.cumsum())


class Costs:
    """Makes the tables for each section of a batch in turn."""

    def __init__(self, batch: Batch) -> None:
        self.sections = sections = batch.sections
        settings, years = batch.settings, batch.settings.years
        materials, self.per_km = settings.materials(), settings.prices()
        self.discount: Floats = (1 + settings.discount_rate) ** -np.arange(years, dtype=float)
        # The wear gained by the start of each year is [section, material, year].
        gained = np.zeros((len(sections.km), len(materials), years + 1))
        for kind, made_of in enumerate(materials):
            gained[:, kind, 1:] = (1 / made_of.life(sections.traffic_mgt)).cumsum(axis=1)
        original_gain = np.take_along_axis(gained, sections.material[..., None], axis=1)
        self.original_wear = sections.wear[..., None] + original_gain
        self.new_wear = gained[:, :COMPONENT_COUNT].copy()
        upkeep = upkeep_if_new(sections.traffic_mgt, settings) * self.discount
        self._ageing = _Ageing(
            original_wear=self.original_wear,
            new_wear=self.new_wear,
            material=sections.material,
            has_steady_traffic=np.ptp(sections.traffic_mgt, axis=1) == 0,
            fixed_upkeep=upkeep.sum(axis=1) / COMPONENT_COUNT,
            wear_cost=upkeep * settings.upkeep_rise / COMPONENT_COUNT,
            tables=np.stack([weibull.table(made_of.shape) for made_of in materials]),
            long_run_slopes=1 / np.array([weibull.mean_life(m.shape) for m in materials]),
            repair_cost=np.outer([made_of.repair_cost for made_of in materials], self.discount),
        )
        self._unlimited = np.full(years, np.inf)
        self._running = np.zeros((COMPONENT_COUNT, years + 1, years + 1))
        # Neighbours often carry the same traffic, and new components then cost the same on both.
        self.traffic_run: list[int] = runs_of_equal_rows(sections.traffic_mgt).tolist()
        self._filled_run: int | None = None
        self.limits, self.planned = Limits(batch), settings.planned
        self._change_per_km = settings.change_cost / sections.km * (sections.compared_years > 0)
        self._no_drops = Drops(np.zeros(years + 1), np.zeros(years + 1))

    @cached_property
    def next_booked(self) -> Ints:
        """[section, year]: the first year from then on with a booking, or the horizon's end."""
        count, years = self.sections.booked.shape
        booked_in = np.full((count, years + 1), years)
        booked_in[:, :-1] = np.where(self.sections.booked, np.arange(years), years)
        return np.minimum.accumulate(booked_in[:, ::-1], axis=1)[:, ::-1].copy()

    def running(self, section: int) -> Floats:
        """The next call writes into the array that this one returns, and nothing else may."""
        only_originals = self._filled_run == self.traffic_run[section]
        _fill_running(self._running, self._ageing, section, only_originals)
        if not self.limits.are_set:
            self._filled_run = self.traffic_run[section]
        else:
            deadlines, charge = self.limits.deadlines(section), self.limits.charge_per_km[section]
            for component in range(COMPONENT_COUNT):
                _charge_overdue(self._running[component], deadlines[component], charge)
        return self._running

    def drops(self, section: int) -> Drops:
        if not (per_km := self._change_per_km[section]):
            return self._no_drops
        sections = self.sections
        return changes.drops(sections.previous[section], sections.compared_years[section], per_km)

    def with_longer_life(self, component: int, factor: float) -> "Costs":
        """The costs if new ones of this component lasted so many times longer."""
        other = copy.copy(self)
        other.new_wear = self.new_wear.copy()
        other.new_wear[:, component] /= factor
        other._ageing = self._ageing._replace(new_wear=other.new_wear)
        other._running, other._filled_run = np.zeros_like(self._running), None
        return other

    def prices(
        self, section: int, weight: Floats | None = None, room: Floats | None = None
    ) -> Floats:
        """`weight` [year] replaces the discount. `room` [year] caps what is not booked."""
        sections = self.sections
        prices = _prices(
            self.per_km * sections.surcharge[section],
            self.discount if weight is None else weight,
            self._unlimited if room is None else room / sections.km[section],
            sections.booked[section],
            sections.forbidden[section],
        )
        if per_km := self._change_per_km[section]:
            previous = sections.previous[section, : sections.compared_years[section], None]
            is_new = np.arange(1, RENEWAL_KINDS) != previous
            prices[: len(previous), 1:] += per_km * is_new
        return prices

    def of_plans(self, renewed: Bits, clock: Clock) -> Floats:
        """The cost of each whole section's plan, infinite if it breaks a pin or time is up."""
        per_km = np.full(len(renewed), np.inf)
        for section, plan in enumerate(renewed):
            if clock.expired():
                break
            running, prices = self.running(section), self.prices(section)
            per_km[section] = plan_cost(running, prices, self.drops(section), plan)
        return np.asarray(per_km * self.sections.km)


@kernel
def _prices(per_km: Floats, weight: Floats, room: Floats, booked: Bits, forbidden: Bits) -> Floats:
    """prices[year, bits] = per_km[bits] * weight[year], or infinity if that is not allowed.

    A renewal must hold all that is booked, nothing forbidden, and at most `room` beyond the booked.
    """
    prices = np.empty((len(weight), RENEWAL_KINDS))
    for year in range(len(weight)):
        for bits in range(RENEWAL_KINDS):
            allowed = bits & booked[year] == booked[year] and not bits & forbidden[year]
            allowed &= per_km[bits] - per_km[booked[year]] <= room[year]
            prices[year, bits] = per_km[bits] * weight[year] if allowed else np.inf
    return prices


@lean_kernel
def _failures(repairs: _Repairs, wear: float) -> float:
    """H(wear), as `weibull.renewal_function` gives it. Unsigned places need no check for a sign."""
    table, slope, _ = repairs
    place, last = math.sqrt(wear) * weibull.STEPS_PER_ROOT, len(table) - 1
    if place >= last:
        return float(table[last] + (wear - (last / weibull.STEPS_PER_ROOT) ** 2) * slope)
    below = np.uint64(place)
    low = table[below]
    return float(low + (place - below) * (table[below + np.uint64(1)] - low))


@kernel
def _repairs_of(ageing: _Ageing, kind: int) -> _Repairs:
    return _Repairs(ageing.tables[kind], ageing.long_run_slopes[kind], ageing.repair_cost[kind])


@kernel
def _fill_running(running: Floats, ageing: _Ageing, section: int, only_originals: bool) -> None:
    """Work out one section's `running`, by the recurrence at the top of this file."""
    wear_cost = ageing.wear_cost[section]
    for part in range(COMPONENT_COUNT):
        own, new_wear = running[part], ageing.new_wear[section, part]
        # Upkeep that no plan can avoid is charged to the original components at the start.
        own[0, ORIGINAL] = ageing.fixed_upkeep[section]
        original = _repairs_of(ageing, ageing.material[section, part])
        _fill_original(own, ageing.original_wear[section, part], wear_cost, original)
        if only_originals:
            continue
        if ageing.has_steady_traffic[section]:
            _fill_new_by_age(own, new_wear, wear_cost, _repairs_of(ageing, part))
        else:
            _fill_new(own, new_wear, wear_cost, _repairs_of(ageing, part))


@lean_kernel
def _fill_original(running: Floats, wear: Floats, wear_cost: Floats, repairs: _Repairs) -> None:
    """Run the recurrence for the original component, which has this `wear` [year]."""
    before = _failures(repairs, wear[0])
    for year in range(len(wear_cost)):
        after = _failures(repairs, wear[year + 1])
        cost = repairs.cost[year] * (after - before) + wear_cost[year] * wear[year]
        running[year + 1, ORIGINAL] = running[year, ORIGINAL] + cost
        before = after


@kernel
def _fill_new(running: Floats, wear: Floats, wear_cost: Floats, repairs: _Repairs) -> None:
    """Run it for each year of renewal. One renewed in year r has the wear wear[year] - wear[r]."""
    before = np.zeros(len(wear_cost))  # [year of renewal]: H at the start of `year`
    for year in range(len(wear_cost)):
        repair_cost, cost_of_wear = repairs.cost[year], wear_cost[year]
        start, end = wear[year], wear[year + 1]
        this_year, next_year = running[year, 1:], running[year + 1, 1:]
        for renewal in range(year + 1):
            after = _failures(repairs, end - wear[renewal])
            cost = repair_cost * (after - before[renewal]) + cost_of_wear * (start - wear[renewal])
            next_year[renewal] = this_year[renewal] + cost
            before[renewal] = after


@kernel
def _fill_new_by_age(running: Floats, wear: Floats, wear_cost: Floats, repairs: _Repairs) -> None:
    """Do as `_fill_new` under steady traffic, where H need be looked up only once for each age.

    The arrays by age run from old to young, so that the inner loop reads forwards and vectorises.
    """
    years = len(wear_cost)
    wear_by_age, failures_by_age = wear[:years][::-1].copy(), np.zeros(years)
    for age in range(years):
        in_that_year = _failures(repairs, wear[age + 1]) - _failures(repairs, wear[age])
        failures_by_age[years - 1 - age] = in_that_year
    for year in range(years):
        repair_cost, cost_of_wear = repairs.cost[year], wear_cost[year]
        this_year, next_year = running[year, 1:], running[year + 1, 1:]
        failures, worn = failures_by_age[years - 1 - year :], wear_by_age[years - 1 - year :]
        for renewal in range(year + 1):
            repaired = this_year[renewal] + repair_cost * failures[renewal]
            next_year[renewal] = repaired + cost_of_wear * worn[renewal]


@lean_kernel
def _charge_overdue(running: Floats, deadlines: Ints, charge: float) -> None:
    """Add the charge to one component's `running` for each year from deadlines[laid] on."""
    for year in range(len(running)):
        for laid in range(year + 1):
            running[year, laid] += charge * max(year - deadlines[laid], 0)


@lean_kernel
def plan_cost(running: Floats, prices: Floats, drops: Drops, plan: Bits) -> float:
    """Add the plan's prices to the running cost of each component, from one renewal to the next."""
    cost, laid = 0.0, ORIGINAL
    for year, bits in enumerate(plan):
        cost += prices[year, bits]
        if bits != NOTHING:
            cost += max(drops.ended[year] - drops.begun[laid], 0.0)
            laid = year + 1
    cost += max(drops.ended[len(plan)] - drops.begun[laid], 0.0)
    for component in range(COMPONENT_COUNT):
        laid = ORIGINAL
        for year, bits in enumerate(plan):
            if bits >> component & 1:
                cost += running[component, year, laid]
                laid = year + 1
        cost += running[component, len(plan), laid]
    return cost
