"""From the plan's array to the tables of one result."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.planner import Plan
from permway.errors import listing
from permway.planners.tamping.problem.model import Network
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.planners.tamping.results.reasons import reasons
from permway.railway.geometry.decay import SPARE_MM
from permway.railway.places import places, spans
from permway.railway.stretches import lengths_km


@dataclass(frozen=True)
class Found:
    """What a method found. `bound` is infinite where no plan can fit the capacity."""

    tamped: Flags  # [block, step]
    bound: float | None = None
    line_bounds: list[float] | None = None
    prices: Floats | None = None
    warnings: list[str] = field(default_factory=list)


def merge(
    problem: TampingProblem,
    network: Network,
    block_of: Ints,
    found: Found,
    simple: dict[str, Flags],
) -> Plan:
    tamped, lacking_km = found.tamped[block_of], network.lacking_km(found.tamped)
    course_mm = problem.limits.decay.course_mm(tamped)
    tables = {
        "tampings": _tampings(problem, tamped, course_mm),
        "work_orders": _work_orders(problem, tamped),
        "periods": _periods(problem, network, found),
        "lines": _lines(problem, network, found),
        "exceptions": _exceptions(problem, course_mm),
    }
    figures = {
        "segments": len(tamped),
        "tampings": len(tables["tampings"]),
        "tamped_km": round(float(network.used_km(found.tamped).sum()), 6),
        "occasions": int(tables["lines"]["occasions"].sum()),
        "runs": len(tables["work_orders"]),
        "exceptions": len(tables["exceptions"]),
    }
    fits = not lacking_km.any()
    message = _done(**figures) if fits else _shortfall(problem, lacking_km, found)
    if never := int(tables["exceptions"]["held_from"].isna().sum()):
        message += f" Overdue segments that capacity leaves over their limit to the end: {never:,}."
    return Plan(
        tables={name: table.reset_index(drop=True) for name, table in tables.items()},
        status="infeasible" if not fits else "partial" if figures["exceptions"] else "feasible",
        bound=found.bound if fits else None,
        baselines={
            name: None if network.lacking_km(plan).any() else network.cost(plan)
            for name, plan in simple.items()
        },
        figures=figures,
        message=message,
        warnings=found.warnings,
    )


def _tampings(problem: TampingProblem, tamped: Flags, course_mm: Floats) -> pd.DataFrame:
    segments, steps = np.nonzero(tamped)
    before_mm = course_mm[segments, steps]
    table = places(problem.segments, problem.own_positions, segments).assign(
        step=steps,
        date=problem.calendar.dates[steps],
        sd_before_mm=before_mm,
        sd_after_mm=problem.limits.decay.take(segments).tamped(before_mm),
        reason=reasons(problem, tamped, course_mm),
    )
    return table.take(np.lexsort((segments, steps, problem.line_of[segments])))


def _work_orders(problem: TampingProblem, tamped: Flags) -> pd.DataFrame:
    joined, curve = problem.alignment.joined[:, None], problem.alignment.curve
    carries_on = tamped & np.roll(tamped, 1, axis=0) & joined
    steps, firsts = np.nonzero((tamped & ~carries_on).T)
    _, lasts = np.nonzero((tamped & ~np.roll(carries_on, -1, axis=0)).T)
    table = spans(problem.segments, problem.own_positions, firsts, lasts)
    table = table.assign(
        step=steps,
        date=problem.calendar.dates[steps],
        length_km=lengths_km(table),
        segments=lasts - firsts + 1,
    )
    if problem.ramps_km is not None:
        table["ramp_in_km"] = np.where(curve[firsts], np.nan, problem.ramps_km[firsts, 0])
        table["ramp_out_km"] = np.where(curve[lasts], np.nan, problem.ramps_km[lasts, 1])
    return table.take(np.lexsort((firsts, steps, problem.line_of[firsts])))


def _periods(problem: TampingProblem, network: Network, found: Found) -> pd.DataFrame:
    lacking_km = network.lacking_km(found.tamped)
    unpriced = found.prices is None or lacking_km.any()
    return pd.DataFrame(
        {
            "step": np.arange(network.steps),
            "date": problem.calendar.dates[:-1],
            "open": problem.calendar.is_open.any(axis=0),
            "tamped_km": network.used_km(found.tamped).round(9),
            "capacity_km": np.where(np.isinf(network.capacity_km), np.nan, network.capacity_km),
            "lacking_km": lacking_km.round(9),
            "occasions": np.logical_or.reduceat(found.tamped, network.first_block[:-1]).sum(axis=0),
            "cost": network.step_costs(found.tamped),
            "capacity_worth_per_km": np.nan if unpriced else found.prices,
        }
    )


def _lines(problem: TampingProblem, network: Network, found: Found) -> pd.DataFrame:
    rows = []
    for number, name in enumerate(problem.lines):
        line, tamped = network.line(number), found.tamped[network.blocks(number)]
        cost = line.cost(tamped)
        rows.append(
            {
                "line": name,
                "length_km": line.km.sum().round(9),
                "tamped_km": line.used_km(tamped).sum().round(9),
                "occasions": tamped.any(axis=0).sum(),
                "runs": line.run_starts(tamped).sum(),
                "cost": cost,
                "bound": min(cost, found.line_bounds[number]) if found.line_bounds else math.nan,
            }
        )
    return pd.DataFrame(rows)


def _exceptions(problem: TampingProblem, course_mm: Floats) -> pd.DataFrame:
    segments = np.array(sorted(problem.limits.reasons), dtype=np.int64)
    decay, dates = problem.limits.decay.take(segments), pd.Series(problem.calendar.dates)
    limit_mm = problem.segments["limit_mm"].to_numpy()[segments]
    over = course_mm[segments] > limit_mm[:, None] + SPARE_MM
    return places(problem.segments, problem.own_positions, segments).assign(
        sd_mm=decay.sd_mm,
        limit_mm=limit_mm,
        over_from=dates.to_numpy()[over.argmax(axis=1)],
        highest_mm=course_mm[segments].max(axis=1),
        planned_limit_mm=decay.limit_mm,
        held_from_step=pd.Series(decay.from_step, dtype="Int64").mask(
            decay.from_step >= len(dates)
        ),
        held_from=dates.reindex(decay.from_step).to_numpy(),
        reason=pd.Series([problem.limits.reasons[segment] for segment in segments], dtype="str"),
    )


def _done(tamped_km: float, occasions: float, runs: float, exceptions: float, **_: float) -> str:
    work = f"Tamp {tamped_km:,.1f} km. Occasions: {occasions:,}. Runs: {runs:,}."
    work = work if runs else "No tamping is planned."
    if exceptions:
        return f"{work} Segments that pass their limit, listed in exceptions.csv: {exceptions:,}."
    return f"{work} Every segment stays within its limit."


def _shortfall(problem: TampingProblem, lacking_km: Floats, found: Found) -> str:
    if found.bound is None:
        cause = f"The {problem.settings.method} policy does not heed capacity_km"
    elif found.bound == math.inf:
        cause = "No plan fits capacity_km"
    else:
        cause = "No plan that fits capacity_km was found, though none is proven impossible"
    if found.bound is not None and problem.limits.backlog.any():
        cause += ", given the turns of the overdue work"
    steps = (
        f"step {step} ({problem.calendar.dates[step]:%Y-%m-%d}) lacks {lacking_km[step]:.6g} km"
        for step in np.flatnonzero(lacking_km).tolist()
    )
    return f"{cause}. This one keeps the limits, and {listing(steps)}; periods.csv has each step."
