"""The simple rules are the yardstick for a plan, and where the search for one starts."""

import math

import numpy as np

from permway.arrays import Bits, Floats
from permway.execution.clock import Clock
from permway.planners.renewal.inputs import COMPONENT_COUNT, COMPONENTS, NOTHING, SLEEPERS_INDEX
from permway.planners.renewal.problem.costs import Costs, plan_cost
from permway.planners.renewal.problem.model import Batch, Plans, keeps_rules
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.solve import rules
from permway.planners.renewal.solve.budget import urgent_first
from permway.planners.renewal.solve.pieces import Network, joined
from permway.railway.materials import WOOD

_NAMES = ("fixed_life", "all_together", "never")
_SECTION_MS = 0.06
_YEARS_AHEAD = (0, 4, 10)  # Fitting a budget is tried with work brought forward by up to so long.
_FIT_SECTION_YEAR_SECONDS = 2e-7


def simple_plans(piece: tuple[Batch, bool], clock: Clock) -> dict[str, Plans]:
    """The piece also says whether to ignore the clock."""
    batch, ignores_clock = piece
    if not ignores_clock and clock.expired():
        return dict.fromkeys(_NAMES, Plans.unknown(batch.sections))
    costs, sections = Costs(batch), batch.sections
    fixed, together, never = found = [Plans.empty(sections) for _ in _NAMES]
    never.renewed[:] = sections.least_work()
    new_age = np.tile(np.arange(batch.settings.years + 1, dtype=float), (COMPONENT_COUNT, 1))
    alone_per_km = np.outer(costs.discount, costs.per_km[list(COMPONENTS.values())])
    for section, km in enumerate(sections.km):
        original_age: Floats = new_age + sections.age_years[section, :, None]
        outlook = rules.outlook_of(costs, section, original_age, new_age)
        alone = alone_per_km * sections.surcharge[section]
        wooden = sections.material[section, SLEEPERS_INDEX] == WOOD
        fixed.cost[section] = km * rules.fixed_life(outlook, alone, wooden, fixed.renewed[section])
        together.cost[section] = km * rules.all_together(
            outlook, costs.planned, together.renewed[section]
        )
        least = never.renewed[section]
        if costs.limits.are_set:
            least[:] = NOTHING
            rules.only_at_limits(outlook, least)
        never.cost[section] = km * plan_cost(outlook.running, outlook.prices, outlook.drops, least)
    return dict(zip(_NAMES, found, strict=True))


def for_network(network: Network, problem: RenewalProblem) -> tuple[dict[str, Plans], list[str]]:
    """Return each rule's plans, and the names of those that the clock cut off."""

    def piece_of(rows: slice) -> tuple[Batch, bool]:
        return network.batch(rows), network.is_small

    batches = network.map(simple_plans, piece_of, _SECTION_MS, "The simple rules")
    found = {name: joined([batch[name] for batch in batches]) for name in _NAMES}
    # No pin bars the least work, so only the clock can leave `never` without a cost.
    cut_off = list(_NAMES) if found["never"].total == math.inf else []
    if problem.has_budget:
        fitted = None if cut_off else _urgent_first(network, problem, found)
        found["urgent_first"] = fitted or Plans.unknown(network.sections)
        cut_off += [] if fitted else ["urgent_first"]
    return found, cut_off


def _urgent_first(
    network: Network, problem: RenewalProblem, simple: dict[str, Plans]
) -> Plans | None:
    """The cheaper of `fixed_life` and `all_together` within the budget, or None if cut off."""
    fixed, together = simple["fixed_life"], simple["all_together"]
    # Where the pins bar renewing all together, a section's components go alone.
    is_barred = np.isinf(together.cost)
    together = Plans(
        np.where(is_barred[:, None], fixed.renewed, together.renewed),
        np.where(is_barred, fixed.cost, together.cost),
    )
    choices, too_dear = [], []
    for plans in (fixed, together):
        if keeps_rules(problem, network.sections, plans):
            choices.append(plans)
        else:
            too_dear.append(plans.renewed)
    choices += fits(network, problem.budget, too_dear)
    if any(plans.total == math.inf for plans in choices):
        return None
    return min(choices, key=lambda plans: plans.total)


def fits(network: Network, budget: Floats, wanted: list[Bits]) -> list[Plans]:
    """Fit each of these plans of the network into the budget, in each of a few ways."""
    tasks = [
        urgent_first.Task(network.whole, renewed, budget, years_ahead, network.is_small)
        for renewed in wanted
        for years_ahead in _YEARS_AHEAD
    ]
    seconds = [network.sections.booked.size * _FIT_SECTION_YEAR_SECONDS] * len(tasks)
    message = "Fitting the budget, the most urgent first"
    return network.executor.map(urgent_first.fit, tasks, seconds=seconds, message=message)
