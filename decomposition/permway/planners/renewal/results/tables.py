"""From a solution to the tables, figures and message of a result."""

import math

import numpy as np
import pandas as pd

from permway.arrays import Bits, Floats
from permway.core.planner import Plan
from permway.planners.renewal.inputs import ALL, COMPONENTS, YEARS_LAID
from permway.planners.renewal.outputs import REASONS
from permway.planners.renewal.problem.limits import Limits
from permway.planners.renewal.problem.model import Batch, Sections, keeps_rules, sections_of
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.results import departures, reasons, sentences
from permway.planners.renewal.results.works import works
from permway.planners.renewal.results.yearly import calendar_years, yearly
from permway.planners.renewal.solve import what_ifs
from permway.planners.renewal.solve.solution import Solution
from permway.planners.renewal.solve.strategy import NEVER, NOT_SEARCHED, VARIANTS
from permway.railway.places import places, spans
from permway.railway.stretches import lengths_km

_SAME_CHARGE = 1e-12  # Sums of the same charges in another order differ by less than this share.


def tabulate(problem: RenewalProblem, solution: Solution) -> Plan:
    sections, incumbent = sections_of(problem), solution.incumbent
    batch, renewed = Batch(sections, problem.settings), incumbent.decisions
    spent, limits = sections.spending(renewed, problem.settings), Limits(batch)
    tables = {
        **_work(problem, batch, limits, renewed),
        "budget": _budget(problem, sections, solution, spent),
        "sections": _sections(problem, limits, solution),
    }
    if limits.are_set:
        tables["exceptions"] = departures.exceptions(problem, limits, renewed)
    if problem.has_budget:
        tables["deferred"] = departures.deferred(problem, limits, solution)
    if problem.previous:
        tables["changes"] = departures.changed(problem, sections, limits, solution)
    tables["works"] = works(tables["work_sites"], tables["budget"]["year"][:1])
    figures = _figures(problem, solution, tables)
    if tables["sections"]["best_cost"].notna().all():
        for name in what_ifs.MARGINAL_NAMES:
            figures[name] = round(float(tables["sections"][name].sum()), 2)
    figures |= _further_figures(problem, solution, tables)
    if incumbent.keeps_rules:
        opening = sentences.outcome(problem, figures)
    else:
        opening = sentences.shortfall(problem, sections, spent)
    message = [opening, *sentences.of_limits(tables), *sentences.of_changes(problem, figures)]
    is_overdue = bool(figures.get("exceptions"))
    return Plan(
        tables=tables,
        status=("partial" if is_overdue else "feasible") if incumbent.keeps_rules else "infeasible",
        bound=incumbent.proven_bound,
        baselines=_baselines(problem, sections, limits, solution),
        figures=figures,
        message=" ".join(message),
        warnings=list(sentences.warnings(problem, solution, tables)),
        cost_meaning=sentences.meaning_of_cost(problem),
        baselines_cut_off=solution.baselines_cut_off,
    )


def _baselines(
    problem: RenewalProblem, sections: Sections, limits: Limits, solution: Solution
) -> dict[str, float | None]:
    """One counts if it keeps the pins and the budget, and is no more overdue than the plan."""
    allowed = limits.charges(solution.incumbent.decisions).sum() * (1 + _SAME_CHARGE)
    costs: dict[str, float | None] = {}
    for name, plans in solution.baselines.items():
        charges = limits.charges(plans.renewed)
        counts = keeps_rules(problem, sections, plans) and charges.sum() <= allowed
        costs[name] = math.fsum(plans.cost - charges) if counts else None
    return costs


def _work(
    problem: RenewalProblem, batch: Batch, limits: Limits, renewed: Bits
) -> dict[str, pd.DataFrame]:
    """Make the renewals and the work sites. Both run by year, and then along the lines."""
    year, section = np.nonzero(renewed.T)
    bits, km = renewed[section, year], problem.km[section]
    cost = km * problem.surcharge[section] * problem.settings.prices()[bits]
    parts = {name: bits & bit > 0 for name, bit in COMPONENTS.items()}
    renewals = places(problem.sections, problem.own_positions, section)
    renewals = renewals.assign(year=problem.timeline.years[year], **parts, cost=cost)
    reason, latest = reasons.of_renewals(problem, batch, limits, renewed)
    renewals["reason"] = pd.Index(REASONS)[reason]
    renewals["latest_year"] = calendar_years(problem.timeline, latest)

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
        reason=reasons.in_words(np.bitwise_or.reduceat(1 << reason, firsts), REASONS, "; "),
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


def _sections(problem: RenewalProblem, limits: Limits, solution: Solution) -> pd.DataFrame:
    has_work, strategies = solution.incumbent.decisions > 0, solution.strategies
    first_year = pd.Series(problem.timeline.years[has_work.argmax(axis=1)], dtype="Int64")
    parameters = np.where(strategies.variant == NEVER, np.nan, strategies.parameters.T)
    is_searched = strategies.variant != NOT_SEARCHED
    wear_limit, ready_share, new_factor = parameters
    laid = {
        column: problem.sections[column].astype(int)
        if name in problem.settings.components
        else np.nan
        for column, name in zip(YEARS_LAID, COMPONENTS, strict=True)
    }
    strategy_cost = strategies.cost - limits.charges(strategies.renewed)
    return places(problem.sections, problem.own_positions, np.arange(len(has_work))).assign(
        cost=solution.section_costs,
        **laid,
        first_renewal_year=first_year.where(has_work.max(axis=1)),
        strategy=np.where(is_searched, np.array(VARIANTS)[strategies.variant], ""),
        E=wear_limit,
        A=wear_limit * ready_share,
        M=new_factor,
        strategy_cost=np.where(is_searched, strategy_cost, np.nan),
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


def _further_figures(
    problem: RenewalProblem, solution: Solution, tables: dict[str, pd.DataFrame]
) -> dict[str, float]:
    """Those of the tables that only some results have."""
    figures: dict[str, float] = {}
    if (overdue := tables.get("exceptions")) is not None:
        figures["exceptions"] = len(overdue)
        figures["overdue_km_years"] = float(lengths_km(overdue) @ overdue["years_overdue"])
    if "deferred" in tables:
        figures["deferred_sites"] = len(tables["deferred"])
    if "changes" in tables:
        figures["changes"] = count = len(tables["changes"])
        figures["spent"] = solution.incumbent.cost - problem.settings.change_cost * count
    return figures
