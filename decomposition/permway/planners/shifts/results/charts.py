"""The charts of a shifts plan."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.planners.shifts.inputs import SHARES
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.report import chart
from permway.report.chart import BLACK, BLUE, GREY, ORANGE, SHADES

_SCENARIOS = {
    "plan": "At the end, as planned",
    "no_tamping": "At the end, untamped",
    "today": "At the start",
}
_CLASS_COLOURS = (*SHADES[1:4], ORANGE, BLACK)
_CLASS_BARS: dict[str, Any] = {
    "orientation": "h",
    "texttemplate": "%{x:.0f}",
    "textposition": "inside",
    "textangle": 0,
}
_CLASSES_LAYOUT = {"height": 250, "xaxis": {"range": [0, 100]}}
_MOST_TICKS = 25
_MACHINE_MARKS = {"preventive": (BLUE, "square"), "corrective": (ORANGE, "diamond")}
_MISS_MARK: dict[str, Any] = {"symbol": "x", "size": 9}
_PLAN_MARK: dict[str, Any] = {"symbol": "star", "size": 16}
_PARKING_MARK: dict[str, Any] = {"symbol": "triangle-up", "size": 10}
_CLOSED_SHADE = {
    "type": "rect",
    "xref": "paper",
    "x0": 0,
    "x1": 1,
    "fillcolor": GREY,
    "opacity": 0.15,
    "layer": "below",
    "line": {"width": 0},
}
# Places on the axis of dates, as shares of the plan's days. The parkings lie before the first day.
_PARKINGS_AT = -0.05
_AXIS_ENDS = (-0.08, 1.03)


def charts(problem: ShiftsProblem, tables: Tables) -> Charts:
    lines = tables["lines"].sort_values("cost", ascending=False, kind="stable")

    def of_line(row: "pd.Series[float]") -> list[Chart]:
        name = str(row["line"])
        options = chart.on(tables["options"], name)
        if options.empty:
            return [_shifts_along_line(problem, name, tables)]
        return [
            _options("Cost", "cost", "Cost", options, row),
            _options("Possession", "hours", "Possession, hours", options, row),
            _shifts_along_line(problem, name, tables),
        ]

    by_place = ((row["line"], of_line(row)) for _, row in lines.iterrows())
    return Charts([_classes(problem, tables)], by_place, len(lines))


def _classes(problem: ShiftsProblem, tables: Tables) -> Chart:
    """The network's quality classes in each scenario, as stacked bars."""
    classes, settings = tables["classes"], problem.settings
    km = classes["line"].map(tables["lines"].set_index("line")["km"])
    shares = classes[list(SHARES)].mul(km, axis=0).groupby(classes["scenario"]).sum()
    shares = (shares / tables["lines"]["km"].sum()).loc[list(_SCENARIOS)].round(1)
    ranges = [f"under {mm:g} mm" for mm in settings.class_limits_mm] + ["worse"]
    labels = list(_SCENARIOS.values())
    traces = [
        chart.bars(f"{name[-1].upper()}, {words}", shares[name], labels, colour, **_CLASS_BARS)
        for name, words, colour in zip(SHARES, ranges, _CLASS_COLOURS, strict=True)
    ]
    note = (
        f"The bars are for all lines together. Each line is required to end with "
        f"{100 * settings.required_share:g} % in class C or better."
    )
    return Chart("Quality classes", "Share of the length, %", "", traces, note, _CLASSES_LAYOUT)


def _options(
    subject: str, column: str, axis: str, options: pd.DataFrame, planned: "pd.Series[float]"
) -> Chart:
    """One column of a line's options against their preventive shifts, with the plan as a star."""
    booked, traces = options["preventive_shifts"], []
    if f"{column}_p5" in options:
        band = options[f"{column}_p5"], options[f"{column}_p95"]
        traces.append(chart.band("5 to 95 % of the draws", booked, *band))
    traces.append(chart.line("the backlog rule", booked, options[column], marked=True))
    if column == "cost":
        direct_cost = options["direct_cost"]
        traces.append(chart.line("its tamping alone", booked, direct_cost, GREY, dash="dot"))
    misses = booked[~options["meets_rules"]], options[column][~options["meets_rules"]]
    traces.append(chart.points("misses a rule of quality", *misses, BLACK, **_MISS_MARK))
    # With a spread the options are means over the draws, so the plan is shown by its mean too.
    mean = planned.get(f"mean_{column}", np.nan)
    plan = [planned["preventive_shifts"]], [planned[column] if np.isnan(mean) else mean]
    traces.append(chart.points("this plan", *plan, ORANGE, **_PLAN_MARK))
    ticks = {"dtick": 1 + int(max(booked.max(), planned["preventive_shifts"])) // _MOST_TICKS}
    layout = {"height": 300, "yaxis": {"rangemode": "tozero"}, "xaxis": ticks}
    title = f"{subject} against the number of preventive shifts"
    return Chart(title, "Preventive shifts", axis, traces, layout=layout)


def _shifts_along_line(problem: ShiftsProblem, name: str, tables: Tables) -> Chart:
    """Each shift's reach and its tampings, by position and date, above the line's parkings."""
    own, tampings = chart.on(tables["shifts"], name), chart.on(tables["tampings"], name)
    words = "shift " + own["shift"].astype(str) + ", " + own["hours"].round(1).astype(str) + " h"
    traces = [chart.stretches("a shift's reach", own, own["date"], chart.PALE, words, width=2)]
    for machine, (colour, symbol) in _MACHINE_MARKS.items():
        rows = tampings[tampings["shift"].isin(own["shift"][own["machine"] == machine])]
        pairs = zip(rows["shift"], rows["sd_before_mm"], strict=True)
        text = [f"shift {shift}, from {mm:.2f} mm" for shift, mm in pairs]
        middle_km = (rows["from_km"] + rows["to_km"]) / 2
        traces.append(chart.points(machine, middle_km, rows["date"], colour, text, symbol=symbol))

    def dates_at(shares: Sequence[float]) -> pd.DatetimeIndex:
        offsets = pd.to_timedelta(problem.timeline.periods * np.array(shares), "D")
        return pd.DatetimeIndex(problem.timeline.dates[0] + offsets.round("min"))

    days = problem.timeline.dates[np.flatnonzero(np.diff(~problem.is_open, prepend=0, append=0))]
    closed = [
        _CLOSED_SHADE | {"y0": f"{first:%Y-%m-%d}", "y1": f"{end:%Y-%m-%d}"}
        for first, end in zip(days[::2], days[1::2], strict=True)
    ]
    parkings_km = problem.parkings_km[problem.lines.index(name)]
    parking_dates = dates_at([_PARKINGS_AT] * len(parkings_km))
    traces.append(chart.points("parking", parkings_km, parking_dates, BLACK, **_PARKING_MARK))
    layout = {"height": 400, "yaxis": {"type": "date", "range": chart.plain(dates_at(_AXIS_ENDS))}}
    layout |= {"shapes": closed} if closed else {}
    note = "The closed months are shaded." if closed else ""
    return Chart("The shifts along the line", "Position, km", "Date", traces, note, layout)
