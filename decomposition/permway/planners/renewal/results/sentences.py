"""What a renewal plan says of itself: its message, its warnings and the meaning of its cost."""

from collections.abc import Iterator

import numpy as np

from permway.arrays import Floats
from permway.core.costs import at_default, cost_meaning, in_money
from permway.core.planner import Tables
from permway.errors import counted, listing
from permway.planners.renewal.inputs import ALL
from permway.planners.renewal.outputs import BARRED, NO_MONEY
from permway.planners.renewal.problem import scope
from permway.planners.renewal.problem.model import Sections
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.solve.solution import Solution
from permway.planners.renewal.solve.strategy import NOT_SEARCHED
from permway.report.words import money

_LIFE_SETTINGS = ("shape", "life_mgt", "life_years")
_SAME_SPENDING = 1e-9
_LEAST_SHARE_TOLD = 0.01  # A share is never rounded to none or to all.


def warnings(problem: RenewalProblem, solution: Solution, tables: Tables) -> Iterator[str]:
    sections = tables["sections"]
    if "exceptions" in tables and (tables["exceptions"]["reason"] == NO_MONEY).any():
        remedy = " Try method=auto." if problem.settings.method == "strategy" else ""
        yield f"It is not proven that every plan within the budget is as much overdue.{remedy}"
    for what, column in (("what-ifs", "best_cost"), ("strategy", "strategy_cost")):
        if blank := int(sections[column].isna().sum()):
            yield (
                f"The time limit or a stop left the {what} of {counted(blank, 'section')} blank in "
                "sections.csv."
            )
    unknown = int(np.isinf(solution.without_budget.cost).sum())
    if problem.has_budget and unknown:
        yield (
            f"The time limit or a stop left {counted(unknown, 'section')} with no plan without the "
            "budget, so deferred.csv lacks what waits there."
        )
    if problem.has_budget and sections["best_cost"].count():
        yield (
            "The what-ifs are of plans with no budget, and not of this one: cost_per_more_mgt, the "
            "worth of longer lives, and best_cost and the costs beside it in sections.csv."
        )
    strategies = solution.strategies
    departs = (solution.incumbent.decisions != strategies.renewed).any(axis=1)
    count = int((departs & (strategies.variant != NOT_SEARCHED)).sum())
    if count and problem.settings.method == "strategy" and problem.has_budget:
        yield (
            f"The strategy knows no budget, so on {counted(count, 'section')} the plan departs "
            "from it, the most urgent work first. method=auto plans with the budget."
        )


def meaning_of_cost(problem: RenewalProblem) -> str:
    settings, years = problem.settings, problem.timeline.years
    has_wood = bool(problem.wooden.any())
    parts = "" if settings.planned == ALL else f" of the {' and '.join(settings.components)}"
    meaning = cost_meaning(
        f"renewal, repairs and upkeep{parts} {in_money(settings)}",
        f"over the {counted(len(years), 'year')} from {years[0]} to {years[-1]}",
        discount_rate=settings.discount_rate,
        placeholders=scope.default_prices(settings, has_wood, problem.previous is not None),
    )
    if problem.previous and settings.change_cost:
        meaning += (
            f" It also has {money(settings.change_cost)}, not discounted, for each change from the "
            "previous plan. The figure spent leaves that out."
        )
    laws = [f"{name}_{part}" for name in scope.materials(has_wood) for part in _LIFE_SETTINGS]
    laws = at_default(settings, *scope.in_use(settings, laws))
    if laws := [name for name in laws if getattr(settings, name) is not None]:
        meaning += f" Default lives are illustrative: {listing(laws)}."
    reported = counted(settings.report_years, "year")
    return f"{meaning} The charts and budget.csv show only the first {reported}, not discounted."


def outcome(problem: RenewalProblem, figures: dict[str, float]) -> str:
    first, last = problem.timeline.years[[0, problem.settings.report_years - 1]]
    span = f"From {first} to {last}" if last > first else f"In {first}"
    if not figures["peak_renewal"]:
        return f"{span} nothing is spent on renewal."
    if 0 < (share := figures["all_three_share"]) < 1:
        share = min(max(share, _LEAST_SHARE_TOLD), 1 - _LEAST_SHARE_TOLD)
    together = (
        f" On {share:.0%} of the kilometres renewed in that time, all three components go together."
    )
    return (
        f"{span}, renewal on the {figures['track_km']:,.6g} km of track takes "
        f"{money(figures['mean_renewal'])} a year on average and {money(figures['peak_renewal'])} "
        f"at most, not discounted.{together if problem.settings.planned == ALL else ''}"
    )


def shortfall(problem: RenewalProblem, sections: Sections, spent: Floats) -> str:
    """Only the bookings' own price proves that no plan can keep the budget."""
    settings, lacking = problem.settings, problem.overspend(spent)
    short = np.flatnonzero(lacking)
    years = listing(
        f"{problem.timeline.years[year]} lacks {lacking[year]:,.2f}".removesuffix(".00")
        for year in short
    )
    booked = sections.spending(sections.booked, settings)
    kinds = "booked and frozen" if (problem.booked & ~problem.pinned).any() else "booked"
    if np.allclose(spent[short], booked[short], rtol=_SAME_SPENDING, atol=0):
        message = (
            f"The budget is too small for the {kinds} renewals: {years}. "
            "This plan pays only for those in such a year, and keeps the budget in the others."
        )
    else:
        message = (
            f"No plan was found that fits the {kinds} renewals into the budget, with the ballast "
            f"that wooden sleepers need: {years}. This plan keeps the budget in the other years."
        )
    if short[-1] >= settings.report_years:
        message += f" budget.csv ends in {problem.timeline.years[settings.report_years - 1]}."
    return message


def of_limits(tables: Tables) -> Iterator[str]:
    if (overdue := tables.get("exceptions")) is None:
        return
    causes = {
        NO_MONEY: "No room was found in the budget",
        BARRED: "Pins or frozen years leave no way",
    }
    for reason, cause in causes.items():
        if len(own := overdue[overdue["reason"] == reason]):
            places = own.drop_duplicates(["line", "track", "from_km"])
            km, first = (places["to_km"] - places["from_km"]).sum(), own["due_year"].min()
            lacking = money(own["cost"][own["due_year"] == first].sum())
            yield (
                f"{cause} to renew {km:,.6g} km by the limits: see exceptions.csv. What is first "
                f"overdue, in {first}, would take {lacking} to renew."
            )


def of_changes(problem: RenewalProblem, figures: dict[str, float]) -> Iterator[str]:
    if problem.previous and figures["changes"]:
        changes = counted(figures["changes"], "renewal differs", "renewals differ")
        yield f"{changes} from the previous plan: see changes.csv."
    elif problem.previous:
        yield "No renewal differs from the previous plan."
