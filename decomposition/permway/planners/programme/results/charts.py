"""The report's pictures for the planner and the timetable office."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts, Trace
from permway.core.planner import Tables
from permway.planners.programme.problem.checked import Problem
from permway.planners.programme.results.booklets import booklets
from permway.railway.network.graph import Network
from permway.report import chart
from permway.report.maps import map_chart

_ROW_PIXELS, _FRAME_PIXELS = 24, 130
_MOST_LINES = 40
_NIGHT_MS = 86_400_000
_WEEK_MS, _MOST_TICKS = 7 * _NIGHT_MS, 8
_A_MONDAY = "2001-01-01"


def charts(problem: Problem, tables: Tables) -> Charts:
    visits = with_texts(tables["visits"])
    colours = colours_of(tables["works"]["kind"])
    whole = [
        gantt(problem.nights, tables, colours),
        *works_map(problem.network, tables),
        _possessions_by_week(tables["possessions"]),
    ]
    lines = visits["line"].value_counts().index
    by_line = ((line, [_along(problem.nights, chart.on(visits, line), colours)]) for line in lines)
    return Charts(whole, by_line, len(lines), booklets(tables))


def colours_of(kinds: "pd.Series[str]") -> dict[str, str]:
    names = sorted(kinds.unique())
    return {name: chart.SERIES[at % len(chart.SERIES)] for at, name in enumerate(names)}


def with_texts(visits: pd.DataFrame) -> pd.DataFrame:
    dates = visits["date"].dt.strftime("%Y-%m-%d")
    return visits.assign(
        text=visits["work"] + ", line " + visits["line"] + ", " + dates + ", " + visits["machine"]
    )


def _date_range(nights: pd.DatetimeIndex) -> dict[str, Any]:
    day = np.timedelta64(1, "D")
    ends = nights.to_numpy()[[0, -1]] + np.array([-day, day])
    return {"type": "date", "range": chart.plain(ends)}


def gantt(nights: pd.DatetimeIndex, tables: Tables, colours: dict[str, str]) -> Chart:
    """A bar for each shift, in the colour of its first task's kind."""
    visits, machines = tables["visits"], tables["machines"]["machine"].tolist()
    shifts, traces = visits[visits["stop"] == 1], list[Trace]()
    for kind, own in shifts.groupby("kind"):
        text = own["date"].dt.strftime("%a %Y-%m-%d") + ": line " + own["line"] + ", " + own["work"]
        bars = chart.bars(
            str(kind), np.full(len(own), 0.85 * _NIGHT_MS), own["machine"], colours[str(kind)]
        )
        bars |= {"base": chart.plain(own["date"]), "orientation": "h", "hovertext": text.tolist()}
        traces.append(
            bars
            | {
                "hoverinfo": "text+y+name",
                "marker": {"color": colours[str(kind)], "line": {"width": 0}},
            }
        )
    rows = {"type": "category", "categoryorder": "array", "categoryarray": machines, "dtick": 1}
    layout = {
        "height": _FRAME_PIXELS + _ROW_PIXELS * len(machines),
        "barmode": "overlay",
        "xaxis": _date_range(nights),
        "yaxis": rows | {"range": [len(machines) - 0.5, -0.5]},
    }
    return Chart("Each machine's shifts", "Night", "", traces, "A bar is a shift.", layout)


def works_map(network: Network, tables: Tables) -> list[Chart]:
    visits, colours = with_texts(tables["visits"]), colours_of(tables["works"]["kind"])
    groups = {str(kind): (own, colours[str(kind)]) for kind, own in visits.groupby("kind")}
    lacking = tables["exceptions"]
    groups["not placed"] = (
        lacking.assign(text=lacking["work"] + ": " + lacking["cause"]),
        chart.VERMILION,
    )
    return map_chart("Where the work is", network, groups)


def _possessions_by_week(possessions: pd.DataFrame) -> Chart:
    monday = possessions["date"] - pd.to_timedelta(possessions["date"].dt.day_of_week, "D")
    lines = sorted(possessions["line"].value_counts().index[:_MOST_LINES])
    traces, note = [], "The number of sections and nights that are closed."
    week_count = 0
    if lines:
        weeks = pd.date_range(monday.min(), monday.max(), freq="7D")
        week_count = len(weeks)
        counts = (
            pd.crosstab(possessions["line"], monday)
            .reindex(index=lines, columns=weeks)
            .replace(0, np.nan)
        )
        traces = [
            chart.heat(
                "possessions",
                weeks,
                lines,
                counts.to_numpy(float),
                float(counts.max().max()),
                chart.SHADES[1:],
            )
        ]
    if possessions["line"].nunique() > len(lines):
        note += f" These are the {len(lines)} lines with most. The lists below have all."
    layout = {
        "height": _FRAME_PIXELS + max(_ROW_PIXELS * len(lines) * 2 // 3, 90),
        "xaxis": {
            "type": "date",
            "tick0": _A_MONDAY,
            "dtick": _WEEK_MS * (week_count // _MOST_TICKS + 1),
        },
        "yaxis": {"type": "category", "dtick": 1, "autorange": "reversed"},
    }
    return Chart("Possessions by line and week", "The week's Monday", "Line", traces, note, layout)


def _along(nights: pd.DatetimeIndex, visits: pd.DataFrame, colours: dict[str, str]) -> Chart:
    def traces() -> Iterator[Trace]:
        for kind, own in visits.groupby("kind"):
            yield chart.stretches(str(kind), own, own["date"], colours[str(kind)], own["text"])

    layout = {"height": 460, "yaxis": _date_range(nights)}
    return Chart("Works by kilometre and date", "km", "Night", list(traces()), layout=layout)
