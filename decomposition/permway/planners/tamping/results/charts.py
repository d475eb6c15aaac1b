"""The charts of a tamping plan."""

import math
from itertools import cycle

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.charts import Chart, Charts, Trace
from permway.core.checking import locate
from permway.core.planner import Tables
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.railway.geometry.decay import SPARE_MM
from permway.report import chart
from permway.report.chart import BLACK, ORANGE, VERMILION

# The heat map of the condition merges segments and steps to have no more cells than this.
_MOST_COLUMNS = 700
_MOST_ROWS = 130
_WHOLE_PERCENT = 100.0
_PERCENT_DIGITS = 0
_CURVE_STRIP_PARTS = 40  # Curves are drawn below it, by one such part of its height.
_EXCEPTION_WEIGHT = 100  # In choosing the tracks to show, an exception counts as so many tampings.
_BAR_SHARE = 0.9  # A bar fills this share of its step.
_FROM_ZERO = {"yaxis": {"rangemode": "tozero"}}
_SD_LABEL = "Standard deviation, mm"
_SHARE_LABEL = "Standard deviation, % of the limit"


def charts(problem: TampingProblem, tables: Tables) -> Charts:
    segments, tampings = problem.segments, tables["tampings"]
    tamped = np.zeros_like(problem.allowed)
    tamped[locate(segments, tampings), tampings["step"].to_numpy(int)] = True
    exceptions = np.bincount(locate(segments, tables["exceptions"]), minlength=len(segments))
    interest = pd.Series(tamped.sum(axis=1) + _EXCEPTION_WEIGHT * exceptions)
    places = list(chart.tracks(segments, interest))

    def of_track(line: str, track: str) -> list[Chart]:
        own = chart.on(segments, line, track).index.to_numpy(np.int64)
        readings = np.flatnonzero(np.isin(problem.segment_of, own))
        by_reading = tamped[problem.segment_of[readings], : problem.settings.steps]
        course_mm = problem.forecast.take(readings).course_mm(by_reading)
        orders = chart.on(tables["work_orders"], line, track)
        drawn = [
            _heat_map(problem, own, readings, course_mm, orders),
            _worst_segment(problem, readings, course_mm, by_reading),
        ]
        return drawn + ([_margins(problem, readings)] if problem.risk.margin_mm.any() else [])

    by_place = ((name, of_track(line, track)) for name, line, track in places)
    whole = [_work_by_step(tables["periods"], problem.timeline.dates)]
    whole += [_money_by_year(tables["budget"])] if "budget" in tables else []
    return Charts(whole, by_place, len(places))


def _money_by_year(budget: pd.DataFrame) -> Chart:
    years = budget["date"].dt.strftime("from %Y-%m-%d")
    traces = [
        chart.bars("spent", years, budget["spent"]),
        chart.points("budget", years, budget["budget"], VERMILION, symbol="diamond", size=12),
    ]
    layout = {"height": 240, "xaxis": {"type": "category"}, **_FROM_ZERO}
    return Chart("Money spent in each year of the plan", "Year", "Money", traces, layout=layout)


def _margins(problem: TampingProblem, readings: Ints) -> Chart:
    rows, settings = problem.readings.take(readings), problem.settings
    middle_km, margin_mm = (rows["from_km"] + rows["to_km"]) / 2, problem.risk.margin_mm[readings]
    traces = [
        chart.points(str(name) or "margin", middle_km.iloc[own], margin_mm[own], colour, size=4)
        for (name, own), colour in zip(
            rows.groupby("parameter").indices.items(), cycle(chart.SERIES)
        )
    ]
    until = f"for {settings.replan_days} days" if settings.replan_days else "to the plan's end"
    note = (
        f"But for its exceptions, the plan keeps each forecast so far under its limit, for a "
        "chance of "
        f"{100 * (settings.confidence or 0):g} % {until}."
    )
    layout = {"height": 240, **_FROM_ZERO} | chart.km_axis(rows)
    return Chart("Each segment's margin", "Position, km", "Margin, mm", traces, note, layout)


def _work_by_step(periods: pd.DataFrame, dates: pd.DatetimeIndex) -> Chart:
    width_ms = _BAR_SHARE * ((dates[1] - dates[0]) / pd.Timedelta(milliseconds=1))
    traces = [chart.bars("tamped", periods["date"], periods["tamped_km"], offset=0, width=width_ms)]
    if (capacity_km := periods["capacity_km"]).notna().any():
        to_the_end_km = np.r_[capacity_km, capacity_km.iloc[-1]]
        traces.append(chart.limit("capacity", dates, to_the_end_km, shape="hv"))
    title = "Kilometres tamped in each step, over the network"
    return Chart(title, "Date", "Tamped, km", traces, layout={"height": 260, **_FROM_ZERO})


def _heat_map(
    problem: TampingProblem, own: Ints, readings: Ints, course_mm: Floats, orders: pd.DataFrame
) -> Chart:
    """The condition of one track's segments `own`, with its runs and curves.

    `course_mm` is that of their `readings`, and each segment shows the worst of its own.
    It is drawn as a share of the limit that was asked for, even where the plan had to raise that.
    """
    rows, dates = problem.segments.take(own), problem.timeline.dates
    from_km, to_km = rows["from_km"].to_numpy(), rows["to_km"].to_numpy()
    limits_mm = problem.forecast.limit_mm[readings, None]
    firsts = problem.first_reading[own] - readings[0]
    # A gap between segments gets a blank column.
    edges_km = np.union1d(from_km, to_km[~problem.alignment.joined_to_next[own]])
    columns = np.arange(0, len(edges_km) - 1, math.ceil((len(edges_km) - 1) / _MOST_COLUMNS))
    steps = np.arange(0, len(dates) - 1, math.ceil((len(dates) - 1) / _MOST_ROWS))

    def merged(values: Floats | Flags) -> Floats:
        """[row, column]: the highest of the values [reading, step] in each cell."""
        cells = np.full((len(edges_km) - 1, len(dates) - 1), np.nan)
        cells[edges_km.searchsorted(from_km)] = np.maximum.reduceat(values, firsts)
        return np.asarray(np.fmax.reduceat(np.fmax.reduceat(cells, columns), steps, axis=1).T)

    # A step is at its worst at its end. Only the first also answers for its start.
    worst_mm = course_mm[:, 1:].copy()
    is_over_today = course_mm[:, 0] > limits_mm[:, 0] + SPARE_MM
    worst_mm[is_over_today, 0] = course_mm[is_over_today, :2].max(axis=1)
    percent = merged(_WHOLE_PERCENT * worst_mm / limits_mm).round(_PERCENT_DIGITS)
    is_over = merged(worst_mm > limits_mm + SPARE_MM) > 0
    edges = np.r_[edges_km[columns], edges_km[-1]], dates[np.r_[steps, -1]]
    curves, strip = rows[problem.alignment.curve[own]], (dates[-1] - dates[0]) / _CURVE_STRIP_PARTS
    traces = [
        chart.heat(_SHARE_LABEL, *edges, percent, _WHOLE_PERCENT),
        *(_over_the_limit(*edges, percent, is_over) if is_over.any() else ()),
        chart.stretches("tamping", orders, orders["date"], ORANGE),
        chart.stretches(
            "curve or asset" if problem.assets else "curve",
            curves,
            pd.DatetimeIndex([dates[0] - strip] * len(curves)),
            BLACK,
        ),
    ]
    title = "Condition along the line and over time"
    note = "The darkest blue is each segment's own limit."
    note += " Red is over it." if is_over.any() else " None is over it."
    note += " This is the forecast, with no margin." if problem.risk.errors.has_any.any() else ""
    if len(columns) < len(edges_km) - 1 or len(steps) < len(dates) - 1:
        note += " Each cell shows the worst of its segments and steps."
    shown = chart.plain(pd.DatetimeIndex([dates[0] - 2 * strip, dates[-1]]))
    layout = {"height": 480, "yaxis": {"range": shown}} | chart.km_axis(rows)
    return Chart(title, "Position, km", "Date", traces, note, layout)


def _over_the_limit(
    edges_km: Floats, edge_dates: pd.DatetimeIndex, percent: Floats, is_over: Flags
) -> list[Trace]:
    """Red cells, and a cross where each spell begins, since a cell may be too thin to see."""
    over, red = np.where(is_over, percent, np.nan), (VERMILION, VERMILION)
    cells = chart.heat("% of the limit", edges_km, edge_dates, over, _WHOLE_PERCENT, red)
    rows, columns = np.nonzero(np.diff(is_over, axis=0, prepend=False) & is_over)
    middles_km = (edges_km[columns] + edges_km[columns + 1]) / 2
    style = {"symbol": "x", "size": 9, "line": {"color": "white", "width": 1}}
    crosses = chart.points("over its limit", middles_km, edge_dates[rows], VERMILION, None, **style)
    return [cells | {"showscale": False}, crosses]


def _worst_segment(problem: TampingProblem, own: Ints, course_mm: Floats, tamped: Flags) -> Chart:
    """The course of the one of the readings `own` that goes furthest over its limit.

    Where none does, it is the one with most tampings, and of those the nearest to its limit.
    """
    limits_mm, dates = problem.forecast.limit_mm[own], problem.timeline.dates
    highest_mm, tampings = course_mm.max(axis=1), tamped.sum(axis=1)
    if (highest_mm > limits_mm + SPARE_MM).any():
        which, place = "that goes furthest over its limit", (highest_mm / limits_mm).argmax()
    else:
        which = "that is tamped most often" if tampings.any() else "that comes nearest to its limit"
        place = np.lexsort((highest_mm / limits_mm, tampings))[-1]
    row, decay = problem.readings.iloc[own[place]], problem.forecast.take(own[[place]])
    before_mm, when = course_mm[place], np.r_[tamped[place], False]
    sawtooth_mm = np.column_stack([before_mm, np.where(when, decay.tamped(before_mm), before_mm)])
    traces = [
        chart.line("condition", dates.repeat(2), sawtooth_mm.ravel(), chart.BLUE),
        chart.points("tamping", dates[when], before_mm[when], ORANGE, symbol="diamond", size=10),
        chart.limit("limit", dates[[0, -1]], row["limit_mm"]),
    ]
    if margin_mm := problem.risk.margin_mm[own[place]]:
        lowered_mm = np.full(2, row["limit_mm"] - margin_mm)
        traces.append(
            chart.line("less its margin", dates[[0, -1]], lowered_mm, chart.GREY, dash="dot")
        )
    title = f"The segment {which}, km {row['from_km']:g} to {row['to_km']:g}"
    title += f": {row['parameter']}" if row["parameter"] else ""
    return Chart(title, "Date", _SD_LABEL, traces, layout={"height": 280, **_FROM_ZERO})
