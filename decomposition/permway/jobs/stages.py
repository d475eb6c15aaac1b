"""The path of a job: read, solve, tabulate, write, check, and only then make a result.

`run` calls the stages in turn. What each one returns can be pickled.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from permway import __version__
from permway.core.planner import AnyPlanner, Plan, Problem
from permway.core.result import REPORT, SUMMARY, WORKBOOK, Result, summary_file
from permway.core.summary import FORMAT, Summary
from permway.errors import CheckError, listing
from permway.execution.executor import Begin, Executor, when_asked
from permway.execution.lazy import deferred
from permway.jobs import sweep, sweep_summary
from permway.jobs.replay import broken_rules, replay
from permway.jobs.request import Request
from permway.optimize.gap import relative_gap
from permway.railway.own_units import own_units, with_twins
from permway.railway.places import on_their_posts, with_own_positions
from permway.tables.chainage import Chainage
from permway.tables.packs import to_parquet
from permway.tables.schema import Table
from permway.tables.sheet import Sheet, warnings_of
from permway.tables.writer import Block, csv_blocks

_OF_RUN = deferred("permway.report.files:of_run")
_DRAFT_OF = deferred("permway.report.files:draft_of")
_LEAST_SOUND_COST = 1e-3  # Below it, `gap.ABSOLUTE_TOLERANCE` is over a thousandth of the cost.
_TINY_COST = (
    "Costs that differ by less than a millionth count as equal. This plan's is so small that its "
    "bound, its status and its comparisons may be wrong. Give the prices in a smaller unit."
)
_SECONDS_DIGITS = 4
_CELL_SECONDS = 2e-7  # A guess at writing a CSV, for the executor.


def file_names(request: Request, swept: sweep.Sweep) -> list[str]:
    """The files that the result may have."""
    planner, common = request.planner, [SUMMARY, REPORT, WORKBOOK]
    names = [*common, *(f"{table.name}.csv" for table in planner.outputs), *planner.texts]
    names += [table.kept_as for table in planner.tables]
    if not swept:
        return names
    count = min(sweep.MOST_RUNS, math.prod(map(len, swept.values())))
    return [
        *common,
        sweep_summary.TABLE,
        *(f"{run + 1}/{name}" for run in range(count) for name in names),
    ]


def run(request: Request, executor: Executor, *, will_show: bool = False) -> Result:
    """With `will_show`, workers begin on the report and the workbook while the plan is checked."""
    planner = request.planner
    with executor.stage("reading", "Reading the tables"):
        sheets, problem = request.read()
        if planner.complete:
            planner.complete(problem)
    with executor.stage("start_up", "Loading the kernels, which are compiled on first use"):
        executor.warm_up(planner.warm_up_for(problem) if planner.warm_up_for else planner.warm_up)
    with executor.progress.weighted(solving=19, writing_and_checking=1):
        with executor.time_limit(problem.settings.time_limit):
            solution = planner.solve(problem, executor)
        with executor.stage("writing", "Writing the result"):
            executor.solving_has_ended()
            plan = _as_the_user_writes(
                planner, problem, sheets, planner.tabulate(problem, solution)
            )
            del solution  # A national network's is large, and the check needs the room.
            # The report is drawn from copies, since the user may change the tables handed out.
            tables = {name: frame.copy(deep=False) for name, frame in plan.tables.items()}
            draft = None
            if will_show:
                with executor.stage("report", executor.progress.message):
                    draft = _DRAFT_OF(planner, problem, tables, request.charted, executor.begin)
            files = written(planner, sheets, plan, executor.begin)
        with executor.stage("check", "Checking the plan"):
            summary = checked(planner, problem, plan, files, executor.begin)
    summary.notices = [notice for sheet in sheets.values() for notice in sheet.notices]
    summary.warnings[:0] = warnings_of(sheets)
    summary.warnings += sorted(executor.warnings)
    if 0 < abs(summary.cost or 0) < _LEAST_SOUND_COST:
        summary.warnings.append(_TINY_COST)
    summary.stopped_early = executor.stopped_early
    summary.timings = {name: round(s, _SECONDS_DIGITS) for name, s in executor.timings.items()}
    summary.seconds = summary.timings.get("search", 0.0)
    show = partial(_OF_RUN, planner, problem, tables, summary, request.charted, draft)
    return Result(summary.as_dict(), plan.tables, files, show)


def _as_the_user_writes(
    planner: AnyPlanner, problem: Problem, sheets: Mapping[str, Sheet], plan: Plan
) -> Plan:
    """The plan with its positions and lengths again as the input had them."""
    declared, tables = {table.name: table for table in planner.outputs}, {}
    units = own_units(planner.tables, sheets)
    chainage = Chainage.of(problem.settings.kilometre_ends)
    like = next(iter(sheets[planner.tables[0].name].own_columns.values()), None)
    for name, frame in plan.tables.items():
        placed = on_their_posts(with_own_positions(declared[name], frame, like), chainage)
        tables[name] = with_twins(declared[name], placed, units)
    return replace(plan, tables=tables)


def written(
    planner: AnyPlanner, sheets: Mapping[str, Sheet], plan: Plan, begin: Begin = when_asked
) -> dict[str, bytes]:
    """The plan's files, and the inputs as they were understood."""
    declared = {table.name: table for table in planner.outputs}
    begun: dict[str, list[Callable[[], bytes]]] = {}
    for name, frame in plan.tables.items():
        if unknown := [header for header in frame if not declared[name].declares(str(header))]:
            # The plan is sound all the same, so it is not thrown away. In tests this is an error.
            message = f"Columns are not declared in {name}: {unknown}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        begun[f"{name}.csv"] = _begun(csv_blocks(frame, moments=declared[name].moments), begin)
    begun |= {name: [text.encode] for name, text in plan.texts.items()}
    for table in (own for own in planner.tables if own.name in sheets):
        begun[table.kept_as] = _as_kept(table, sheets[table.name], begin)
    return {name: b"".join(write() for write in blocks) for name, blocks in begun.items()}


def _begun(blocks: list[Block], begin: Begin) -> list[Callable[[], bytes]]:
    return [begin(block.write, block.cells * _CELL_SECONDS) for block in blocks]


def _as_kept(table: Table, sheet: Sheet, begin: Begin) -> list[Callable[[], bytes]]:
    if table.is_feed:
        return [lambda: sheet.feed]
    if table.bulk:
        return [partial(to_parquet, sheet.packs)]
    return _begun(csv_blocks(sheet.understood(), exact=True), begin)


def checked(
    planner: AnyPlanner,
    problem: Problem,
    plan: Plan,
    files: Mapping[str, bytes],
    begin: Begin = when_asked,
) -> Summary:
    """The summary, with the cost that a replay of the files finds. Raises if they break a rule."""
    replayed = replay(planner, problem, files, begin)
    cost, bound = replayed.cost, plan.bound
    gap = None if bound is None or cost is None else relative_gap(cost, bound)
    if bound is not None and cost is not None and relative_gap(bound, cost) == gap == 0:
        bound = cost
    summary = Summary(
        format=FORMAT,
        version=__version__,
        process=planner.name,
        status="optimal" if plan.status == "feasible" and gap == 0 else plan.status,
        message=plan.message,
        cost=cost,
        cost_meaning=plan.cost_meaning,
        bound=bound,
        gap=gap,
        baselines=plan.baselines,
        baselines_cut_off=list(plan.baselines_cut_off),
        saving_against=planner.rule_to_beat(plan),
        figures=plan.figures,
        settings=problem.settings.as_used(),
        warnings=problem.warnings + plan.warnings,
        files=sorted([*files, REPORT, WORKBOOK]),
    )
    if plan.baselines_cut_off:
        names = listing(plan.baselines_cut_off)
        summary.warnings.append(f"The time limit or a stop cut off these baselines: {names}.")
    if broken := broken_rules(summary, replayed):
        raise CheckError(f"The plan failed its own check, and was not written: {broken[0]}")
    return summary


def files_of(request: Request, executor: Executor) -> dict[str, bytes]:
    """Run the request to its last file, and time the report and the workbook too."""
    result = run(request, executor, will_show=True)
    with executor.stage("report", "Drawing the report, and writing the workbook"):
        files = result.files()
    result.summary["timings"]["report"] = round(executor.timings["report"], _SECONDS_DIGITS)
    return files | {SUMMARY: summary_file(result.summary)}
