"""The charts of a defects plan."""

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.planners.defects.problem.prepare import DefectProblem
from permway.report import chart
from permway.report.chart import BLUE, GREY, SERIES, VERMILION
from permway.tables.units import KM_PER_MILE

_MOST_LINES, _MOST_NAMED_CREWS = 30, 12


def charts(problem: DefectProblem, tables: Tables) -> Charts:
    lines = tables["lines"].sort_values(["red_left", "cost"], ascending=False, kind="stable")
    in_miles = "mile" in (problem.own_position or "") or problem.own_position == "mp"
    axis, per_km = ("Milepost", 1 / KM_PER_MILE) if in_miles else ("Position, km", 1.0)

    def along(name: str) -> list[Chart]:
        own = (chart.on(tables[table], name) for table in ("defects", "repairs", "crews"))
        defects, repairs, crews = (rows.assign(km=rows["km"] * per_km) for rows in own)
        return [_risk(defects, axis), _routes(repairs, crews, axis)]

    return Charts([_costs(lines)], ((name, along(name)) for name in lines["line"]), len(lines))


def _costs(lines: pd.DataFrame) -> Chart:
    top, parts = (
        lines[:_MOST_LINES],
        {"repairs": "repair_cost", "travel": "travel_cost", "risk of what is left": "risk_cost"},
    )
    traces = [
        chart.bars(name, top["line"], top[column], colour)
        for (name, column), colour in zip(
            parts.items(), (BLUE, chart.SKY, chart.ORANGE), strict=True
        )
    ]
    note = f"The {len(top)} of {len(lines):,} lines that matter most." * (len(top) < len(lines))
    layout = {"height": 280, "xaxis": {"type": "category"}, "bargap": 0.7 if len(top) < 3 else 0.2}
    return Chart("Cost by line", "Line", "Cost", traces, note, layout)


def _risk(defects: pd.DataFrame, axis: str) -> Chart:
    red, repaired, traces = defects["tag"] == "red", defects["repaired"], []
    for name, own, colour, symbol in (
        ("yellow, left", ~red & ~repaired, GREY, "circle-open"),
        ("yellow, repaired", ~red & repaired, BLUE, "circle"),
        ("red, repaired", red & repaired, VERMILION, "diamond"),
        ("red, NOT repaired", red & ~repaired, chart.BLACK, "x"),
    ):
        rows = defects[own]
        text = [
            f"{id_}: {kind}" + f", {crew}" * bool(crew)
            for id_, kind, crew in rows[["id", "type", "crew"]].fillna("").to_numpy()
        ]
        traces.append(
            chart.points(name, rows["km"], 100 * rows["p_red"], colour, text, symbol=symbol, size=9)
        )
    layout = {"yaxis": {"range": [-4, 106]}, "showlegend": True}
    return Chart(
        "The open defects along the line", axis, "Chance of being red, %", traces, layout=layout
    )


def _routes(repairs: pd.DataFrame, crews: pd.DataFrame, axis: str) -> Chart:
    traces, working = [], crews[crews["repairs"] > 0]
    for number, crew in enumerate(working.to_dict("records")):
        own = repairs[repairs["crew"] == crew["crew"]]
        stays = np.column_stack(
            [own["start_hour"], own["start_hour"] + own["repair_hours"]]
        ).ravel()
        route = (
            np.r_[crew["km"], own["km"].repeat(2), crew["km"]],
            np.r_[0, stays, crew["used_hours"]],
        )
        dash = ("solid", "dot", "dash")[number // len(SERIES) % 3]
        traces.append(chart.line(crew["crew"], *route, SERIES[number % len(SERIES)], dash=dash))
    traces.append(
        chart.points(
            "depot",
            crews["km"],
            np.zeros(len(crews)),
            chart.BLACK,
            crews["crew"],
            symbol="triangle-up",
            size=11,
        )
    )
    note = (
        "An upright stroke is a repair, and a flat one is travel."
        if len(working)
        else "No crew goes out."
    )
    layout = {"height": 420, "showlegend": len(working) <= _MOST_NAMED_CREWS}
    return Chart("Each crew's route", axis, "Hours from leaving the depot", traces, note, layout)
