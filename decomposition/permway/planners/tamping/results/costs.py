"""What the cost of a tamping plan is, in words."""

import pandas as pd

from permway.core.costs import IN_MONEY, at_default, cost_meaning
from permway.planners.tamping.problem.prepare import TampingProblem


def cost_meaning_of(problem: TampingProblem) -> str:
    settings, dates, calendar = problem.settings, problem.timeline.dates, problem.calendar
    # A default that the tables override everywhere is no part of the cost.
    is_used = {
        "segment_cost": (problem.segments["cost"] == settings.segment_cost).any(),
        "occasion_cost": (calendar.occasion_cost[calendar.is_open] == settings.occasion_cost).any(),
    }
    return cost_meaning(
        f"that of the tampings, occasions and runs, {IN_MONEY}",
        f"from {dates[0]:%Y-%m-%d} to {dates[-1] - pd.Timedelta(days=1):%Y-%m-%d}",
        discount_rate=settings.discount_rate,
        placeholders=at_default(settings, *(name for name in is_used if is_used[name])),
    )
