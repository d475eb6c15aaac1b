"""The charts of a shifts plan."""

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.planners.shifts.inputs import MACHINES, SHARES
from permway.planners.shifts.problem.prepare import ShiftsProblem
from permway.report import chart
from permway.report.chart import BLACK, BLUE, GREY, ORANGE, SHADES

_SCENARIOS = {
    "plan": "At the end, as planned",
    "no_tamping": "At the end, untamped",
    "today": "Today",
}


def charts(problem: ShiftsProblem, tables: Tables) -> Charts:
    lines = tables["lines"].sort_values("cost", ascending=False, kind="stable")

    def along(row: "pd.Series[float]") -> list[Chart]:
        name = str(row["line"])
        options = chart.on(tables["options"], name)
        return [
            _options("Cost", "cost", "Cost", options, row),
            _options("Possession", "hours", "Possession, hours", options, row),
            _along(problem, name, chart.on(tables["tampings"], name), tables["shifts"]),
        ]

    by_place = ((row["line"], along(row)) for _, row in lines.iterrows())
    return Charts([_classes(problem, tables)], by_place, len(lines))


def _classes(problem: ShiftsProblem, tables: Tables) -> Chart:
    classes, settings = tables["classes"], problem.settings
    km = classes["line"].map(tables["lines"].set_index("line")["km"])
    shares = classes[list(SHARES)].mul(km, axis=0).groupby(classes["scenario"]).sum()
    shares = (shares / tables["lines"]["km"].sum()).loc[list(_SCENARIOS)].round(1)
    ranges = [f"under {mm:g} mm" for mm in settings.class_limits_mm] + ["worse"]
    traces = [
        chart.bars(
            f"{name[-1].upper()}, {words}",
            shares[name],
            list(_SCENARIOS.values()),
            shade,
            orientation="h",
            texttemplate="%{x:.0f}",
            textposition="inside",
            textangle=0,
        )
        for name, words, shade in zip(SHARES, ranges, (*SHADES[1:4], ORANGE, BLACK), strict=True)
    ]
    note = f"Each line must end with {settings.required_share:.0%} in class C or better."
    return Chart(
        "Quality classes",
        "Share of the length, %",
        "",
        traces,
        note,
        {"height": 250, "xaxis": {"range": [0, 100]}},
    )


def _options(
    title: str, column: str, axis: str, options: pd.DataFrame, planned: "pd.Series[float]"
) -> Chart:
    count, traces, short = options["preventive_shifts"], [], options[~options["meets_rules"]]
    if f"{column}_p5" in options:
        traces.append(
            chart.band(
                "5 to 95 % of the draws", count, options[f"{column}_p5"], options[f"{column}_p95"]
            )
        )
    traces.append(chart.line("the backlog rule", count, options[column], marked=True))
    if column == "cost":
        traces.append(
            chart.line("its tamping alone", count, options["direct_cost"], GREY, dash="dot")
        )
    traces += [
        chart.points(
            "misses a rule of quality",
            short["preventive_shifts"],
            short[column],
            BLACK,
            symbol="x",
            size=9,
        ),
        chart.points(
            "this plan",
            [planned["preventive_shifts"]],
            [planned[column]],
            ORANGE,
            symbol="star",
            size=16,
        ),
    ]
    layout = {
        "height": 300,
        "yaxis": {"rangemode": "tozero"},
        "xaxis": {"dtick": 1 + int(count.max()) // 25},
    }
    return Chart(
        f"{title} against the preventive shifts that are booked",
        "Preventive shifts",
        axis,
        traces,
        layout=layout,
    )


def _along(
    problem: ShiftsProblem, name: str, tampings: pd.DataFrame, shifts: pd.DataFrame
) -> Chart:
    own, traces = shifts[shifts["line"] == name], []
    words = "shift " + own["shift"].astype(str) + ", " + own["hours"].round(1).astype(str) + " h"
    traces.append(chart.stretches("a shift's reach", own, own["date"], chart.PALE, words, width=2))
    for machine, colour, symbol in zip(
        MACHINES, (BLUE, ORANGE), ("square", "diamond"), strict=True
    ):
        rows = tampings[tampings["shift"].isin(own["shift"][own["machine"] == machine])]
        text = [
            f"shift {shift}, from {mm:.2f} mm"
            for shift, mm in zip(rows["shift"], rows["sd_before_mm"], strict=True)
        ]
        traces.append(
            chart.points(
                machine,
                (rows["from_km"] + rows["to_km"]) / 2,
                rows["date"],
                colour,
                text,
                symbol=symbol,
            )
        )
    start, days = pd.Timestamp(str(problem.settings.start)), problem.settings.days
    ends = start + pd.to_timedelta(days * np.array([-0.05, -0.08, 1.03]), "D").round("min")
    parkings_km = problem.parkings_km[problem.lines.index(name)]
    traces.append(
        chart.points(
            "parking",
            parkings_km,
            ends[[0] * len(parkings_km)],
            BLACK,
            symbol="triangle-up",
            size=10,
        )
    )
    layout = {"height": 400, "yaxis": {"type": "date", "range": chart.plain(ends[1:])}}
    return Chart("The shifts along the line", "Position, km", "Date", traces, layout=layout)
