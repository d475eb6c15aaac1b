"""From a solution to the tables, figures and message of a result."""

import numpy as np
import pandas as pd

from permway.arrays import Bits, Floats
from permway.core.planner import Plan
from permway.errors import listing
from permway.planners.renewal.inputs import ALL, COMPONENTS, YEARS_LAID
from permway.planners.renewal.problem.model import Sections, keeps_rules, sections_of
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.results.yearly import yearly
from permway.planners.renewal.solve import what_ifs
from permway.planners.renewal.solve.solution import Solution
from permway.planners.renewal.solve.strategy import NEVER, VARIANTS
from permway.railway.places import places, spans
from permway.railway.stretches import lengths_km


def tabulate(problem: RenewalProblem, solution: Solution) -> Plan:
    sections, incumbent = sections_of(problem), solution.incumbent
    spent = sections.spending(incumbent.decisions, problem.settings)
    tables = {
        **_work(problem, incumbent.decisions),
        "budget": _budget(problem, sections, solution, spent),
        "sections": _sections(problem, solution),
    }
    figures, warnings = _figures(problem, solution, tables), []
    if tables["sections"]["best_cost"].isna().any():
        warnings.append("The stop left some of the what-ifs in sections.csv blank.")
    else:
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
        message=_outcome(problem, figures) if incumbent.keeps_rules else _shortfall(problem, spent),
        warnings=warnings,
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
    wear_limit, ready_share, new_factor = parameters
    return places(problem.sections, problem.own_positions, np.arange(len(has_work))).assign(
        cost=solution.section_costs,
        **{name: problem.sections[name].astype(int) for name in YEARS_LAID},
        first_renewal_year=first_year.where(has_work.max(axis=1)),
        strategy=np.array(VARIANTS)[strategies.variant],
        E=wear_limit,
        A=wear_limit * ready_share,
        M=new_factor,
        strategy_cost=strategies.cost,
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


def _outcome(problem: RenewalProblem, figures: dict[str, float]) -> str:
    years = problem.timeline.years
    span = f"From {years[0]} to {years[problem.settings.report_years - 1]}"
    if not figures["peak_renewal"]:
        return f"{span} nothing is spent on renewal."
    return (
        f"{span}, renewing {figures['track_km']:,.1f} km of track takes "
        f"{figures['mean_renewal']:,.0f} a year on average and {figures['peak_renewal']:,.0f} at "
        f"most. On {figures['all_three_share']:.0%} of the kilometres renewed, all three "
        "components go together."
    )


def _shortfall(problem: RenewalProblem, spent: Floats) -> str:
    lacking = problem.overspend(spent)
    years = listing(
        f"{problem.timeline.years[year]} lacks {lacking[year]:,.2f}".removesuffix(".00")
        for year in np.flatnonzero(lacking)
    )
    if problem.settings.method == "strategy":
        return f"The strategy does not heed the budget, as method=auto does: {years}."
    return (
        f"The budget is too small for the booked renewals: {years}. "
        "This plan does only those in such a year, and keeps the budget in the others."
    )
