"""What a change would cost each section, which is planned anew for it as if with no budget."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.planners.renewal.inputs import COMPONENT_COUNT, COMPONENTS, RENEWAL_KINDS
from permway.planners.renewal.problem.costs import Costs
from permway.planners.renewal.problem.limits import Limits
from permway.planners.renewal.problem.model import Batch
from permway.planners.renewal.solve.exact.optimum import NARROW, WIDE, Effort, Solver
from permway.planners.renewal.solve.pieces import Network

# These are differences in cost, so they can be added up over the network.
MARGINAL_NAMES = ("cost_per_more_mgt", *(f"longer_{name}_life_worth" for name in COMPONENTS))
NAMES = ("best_cost", *MARGINAL_NAMES, "cost_if_all_now", "cost_if_five_years_late")
_LONGER_LIFE_FACTOR, _LATE_YEARS, _MORE_MGT = 1.1, 5, 1
_SECTION_MS = 2.5

_IMPROVE = Effort(widths=(NARROW, WIDE), sweeps=3)
_ONLY_SHARES = Effort(widths=(), sweeps=3)  # An optimal plan needs no search.
_SMALL_CHANGE = Effort(widths=(WIDE,), sweeps=0)  # The best plan and its shares are near enough.
_LARGE_CHANGE = Effort(widths=(NARROW, WIDE), sweeps=2)  # A third sweep costs more than it saves.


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
    more_traffic = sections._replace(traffic_mgt=sections.traffic_mgt + _MORE_MGT)
    busier = Costs(task.batch._replace(sections=more_traffic))
    solver, least_work = Solver(Costs(task.batch), clock), sections.least_work()
    for section, km in enumerate(sections.km):
        if clock.expired():
            break
        found[section] = km * _of_a_km(task, solver, busier, section, least_work[section])
    return found


def _of_a_km(task: Task, solver: Solver, busier: Costs, section: int, least_work: Bits) -> Floats:
    costs, plan = solver.costs, task.plans[section].copy()
    usual = solver.subproblem(section, costs.prices(section), costs.discount)
    best, _ = solver.improve(usual, plan, _ONLY_SHARES if task.are_optimal else _IMPROVE)
    overdue = costs.limits.charge_of_a_km(section, plan)  # Only pins can have left it any.
    best -= overdue

    def cost_with(running: Floats, limits: Limits = costs.limits) -> float:
        own = plan.copy()
        cost, _ = solver.improve(usual._replace(running=running), own, _SMALL_CHANGE)
        return cost - limits.charge_of_a_km(section, own)

    def cost_if_begun_as(start: Bits, years: int) -> float:
        """Hold the first years to the work of `start`. It is blank if a pin or limit bars that."""
        prices = usual.prices.copy()
        prices[:years][np.arange(RENEWAL_KINDS) != start[:years, None]] = np.inf
        if usual._replace(prices=prices).cost(start) == np.inf:
            return np.nan
        held = usual._replace(prices=prices, shares=solver.first_shares(section, costs.discount))
        cost, _ = solver.improve(held, own := start.copy(), _LARGE_CHANGE)
        charge = costs.limits.charge_of_a_km(section, own)
        return np.nan if charge > overdue else cost - charge

    all_now = cost_if_begun_as(np.append(np.uint8(costs.planned), least_work[1:]), years=1)
    first = int(np.argmax(plan > 0))
    can_wait = plan[first] and not least_work[first]
    late = cost_if_begun_as(least_work, years=first + _LATE_YEARS) if can_wait else np.nan
    worths = []
    for component in range(COMPONENT_COUNT):
        unchanged = usual.running[component].copy()
        costs.lengthen_life(section, component, _LONGER_LIFE_FACTOR)  # It changes usual.running.
        worths.append(best - cost_with(usual.running))
        usual.running[component] = unchanged
    with_more_traffic = cost_with(busier.running(section), busier.limits)
    return np.array([best, with_more_traffic - best, *worths, all_now, late])


def for_network(network: Network, plans: Bits, are_optimal: bool) -> Floats:
    def task_of(rows: slice) -> Task:
        return Task(network.batch(rows), plans[rows], are_optimal)

    return np.vstack(network.map(for_batch, task_of, _SECTION_MS, "The what-ifs"))
