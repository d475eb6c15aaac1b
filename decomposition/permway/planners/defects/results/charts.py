"""The charts of a defects plan."""

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.planners.defects.outputs import CROWDED_OUT, OUT_OF_REACH, PAST
from permway.planners.defects.problem.prepare import DefectProblem
from permway.report import chart
from permway.report.chart import BLACK, BLUE, GREY, ORANGE, SERIES, SKY, VERMILION
from permway.tables.units import KM_PER_MILE

_MOST_LINES, _MOST_NAMED_CREWS = 30, 12
_FEWEST_WIDE_BARS = 3  # Fewer bars are drawn narrow, or they would fill the chart.
_COST_PARTS = (
    ("repairs", "repair_cost", BLUE),
    ("travel", "travel_cost", SKY),
    ("risk of what is left", "risk_cost", ORANGE),
)
_LATE = (PAST, OUT_OF_REACH, CROWDED_OUT)
_DASHES = ("solid", "dot", "dash")  # They tell crews apart once the colours have run out.


def charts(problem: DefectProblem, tables: Tables) -> Charts:
    lines = tables["lines"].sort_values(["red_left", "cost"], ascending=False, kind="stable")
    in_miles = "mile" in (problem.own_position or "") or problem.own_position == "mp"
    axis, per_km = ("Milepost", 1 / KM_PER_MILE) if in_miles else ("Position, km", 1.0)

    def along(name: str) -> list[Chart]:
        own = (chart.on(tables[table], name) for table in ("defects", "repairs", "crews"))
        defects, repairs, crews = (rows.assign(km=rows["km"] * per_km) for rows in own)
        exceptions = chart.on(tables["exceptions"], name)
        km, is_late = exceptions["km"] * per_km, exceptions["reason"].isin(_LATE)
        return [_risk(defects, km[~is_late], km[is_late], axis), _routes(repairs, crews, axis)]

    return Charts([_costs(lines)], ((name, along(name)) for name in lines["line"]), len(lines))


def _costs(lines: pd.DataFrame) -> Chart:
    top, is_cut = lines[:_MOST_LINES], len(lines) > _MOST_LINES
    traces = [
        chart.bars(name, top["line"], top[part], colour) for name, part, colour in _COST_PARTS
    ]
    note = (
        f"The {len(top)} of {len(lines):,} lines with most red defects left, and then the dearest."
    )
    bar_gap = 0.7 if len(top) < _FEWEST_WIDE_BARS else 0.2
    layout = {"height": 280, "xaxis": {"type": "category"}, "bargap": bar_gap}
    return Chart("Cost by line", "Line", "Cost", traces, note if is_cut else "", layout)


def _risk(
    defects: pd.DataFrame, older_reds: "pd.Series[float]", late_reds: "pd.Series[float]", axis: str
) -> Chart:
    red, repaired = defects["tag"] == "red", defects["repaired"]
    traces = []
    for name, own, colour, symbol in (
        ("yellow, left", ~red & ~repaired, GREY, "circle-open"),
        ("yellow, repaired", ~red & repaired, BLUE, "circle"),
        ("red, repaired", red & repaired, VERMILION, "diamond"),
        ("red, NOT repaired", red & ~repaired, BLACK, "x"),
    ):
        rows = defects[own]
        labels = rows[["id", "type", "crew"]].fillna("").to_numpy()
        text = [
            f"{id_}: {kind}, {crew}" if crew else f"{id_}: {kind}" for id_, kind, crew in labels
        ]
        percent = 100 * rows["p_red"]
        traces.append(chart.points(name, rows["km"], percent, colour, text, symbol=symbol, size=9))
    for name, km, symbol, size in (
        ("older red, NOT planned", older_reds, "diamond-open", 9),
        ("repaired LATE", late_reds, "circle-open", 18),
    ):
        if len(km):
            percent = pd.Series(100.0, km.index)
            traces.append(chart.points(name, km, percent, BLACK, symbol=symbol, size=size))
    layout = {"yaxis": {"range": [-4, 106]}, "showlegend": True}
    title = "The defects along the line"
    return Chart(title, axis, "Chance of being red, %", traces, layout=layout)


def _routes(repairs: pd.DataFrame, crews: pd.DataFrame, axis: str) -> Chart:
    working = crews[crews["repairs"] > 0]
    traces = []
    for number, crew in enumerate(working.to_dict("records")):
        own = repairs[repairs["crew"] == crew["crew"]]
        stays = np.column_stack([own["start_hour"], own["start_hour"] + own["repair_hours"]])
        km = np.r_[crew["km"], own["km"].repeat(2), crew["km"]]
        hours = np.r_[0, stays.ravel(), crew["used_hours"]]
        dash = _DASHES[number // len(SERIES) % len(_DASHES)]
        traces.append(chart.line(crew["crew"], km, hours, SERIES[number % len(SERIES)], dash=dash))
    at_start = crews["km"], np.zeros(len(crews))
    depots = chart.points("depot", *at_start, BLACK, crews["crew"], symbol="triangle-up", size=11)
    note = "An upright stroke is a repair, and a sloping one is travel."
    if working.empty:
        note = "No crew goes out."
    layout = {"height": 420, "showlegend": len(working) <= _MOST_NAMED_CREWS}
    traces.append(depots)
    return Chart("Each crew's route", axis, "Hours from leaving the depot", traces, note, layout)
