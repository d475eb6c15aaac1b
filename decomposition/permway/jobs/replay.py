"""Replays a written plan against its inputs, and holds its summary to what comes out."""

import math
from collections.abc import Mapping
from pathlib import Path

from permway import catalog
from permway.core.planner import AnyPlanner, Problem, Replay
from permway.core.summary import Summary
from permway.errors import InputError
from permway.jobs.loading import read_summary
from permway.jobs.request import Request
from permway.optimize.gap import relative_gap
from permway.tables.reader import Hints, read_table
from permway.tables.sources import Source, read_file

_AS_WRITTEN = Hints(verbatim=True)


def replay(planner: AnyPlanner, problem: Problem, files: Mapping[str, bytes]) -> Replay:
    """Check the plan from the bytes of its CSVs, so that what is judged is what is written."""
    try:
        sheets = {
            table.name: read_table(table.replayed(), Source(name, files[name]), _AS_WRITTEN)
            for table in planner.outputs
            if (name := f"{table.name}.csv") in files
        }
    except InputError as error:
        return Replay(math.nan, {}, [str(fault) for fault in error.errors], [])
    unread = [
        f"{t.name}.csv is missing." for t in planner.outputs if t.required and t.name not in sheets
    ]
    unread += [
        f"In {s.file}, {name} is not where km is." for s in sheets.values() for name in s.at_odds
    ]
    if unread:
        return Replay(math.nan, {}, unread, [])
    return planner.check(problem, {name: sheet.frame for name, sheet in sheets.items()})


def broken_rules(summary: Summary, replayed: Replay, *, excuse: bool = True) -> list[str]:
    """With `excuse`, an `infeasible` plan may leave required work undone, since it says so."""
    broken = list(replayed.broken)
    if not (excuse and summary.status == "infeasible"):
        broken += replayed.unmet
    if replayed.cost is not None:
        if math.isnan(replayed.cost):
            return broken
        broken += _cost_rules(summary, replayed, replayed.cost)
    broken += [
        f"The figure {name} is {summary.figures.get(name)}, but the plan has {value}."
        for name, value in replayed.figures.items()
        if not math.isclose(summary.figures.get(name, math.nan), value, rel_tol=1e-9, abs_tol=1e-6)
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
    return broken


def check_folder(folder: Path) -> list[str]:
    """The rules that the result in the folder breaks. A sweep's are those of all its runs."""
    summary = read_summary(folder)
    if summary.runs:
        runs = [str(number) for number in range(1, len(summary.runs) + 1)]
        return [f"Run {run}: {rule}" for run in runs for rule in check_folder(folder / run)]
    planner = catalog.find(summary.process)
    paths = {table.name: folder / "inputs" / f"{table.name}.csv" for table in planner.tables}
    inputs = {
        name: read_file(path)
        for name, path in paths.items()
        if path.exists() or f"inputs/{path.name}" in summary.files
    }
    # The tables in inputs/ have our own headers, whatever the user's were.
    _, problem = Request(
        planner.name, inputs, summary.settings | {"columns": {}}, verbatim=True
    ).read()
    written = [folder / f"{table.name}.csv" for table in planner.outputs]
    files = {path.name: read_file(path).content for path in written if path.exists()}
    return broken_rules(summary, replay(planner, problem, files), excuse=False)
