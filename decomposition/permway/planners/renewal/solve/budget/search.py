"""The yearly budget, met by Lagrangian relaxation: a multiplier charges for each year's spending.

At any multipliers the sections' optima add up to a bound. Groups of sections then fit their shares
of the budget, side by side, and say which multipliers that took. In a small network one section is
a large part of a year's budget, which makes those multipliers rough. There, column generation over
the plans seen so far improves them. Limits and a cost of changes make some renewals hard to move,
so with either the best plans are then improved by ejection chains.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from permway.arrays import Bits, Floats, Ints
from permway.execution.executor import piece_seed
from permway.optimize.gap import relative_gap
from permway.optimize.prices import Master, Offer, priced_bound
from permway.planners.renewal.inputs import ALL
from permway.planners.renewal.problem.limits import Limits
from permway.planners.renewal.problem.model import CAP_ROUNDING, Plans
from permway.planners.renewal.solve import fallback
from permway.planners.renewal.solve.budget import ejection
from permway.planners.renewal.solve.budget.augmented_lagrangian import Task, fit
from permway.planners.renewal.solve.exact.optimum import Optima, at_multipliers
from permway.planners.renewal.solve.pieces import Network, joined


class Round(NamedTuple):
    """One fit of the groups into the budget. The main rounds are numbered from 1."""

    name: int | Literal["sample", "choice"]
    sweeps: int


_SAMPLE = Round("sample", sweeps=12)  # It finds the first multipliers on a few groups.
_SAMPLE_GROUPS = 2
_CHOICE = Round("choice", sweeps=0)  # It repairs the plans that the master has chosen.
_ROUNDS = [Round(number, sweeps) for number, sweeps in enumerate((2, 3, 4, 6, 8), 1)]
# A small network's fits differ by luck, so it gets many short rounds.
_ROUNDS_IF_SMALL = [Round(number, sweeps) for number, sweeps in enumerate((3, 4, 6) * 6, 1)]

_EJECTION_ROUNDS = 3

_GROUP_SECTIONS = 1_000
_LONGEST_SHARE = 0.25  # The longest section may take this share of a group's yearly budget.
_MOST_SECTIONS_FOR_MASTER = 600
_MOST_SECTIONS_FOR_CHOICE = 30
_MOST_MULTIPLIER = 20  # The master may pass a budget at this price, so it always has a solution.
# Column generation ends after the most steps, or once the last few raise the bound by a tiny share.
_MOST_STEPS, _PATIENCE_STEPS, _LEAST_RISE = 55, 5, 1e-4
_TINY_AMOUNT = 1e-9  # It keeps a year with no spending from dividing by 0.
_SECTION_SWEEP_MS = 0.3
_USUAL_MAPS = 6  # The progress bar is half way after this many.


def fit_seed(seed: int, round_: Round, group: int) -> int:
    """The seed of one group's fit in one round.

    Each round has a number as its label, which is hashed. The labels need only differ, but they
    must stay exactly as they are, to the last bit: any others would change the plan that a user's
    seed has given since the first release.
    """
    if round_.name == "sample":
        return piece_seed(seed, 0.55, group)
    return piece_seed(seed, 0.58 if round_.name == "choice" else 0.7 - 0.1 / round_.name, group)


class BudgetSearch:
    """`run` leaves the `best` plans, the `bound`, and the `multipliers` that gave that bound.

    Where the pins alone pass a year's budget, its cap is raised to what they take.
    """

    def __init__(self, network: Network, budget: Floats, without_budget: Optima) -> None:
        self.network, self.without_budget = network, without_budget
        sections, settings = network.sections, network.settings
        self.least_work = sections.least_work()
        self.caps = np.maximum(budget, sections.spending(self.least_work, settings))
        self.room = self.caps * (1 + CAP_ROUNDING) - sections.spending(sections.booked, settings)
        self.bound, self.multipliers = math.fsum(without_budget.bound), np.zeros(settings.years)
        self.best = Plans(self.least_work, np.full(len(sections.km), np.inf))
        self.latest = without_budget.renewed  # These are nearest to the caps, but may pass them.
        self.was_cut_off = False
        self.limits, self.overdue_charge = Limits(network.whole), 0.0  # The charge is of `best`.
        # The master counts in a usual section's renewal, which keeps its numbers near 1.
        self.unit = max(1.0, sections.km.mean() * settings.prices()[ALL])
        self.master: Master[Bits] | None = None
        if len(sections.km) <= _MOST_SECTIONS_FOR_MASTER:
            # Money that ends a wait past a limit is worth that wait's charge.
            cheapest = max(settings.prices()[settings.prices() > 0].min(initial=np.inf), 1.0)
            most = _MOST_MULTIPLIER + self.limits.charge_per_km.max() * settings.years / cheapest
            self.master = Master(len(sections.km), self.caps / self.unit, most)

    def run(self, starts: list[Plans], fallbacks: list[Plans]) -> None:
        """The search builds on the starts. The fallbacks count only if it ends with worse."""
        for plans in (self.without_budget.plans, *starts):
            self._offer(plans)
        settings = self.network.settings
        is_stiff = (
            settings.has_limits or settings.change_cost * self.network.sections.previous.any()
        )
        with self.network.executor.progress.open_ended(_USUAL_MAPS):
            self._run_rounds()
            if is_stiff:
                self._eject(fallbacks)
        if self.best.total == math.inf:  # Time was up before any round had ended.
            is_known = np.isfinite(self.without_budget.cost)
            self._offer(fallback.plans(self.network.whole, self.latest, is_known, self.caps))
        for plans in fallbacks:
            self._offer(plans)

    def _run_rounds(self) -> None:
        if self._is_done():
            return
        # A sample finds the multipliers nearly as well as the whole network would.
        groups, plans = self._deal(0), self.without_budget.renewed
        caps = self._group_caps(groups, self.least_work)
        multipliers = self._fit(_SAMPLE, groups[:_SAMPLE_GROUPS], caps, plans, self.multipliers)
        for round_ in _ROUNDS_IF_SMALL if self.master else _ROUNDS:
            if self._is_done():
                return
            self.latest = plans = self._solve_relaxation(multipliers, plans)
            if self.master and round_.name == 1:
                self._generate_columns(self.master)
            if self._is_done():
                return
            if self.master:
                multipliers = self.multipliers
            groups = self._deal(round_.name)
            caps = self._group_caps(groups, plans)
            multipliers = self._fit(round_, groups, caps, plans, multipliers)

    def _eject(self, fallbacks: list[Plans]) -> None:
        network = self.network
        for plans in fallbacks:
            self._offer(plans)
        for number in range(_EJECTION_ROUNDS):
            if self.best.total == math.inf or self._is_done():
                return
            groups, before = self._deal(f"ejection {number}"), self.best
            caps, tasks = self._group_caps(groups, before.renewed), []
            for at, group in enumerate(groups):
                seed = piece_seed(network.settings.seed, "ejection", number, at)
                plans = Plans(before.renewed[group], before.cost[group])
                tasks.append(ejection.Task(network.batch(group), plans, caps[at], seed))
            each_ms = _SECTION_SWEEP_MS * ejection.REPLANS_A_SECTION
            seconds = [network.seconds(len(group), each_ms) for group in groups]
            message = f"Letting sections trade years{self._best_so_far()}"
            whole = joined(
                network.executor.map(ejection.improve, tasks, seconds=seconds, message=message)
            )
            order = np.argsort(np.concatenate(groups))
            self._offer(Plans(whole.renewed[order], whole.cost[order]))

    def _is_done(self) -> bool:
        is_close = self.best.total < math.inf and self._gap() <= self.network.settings.gap
        self.was_cut_off = not is_close and self.network.executor.expired()
        return is_close or self.was_cut_off

    def _gap(self) -> float:
        """It is a share of the money, which a charge for being overdue would dwarf."""
        return relative_gap(self.best.total - self.overdue_charge, self.bound - self.overdue_charge)

    def _offer(self, plans: Plans) -> None:
        """Give the master these plans, and keep them if they are the best within the caps."""
        self._add_columns(plans, np.zeros_like(self.caps))
        spent = self.network.sections.spending(plans.renewed, self.network.settings)
        # The groups' rounding errors add up, so the whole is allowed more.
        if (spent <= self.caps * (1 + 2 * CAP_ROUNDING)).all() and plans.total < self.best.total:
            self.best, self.overdue_charge = plans, self.limits.charges(plans.renewed).sum()

    def _add_columns(self, plans: Plans, multipliers: Floats) -> None:
        """Give the master each plan that could fit. Their costs include these multipliers."""
        if not self.master:
            return
        prices = self.network.settings.prices()
        spending = self.network.sections.priced_km[:, None] * prices[plans.renewed]
        costs = plans.cost - (spending * multipliers).sum(axis=1)
        could_fit = (spending <= self.caps * (1 + CAP_ROUNDING)).all(axis=1) & (costs < math.inf)
        for at in np.flatnonzero(could_fit).tolist():
            offer = Offer(costs[at] / self.unit, spending[at] / self.unit, plans.renewed[at])
            self.master.add(at, offer)

    def _solve_relaxation(self, multipliers: Floats, start: Bits) -> Bits:
        """Return each section's optimum at these multipliers, which may raise the bound."""
        message = f"Pricing the budget{self._best_so_far()}"
        optima = at_multipliers(self.network, start, multipliers, self.room, message)
        if (bound := priced_bound(optima.bound, multipliers, self.caps)) > self.bound:
            self.bound, self.multipliers = bound, multipliers
        self._add_columns(optima.plans, multipliers)
        return optima.renewed

    def _generate_columns(self, master: Master[Bits]) -> None:
        """Solve the relaxation at the master's duals, until the bound stops rising.

        Among a few sections, the master then chooses one plan for each.
        """
        clock, bounds = self.network.executor.clock(), [0.0] * _PATIENCE_STEPS
        for _ in range(_MOST_STEPS):
            if self._is_done() or not (mixed := master.mix(clock)):
                break
            (duals, _), columns = mixed, master.size
            # The duals swing widely, so they are first smoothed with the best multipliers so far.
            self._solve_relaxation((duals + self.multipliers) / 2, self.best.renewed)
            if master.size == columns:
                self._solve_relaxation(duals, self.best.renewed)
            if master.size == columns or self.bound < bounds[-_PATIENCE_STEPS] * (1 + _LEAST_RISE):
                break
            bounds.append(self.bound)
        few = len(self.least_work) <= _MOST_SECTIONS_FOR_CHOICE
        if few and not self._is_done() and (chosen := master.choose(clock)):
            plans = np.array([offer.plan for offer in chosen])
            self._fit(_CHOICE, [np.arange(len(plans))], self.caps[None], plans, self.multipliers)
        self.network.executor.stopped_early |= clock.cut_short

    def _best_so_far(self) -> str:
        if self.best.total == math.inf:
            return ""
        cost = f"; the best plan costs {self.best.total - self.overdue_charge:,.0f}"
        return (
            f"{cost}, and passes a limit"
            if self.overdue_charge
            else f"{cost}, within {self._gap():.1%}"
        )

    def _deal(self, round_name: int | str) -> list[Ints]:
        """Deal the sections into groups at random, so that each is a sample of the network."""
        sections, settings = self.network.sections, self.network.settings
        dearest = max(sections.priced_km.max() * settings.prices()[ALL], 1)
        peak = sections.spending(self.without_budget.renewed, settings).max()
        usual_cap = np.minimum(self.caps, peak).mean()
        groups = min(len(sections.km) / _GROUP_SECTIONS, _LONGEST_SHARE * usual_cap / dearest)
        random = np.random.default_rng(piece_seed(settings.seed, "deal", round_name))
        return np.array_split(random.permutation(len(sections.km)), max(1, int(groups)))

    def _group_caps(self, groups: list[Ints], plans: Bits) -> Floats:
        """Share out the caps as [group, year].

        A group gets what its least work takes, then what fits of its plans, and of the rest a share
        by its length.
        """
        settings = self.network.settings
        parts = [(self.network.sections.take(group), group) for group in groups]
        least, planned = (
            np.array([part.spending(work[group], settings) for part, group in parts])
            for work in (self.least_work, plans | self.least_work)
        )
        left, wanted = np.maximum(self.caps - least.sum(axis=0), 0), planned - least
        wanted *= np.minimum(1, left / np.maximum(wanted.sum(axis=0), _TINY_AMOUNT))
        km = np.array([part.km.sum() for part, _ in parts])
        spare = np.maximum(left - wanted.sum(axis=0), 0)
        return np.asarray(least + wanted + np.outer(km / km.sum(), spare))

    def _fit(
        self, round_: Round, groups: list[Ints], caps: Floats, start: Bits, multipliers: Floats
    ) -> Floats:
        """Return the groups' mean multipliers. If they are the whole network, offer their plans."""
        network, tasks = self.network, []
        # A small network keeps the multipliers behind its bound, once it has any.
        moves = not (self.master and self.multipliers.any())
        for at, group in enumerate(groups):
            batch, seed = network.batch(group), fit_seed(network.settings.seed, round_, at)
            tasks.append(
                Task(batch, start[group], caps[at], multipliers, moves, round_.sweeps, seed)
            )
        seconds = [network.seconds(len(g), _SECTION_SWEEP_MS * (round_.sweeps + 1)) for g in groups]
        message = f"Fitting the budget{self._best_so_far()}"
        fitted = network.executor.map(fit, tasks, seconds=seconds, message=message)
        if len(order := np.argsort(np.concatenate(groups))) == len(start):
            whole = joined([found.plans for found in fitted])
            self.latest = whole.renewed[order]
            self._offer(Plans(self.latest, whole.cost[order]))
        return np.asarray(np.mean([found.multipliers for found in fitted], axis=0))
