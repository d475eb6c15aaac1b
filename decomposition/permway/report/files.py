"""The report and the workbook of a run, and of a sweep."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import AnyPlanner, Problem, Tables
from permway.core.result import REPORT, WORKBOOK
from permway.core.summary import Summary
from permway.execution.executor import Begin, when_asked
from permway.railway.own_units import as_shown
from permway.report import chart, words, xlsx
from permway.report.chart import BLACK, SERIES
from permway.report.drawing import Drawing, drawing_of
from permway.report.excerpts import Excerpt, Listing, begun_listings
from permway.report.page import page
from permway.report.workbook import table_sheets, with_summary, workbook

_ALERTS = ("severe", "exceptions")
_ALERT_ROWS, _WORK_ROWS = 6, 12
_MOST_FIGURES = 4
_MOST_TRACES_IN_A_LEGEND = 13
_DRAWING_SECONDS = 0.5  # A guess, for the executor. A report's charts are limited in size.
_TOO_MANY_RUNS = "The runs of so large a sweep have no charts. Its own report compares them."


class Draft(NamedTuple):
    """What needs only a run's tables, and so can be made while the plan is still being checked."""

    alerts: list[Excerpt]
    work: list[Excerpt]
    sheets: list[xlsx.Sheet]
    listed: Callable[[], dict[str, Listing]]
    drawing: Callable[[], Drawing | str]


def draft_of(
    planner: AnyPlanner, problem: Problem, tables: Tables, charted: bool, begin: Begin
) -> Draft:
    declared = {table.name: table for table in planner.outputs}
    alerts, work = (
        [
            Excerpt(n, declared[n].description, as_shown(declared[n], tables[n]), most)
            for n in names
            if n in tables
        ]
        for names, most in ((_ALERTS, _ALERT_ROWS), (planner.shown, _WORK_ROWS))
    )
    sheets, listed = table_sheets(tables, begin), begun_listings([*alerts, *work], begin)
    if not charted:
        return Draft(alerts, work, sheets, listed, lambda: _TOO_MANY_RUNS)
    drawing = begin(partial(_drawing, planner.charts, problem, tables), _DRAWING_SECONDS)
    return Draft(alerts, work, sheets, listed, drawing)


def _drawing(
    charts: Callable[[Problem, Tables], Charts], problem: Problem, tables: Tables
) -> Drawing:
    return drawing_of(charts(problem, tables))


def of_run(
    planner: AnyPlanner,
    problem: Problem,
    tables: Tables,
    summary: Summary,
    charted: bool,
    draft: Draft | None = None,
) -> dict[str, bytes]:
    draft = draft or draft_of(planner, problem, tables, charted, when_asked)
    book, listed = with_summary(summary, draft.sheets), draft.listed()
    try:
        drawn = draft.drawing()
    except Exception as error:  # a sound plan must not be lost for the sake of a picture
        drawn = f"The charts could not be drawn, by a fault in permway: {error!r}"
        warnings.warn(drawn, RuntimeWarning, stacklevel=1)
    report = page(planner, summary, drawn, draft.alerts, draft.work, listed)
    return {REPORT: report, WORKBOOK: book}


def of_sweep(planner: AnyPlanner, runs: pd.DataFrame, summary: Summary) -> dict[str, bytes]:
    swept = summary.sweep
    figures = runs.drop(columns=["run", "gap", "proven_gap", *swept], errors="ignore")
    numeric = [
        name for name in summary.runs[0] if name in figures and runs[name].dtype.kind in "fi"
    ]
    varied = [name for name in numeric if name == "cost" or runs[name].nunique() > 1]
    charts = Charts([_against(runs, swept, name) for name in varied[:_MOST_FIGURES]])
    first = [name for name in ("run", "best") if name in runs]
    shown = runs[[*first, *runs.columns.drop(first)]]
    about, keys = "Each run's number leads to its own report.", ("run", "cost", *swept, "status")
    work = [Excerpt("sweep", about, shown, len(runs), keys, exact=swept)]
    return {
        REPORT: page(planner, summary, charts, [], work),
        WORKBOOK: workbook(summary, {"sweep": runs}),
    }


def _against(runs: pd.DataFrame, swept: Sequence[str], figure: str) -> Chart:
    """A figure against the setting with most values, with a curve for each choice of the others."""
    along = max(swept, key=lambda name: runs[name].nunique())
    numeric, others = runs[along].dtype.kind in "fi", [name for name in swept if name != along]
    labels = [
        ", ".join(f"{name} {words.value(row[name])}" for name in others)
        for row in runs.to_dict("records")
    ]
    runs = runs.assign(x=runs[along] if numeric else runs[along].map(words.value), label=labels)
    groups: Any = (runs.sort_values("x", kind="stable") if numeric else runs).groupby(
        "label", sort=False
    )
    traces = []
    for number, (label, own) in enumerate(groups):
        colour, dash = SERIES[number % len(SERIES)], ("solid", "dot")[number // len(SERIES) % 2]
        curve = chart.line(label or figure, own["x"], own[figure], colour, marked=True, dash=dash)
        traces.append(curve)
    short = runs[runs["status"].isin(["partial", "infeasible"])]
    traces.append(
        chart.points(
            "misses a rule", short["x"], short[figure], chart.VERMILION, symbol="x", size=11
        )
    )
    if "best" in runs and len(best := runs[runs["best"]]):
        traces.append(
            chart.points("best run", best["x"], best[figure], BLACK, symbol="star", size=14)
        )
    layout: dict[str, Any] = {"xaxis": {"type": "linear" if numeric else "category"}}
    layout |= {"showlegend": False} if len(traces) > _MOST_TRACES_IN_A_LEGEND else {}
    name = figure.replace("_", " ").capitalize()
    return Chart(f"{name} against {along}", along, name, traces, layout=layout)
