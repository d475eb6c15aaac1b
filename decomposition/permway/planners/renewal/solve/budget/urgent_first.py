"""Fits wanted renewals into the budget as an engineer would: year by year, the most urgent first.

Booked work is paid for first. What is due is then ranked by the repairs and upkeep that it saves
this year for each unit spent, and what finds no money is put off. Money that is left brings work
forward, but only from years that cannot pay for all that falls due in them. When a renewal moves,
that component's later ones move with it, so that it keeps its life. One that can no longer pay for
itself before the horizon ends is left out. What a limit asks for is due by then, and goes first.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Flags, Floats, Ints
from permway.execution.clock import Clock
from permway.execution.compiled import kernel
from permway.planners.renewal.inputs import (
    BALLAST,
    COMPONENT_COUNT,
    COMPONENTS,
    RENEWAL_KINDS,
    SLEEPERS,
)
from permway.planners.renewal.problem import changes
from permway.planners.renewal.problem.limits import Limits
from permway.planners.renewal.problem.model import CAP_ROUNDING, Batch, Plans
from permway.planners.renewal.problem.track import Track, parts_of, renewals_of

_PATIENCE_YEARS = 10  # A renewal that no budget in so many years can pay for is done in parts.
_TINY_PRICE = 1e-9  # It keeps a free renewal from dividing by 0.


class Task(NamedTuple):
    batch: Batch
    wanted: Bits  # [section, year]
    budget: Floats  # [year]
    years_ahead: int  # Work is brought forward by at most so many years.
    ignores_clock: bool


class _Candidates(NamedTuple):
    """The renewals that ask for a year's money, with the most urgent first."""

    section: Ints
    bits: Bits
    price: Floats
    years_early: Ints


def fit(task: Task, clock: Clock) -> Plans:
    """The plans keep the pins, and each budget that the least work keeps. They are unknown if the
    clock cuts this off.
    """
    sections, settings = task.batch
    if not task.ignores_clock and clock.expired():
        return Plans.unknown(sections)
    planner, plans = _YearlyPlanner(task), Plans.empty(sections)
    for year in range(settings.years):
        if not task.ignores_clock and clock.expired():
            return Plans.unknown(sections)
        plans.renewed[:, year], cost = planner.plan(year)
        plans.cost[:] += cost
    plans.cost[:] += planner.limits.charges(plans.renewed)
    if settings.change_cost:
        changed = changes.between(sections, plans.renewed).section
        plans.cost[:] += settings.change_cost * np.bincount(changed, minlength=len(plans.cost))
    return plans


class _Queue:
    """When each component is next wanted, and when that falls due after the moves so far."""

    def __init__(self, wanted: Bits) -> None:
        sections, self._years = wanted.shape
        # The wanted years of all components are one sorted list. Each has a stretch of that list's
        # numbers, which begins at its offset and ends with the year after the horizon.
        is_wanted = np.ones((COMPONENT_COUNT, sections, self._years + 1), bool)
        is_wanted[..., :-1] = [wanted & bit > 0 for bit in COMPONENTS.values()]
        self._listed = np.flatnonzero(is_wanted)
        self._offsets = np.arange(0, is_wanted.size, self._years + 1).reshape(-1, sections)
        self._wanted = is_wanted.argmax(axis=2)
        self.due = np.where(self._wanted < self._years, self._wanted, np.iinfo(np.int64).max)

    def advance(self, year: int, renewed: Flags, is_booked: Flags) -> None:
        """A booking takes the place of all that was wanted until then."""
        done = np.nonzero(renewed)
        met = np.where(is_booked[done], year, np.minimum(self._wanted[done], self._years - 1))
        offsets = self._offsets[done]
        wanted = self._listed[self._listed.searchsorted(offsets + met, "right")] - offsets
        self._wanted[done] = wanted
        self.due[done] = np.where(wanted < self._years, year + wanted - met, np.iinfo(np.int64).max)


class _YearlyPlanner:
    """Money is reserved for each section's least work, so that every booking can be paid for."""

    def __init__(self, task: Task) -> None:
        self.sections, settings = task.batch
        self.years_ahead, self.per_km = task.years_ahead, settings.prices()
        self.priced_km, self.reserved = self.sections.priced_km, self.sections.least_work()
        reserve = self.sections.spending(self.reserved, settings)
        self.money = np.maximum(task.budget * (1 + CAP_ROUNDING) - reserve, 0)
        self.discount = (1 + settings.discount_rate) ** -np.arange(settings.years, dtype=float)
        # This is [year]: what saving 1 in every year from then on is worth in that year.
        self.annuity = self.discount.cumsum()[::-1]
        self.track, self.queue = Track(task.batch), _Queue(task.wanted & ~self.sections.booked)
        self.limits = Limits(task.batch)
        self.last_chance = self.limits.last_chance_of_originals()  # [component, section]

    def plan(self, year: int) -> tuple[Bits, Floats]:
        """Return each section's renewal in this year, and its discounted cost of the year."""
        sections, track = self.sections, self.track
        track.begin(year)
        if_kept, if_new = track.running_costs()
        booked = np.where(track.wooden, self.reserved[:, year], sections.booked[:, year])
        is_booked = parts_of(booked)
        candidates = self._candidates(year, (if_kept - if_new) * ~is_booked * sections.km)
        chosen, bits = self._chosen(year, candidates), booked.copy()
        bits[candidates.section[chosen]] |= candidates.bits[chosen]
        renewed = parts_of(bits)
        track.renew(renewed)
        self.queue.advance(year, renewed, is_booked)
        if self.limits.are_set:
            part, rows = np.nonzero(renewed)
            self.last_chance[part, rows] = self.limits.last_chance_of_new(rows, part, year)
        running = sections.km * np.where(renewed, if_new, if_kept).sum(axis=0)
        return bits, (running + self.priced_km * self.per_km[bits]) * self.discount[year]

    def _candidates(self, year: int, savings: Floats) -> _Candidates:
        """`savings` [component, section] is what a new one saves in this year."""
        due = (
            np.minimum(self.queue.due, self.last_chance) if self.limits.are_set else self.queue.due
        )
        first_due = due.min(axis=0)
        rows = np.flatnonzero(first_due <= min(year + self.years_ahead, len(self.money) - 1))
        when, savings = np.maximum(first_due[rows], year), savings.take(rows, axis=1)
        bits = self._allowed(year, rows, renewals_of(due.take(rows, axis=1) <= when))
        at_limit = self.last_chance[:, rows] <= when
        savings += at_limit * self.limits.charge_per_km[rows] * self.sections.km[rows]
        if at_limit.any():  # Where the money is short, what is at its limit goes alone.
            alone = self._allowed(year, rows, renewals_of(at_limit))
            asked = self._price(year, rows, bits)[(alone > 0) & (when == year)].sum()
            bits = np.where(alone > 0, alone, bits) if asked > self.money[year] else bits
        most = self.money[year : year + _PATIENCE_YEARS].max()
        if most and len(dear := np.flatnonzero(self._price(year, rows, bits) > most)):
            bits[dear] = self._best_part(year, rows[dear], bits[dear], savings[:, dear], most)
        price, saving = self._price(year, rows, bits), (savings * parts_of(bits)).sum(axis=0)
        paying = np.flatnonzero(saving * self.annuity[year] > price)
        urgency = saving[paying] / np.maximum(price[paying], _TINY_PRICE)
        order = paying[np.argsort(-urgency, kind="stable")]
        return _Candidates(rows[order], bits[order], price[order], when[order] - year)

    def _allowed(self, year: int, rows: Ints, bits: Bits) -> Bits:
        """Take out what is forbidden, and add the ballast that wooden sleepers need."""
        forbidden = self.sections.forbidden[rows, year]
        is_wood = self.sections.wood_needs_ballast[rows] & self.track.wooden[rows]
        bits = np.asarray(bits & ~forbidden)
        bits[is_wood & (forbidden & BALLAST > 0)] &= ~np.uint8(SLEEPERS)
        bits[is_wood & (bits & SLEEPERS > 0)] |= BALLAST
        return bits

    def _price(self, year: int, rows: Ints, bits: Bits) -> Floats:
        """What these renewals take beyond the money that is reserved for their sections."""
        reserved = self.reserved[rows, year]
        extra_per_km = self.per_km[bits | reserved] - self.per_km[reserved]
        return np.asarray(self.priced_km[rows] * extra_per_km)

    def _best_part(self, year: int, rows: Ints, bits: Bits, savings: Floats, most: float) -> Bits:
        """Find the part of each renewal that saves most, among those that cost at most so much."""
        best, best_saving = np.zeros_like(bits), np.zeros(len(rows))
        cheapest_km = self.per_km[1:].min()
        able = np.flatnonzero(self.priced_km[rows] * cheapest_km <= most)
        for kind in range(1, RENEWAL_KINDS):
            part = self._allowed(year, rows[able], bits[able] & np.uint8(kind))
            saving = (savings[:, able] * parts_of(part)).sum(axis=0)
            better = (saving > best_saving[able]) & (self._price(year, rows[able], part) <= most)
            best[able[better]], best_saving[able[better]] = part[better], saving[better]
        return best

    def _chosen(self, year: int, candidates: _Candidates) -> Flags:
        """Pay for what is due, and then for as much as the coming years lack."""
        _, _, price, years_early = candidates
        chosen, left = _first_fit(price, years_early == 0, self.money[year], np.inf)
        coming = self.money[year + 1 : year + 1 + self.years_ahead]
        if not len(coming):
            return chosen
        lacking = (np.bincount(years_early, price, len(coming) + 1)[1:] - coming).cumsum()
        relieves = (years_early > 0) & (years_early <= lacking.argmax() + 1)
        early, _ = _first_fit(price, relieves, left, lacking.max())
        return chosen | early


@kernel
def _first_fit(prices: Floats, asks: Flags, money: float, enough: float) -> tuple[Flags, float]:
    """Pay in turn for each that asks and fits, until `enough` is spent. Also return what's left."""
    chosen = np.zeros(len(prices), np.bool_)
    for place, price in enumerate(prices):
        if asks[place] and price <= money and enough > 0:
            chosen[place] = True
            money, enough = money - price, enough - price
    return chosen, money
