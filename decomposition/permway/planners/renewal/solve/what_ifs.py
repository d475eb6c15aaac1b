"""What a change would cost each section, which is planned anew for it as if with no budget."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.planners.renewal.inputs import COMPONENT_COUNT, COMPONENTS, RENEWAL_KINDS
from permway.planners.renewal.problem.costs import Costs, runs_of_equal_rows
from permway.planners.renewal.problem.model import Batch
from permway.planners.renewal.solve.exact.optimum import NARROW, WIDE, Effort, Solver, Subproblem
from permway.planners.renewal.solve.pieces import Network

# These are differences in cost, so they can be added up over the network.
MARGINAL_NAMES = ("cost_per_more_mgt", *(f"longer_{name}_life_worth" for name in COMPONENTS))
NAMES = ("best_cost", *MARGINAL_NAMES, "cost_if_all_now", "cost_if_five_years_late")
_LONGER_LIFE_FACTOR, _LATE_YEARS, _MORE_MGT = 1.1, 5, 1
_SECTION_MS = 0.6
_KINDS = np.arange(RENEWAL_KINDS)

_IMPROVE = Effort(widths=(NARROW, WIDE), sweeps=3)
_ONLY_SHARES = Effort(widths=(), sweeps=3)  # An optimal plan needs no search.
_SMALL_CHANGE = Effort(widths=(WIDE,), sweeps=0, deepens=True)  # The best shares are near enough.
# A third sweep costs more than it saves.
_LARGE_CHANGE = Effort(widths=(NARROW, WIDE), sweeps=2, deepens=True)


class Task(NamedTuple):
    batch: Batch
    plans: Bits  # [section, year]
    are_optimal: bool


def for_batch(task: Task, clock: Clock) -> Floats:
    """The answers are [section, name], and are blank for the sections left when time is up."""
    sections = task.batch.sections
    found = np.full((len(sections.km), len(NAMES)), np.nan)
    if clock.expired():
        return found
    what_ifs = _WhatIfs(task, clock)
    for section, km in enumerate(sections.km):
        if clock.expired():
            break
        found[section] = km * what_ifs.of_a_km(section)
    return found


class _WhatIfs:
    """Answers for the sections of one batch, one at a time."""

    def __init__(self, task: Task, clock: Clock) -> None:
        self._task, sections = task, task.batch.sections
        self._costs = costs = Costs(task.batch)
        self._solver, self._least_work = Solver(costs, clock), sections.least_work()
        more_traffic = sections._replace(traffic_mgt=sections.traffic_mgt + _MORE_MGT)
        self._busier = Costs(task.batch._replace(sections=more_traffic))
        self._longer_lived = [
            costs.with_longer_life(part, _LONGER_LIFE_FACTOR) for part in range(COMPONENT_COUNT)
        ]
        # Once all is renewed, ages no longer matter. Neighbours that are alike in all else then
        # have the same best plan. A cost of changes is shared over a section's own length.
        own_if_compared = (sections.compared_years > 0) * np.arange(1, len(sections.km) + 1)
        traits = np.column_stack([sections.surcharge, own_if_compared])
        pins = sections.booked, sections.forbidden
        self._run_when_new = runs_of_equal_rows(sections.traffic_mgt, traits, *pins).tolist()
        self._plans_when_new: dict[int, Bits] = {}
        pinned = (sections.booked | sections.forbidden) & costs.planned
        self._is_pinned = np.asarray(pinned.any(axis=1))
        self._late_discount = (1 + task.batch.settings.discount_rate) ** -_LATE_YEARS

    def of_a_km(self, section: int) -> Floats:
        costs, solver, plan = self._costs, self._solver, self._task.plans[section].copy()
        usual = solver.subproblem(section, costs.prices(section), costs.discount)
        best, _ = solver.improve(usual, plan, _ONLY_SHARES if self._task.are_optimal else _IMPROVE)
        overdue = costs.limits.charge_of_a_km(section, plan)  # Only pins can have left it any.
        best -= overdue

        def cost_with(changed: Costs) -> float:
            own = plan.copy()
            subproblem = Subproblem(changed.running(section), *usual[1:])
            cost, _ = solver.improve(subproblem, own, _SMALL_CHANGE)
            return cost - changed.limits.charge_of_a_km(section, own)

        def in_money(cost: float, own: Bits) -> float:
            """It is blank if a pin or a limit bars the plan."""
            charge = costs.limits.charge_of_a_km(section, own)
            return np.nan if cost == np.inf or charge > overdue else cost - charge

        all_now = in_money(*self._all_now(section, usual))
        late = in_money(*self._late(section, usual, plan))
        worths = [best - cost_with(changed) for changed in self._longer_lived]
        return np.array([best, cost_with(self._busier) - best, *worths, all_now, late])

    def _all_now(self, section: int, usual: Subproblem) -> tuple[float, Bits]:
        """The best plan that renews everything in the first year, and its cost."""
        plan, run = self._least_work[section].copy(), self._run_when_new[section]
        plan[0] = self._costs.planned
        if usual.cost(plan) == np.inf:
            return np.inf, plan
        if (known := self._plans_when_new.get(run)) is not None:
            return usual.cost(known), known
        shares = self._solver.first_shares(section, self._costs.discount)
        cost, _ = self._solver.improve(_begun_as(usual, plan[:1], shares), plan, _LARGE_CHANGE)
        self._plans_when_new[run] = plan
        return cost, plan

    def _late(self, section: int, usual: Subproblem, best: Bits) -> tuple[float, Bits]:
        """The best plan that puts off the first renewal of `best`, and its cost."""
        plan, first = self._least_work[section].copy(), int((best > 0).argmax())
        if not best[first] or plan[first] or usual.cost(plan) == np.inf:
            return np.inf, plan
        shares = self._solver.first_shares(section, self._costs.discount)
        if not self._costs.limits.are_set and not self._is_pinned[section]:
            # The whole plan tends to move with its first renewal, and so do the best shares.
            later = shares[_LATE_YEARS:]
            later[:] = usual.shares[: len(later)] * self._late_discount
        held = _begun_as(usual, plan[: first + _LATE_YEARS], shares)
        cost, _ = self._solver.improve(held, plan, _LARGE_CHANGE)
        return cost, plan


def _begun_as(usual: Subproblem, start: Bits, shares: Floats) -> Subproblem:
    """Hold the first years to the work of `start`."""
    prices = usual.prices.copy()
    prices[: len(start)][start[:, None] != _KINDS] = np.inf
    return usual._replace(prices=prices, shares=shares)


def for_network(network: Network, plans: Bits, are_optimal: bool) -> Floats:
    def task_of(rows: slice) -> Task:
        return Task(network.batch(rows), plans[rows], are_optimal)

    return np.vstack(network.map(for_batch, task_of, _SECTION_MS, "The what-ifs"))
