"""From a line's plan with no deadlines to one that keeps them.

The other searches ignore the deadlines. That only relaxes the problem, so their bound holds, and
their plan stands wherever its shortest routes are in time. Elsewhere a local search orders the
stops, and the model of arcs closes the gap on a line that is small enough. That model's bound is
for the plans that are no later than the one that it was given.
"""

from dataclasses import replace
from typing import NamedTuple

from permway.execution.clock import Clock
from permway.optimize import highs
from permway.optimize.gap import RELATIVE_TOLERANCE, tolerance
from permway.optimize.rounds import LineState, first_incumbent
from permway.planners.defects.problem.routes import DatedLine, Routes
from permway.planners.defects.solve import searches
from permway.planners.defects.solve.deadlines import improve
from permway.planners.defects.solve.milp.arcs import MOST_ARCS, arc_count
from permway.planners.defects.solve.milp.building import OutOfTimeError
from permway.planners.defects.solve.milp.choice import with_moderate_prices
from permway.planners.defects.solve.milp.dated_arcs import SLACK_HOURS, DatedArcModel

# A line's memory is whether it is proven that no plan is less late.
DatedState = LineState[DatedLine, Routes, bool]


class _Effort(NamedTuple):
    """How far a method goes with the model of arcs."""

    most_arcs: int
    most_nodes: int | None


_EFFORTS = {"auto": _Effort(400, 2_000), "arcs": _Effort(MOST_ARCS, None)}


class Attempt(NamedTuple):
    """One line, with only the defects that a best plan may repair."""

    dated: DatedLine
    undated: searches.State
    known: list[Routes]  # These are the rules' plans, the user's, and any that was found before.
    method: str

    @property
    def shortest_routes(self) -> Routes:
        return self.dated.shortest_routes(self.undated.incumbent.decisions)

    @property
    def is_in_time(self) -> bool:
        """Whether the plan that ignores the deadlines can stand."""
        return self.dated.is_punctual(self.shortest_routes)


def first_routes(attempt: Attempt, clock: Clock) -> Routes:
    """The best of the plans that are known, after a local search if the undated one is late."""
    dated, plans = attempt.dated, [attempt.shortest_routes, *attempt.known]
    if attempt.is_in_time:
        return dated.best_of(*plans)
    start = dated.best_of(*plans, improve.soonest_due_first(dated, clock))
    return dated.best_of(start, improve.anneal(dated, start, clock))


def last_routes(attempt: Attempt, clock: Clock) -> DatedState:
    """Search from the undated plan as it is now, and from the best known, and then prove it."""
    dated = attempt.dated
    state = _state(attempt, dated.best_of(attempt.shortest_routes, *attempt.known))
    if attempt.is_in_time:
        return state
    for seed, start in enumerate((attempt.shortest_routes, None), 1):
        if not _is_settled(state):
            best = state.incumbent.decisions
            found = improve.anneal(dated, best if start is None else start, clock, seed)
            state = _state(attempt, dated.best_of(best, found))
    effort = _EFFORTS[attempt.method]
    is_small = arc_count(dated.line) <= effort.most_arcs
    if is_small and state.incumbent.keeps_rules and not _is_settled(state) and not clock.expired():
        state = _by_arcs(attempt, state, effort.most_nodes, clock)
    return state


def _is_settled(state: DatedState) -> bool:
    return bool(state.memory) and state.incumbent.is_within(state.target_gap)


def _state(attempt: Attempt, routes: Routes) -> DatedState:
    """The plan with the undated bound, which gives way where only a tolerance puts it too high."""
    dated = attempt.dated
    routes = dated.plain_where_no_later(routes)
    undated = searches.with_overtime_plan(attempt.undated, dated.crew_of(routes))
    state = DatedState(
        dated,
        first_incumbent(dated, routes),
        undated.target_gap,
        undated.size,
        memory=dated.is_punctual(routes),
        bound_excess_kept=RELATIVE_TOLERANCE,
    )
    return state.improved(bound=undated.bound)


def _by_arcs(attempt: Attempt, state: DatedState, nodes: int | None, clock: Clock) -> DatedState:
    """Seek the least lateness, and then the least cost at that lateness."""
    dated, line = attempt.dated, attempt.dated.line
    priced, unit = with_moderate_prices(line, state.incumbent.cost)
    relaxed = replace(priced, crew_hours=line.crew_hours + SLACK_HOURS)
    try:
        model = DatedArcModel(replace(dated, line=relaxed), clock)
    except OutOfTimeError:
        return state
    if not state.memory:
        model.seek_least_lateness()
        model.start_from_routes(state.incumbent.decisions)
        outcome = highs.solve(model.model, clock, max_nodes=nodes, seed=line.seed)
        if outcome.found:
            state = _state(attempt, dated.best_of(state.incumbent.decisions, model.routes()))
        # A lateness is a whole number, so a bound within a half of it proves it.
        reached = model.weighed(*dated.lateness(state.incumbent.decisions))
        state = state.improved(memory=bool(state.memory) or abs(reached - outcome.bound) < 1 / 2)
    if state.incumbent.is_within(state.target_gap):
        return state
    cost = state.incumbent.cost
    model.seek_least_cost(dated.lateness(state.incumbent.decisions))
    model.start_from_routes(state.incumbent.decisions)
    enough = (cost * (1 - state.target_gap) - tolerance(cost) / 2) / unit
    outcome = highs.solve(
        model.model,
        clock,
        gap=state.target_gap,
        enough_bound=enough,
        max_nodes=nodes,
        seed=line.seed,
    )
    if outcome.found:
        best = dated.best_of(state.incumbent.decisions, model.routes())
        state = _state(attempt, best).improved(memory=state.memory or None)
    return state.improved(bound=outcome.bound * unit)
