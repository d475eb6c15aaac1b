"""The yearly budget, met by a price on each year's spending.

At any prices the sections' optima add up to a bound. Groups of them then fit their shares of the
budget, side by side, and say which prices that took. In a small network one section is a large part
of a year's budget, which makes those prices rough, so a master mixes the plans seen on the way.
"""

import math

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.executor import piece_seed
from permway.optimize.gap import relative_gap
from permway.optimize.prices import Master, Offer, priced_bound
from permway.planners.renewal.problem.model import Plans
from permway.planners.renewal.results.tables import Found
from permway.planners.renewal.solve.budget import augmented_lagrangian
from permway.planners.renewal.solve.exact import optimum
from permway.planners.renewal.solve.exact.optimum import Solved
from permway.planners.renewal.solve.pieces import Network, joined

_GROUP_SECTIONS = 1_000
_LONGEST_SHARE = 0.25  # of a group's yearly budget, for the renewal of the longest section
# For each round. A small network's fits differ by luck, so it gets many short ones.
_FIRST_SWEEPS, _SWEEPS, _SWEEPS_IF_SMALL = 12, (2, 3, 4, 6, 8), (3, 4, 6) * 6
_MOST_MIXED_SECTIONS, _MOST_CHOSEN_SECTIONS = 600, 30
_MIXES, _PATIENCE, _LEAST_RISE = 60, 5, 1e-4
_HIGHEST_PRICE = 20


class BudgetSearch:
    """Where the pins alone pass the budget, it is raised to what they take."""

    def __init__(self, network: Network, budget: Floats, free: Solved) -> None:
        self.network, self.free = network, free
        sections, settings = network.sections, network.settings
        self.least = sections.least_work()
        self.caps = np.maximum(budget, sections.spending(self.least, settings))
        self.room = self.caps * (1 + augmented_lagrangian.SPARE) - sections.spending(
            sections.booked, settings
        )
        self.bound, self.prices = math.fsum(free.bound), np.zeros(settings.years)
        self.best = Plans(self.least, np.full(len(self.least), np.inf))
        # The master counts in a usual section's renewal, which keeps its numbers near 1.
        self.unit = max(1.0, sections.km.mean() * settings.all_three_cost)
        self.master: Master[Bits] | None = None
        if len(sections.km) <= _MOST_MIXED_SECTIONS:
            self.master = Master(len(sections.km), self.caps / self.unit, _HIGHEST_PRICE)

    def offer(self, plans: Plans, prices: Floats | None = None) -> None:
        """A plan for every section, whose costs may include these prices."""
        if self.master:
            sections, per_km = self.network.sections, self.network.settings.prices()
            uses = (sections.km * sections.surcharge)[:, None] * per_km[plans.renewed]
            costs = plans.cost if prices is None else plans.cost - (uses * prices).sum(axis=1)
            for section, (cost, use) in enumerate(zip(costs, uses, strict=True)):
                if (use <= self.caps * (1 + augmented_lagrangian.SPARE)).all():
                    offer = Offer(cost / self.unit, use / self.unit, plans.renewed[section])
                    self.master.add(section, offer)
        if prices is not None:
            return
        spent = self.network.sections.spending(plans.renewed, self.network.settings)
        if (
            spent <= self.caps * (1 + 2 * augmented_lagrangian.SPARE)
        ).all() and plans.total < self.best.total:
            self.best = plans

    def is_done(self) -> bool:
        if self.best.total == math.inf:
            return False
        gap = relative_gap(self.best.total, self.bound)
        return gap <= self.network.settings.gap or self.network.executor.expired()

    def run(self) -> None:
        self.offer(self.free.plans)
        if self.is_done():
            return
        # A sample finds the prices nearly as well as the whole network would.
        groups, start = self._deal(0), self.free.renewed
        caps = self._shares(groups, None)
        prices = self._fit(groups[:2], caps, start, self.prices, _FIRST_SWEEPS, 0.55)
        for number, sweeps in enumerate(_SWEEPS_IF_SMALL if self.master else _SWEEPS, 1):
            until = 0.7 - 0.1 / number
            if self.is_done():
                return
            if not self.network.executor.expired():
                start = self.price(prices, start, until - 0.02).renewed
            if self.master and number == 1:
                self._mix(self.master, until - 0.02)
            if self.is_done():
                return
            groups, prices = self._deal(number), self.prices if self.master else prices
            prices = self._fit(groups, self._shares(groups, start), start, prices, sweeps, until)

    def _mix(self, master: Master[Bits], until: float) -> None:
        """Until the bound stops rising. Among a few sections, it also picks a plan for each."""
        clock, bounds = self.network.executor.clock(), [0.0] * _PATIENCE
        while len(bounds) < _MIXES and not self.is_done() and (mixed := master.mix(clock)):
            # Half way from the best prices so far, since the master's own swing widely.
            known = master.size
            self.price((mixed[0] + self.prices) / 2, self.best.renewed, until)
            if master.size == known:
                self.price(mixed[0], self.best.renewed, until)
            if master.size == known or self.bound < bounds[-_PATIENCE] * (1 + _LEAST_RISE):
                break
            bounds.append(self.bound)
        few = len(self.least) <= _MOST_CHOSEN_SECTIONS
        if few and not self.is_done() and (chosen := master.choose(clock)):
            start = np.array([offer.plan for offer in chosen])
            self._fit([np.arange(len(start))], self.caps[None], start, self.prices, 0, until)
        self.network.executor.stopped_early |= clock.cut_short

    def price(self, prices: Floats, start: Bits, until: float) -> Solved:
        """Each section's optimum at these prices, which may raise the bound."""
        solved = joined(
            self.network.map(
                optimum.solve,
                (start,),
                (prices, self.room),
                each_ms=0.5,
                until=until,
                message=f"Pricing the budget{self._standing()}",
            )
        )
        if (bound := priced_bound(solved.bound, prices, self.caps)) > self.bound:
            self.bound, self.prices = bound, prices
        self.offer(solved.plans, prices)
        return solved

    def _standing(self) -> str:
        if self.best.total == math.inf:
            return ""
        gap = relative_gap(self.best.total, self.bound)
        return f"; the best plan costs {self.best.total:,.0f}, within {gap:.1%}"

    def _deal(self, number: int) -> list[Ints]:
        """At random, so that each group is a sample of the network."""
        sections, settings = self.network.sections, self.network.settings
        longest = (sections.km * sections.surcharge).max() * settings.all_three_cost
        usual = np.minimum(self.caps, sections.spending(self.free.renewed, settings).max()).mean()
        most = min(len(sections.km) / _GROUP_SECTIONS, _LONGEST_SHARE * usual / max(longest, 1))
        random = np.random.default_rng(piece_seed(settings.seed, "deal", number))
        return np.array_split(random.permutation(len(sections.km)), max(1, int(most)))

    def _shares(self, groups: list[Ints], plans: Bits | None) -> Floats:
        """[group, year]: what its pins take, what fits of its plans, and of the rest by length."""
        settings = self.network.settings
        parts = [(self.network.piece(group).sections, group) for group in groups]
        least = np.array([part.spending(self.least[group], settings) for part, group in parts])
        left, wanted = np.maximum(self.caps - least.sum(axis=0), 0), np.zeros_like(least)
        if plans is not None:
            held = plans | self.least
            wanted = np.array([part.spending(held[g], settings) for part, g in parts]) - least
            wanted *= np.minimum(1, left / np.maximum(wanted.sum(axis=0), 1e-9))
        km = np.array([part.km.sum() for part, _ in parts])
        spare = np.maximum(left - wanted.sum(axis=0), 0)
        return np.asarray(least + wanted + np.outer(km / km.sum(), spare))

    def _fit(
        self,
        groups: list[Ints],
        caps: Floats,
        start: Bits,
        prices: Floats,
        sweeps: int,
        until: float,
    ) -> Floats:
        """The groups' mean prices. If they are the whole network, their plan is offered."""
        network, seed = self.network, self.network.settings.seed
        learns = not (self.master and self.prices.any())
        tasks = [
            augmented_lagrangian.Task(
                network.piece(group),
                start[group],
                own,
                prices,
                learns,
                sweeps,
                piece_seed(seed, until, at),
            )
            for at, (group, own) in enumerate(zip(groups, caps, strict=False))
        ]
        fitted = network.executor.map(
            augmented_lagrangian.fit,
            tasks,
            seconds=[network.seconds(len(group), 0.3 * (sweeps + 1)) for group in groups],
            until=until,
            message=f"Fitting the budget{self._standing()}",
        )
        if len(order := np.argsort(np.concatenate(groups))) == len(start):
            whole = joined([Plans(found.renewed, found.cost) for found in fitted])
            self.offer(Plans(whole.renewed[order], whole.cost[order]))
        return np.asarray(np.mean([found.prices for found in fitted], axis=0))


def within(budget: Floats, network: Network, alone: Solved, simple: list[Plans]) -> Found:
    if np.isinf(budget).all():
        return Found(alone.plans, math.fsum(alone.bound))
    search = BudgetSearch(network, budget, alone)
    search.run()
    for plans in simple:
        search.offer(plans)
    return Found(search.best, search.bound, search.prices)
