"""Chooses one of each section's offered schedules, so that no month passes `max_sections`."""

import numpy as np

from permway.arrays import Bits, Flags, Floats, Ints
from permway.execution.executor import Executor
from permway.optimize import highs
from permway.optimize.highs import pyo
from permway.planners.grinding.inputs import NONE, GrindingSettings
from permway.planners.grinding.problem.model import DecisionModel, Rails
from permway.planners.grinding.solve.decisions import schedules
from permway.planners.grinding.solve.decisions.schedules import BREACH, COST

_MOST_NODES = 2_000
_SAME_MM = 1e-6


def choose(
    model: DecisionModel,
    rails: Rails,
    offers: list[Bits],
    settings: GrindingSettings,
    executor: Executor,
    start: Bits | None,
) -> tuple[Bits, bool]:
    """The schedules with the least breach in all, and then the least cost.

    Also whether they are proven the best of these offers. Each schedule of `start` must be allowed.
    """
    idle = rails.idle(model.horizon_months)
    each_section = zip(idle, idle if start is None else start, offers, strict=True)
    # This sorts them too, so that each section's first offer is the idle one.
    offers = [np.unique(np.vstack(own), axis=0) for own in each_section]
    section = np.repeat(np.arange(len(offers)), [len(own) for own in offers])
    offered = np.vstack(offers)
    scores = schedules.scores(model, rails, section, offered)
    allowed = np.isfinite(scores[:, BREACH])
    section, offered, scores = section[allowed], offered[allowed], scores[allowed]
    acts, most = offered[:, settings.lead_months :] != NONE, settings.max_sections or 0
    given = []
    if start is not None and not settings.is_crowded(start):
        given.append(np.flatnonzero((offered == start[section]).all(axis=1)))

    def or_given(chosen: Ints) -> Ints:
        return min([chosen, *given], key=lambda own: schedules.total(scores[own]))

    chosen = or_given(_greedy(section, acts, scores, most)).copy()
    if executor.expired():
        return offered[chosen], False
    milp, clock, proven = _milp(section, acts, most, chosen), executor.clock(), True
    if executor.expired():  # Each step of building a large model takes seconds.
        return offered[chosen], False
    breach, cost = (
        pyo.quicksum(float(over_idle[offer]) * take for offer, take in milp.take.items())
        for over_idle in (scores - scores[section.searchsorted(section)]).T
    )
    milp.goal = pyo.Objective(expr=breach)
    if scores[chosen, BREACH].any():
        proven = highs.solve(milp, clock, max_nodes=_MOST_NODES).solved
    milp.least = pyo.Constraint(expr=(None, breach, pyo.value(breach) + _SAME_MM))
    milp.goal.expr = cost
    proven &= highs.solve(milp, clock, max_nodes=_MOST_NODES).solved
    executor.stopped_early |= clock.cut_short
    taken = [offer for offer, take in milp.take.items() if take.value]
    chosen[section[taken]] = taken
    return offered[or_given(chosen)], proven


def _greedy(section: Ints, acts: Flags, scores: Floats, most: int) -> Ints:
    """An offer for each section, where those with the worst breach if left idle choose first.

    It is the solver's warm start, and the answer if time is up. `acts` is [offer, month].
    """
    firsts = np.append(np.flatnonzero(np.diff(section, prepend=-1)), len(section))
    chosen, room = firsts[:-1].copy(), np.full(acts.shape[1], most)
    for own in np.argsort(-scores[chosen, BREACH], kind="stable"):
        offers = np.arange(firsts[own], firsts[own + 1])
        offers = offers[(acts[offers] <= room).all(axis=1)]
        chosen[own] = offers[np.lexsort((scores[offers, COST], scores[offers, BREACH]))[0]]
        room -= acts[chosen[own]]
    return chosen


def _milp(section: Ints, acts: Flags, most: int, start: Ints) -> highs.Model:
    """Each section that has a choice takes one offer, and at most `most` act in any month."""
    offers, started = np.flatnonzero(np.bincount(section)[section] > 1), set(start.tolist())
    milp = pyo.ConcreteModel()
    milp.take = pyo.Var(
        offers.tolist(), domain=pyo.Binary, initialize=lambda _, offer: int(offer in started)
    )
    milp.rules = pyo.ConstraintList()
    for own in np.split(offers, np.flatnonzero(np.diff(section[offers])) + 1):
        milp.rules.add(sum(milp.take[offer] for offer in own.tolist()) == 1)
    for month in acts.T:
        if acting := np.flatnonzero(month).tolist():
            milp.rules.add(sum(milp.take[offer] for offer in acting) <= most)
    return milp
