"""The charts of a tamping plan."""

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.charts import Chart, Charts
from permway.core.checking import locate
from permway.core.planner import Tables
from permway.planners.tamping.problem.prepare import TampingProblem
from permway.report import chart
from permway.report.chart import BLACK, ORANGE

_MOST_COLUMNS, _MOST_ROWS = 700, 130  # of the picture of the condition


def charts(problem: TampingProblem, tables: Tables) -> Charts:
    segments, tampings = problem.segments, tables["tampings"]
    tamped = np.zeros_like(problem.allowed)
    tamped[locate(segments, tampings), tampings["step"].to_numpy(int)] = True
    dates = problem.timeline.dates
    trouble = np.bincount(locate(segments, tables["exceptions"]), minlength=len(segments))
    places = list(chart.tracks(segments, pd.Series(tamped.sum(axis=1) + 100 * trouble)))

    def along(line: str, track: str) -> list[Chart]:
        own = chart.on(segments, line, track).index.to_numpy(np.int64)
        course_mm = problem.limits.decay.take(own).course_mm(tamped[own])
        orders = chart.on(tables["work_orders"], line, track)
        return [
            _condition(problem, own, course_mm, dates, orders),
            _sawtooth(problem, own, course_mm, tamped[own], dates),
        ]

    by_place = ((name, along(line, track)) for name, line, track in places)
    return Charts([_work(tables["periods"], dates)], by_place, len(places))


def _work(periods: pd.DataFrame, dates: pd.DatetimeIndex) -> Chart:
    step_ms = (dates[1] - dates[0]).total_seconds() * 1000
    traces = [
        chart.bars("tamped", periods["date"], periods["tamped_km"], offset=0, width=0.9 * step_ms)
    ]
    if periods["capacity_km"].notna().any():
        traces.append(
            chart.limit(
                "capacity",
                dates,
                np.r_[periods["capacity_km"], periods["capacity_km"].iloc[-1]],
                shape="hv",
            )
        )
    return Chart(
        "Kilometres tamped in each step, over the network",
        "Date",
        "Tamped, km",
        traces,
        layout={"height": 260, "yaxis": {"rangemode": "tozero"}},
    )


def _condition(
    problem: TampingProblem,
    own: Ints,
    course_mm: Floats,
    dates: pd.DatetimeIndex,
    orders: pd.DataFrame,
) -> Chart:
    rows, joined = problem.segments.take(own), problem.alignment.joined[own]
    from_km, to_km = rows["from_km"].to_numpy(), rows["to_km"].to_numpy()
    edges_km = np.union1d(from_km, to_km[~np.r_[joined[1:], False]])
    cells = np.full((len(edges_km) - 1, len(dates) - 1), np.nan)
    cells[edges_km.searchsorted(from_km)] = course_mm[:, 1:].round(2)
    across, up = (
        np.arange(0, n, -(-n // most))
        for n, most in zip(cells.shape, (_MOST_COLUMNS, _MOST_ROWS), strict=True)
    )
    cells = np.fmax.reduceat(np.fmax.reduceat(cells, across), up, axis=1)
    edges = np.r_[edges_km[across], edges_km[-1]], dates[np.r_[up, -1]]
    curves, below = rows[problem.alignment.curve[own]], dates[0] - (dates[-1] - dates[0]) / 40
    traces = [
        chart.heat("Standard deviation, mm", *edges, cells.T, float(rows["limit_mm"].max())),
        chart.stretches("tamping", orders, orders["date"], ORANGE),
        chart.stretches("curve", curves, pd.DatetimeIndex([below] * len(curves)), BLACK),
    ]
    note = "The darkest blue is the limit." + " Each cell shows its worst segment." * (
        len(across) < len(own)
    )
    layout = {
        "height": 480,
        "yaxis": {"range": chart.plain(pd.DatetimeIndex([below - (dates[0] - below), dates[-1]]))},
    }
    return Chart(
        "Condition along the line and over time",
        "Position, km",
        "Date",
        traces,
        note,
        layout | chart.km_axis(rows),
    )


def _sawtooth(
    problem: TampingProblem, own: Ints, course_mm: Floats, tamped: Flags, dates: pd.DatetimeIndex
) -> Chart:
    limits_mm = problem.segments["limit_mm"].to_numpy()[own]
    place = np.lexsort((course_mm.max(axis=1) / limits_mm, tamped.sum(axis=1)))[-1]
    row, before_mm, when = (
        problem.segments.iloc[own[place]],
        course_mm[place],
        np.r_[tamped[place], False],
    )
    after_mm = np.where(when, problem.limits.decay.take(own[[place]]).tamped(before_mm), before_mm)
    traces = [
        chart.line(
            "condition", dates.repeat(2), np.column_stack([before_mm, after_mm]).ravel(), chart.BLUE
        ),
        chart.points("tamping", dates[when], before_mm[when], ORANGE, symbol="diamond", size=10),
        chart.limit("limit", dates[[0, -1]], row["limit_mm"]),
    ]
    title = f"The segment that needs most care, km {row['from_km']:g} to {row['to_km']:g}"
    return Chart(
        title,
        "Date",
        "Standard deviation, mm",
        traces,
        layout={"height": 280, "yaxis": {"rangemode": "tozero"}},
    )
