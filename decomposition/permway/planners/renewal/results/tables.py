"""From the sections' plans to the tables of one result."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Bits, Floats
from permway.core.planner import Plan
from permway.errors import listing
from permway.planners.renewal.inputs import COMPONENTS, LAID
from permway.planners.renewal.problem.model import Plans, Sections
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.planners.renewal.results.yearly import yearly
from permway.planners.renewal.settings import ALL
from permway.planners.renewal.solve import what_ifs
from permway.planners.renewal.solve.strategy import NEVER, VARIANTS, Strategies
from permway.railway.places import places, spans
from permway.railway.stretches import lengths_km


class Found(NamedTuple):
    plans: Plans
    bound: float | None = None
    prices: Floats | None = None  # [year]: of the budget


def merge(
    problem: RenewalProblem,
    sections: Sections,
    found: Found,
    simple: dict[str, Plans],
    strategies: Strategies,
    margins: Floats,
) -> Plan:
    settings, renewed = problem.settings, found.plans.renewed

    def lacking(plan: Bits) -> Floats:
        return problem.lacking(sections.spending(plan, settings))

    tables = {
        **_work(problem, renewed),
        "budget": _budget(problem, sections, found),
        "sections": _sections(problem, found.plans, strategies, margins),
    }
    figures = _figures(problem, renewed, tables) | {
        "simulations": int(strategies.simulations.sum())
    }
    fits, warnings = not lacking(renewed).any(), []
    if np.isnan(margins[:, 0]).any():
        warnings.append("The stop left some of the what-ifs in sections.csv blank.")
    else:
        summed = ["cost_per_more_mgt", *what_ifs.WORTHS]
        figures |= {name: round(float(tables["sections"][name].sum()), 2) for name in summed}
    return Plan(
        tables=tables,
        status="feasible" if fits else "infeasible",
        bound=found.bound if fits else None,
        baselines={
            name: None if plans.total == np.inf or lacking(plans.renewed).any() else plans.total
            for name, plans in simple.items()
        },
        figures=figures,
        message=_done(problem, figures) if fits else _shortfall(problem, lacking(renewed)),
        warnings=warnings,
    )


def _work(problem: RenewalProblem, renewed: Bits) -> dict[str, pd.DataFrame]:
    """By year, and then along the lines."""
    year, section = np.nonzero(renewed.T)
    bits, km = renewed[section, year], problem.km[section]
    cost = km * problem.surcharge[section] * problem.settings.prices()[bits]
    parts = {name: bits >> place & 1 > 0 for place, name in enumerate(COMPONENTS)}
    renewals = places(problem.sections, problem.own_positions, section).assign(
        year=problem.calendar[year], **parts, cost=cost
    )

    carries_on = (np.diff(year, prepend=-1) == 0) & (np.diff(section, prepend=-1) == 1)
    starts = ~(carries_on & problem.joined[section])
    firsts, lasts = np.flatnonzero(starts), np.flatnonzero(np.roll(starts, -1))
    sites = spans(problem.sections, problem.own_positions, section[firsts], section[lasts])
    sites = sites.assign(
        year=problem.calendar[year[firsts]],
        length_km=lengths_km(sites),
        **{f"{name}_km": np.add.reduceat(km * its, firsts).round(9) for name, its in parts.items()},
        sections=lasts - firsts + 1,
        cost=np.add.reduceat(cost, firsts),
    )
    return {"renewals": renewals, "work_sites": sites}


def _budget(problem: RenewalProblem, sections: Sections, found: Found) -> pd.DataFrame:
    settings, renewed = problem.settings, found.plans.renewed
    spent, capped = sections.spending(renewed, settings), np.isfinite(problem.budget)
    lacking = problem.lacking(spent)
    priced = found.prices is not None and not lacking.any()
    before = pd.DataFrame({"year": problem.calendar, "renewal": spent})
    after = pd.DataFrame(
        {
            "budget": np.where(capped, problem.budget, np.nan),
            "lacking": lacking,
            "budget_worth": found.prices if priced else np.where(capped, np.nan, 0.0),
        }
    )
    return pd.concat([before, yearly(sections, renewed, settings), after], axis=1, join="inner")


def _sections(
    problem: RenewalProblem, plans: Plans, strategies: Strategies, margins: Floats
) -> pd.DataFrame:
    first = pd.Series(problem.calendar[np.argmax(plans.renewed > 0, axis=1)], dtype="Int64")
    limit, share, later = np.where(strategies.variant == NEVER, np.nan, strategies.parameters.T)
    return places(problem.sections, problem.own_positions, np.arange(len(first))).assign(
        cost=plans.cost,
        **{name: problem.sections[name].astype(int) for name in LAID},
        first_renewal_year=first.where(plans.renewed.max(axis=1) > 0),
        strategy=np.array(VARIANTS)[strategies.variant],
        E=limit,
        A=limit * share,
        M=later,
        strategy_cost=strategies.cost,
        **dict(zip(what_ifs.NAMES, margins.T, strict=True)),
    )


def _figures(
    problem: RenewalProblem, renewed: Bits, tables: dict[str, pd.DataFrame]
) -> dict[str, float]:
    budget, reported = tables["budget"], renewed[:, : problem.settings.report_years]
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
    }


def _done(problem: RenewalProblem, figures: dict[str, float]) -> str:
    span = f"From {problem.calendar[0]} to {problem.calendar[problem.settings.report_years - 1]}"
    if not figures["peak_renewal"]:
        return f"{span} nothing is spent on renewal."
    return (
        f"{span}, renewing {figures['track_km']:,.1f} km of track takes "
        f"{figures['mean_renewal']:,.0f} a year on average and {figures['peak_renewal']:,.0f} at "
        f"most. On {figures['all_three_share']:.0%} of the kilometres renewed, all three "
        "components go together."
    )


def _shortfall(problem: RenewalProblem, lacking: Floats) -> str:
    years = listing(
        f"{problem.calendar[year]} lacks {lacking[year]:,.2f}".removesuffix(".00")
        for year in np.flatnonzero(lacking)
    )
    if problem.settings.method == "strategy":
        return f"The strategy does not heed the budget, as method=auto does: {years}."
    return (
        f"The budget is too small for the booked renewals: {years}. "
        "This plan does only those in such a year, and keeps the budget in the others."
    )
