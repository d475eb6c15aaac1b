"""Replays a written plan against its inputs, and holds its summary to what comes out."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from permway import catalog
from permway.core.planner import AnyPlanner, Problem, Replay
from permway.core.summary import Summary
from permway.errors import InputError
from permway.execution.executor import Begin, when_asked
from permway.optimize.gap import relative_gap
from permway.tables.chainage import Chainage
from permway.tables.reader import Hints, read_table
from permway.tables.sources import Source

_BYTE_SECONDS = 4e-8  # A guess at reading a CSV, for the executor.


def replay(
    planner: AnyPlanner, problem: Problem, files: Mapping[str, bytes], begin: Begin = when_asked
) -> Replay:
    """Check the plan from the bytes of its CSVs, so that what is judged is what is written."""
    old = problem.settings.is_from_first_release
    outputs = [
        table.replayed(first_release=old)
        for table in planner.outputs
        if (table.is_in_first_release or not old) and any(c.is_replayed for c in table.columns)
    ]
    as_written = Hints(verbatim=True, chainage=Chainage.of(problem.settings.kilometre_ends))
    begun = {}
    for table in outputs:
        if (name := f"{table.name}.csv") in files:
            read = partial(read_table, table, Source(name, files[name]), as_written)
            begun[table.name] = begin(read, len(files[name]) * _BYTE_SECONDS)
    try:
        sheets = {name: sheet() for name, sheet in begun.items()}
    except InputError as error:
        return Replay(math.nan, {}, [str(fault) for fault in error.errors], [])
    unread = [f"{t.name}.csv is missing." for t in outputs if t.required and t.name not in sheets]
    unread += [
        f"In {sheet.file}, {header} does not agree with {column}."
        for sheet in sheets.values()
        for header, column in sheet.at_odds.items()
    ]
    if unread:
        return Replay(math.nan, {}, unread, [])
    tables = {name: sheet.frame for name, sheet in sheets.items()}
    found = planner.check(problem, tables)
    if planner.check_texts and not found.broken:
        texts = {n: files[n].decode(errors="replace") for n in planner.texts if n in files}
        return replace(found, broken=planner.check_texts(problem, tables, texts))
    return found


def broken_rules(summary: Summary, replayed: Replay, *, excuse: bool = True) -> list[str]:
    """With `excuse`, an `infeasible` plan may leave required work undone, since it says so."""
    broken = list(replayed.broken)
    if not (excuse and summary.status == "infeasible"):
        broken += replayed.unmet
    if replayed.cost is not None:
        if math.isnan(replayed.cost):
            return broken
        broken += _cost_rules(summary, replayed, replayed.cost)
    if summary.status != "infeasible" and replayed.is_partial not in (
        None,
        summary.status == "partial",
    ):
        truth = "some place misses a rule" if replayed.is_partial else "every rule is kept"
        if replayed.cost is None:
            truth = "the fit is in doubt" if replayed.is_partial else "the fit is not in doubt"
        if summary.process == catalog.TRIAL:
            truth = "the trial was cut short" if replayed.is_partial else "the trial is whole"
        broken.append(f"The status is {summary.status}, but {truth}.")
    broken += [
        f"The figure {name} is {summary.figures.get(name)}, but the plan has {value}."
        for name, value in replayed.figures.items()
        if not math.isclose(
            summary.figures.get(name, math.nan),
            value,
            rel_tol=1e-9,
            abs_tol=replayed.figure_tolerances.get(name, 1e-6),
        )
    ]
    return broken


def _cost_rules(summary: Summary, replayed: Replay, true_cost: float) -> list[str]:
    status, cost, bound, broken = summary.status, summary.cost, summary.bound, []
    if cost is None:
        return ["The summary has no cost."]
    if not math.isclose(cost, true_cost, rel_tol=1e-9, abs_tol=1e-6):
        broken.append(f"The summary's cost is {cost:,.2f}, but the plan costs {true_cost:,.2f}.")
    if status == "infeasible" and not replayed.unmet:
        broken.append("The status is infeasible, but the plan does all that is required.")
    if status in ("optimal", "feasible") and replayed.figures.get("exceptions"):
        broken.append(f"The status is {status}, but exceptions.csv has rows.")
    if bound is not None and relative_gap(bound, cost) > 0:
        broken.append(f"The bound {bound:,.2f} is above the cost {cost:,.2f}.")
    gap = None if bound is None else relative_gap(cost, bound)
    if (gap is None) != (summary.gap is None) or abs((gap or 0) - (summary.gap or 0)) > 1e-9:
        broken.append("The summary's gap does not follow from its cost and bound.")
    if status == "optimal" and gap != 0:
        broken.append("The status is optimal, but the bound does not prove it.")
    return broken + [
        f"The baseline {name} costs {other:,.2f}, which disproves the bound {bound:,.2f}."
        for name, other in summary.baselines.items()
        if bound is not None and other is not None and relative_gap(bound, other) > 0
    ]
