"""The simple rules are the yardstick for a plan, and where the search for one starts."""

import numpy as np

from permway.arrays import Floats
from permway.execution.clock import Clock
from permway.planners.renewal.inputs import COMPONENT_COUNT, COMPONENTS, SLEEPERS_INDEX
from permway.planners.renewal.problem.costs import Costs, plan_cost
from permway.planners.renewal.problem.model import Batch, Plans
from permway.planners.renewal.solve import rules
from permway.planners.renewal.solve.pieces import Network, joined
from permway.railway.materials import WOOD

_NAMES = ("fixed_life", "all_together", "never")
_SECTION_MS = 0.15


def simple_plans(batch: Batch, _: Clock) -> dict[str, Plans]:
    """No clock cuts these short, since every later step falls back on them."""
    costs, sections = Costs(batch), batch.sections
    fixed, together, never = found = [Plans.empty(sections) for _ in _NAMES]
    never.renewed[:] = sections.least_work()
    new_age = np.tile(np.arange(batch.settings.years + 1, dtype=float), (COMPONENT_COUNT, 1))
    alone_per_km = np.outer(costs.discount, costs.per_km[list(COMPONENTS.values())])
    for section, km in enumerate(sections.km):
        original_age: Floats = new_age + sections.age_years[section, :, None]
        outlook = rules.outlook_of(costs, section, original_age, new_age)
        running, prices = outlook.running, outlook.prices
        alone = alone_per_km * sections.surcharge[section]
        wooden = sections.material[section, SLEEPERS_INDEX] == WOOD
        fixed.cost[section] = km * rules.fixed_life(outlook, alone, wooden, fixed.renewed[section])
        together.cost[section] = km * rules.all_together(running, prices, together.renewed[section])
        never.cost[section] = km * plan_cost(running, prices, never.renewed[section])
    return dict(zip(_NAMES, found, strict=True))


def for_network(network: Network) -> dict[str, Plans]:
    batches = network.map(simple_plans, network.batch, _SECTION_MS, "The simple rules")
    return {name: joined([batch[name] for batch in batches]) for name in _NAMES}
