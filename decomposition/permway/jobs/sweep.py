"""A sweep: the same request for every combination of some settings, and the runs compared."""

import datetime
import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from permway import __version__, catalog
from permway.core.result import REPORT, SUMMARY, WORKBOOK, summary_file
from permway.core.settings import Settings
from permway.core.summary import FORMAT, Status, Summary
from permway.errors import Fault, InputError, refuse
from permway.execution.lazy import deferred
from permway.jobs.request import Request
from permway.report import words
from permway.tables.schema import MONEY, SHARE, informative, result_table
from permway.tables.writer import to_csv

MOST_RUNS = 1_000
MOST_CHARTED_RUNS = 25  # a report with charts takes 5 MB
RUNS = result_table(
    "sweep",
    "Each run, with a column for each swept setting and for each of the planner's figures too.",
    informative("run", "whole", "", "Its number, which is the name of its subfolder."),
    informative("status", "text", "", "As in its summary."),
    informative("cost", "number", MONEY, "As in its summary."),
    informative("gap", "number", SHARE, "As in its summary, unless the setting gap is swept."),
    informative("proven_gap", "number", SHARE, "The summary's gap, where the setting is swept."),
)
TABLE = f"{RUNS.name}.csv"

Sweep = Mapping[str, Sequence[Any]]
_OF_SWEEP = deferred("permway.report.files:of_sweep")


def runs(request: Request, sweep: Sweep) -> list[Request]:
    """Every combination, the last setting changing fastest."""
    charted = math.prod(map(len, sweep.values())) <= MOST_CHARTED_RUNS
    choices = (
        dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())
    )
    return [
        replace(request, charted=charted, settings={**request.settings, **own}) for own in choices
    ]


def validate(request: Request, sweep: object) -> None:
    """Raise what is wrong before any run starts."""
    remedy = 'Give each setting a list of values, as in {"gap": [0, 0.01]}.'
    if not isinstance(sweep, Mapping) or not sweep:
        raise InputError(Fault("is not an object of lists", remedy, setting="sweep"))
    for name, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise InputError(Fault(f"has no list of values for {name}", remedy, setting="sweep"))
        if name.partition(".")[0] == "columns":
            raise InputError(Fault("cannot be swept", "Set it once.", setting=name))
    if (count := math.prod(map(len, sweep.values()))) > MOST_RUNS:
        message = f"has {count:,} runs, over the limit of {MOST_RUNS:,}"
        raise InputError(Fault(message, "Sweep fewer values.", setting="sweep"))
    faults, settings = list[Fault](), list[Settings]()
    for run in runs(request, sweep):
        try:
            settings.append(run.read_settings())
        except InputError as error:
            faults += error.errors
    refuse(faults)
    # Preparing every run would take too long. What can go wrong does so at a setting's extremes.
    sheets, _ = runs(request, sweep)[0].read()
    extremes = set()
    for name in sweep:
        ordered = [(getattr(run, name), number) for number, run in enumerate(settings)]
        ordered = [pair for pair in ordered if isinstance(pair[0], int | float | datetime.date)]
        extremes |= {extreme(ordered)[1] for extreme in (min, max) if ordered}
    for number in sorted(extremes - {0}):
        request.planner.prepare(sheets, settings[number])


def merge(sweep: Sweep, summaries: Sequence[Summary]) -> dict[str, bytes]:
    """The files at the top of a sweep's folder. Run n's own are in the subfolder n."""
    rows = [
        {"run": number}
        | {name: summary.settings.get(name) for name in sweep}
        | {"status": summary.status, "cost": summary.cost}
        # `gap` is a setting too, and may be the one that is swept.
        | {"proven_gap" if "gap" in sweep else "gap": summary.gap}
        | summary.figures
        for number, summary in enumerate(summaries, 1)
    ]
    statuses = [summary.status for summary in summaries]
    order: tuple[Status, ...] = ("infeasible", "partial", "feasible", "optimal")
    counts = ", ".join(
        f"{statuses.count(status)} {status}" for status in order if status in statuses
    )
    worst = min(statuses, key=order.index)
    run_files = [
        f"{number}/{name}"
        for number, summary in enumerate(summaries, 1)
        for name in (SUMMARY, *summary.files)
    ]
    first = summaries[0]
    merged = Summary(
        format=FORMAT,
        version=__version__,
        process=first.process,
        status="partial" if worst == "infeasible" and len(set(statuses)) > 1 else worst,
        message=f"Runs: {counts}.{_range(rows, sweep)}",
        cost=None,
        bound=None,
        gap=None,
        baselines={},
        figures={"runs": len(rows)},
        settings={
            name: value
            for name, value in first.settings.items()
            if all(summary.settings.get(name) == value for summary in summaries)
        },
        sweep=list(sweep),
        runs=rows,
        warnings=list(dict.fromkeys(w for summary in summaries for w in summary.warnings)),
        stopped_early=any(summary.stopped_early for summary in summaries),
        seconds=round(sum(summary.seconds for summary in summaries), 4),
        timings={
            stage: round(sum(summary.timings.get(stage, 0) for summary in summaries), 4)
            for stage in first.timings
        },
        files=[TABLE, REPORT, WORKBOOK, *run_files],
    )
    table = pd.DataFrame(map(_as_cells, rows))
    shown = _OF_SWEEP(catalog.find(first.process), table, merged)
    return {SUMMARY: summary_file(merged.as_dict()), TABLE: to_csv(table), **shown}


def _range(rows: Sequence[Mapping[str, Any]], sweep: Sweep) -> str:
    sound = [row for row in rows if row["cost"] is not None and row["status"] != "infeasible"]
    if len(sound) < 2:
        return ""
    least, most = (extreme(sound, key=lambda row: row["cost"]) for extreme in (min, max))
    where = ", ".join(f"{name}={words.value(least[name])}" for name in sweep)
    return (
        f" The cost runs from {words.money(least['cost'])}, at {where}, to "
        f"{words.money(most['cost'])}."
    )


def _as_cells(row: Mapping[str, Any]) -> dict[str, Any]:
    return {name: json.dumps(v) if isinstance(v, list | dict) else v for name, v in row.items()}
