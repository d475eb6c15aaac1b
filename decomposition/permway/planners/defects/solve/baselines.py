"""The simple rules that a plan is compared with."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.problem.routes import DatedLine, Routes
from permway.planners.defects.solve.deadlines import rules
from permway.planners.defects.solve.local_search import improve

NAMES = RED_ONLY, WORST_FIRST, WORTHWHILE_FIRST = ("red_only", "worst_first", "worthwhile_first")


class SimplePlans(NamedTuple):
    """Each rule's plan for a line, and its cost, which is None if it breaks a rule.

    Where the clock cut them off there are no costs, and only a hasty plan of the red defects.
    """

    plans: dict[str, Ints]  # These ignore the deadlines.
    costs: dict[str, float | None]
    routes: dict[
        str, Routes
    ]  # On a line with deadlines, these are the plans that the costs are of.


def simple_plans(dated: DatedLine, clock: Clock) -> SimplePlans:
    line = dated.line
    red_only = _red_only(line, clock)
    if clock.expired():
        return SimplePlans({RED_ONLY: red_only}, {}, {})
    plans = {
        RED_ONLY: red_only,
        WORST_FIRST: _worst_first(line, red_only),
        WORTHWHILE_FIRST: _worthwhile_first(line, red_only),
    }
    if dated.has_deadlines:
        return _in_time(dated, plans, clock)
    costs = {name: line.cost(own) if line.keeps_rules(own) else None for name, own in plans.items()}
    return SimplePlans(plans, costs, {})


def _in_time(dated: DatedLine, plans: dict[str, Ints], clock: Clock) -> SimplePlans:
    """A rule whose shortest routes are late is followed again, from red defects that are not."""
    routes = {name: dated.shortest_routes(own) for name, own in plans.items()}
    if late := [name for name, own in routes.items() if not dated.is_punctual(own)]:
        routes[RED_ONLY] = reds = rules.reds_in_time(dated, routes[RED_ONLY], clock)
        if WORST_FIRST in late:
            queue = np.argsort(-dated.line.urgency, kind="stable")
            routes[WORST_FIRST] = rules.with_all_that_fit(dated, reds, queue, clock)
        if WORTHWHILE_FIRST in late:
            chosen = np.flatnonzero(plans[WORTHWHILE_FIRST] != LEFT)
            routes[WORTHWHILE_FIRST] = rules.with_those_that_pay(dated, reds, chosen, clock)
        if clock.expired():
            return SimplePlans(plans, {}, routes)
    costs = {
        name: dated.cost(own) if dated.keeps_rules(own) else None for name, own in routes.items()
    }
    return SimplePlans(plans, costs, routes)


def _red_only(line: Line, clock: Clock) -> Ints:
    """The red defects are routed by the same search as our own plan, so as not to flatter it."""
    crew_of, reds = line.no_repairs(), np.flatnonzero(line.red)
    if not len(reds):
        return crew_of
    red_line = replace(line.only(reds), least_repairs=0)
    farthest_first = np.argsort(-red_line.km_from_a_depot(), kind="stable")
    routed = improve.insert_greedily(red_line, red_line.no_repairs(), farthest_first)
    routed = improve.anneal(red_line, routed, improve.usual_steps(red_line) // 2, clock)
    if (routed == LEFT).any() and clock.expired():
        most_urgent_first = np.argsort(-red_line.urgency, kind="stable")
        urgent = improve.insert_greedily(red_line, red_line.no_repairs(), most_urgent_first)
        routed = red_line.best_of(routed, urgent)
    crew_of[reds] = routed
    return crew_of


def _worst_first(line: Line, red_only: Ints) -> Ints:
    # With every defect required, each one that fits is repaired, whether or not that pays.
    everything = replace(line, least_repairs=len(line.km))
    return improve.insert_greedily(everything, red_only, np.argsort(-line.urgency, kind="stable"))


def _worthwhile_first(line: Line, red_only: Ints) -> Ints:
    """Add the yellow defects that pay, and then make up the share, in the best of three ways.

    Each defect pays for its own detour; or a group pays for the trip together; or, where the
    share leaves no hours for either, the quickest repairs go first.
    """
    no_share = replace(line, least_repairs=0)
    queue = np.argsort(-line.gain / line.repair_hours, kind="stable")
    singly = improve.insert_greedily(no_share, red_only, queue)
    in_groups = improve.insert_and_trim(no_share, red_only, queue)
    # A second pass takes what has come within easy reach of the routes.
    plans = [improve.insert_greedily(no_share, plan, queue) for plan in (singly, in_groups)]
    if line.least_repairs > (red_only != LEFT).sum():
        plans = [_with_share(line, plan) for plan in plans]
        hours = line.repair_hours + line.hours_per_reach_km * line.km_from_a_route(red_only)
        plans.append(improve.insert_greedily(line, red_only, np.argsort(hours, kind="stable")))
    return line.best_of(*plans)


def _with_share(line: Line, plan: Ints) -> Ints:
    """Make up the share with the defects that lose least, counting the travel to them."""
    if not len(line.depot_km):
        return plan
    loss = line.cost_per_reach_km * line.km_from_a_route(plan) - line.gain
    return improve.insert_greedily(line, plan, np.argsort(loss, kind="stable"))
