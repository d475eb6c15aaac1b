"""The charts of a tamping plan."""

import math

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.charts import Chart, Charts
from permway.core.checking import locate
from permway.core.planner import Tables
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.report import chart
from permway.report.chart import BLACK, ORANGE

# The heat map of the condition merges segments and steps to have no more cells than this.
_MOST_COLUMNS = 700
_MOST_ROWS = 130
_MM_DIGITS = 2
_CURVE_STRIP_PARTS = 40  # Curves are drawn below it, by one such part of its height.
_EXCEPTION_WEIGHT = 100  # In choosing the tracks to show, an exception counts as so many tampings.
_BAR_SHARE = 0.9  # A bar fills this share of its step.
_FROM_ZERO = {"yaxis": {"rangemode": "tozero"}}
_SD_LABEL = "Standard deviation, mm"


def charts(problem: TampingProblem, tables: Tables) -> Charts:
    segments, tampings = problem.segments, tables["tampings"]
    tamped = np.zeros_like(problem.allowed)
    tamped[locate(segments, tampings), tampings["step"].to_numpy(int)] = True
    exceptions = np.bincount(locate(segments, tables["exceptions"]), minlength=len(segments))
    interest = pd.Series(tamped.sum(axis=1) + _EXCEPTION_WEIGHT * exceptions)
    places = list(chart.tracks(segments, interest))

    def of_track(line: str, track: str) -> list[Chart]:
        own = chart.on(segments, line, track).index.to_numpy(np.int64)
        course_mm = problem.reachable.decay.take(own).course_mm(tamped[own])
        heat_map = _heat_map(problem, own, course_mm, chart.on(tables["work_orders"], line, track))
        return [heat_map, _worst_segment(problem, own, course_mm, tamped[own])]

    by_place = ((name, of_track(line, track)) for name, line, track in places)
    return Charts([_work_by_step(tables["periods"], problem.timeline.dates)], by_place, len(places))


def _work_by_step(periods: pd.DataFrame, dates: pd.DatetimeIndex) -> Chart:
    width_ms = _BAR_SHARE * ((dates[1] - dates[0]) / pd.Timedelta(milliseconds=1))
    traces = [chart.bars("tamped", periods["date"], periods["tamped_km"], offset=0, width=width_ms)]
    if (capacity_km := periods["capacity_km"]).notna().any():
        to_the_end_km = np.r_[capacity_km, capacity_km.iloc[-1]]
        traces.append(chart.limit("capacity", dates, to_the_end_km, shape="hv"))
    title = "Kilometres tamped in each step, over the network"
    return Chart(title, "Date", "Tamped, km", traces, layout={"height": 260, **_FROM_ZERO})


def _heat_map(problem: TampingProblem, own: Ints, course_mm: Floats, orders: pd.DataFrame) -> Chart:
    """The condition of one track's segments `own`, with its runs and curves."""
    rows, dates = problem.segments.take(own), problem.timeline.dates
    from_km, to_km = rows["from_km"].to_numpy(), rows["to_km"].to_numpy()
    # A gap between segments gets a blank column.
    edges_km = np.union1d(from_km, to_km[~problem.alignment.joined_to_next[own]])
    cells = np.full((len(edges_km) - 1, len(dates) - 1), np.nan)
    cells[edges_km.searchsorted(from_km)] = course_mm[:, 1:].round(_MM_DIGITS)
    columns = np.arange(0, len(cells), math.ceil(len(cells) / _MOST_COLUMNS))
    steps = np.arange(0, cells.shape[1], math.ceil(cells.shape[1] / _MOST_ROWS))
    cells = np.fmax.reduceat(np.fmax.reduceat(cells, columns), steps, axis=1)
    edges = np.r_[edges_km[columns], edges_km[-1]], dates[np.r_[steps, -1]]
    curves, strip = rows[problem.alignment.curve[own]], (dates[-1] - dates[0]) / _CURVE_STRIP_PARTS
    traces = [
        chart.heat(_SD_LABEL, *edges, cells.T, float(rows["limit_mm"].max())),
        chart.stretches("tamping", orders, orders["date"], ORANGE),
        chart.stretches("curve", curves, pd.DatetimeIndex([dates[0] - strip] * len(curves)), BLACK),
    ]
    title, note = "Condition along the line and over time", "The darkest blue is the limit."
    if len(columns) < len(own):
        note += " Each cell shows its worst segment."
    shown = chart.plain(pd.DatetimeIndex([dates[0] - 2 * strip, dates[-1]]))
    layout = {"height": 480, "yaxis": {"range": shown}} | chart.km_axis(rows)
    return Chart(title, "Position, km", "Date", traces, note, layout)


def _worst_segment(problem: TampingProblem, own: Ints, course_mm: Floats, tamped: Flags) -> Chart:
    """The course of the segment with most tampings, and of those the nearest to its limit."""
    limits_mm, dates = problem.segments["limit_mm"].to_numpy()[own], problem.timeline.dates
    place = np.lexsort((course_mm.max(axis=1) / limits_mm, tamped.sum(axis=1)))[-1]
    row, decay = problem.segments.iloc[own[place]], problem.reachable.decay.take(own[[place]])
    before_mm, when = course_mm[place], np.r_[tamped[place], False]
    sawtooth_mm = np.column_stack([before_mm, np.where(when, decay.tamped(before_mm), before_mm)])
    traces = [
        chart.line("condition", dates.repeat(2), sawtooth_mm.ravel(), chart.BLUE),
        chart.points("tamping", dates[when], before_mm[when], ORANGE, symbol="diamond", size=10),
        chart.limit("limit", dates[[0, -1]], row["limit_mm"]),
    ]
    title = f"The segment that needs most care, km {row['from_km']:g} to {row['to_km']:g}"
    return Chart(title, "Date", _SD_LABEL, traces, layout={"height": 280, **_FROM_ZERO})
