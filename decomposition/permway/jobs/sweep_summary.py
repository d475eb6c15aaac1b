"""The runs of a sweep compared: sweep.csv, and the summary at the top of its folder."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from permway import __version__
from permway.core.result import REPORT, SUMMARY, WORKBOOK
from permway.core.summary import FORMAT, Status, Summary
from permway.errors import listing
from permway.optimize.gap import relative_gap
from permway.report import words
from permway.tables.schema import MONEY, SHARE, replayed, result_table

RUNS = result_table(
    "sweep",
    "Each run, with a column for each swept setting and for each of the planner's figures too. "
    "A figure that has a swept setting's name gets planned_ in front.",
    replayed("run", "whole", "run number", "The name of its subfolder."),
    replayed("status", "text", "", "As in its summary."),
    replayed("cost", "number", MONEY, "As in its summary."),
    replayed("gap", "number", SHARE, "As in its summary, unless the setting gap is swept."),
    replayed("proven_gap", "number", SHARE, "The summary's gap, where the setting is swept."),
    replayed(
        "best",
        "yes/no",
        "",
        "Whether it is the first of the cheapest runs that keep every rule. Where no run does, it "
        "is the cheapest of the partial runs with fewest exceptions. A fit has no such column.",
    ),
)
TABLE = f"{RUNS.name}.csv"
_WORST_FIRST: tuple[Status, ...] = ("infeasible", "partial", "feasible", "optimal")
_KEEPS_THE_RULES = ("feasible", "optimal")
_SECONDS_DIGITS = 4


def compared(swept: Sequence[str], runs: Sequence[Summary]) -> Summary:
    """`swept` names the settings that differ between the runs."""
    first, best, statuses = runs[0], _best(runs), [run.status for run in runs]
    rows = [_row(number, run, swept) for number, run in enumerate(runs, 1)]
    if first.cost is not None:
        rows = [row | {"best": place == best} for place, row in enumerate(rows)]
    counts = ", ".join(f"{statuses.count(own)} {own}" for own in _WORST_FIRST if own in statuses)
    worst = min(statuses, key=_WORST_FIRST.index)
    meanings = {run.cost_meaning for run in runs}
    return Summary(
        format=FORMAT,
        version=__version__,
        process=first.process,
        status="partial" if worst == "infeasible" and len(set(statuses)) > 1 else worst,
        message=" ".join([f"Runs: {counts}.", *_headline(swept, runs, best)]),
        cost=None,
        cost_meaning=first.cost_meaning
        if len(meanings) == 1
        else "The runs' costs are not all of one kind. Each run's report says what its own is.",
        bound=None,
        gap=None,
        figures={"runs": len(rows)},
        settings={
            name: value
            for name, value in first.settings.items()
            if all(run.settings.get(name) == value for run in runs)
        },
        sweep=list(swept),
        runs=rows,
        warnings=list(_warnings(runs)),
        stopped_early=any(run.stopped_early for run in runs),
        seconds=round(sum(run.seconds for run in runs), _SECONDS_DIGITS),
        timings={
            stage: round(sum(run.timings.get(stage, 0) for run in runs), _SECONDS_DIGITS)
            for stage in first.timings
        },
        files=[TABLE, REPORT, WORKBOOK]
        + [f"{n}/{name}" for n, run in enumerate(runs, 1) for name in (SUMMARY, *run.files)],
    )


def as_table(summary: Summary) -> pd.DataFrame:
    """The runs, with a setting that is a list or an object as JSON."""
    return pd.DataFrame(
        {name: json.dumps(v) if isinstance(v, list | dict) else v for name, v in row.items()}
        for row in summary.runs
    )


def _row(number: int, run: Summary, swept: Sequence[str]) -> dict[str, Any]:
    return (
        {"run": number}
        | {name: run.settings.get(name) for name in swept}
        | {"status": run.status, "cost": run.cost}
        | {"proven_gap" if "gap" in swept else "gap": run.gap}
        | {f"planned_{name}" if name in swept else name: v for name, v in run.figures.items()}
    )


def _best(runs: Sequence[Summary]) -> int | None:
    """The best run's place. Breaking a rule often makes a run cheap, so the rules come first."""
    ranks = [
        (run.status == "partial", run.figures.get("exceptions", 0), run.cost, place)
        for place, run in enumerate(runs)
        if run.cost is not None
        and (
            run.status in _KEEPS_THE_RULES
            or (run.status == "partial" and run.figures.get("exceptions"))
        )
    ]
    if not ranks:
        return None
    # Of runs that tie but for rounding error, the first is named, and not the luckiest.
    best = min(ranks)
    return next(
        own[-1] for own in ranks if own[:2] == best[:2] and not relative_gap(own[2], best[2])
    )


def _headline(swept: Sequence[str], runs: Sequence[Summary], best: int | None) -> Iterator[str]:
    costs = [run.cost for run in runs if run.status in _KEEPS_THE_RULES and run.cost is not None]
    if runs[0].cost is not None and not costs:
        yield "No run keeps every rule."
    if best is None:
        return
    run = runs[best]
    where = ", ".join(f"{name}={words.value(run.settings.get(name)) or 'none'}" for name in swept)
    named = f"run {best + 1}, at {where}, which costs {words.money(run.cost or 0)}"
    if not costs:
        yield f"Of those with fewest exceptions, the cheapest is {named}."
    elif len(costs) == 1:
        yield f"The only one that keeps every rule is {named}."
    else:
        yield f"Of those that keep every rule, the cheapest is {named}."
        yield f"The dearest of them costs {words.money(max(costs))}."
    if len({own.cost_meaning for own in runs if own.status != "infeasible"}) > 1:
        yield (
            "The runs' costs differ in what they cover or in how they are counted, so a cheaper "
            "run need not be a better plan."
        )


def _warnings(runs: Sequence[Summary]) -> Iterator[str]:
    """Each warning once, with the runs that have it."""
    numbers: dict[str, list[int]] = {}
    for number, run in enumerate(runs, 1):
        for warning in dict.fromkeys(run.warnings):
            numbers.setdefault(warning, []).append(number)
    for warning, own in numbers.items():
        which = f"Run {own[0]}" if len(own) == 1 else f"Runs {listing(own)}"
        yield f"{'All runs' if len(own) == len(runs) > 1 else which}: {warning}"
