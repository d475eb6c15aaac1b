"""The simple rules under deadlines: red defects in time first, then each rule's yellow ones."""

from dataclasses import replace

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.planners.defects.problem.routes import DatedLine, Routes, among, on_whole_line
from permway.planners.defects.solve.deadlines import improve


def reds_in_time(dated: DatedLine, red_only: Routes, clock: Clock) -> Routes:
    """They are routed by the same search as our own plan, so as not to flatter it."""
    if dated.is_punctual(red_only):
        return red_only
    reds = np.flatnonzero(dated.line.red)
    own = dated.only(reds)
    own = replace(own, line=replace(own.line, least_repairs=0))
    start = own.best_of(among(red_only, reds), improve.soonest_due_first(own, clock))
    return on_whole_line(improve.anneal(own, start, clock), reds)


def with_all_that_fit(dated: DatedLine, start: Routes, queue: Ints, clock: Clock) -> Routes:
    """Add each defect that fits the hours and makes nothing later, whether it pays or not."""
    priceless = np.full(len(dated.line.km), np.inf)
    line = replace(dated.line, risk_cost=priceless, least_repairs=0)
    return improve.insert_greedily(replace(dated, line=line), start, queue, clock)


def with_those_that_pay(dated: DatedLine, start: Routes, chosen: Ints, clock: Clock) -> Routes:
    """Add the defects that the rule had `chosen` with no deadlines, or those that pay by
    themselves, whichever is better. Then make up the share with those that lose least.
    """
    line = dated.line
    no_share = replace(dated, line=replace(line, least_repairs=0))
    queue = np.argsort(-line.gain / line.repair_hours, kind="stable")
    plans = []
    for first in (start, with_all_that_fit(dated, start, queue[np.isin(queue, chosen)], clock)):
        paying = improve.insert_greedily(no_share, first, queue, clock)
        loss = line.cost_per_reach_km * line.km_from_a_route(dated.crew_of(paying)) - line.gain
        plans.append(improve.insert_greedily(dated, paying, np.argsort(loss, kind="stable"), clock))
    return dated.best_of(*plans)
