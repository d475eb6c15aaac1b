"""What the cost of a tamping plan is, in words."""

import pandas as pd

from permway.core.costs import at_default, cost_meaning, in_money
from permway.planners.tamping.problem.prepare import TampingProblem


def placeholders(problem: TampingProblem) -> list[str]:
    """The prices that are still our own. One that the tables override everywhere does not count."""
    settings, calendar = problem.settings, problem.calendar
    own_cost = problem.segments["cost"].fillna(settings.segment_cost)
    is_used = {
        "cost_per_km": True,
        "segment_cost": (own_cost == settings.segment_cost).any(),
        "occasion_cost": (calendar.occasion_cost[calendar.is_open] == settings.occasion_cost).any(),
        "run_cost": True,
    }
    return at_default(settings, *(name for name in is_used if is_used[name]))


def cost_meaning_of(problem: TampingProblem) -> str:
    settings, dates = problem.settings, problem.timeline.dates
    besides = ["what the track owes at the end"] * settings.end_value
    besides += ["a price for each change"] * bool(problem.previous and settings.change_cost)
    unspent = f" and of {' and '.join(besides)}, which is not spent," if besides else ""
    return cost_meaning(
        f"that of the tampings, occasions and runs,{unspent} {in_money(settings)}",
        f"from {dates[0]:%Y-%m-%d} to {dates[-1] - pd.Timedelta(days=1):%Y-%m-%d}",
        discount_rate=settings.discount_rate,
        placeholders=placeholders(problem),
    )
