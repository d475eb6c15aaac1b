"""`max_sections`: one schedule for each section, so that no month has too many."""

import numpy as np

from permway.arrays import Bits, Flags, Floats, Ints
from permway.execution.executor import Executor
from permway.optimize import highs
from permway.optimize.highs import pyo
from permway.planners.grinding.inputs import GrindingSettings
from permway.planners.grinding.solve.decisions import schedules
from permway.planners.grinding.solve.decisions.schedules import Outlook, Rails

_NODES = 2_000
_SAME_MM = 1e-6


def share(
    outlook: Outlook,
    rails: Rails,
    offers: list[Bits],
    settings: GrindingSettings,
    executor: Executor,
) -> tuple[Bits, bool]:
    """The least breach in all, then the least cost. Also whether that is proven of these offers."""
    idle = np.zeros((len(offers), 1, settings.horizon_months), np.uint8)
    idle[:, 0, : settings.lead_months] = rails.booked
    # Sorted, so each section's first offer is the idle one.
    offers = [np.unique(np.vstack(both), axis=0) for both in zip(idle, offers, strict=True)]
    section = np.repeat(np.arange(len(offers)), [len(own) for own in offers])
    offered = np.vstack(offers)
    scores = schedules.scores(outlook, rails, section, offered)
    allowed = np.isfinite(scores[:, 0])
    section, offered, scores = section[allowed], offered[allowed], scores[allowed]
    uses, most = offered[:, settings.lead_months :] > 0, settings.max_sections or 0
    chosen, clock, proven = _greedy(section, uses, scores, most), executor.clock(), True
    model = _model(section, uses, most, chosen)
    breach, cost = (
        pyo.quicksum(float(part[offer]) * take for offer, take in model.take.items())
        for part in (scores - scores[section.searchsorted(section)]).T
    )
    model.goal = pyo.Objective(expr=breach)
    if scores[chosen, 0].any():
        proven = highs.solve(model, clock, max_nodes=_NODES).solved
    model.least = pyo.Constraint(expr=(None, breach, pyo.value(breach) + _SAME_MM))
    model.goal.expr = cost
    proven &= highs.solve(model, clock, max_nodes=_NODES).solved
    executor.stopped_early |= clock.cut_short
    taken = [offer for offer, take in model.take.items() if take.value]
    chosen[section[taken]] = taken
    return offered[chosen], proven


def _greedy(section: Ints, uses: Flags, scores: Floats, most: int) -> Ints:
    """The worst sections choose first. It starts the solver, and stands in when time is up."""
    firsts = np.append(np.flatnonzero(np.diff(section, prepend=-1)), len(section))
    chosen, left = firsts[:-1].copy(), np.full(uses.shape[1], most)
    for own in np.argsort(-scores[chosen, 0], kind="stable"):
        offers = np.arange(firsts[own], firsts[own + 1])
        offers = offers[(uses[offers] <= left).all(axis=1)]
        chosen[own] = offers[np.lexsort(scores[offers].T[::-1])[0]]
        left -= uses[chosen[own]]
    return chosen


def _model(section: Ints, uses: Flags, most: int, start: Ints) -> highs.Model:
    """Of the sections that have a choice."""
    sizes, started = np.bincount(section), set(start.tolist())
    offers = np.flatnonzero(sizes[section] > 1)
    model = pyo.ConcreteModel()
    model.take = pyo.Var(
        offers.tolist(), domain=pyo.Binary, initialize=lambda _, offer: int(offer in started)
    )
    model.rules = pyo.ConstraintList()
    for own in np.split(offers, np.flatnonzero(np.diff(section[offers])) + 1):
        model.rules.add(sum(model.take[offer] for offer in own.tolist()) == 1)
    for month in uses.T:
        if users := np.flatnonzero(month).tolist():
            model.rules.add(sum(model.take[offer] for offer in users) <= most)
    return model
