"""The path of a job: read, plan, replay what will be written, and only then make a result."""

import math
from copy import deepcopy
from functools import partial
from typing import Any

from permway import __version__
from permway.core.planner import Plan, Problem, Replay
from permway.core.result import FORMAT, REPORT, SUMMARY, WORKBOOK, Result, summary_file
from permway.errors import CheckError
from permway.execution.executor import Executor
from permway.execution.lazy import deferred
from permway.jobs import sweep
from permway.jobs.replay import broken_rules, replay
from permway.jobs.request import Request
from permway.optimize.gap import relative_gap
from permway.tables.writer import to_csv

_OF_RUN = deferred("permway.report.files:of_run")


def file_names(request: Request, swept: sweep.Sweep) -> list[str]:
    """The files that the result may have."""
    outputs = [f"{table.name}.csv" for table in request.planner.outputs]
    outputs += request.planner.texts
    tables = [table.name for table in request.planner.tables]
    names = [SUMMARY, REPORT, WORKBOOK, *outputs, *(f"inputs/{name}.csv" for name in tables)]
    if not swept:
        return names
    count = min(sweep.MOST_RUNS, math.prod(map(len, swept.values())))
    return [
        SUMMARY,
        REPORT,
        WORKBOOK,
        sweep.TABLE,
        *(f"{run + 1}/{name}" for run in range(count) for name in names),
    ]


def run(request: Request, executor: Executor) -> Result:
    planner = request.planner
    with executor.stage("reading", "Reading the tables"):
        sheets, problem = request.read()
    with executor.stage("start_up", "Loading the kernels, which are compiled on first use"):
        executor.warm_up(planner.warm_up)
    plan = planner.plan(problem, executor)
    with executor.stage("writing", "Writing the result"):
        moments = {table.name: table.moments for table in planner.outputs}
        files = {
            f"{name}.csv": to_csv(frame, moments=moments[name])
            for name, frame in plan.tables.items()
        }
        files |= {name: text.encode() for name, text in plan.texts.items()}
        for name, sheet in sheets.items():
            files[f"inputs/{name}.csv"] = to_csv(sheet.understood(), exact=True)
    with executor.stage("check", "Checking the plan"):
        replayed = replay(planner, problem, files)
        summary = _summary(planner.name, problem, plan, replayed)
        if broken := broken_rules(summary, replayed):
            raise CheckError(f"The plan failed its own check, and was not written: {broken[0]}")
    read_warnings = [warning for sheet in sheets.values() for warning in sheet.warnings]
    summary |= {
        "warnings": read_warnings + problem.warnings + plan.warnings,
        "stopped_early": executor.stopped_early,
        "seconds": round(executor.timings.get("search", 0.0), 4),
        "timings": {name: round(seconds, 4) for name, seconds in executor.timings.items()},
        "files": sorted([*files, REPORT, WORKBOOK]),
    }
    # The user may change the tables and the summary that are handed out.
    tables = {name: frame.copy(deep=False) for name, frame in plan.tables.items()}
    show = partial(_OF_RUN, planner, problem, tables, deepcopy(summary), request.charted)
    return Result(summary, plan.tables, files, show)


def files_of(request: Request, executor: Executor) -> dict[str, bytes]:
    """A run to its last file, with the report and the workbook on the clock too."""
    result = run(request, executor)
    with executor.stage("report", "Drawing the report, and writing the workbook"):
        files = result.files()
    result.summary["timings"]["report"] = round(executor.timings["report"], 4)
    return files | {SUMMARY: summary_file(result.summary)}


def _summary(process: str, problem: Problem, plan: Plan, replayed: Replay) -> dict[str, Any]:
    cost, bound = replayed.cost, plan.bound
    gap = None if bound is None or cost is None else relative_gap(cost, bound)
    if bound is not None and cost is not None and relative_gap(bound, cost) == gap == 0:
        bound = cost
    return {
        "format": FORMAT,
        "version": __version__,
        "process": process,
        "status": "optimal" if plan.status == "feasible" and gap == 0 else plan.status,
        "message": plan.message,
        "cost": cost,
        "bound": bound,
        "gap": gap,
        "baselines": plan.baselines,
        "figures": plan.figures,
        "settings": problem.settings.as_used(),
    }
