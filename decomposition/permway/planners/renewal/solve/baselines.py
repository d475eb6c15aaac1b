"""The simple rules: the yardstick, and where the search starts."""

import numpy as np

from permway.arrays import Floats
from permway.execution.clock import Clock
from permway.planners.renewal.problem.model import Costs, Piece, Plans, plan_cost
from permway.planners.renewal.settings import BALLAST, RAIL, SLEEPERS, WOOD
from permway.planners.renewal.solve import rules
from permway.planners.renewal.solve.pieces import Network, joined
from permway.planners.renewal.solve.rules import Course

NAMES = ("fixed_life", "all_together", "never")


def course(costs: Costs, section: int, old: Floats, new: Floats) -> Course:
    sections = costs.sections
    booked, years = sections.booked[section], old.shape[1] - 1
    coming = np.append(np.flatnonzero(booked), years)
    return Course(
        costs.running(section),
        costs.prices(section),
        old,
        new,
        bool(sections.tied[section]),
        booked,
        sections.forbidden[section],
        coming[coming.searchsorted(np.arange(years + 1))],
    )


def simple(piece: Piece, _: Clock) -> dict[str, Plans]:
    """No clock cuts these short, since every later step falls back on them."""
    costs = Costs(piece)
    sections = costs.sections
    found = {name: Plans.empty(sections) for name in NAMES}
    found["never"].renewed[:] = sections.least_work()
    ticks = np.tile(np.arange(piece.settings.years + 1.0), (3, 1))
    alone = np.outer(costs.discount, costs.per_km[[RAIL, SLEEPERS, BALLAST]])
    for section, km in enumerate(sections.km):
        by_age = course(costs, section, ticks + sections.age_years[section, :, None], ticks)
        fixed, together, never = (found[name].renewed[section] for name in NAMES)
        wooden = sections.material[section, 1] == WOOD
        each = (
            rules.fixed_life(by_age, alone * sections.surcharge[section], wooden, fixed),
            rules.all_together(by_age.running, by_age.prices, together),
            plan_cost(by_age.running, by_age.prices, never),
        )
        for name, cost in zip(NAMES, each, strict=True):
            found[name].cost[section] = cost * km
    return found


def for_network(network: Network) -> dict[str, Plans]:
    batches = network.map(simple, each_ms=0.15, until=0.05, message="The simple rules")
    return {name: joined([batch[name] for batch in batches]) for name in NAMES}
