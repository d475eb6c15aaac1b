"""From a solution to the tables, figures and message of a result."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Bits, Floats
from permway.core.costs import IN_MONEY, at_default, cost_meaning
from permway.core.planner import Plan
from permway.errors import counted, listing
from permway.planners.renewal.inputs import ALL, COMPONENTS, PRICE_SETTINGS, YEARS_LAID
from permway.planners.renewal.problem.model import Sections, keeps_rules, sections_of
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.results.yearly import yearly
from permway.planners.renewal.solve import what_ifs
from permway.planners.renewal.solve.solution import Solution
from permway.planners.renewal.solve.strategy import NEVER, NOT_SEARCHED, VARIANTS
from permway.railway.materials import MATERIALS
from permway.railway.places import places, spans
from permway.railway.stretches import lengths_km
from permway.report.words import money

_LIFE_SETTINGS = ("shape", "life_mgt", "life_years")
_SAME_SPENDING = 1e-9
_LEAST_SHARE_TOLD = 0.01  # A share is never rounded to none or to all.


def tabulate(problem: RenewalProblem, solution: Solution) -> Plan:
    sections, incumbent = sections_of(problem), solution.incumbent
    spent = sections.spending(incumbent.decisions, problem.settings)
    tables = {
        **_work(problem, incumbent.decisions),
        "budget": _budget(problem, sections, solution, spent),
        "sections": _sections(problem, solution),
    }
    figures = _figures(problem, solution, tables)
    if tables["sections"]["best_cost"].notna().all():
        for name in what_ifs.MARGINAL_NAMES:
            figures[name] = round(float(tables["sections"][name].sum()), 2)
    return Plan(
        tables=tables,
        status="feasible" if incumbent.keeps_rules else "infeasible",
        bound=incumbent.proven_bound,
        baselines={
            name: plans.total if keeps_rules(problem, sections, plans) else None
            for name, plans in solution.baselines.items()
        },
        figures=figures,
        message=_outcome(problem, figures)
        if incumbent.keeps_rules
        else _shortfall(problem, sections, spent),
        warnings=list(_warnings(problem, solution, tables["sections"])),
        cost_meaning=_cost_meaning(problem),
        baselines_cut_off=solution.baselines_cut_off,
    )


def _work(problem: RenewalProblem, renewed: Bits) -> dict[str, pd.DataFrame]:
    """Make the renewals and the work sites. Both run by year, and then along the lines."""
    year, section = np.nonzero(renewed.T)
    bits, km = renewed[section, year], problem.km[section]
    cost = km * problem.surcharge[section] * problem.settings.prices()[bits]
    parts = {name: bits & bit > 0 for name, bit in COMPONENTS.items()}
    renewals = places(problem.sections, problem.own_positions, section)
    renewals = renewals.assign(year=problem.timeline.years[year], **parts, cost=cost)

    carries_on = (np.diff(year, prepend=-1) == 0) & (np.diff(section, prepend=-1) == 1)
    starts = ~(carries_on & problem.touches_previous[section])
    firsts, lasts = np.flatnonzero(starts), np.flatnonzero(np.roll(starts, -1))
    sites = spans(problem.sections, problem.own_positions, section[firsts], section[lasts])
    sites = sites.assign(
        year=problem.timeline.years[year[firsts]],
        length_km=lengths_km(sites),
        **{f"{name}_km": np.add.reduceat(km * its, firsts).round(9) for name, its in parts.items()},
        sections=lasts - firsts + 1,
        cost=np.add.reduceat(cost, firsts),
    )
    return {"renewals": renewals, "work_sites": sites}


def _budget(
    problem: RenewalProblem, sections: Sections, solution: Solution, spent: Floats
) -> pd.DataFrame:
    capped, worth = np.isfinite(problem.budget), solution.multipliers
    if worth is None or not solution.incumbent.keeps_rules:
        worth = np.where(capped, np.nan, 0.0)
    reported = yearly(sections, solution.incumbent.decisions, problem.settings)
    before = pd.DataFrame({"year": problem.timeline.years, "renewal": spent})
    caps = np.where(capped, problem.budget, np.nan)
    after = pd.DataFrame(
        {"budget": caps, "lacking": problem.overspend(spent), "budget_worth": worth}
    )
    return pd.concat([before, reported, after], axis=1, join="inner")


def _sections(problem: RenewalProblem, solution: Solution) -> pd.DataFrame:
    has_work, strategies = solution.incumbent.decisions > 0, solution.strategies
    first_year = pd.Series(problem.timeline.years[has_work.argmax(axis=1)], dtype="Int64")
    parameters = np.where(strategies.variant == NEVER, np.nan, strategies.parameters.T)
    is_searched = strategies.variant != NOT_SEARCHED
    wear_limit, ready_share, new_factor = parameters
    return places(problem.sections, problem.own_positions, np.arange(len(has_work))).assign(
        cost=solution.section_costs,
        **{name: problem.sections[name].astype(int) for name in YEARS_LAID},
        first_renewal_year=first_year.where(has_work.max(axis=1)),
        strategy=np.where(is_searched, np.array(VARIANTS)[strategies.variant], ""),
        E=wear_limit,
        A=wear_limit * ready_share,
        M=new_factor,
        strategy_cost=np.where(is_searched, strategies.cost, np.nan),
        **dict(zip(what_ifs.NAMES, solution.what_ifs.T, strict=True)),
    )


def _figures(
    problem: RenewalProblem, solution: Solution, tables: dict[str, pd.DataFrame]
) -> dict[str, float]:
    budget = tables["budget"]
    reported = solution.incumbent.decisions[:, : problem.settings.report_years]
    renewed_km = (problem.km * (reported > 0).sum(axis=1)).sum()
    together_km = (problem.km * (reported == ALL).sum(axis=1)).sum()
    return {
        "sections": len(problem.km),
        "track_km": round(float(problem.km.sum()), 6),
        "renewals": len(tables["renewals"]),
        "work_sites": len(tables["work_sites"]),
        "mean_renewal": float(budget["renewal"].mean()),
        "peak_renewal": float(budget["renewal"].max()),
        "mean_repairs": float(budget["repairs"].mean()),
        "mean_upkeep": float(budget["upkeep"].mean()),
        "all_three_share": round(float(together_km / renewed_km), 6) if renewed_km else 0.0,
        "simulations": int(solution.strategies.simulations.sum()),
    }


def _warnings(problem: RenewalProblem, solution: Solution, sections: pd.DataFrame) -> Iterator[str]:
    for what, column in (("what-ifs", "best_cost"), ("strategy", "strategy_cost")):
        if blank := int(sections[column].isna().sum()):
            yield (
                f"The time limit or a stop left the {what} of {counted(blank, 'section')} blank in "
                "sections.csv."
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


def _cost_meaning(problem: RenewalProblem) -> str:
    settings, years = problem.settings, problem.timeline.years
    used = [name for name in MATERIALS if name != "wood_sleeper" or problem.wooden.any()]
    prices = [*PRICE_SETTINGS.values(), "upkeep_cost", "upkeep_cost_per_mgt"]
    meaning = cost_meaning(
        f"renewal, repairs and upkeep {IN_MONEY}",
        f"over the {counted(len(years), 'year')} from {years[0]} to {years[-1]}",
        discount_rate=settings.discount_rate,
        placeholders=at_default(settings, *prices, *(f"{name}_repair_cost" for name in used)),
    )
    laws = at_default(settings, *(f"{name}_{part}" for name in used for part in _LIFE_SETTINGS))
    if laws := [name for name in laws if getattr(settings, name) is not None]:
        meaning += f" Default lives are illustrative: {listing(laws)}."
    reported = counted(settings.report_years, "year")
    return f"{meaning} The charts and budget.csv show only the first {reported}, not discounted."


def _outcome(problem: RenewalProblem, figures: dict[str, float]) -> str:
    first, last = problem.timeline.years[[0, problem.settings.report_years - 1]]
    span = f"From {first} to {last}" if last > first else f"In {first}"
    if not figures["peak_renewal"]:
        return f"{span} nothing is spent on renewal."
    if 0 < (share := figures["all_three_share"]) < 1:
        share = min(max(share, _LEAST_SHARE_TOLD), 1 - _LEAST_SHARE_TOLD)
    return (
        f"{span}, renewal on the {figures['track_km']:,.6g} km of track takes "
        f"{money(figures['mean_renewal'])} a year on average and {money(figures['peak_renewal'])} "
        f"at most, not discounted. On {share:.0%} of the kilometres renewed in that time, all "
        "three components go together."
    )


def _shortfall(problem: RenewalProblem, sections: Sections, spent: Floats) -> str:
    """Only the bookings' own price proves that no plan can keep the budget."""
    settings, lacking = problem.settings, problem.overspend(spent)
    short = np.flatnonzero(lacking)
    years = listing(
        f"{problem.timeline.years[year]} lacks {lacking[year]:,.2f}".removesuffix(".00")
        for year in short
    )
    booked = sections.spending(sections.booked, settings)
    if np.allclose(spent[short], booked[short], rtol=_SAME_SPENDING, atol=0):
        message = (
            f"The budget is too small for the booked renewals: {years}. "
            "This plan pays only for those in such a year, and keeps the budget in the others."
        )
    else:
        message = (
            "No plan was found that fits the booked renewals into the budget, with the ballast "
            f"that wooden sleepers need: {years}. This plan keeps the budget in the other years."
        )
    if short[-1] >= settings.report_years:
        message += f" budget.csv ends in {problem.timeline.years[settings.report_years - 1]}."
    return message
