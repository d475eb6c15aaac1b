"""The charts of a geometry fit."""

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.fits.geometry.readings import Records
from permway.report import chart
from permway.report.chart import BLACK, BLUE, GREY, ORANGE
from permway.tables.units import DAYS_PER_YEAR

_MOST_POINTS = 3_000


def charts(records: Records, tables: Tables) -> Charts:
    segments, whole = tables["segments"], _histories(tables["histories"])
    whole += [_forecast(tables["backtest"])] if len(tables["backtest"]) else []
    whole += (
        [_recovery(tables["tampings"], segments.iloc[0])] if "recovery_slope" in segments else []
    )
    linear = records.settings.growth == "linear"
    daily = segments["growth_mm_per_day" if linear else "growth_rate_per_day"]
    segments = segments.assign(
        yearly=daily * DAYS_PER_YEAR
        if linear
        else 100 * np.expm1((daily * DAYS_PER_YEAR).clip(upper=9))
    )
    places, axis = (
        list(chart.tracks(segments, segments["yearly"])),
        f"Growth in a year, {'mm' if linear else '%'}",
    )

    def along(rows: pd.DataFrame) -> list[Chart]:
        dots = chart.points(
            "segment", (rows["from_km"] + rows["to_km"]) / 2, rows["yearly"], size=4
        )
        return [
            Chart(
                "Growth along the line",
                "Position, km",
                axis,
                [dots],
                layout={"yaxis": {"rangemode": "tozero"}},
            )
        ]

    return Charts(
        whole, ((name, along(chart.on(segments, *key))) for name, *key in places), len(places)
    )


def _sample(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    every = len(rows) // _MOST_POINTS + 1
    return rows[::every], f"One in {every} is shown." * (every > 1)


def _histories(histories: pd.DataFrame) -> list[Chart]:
    groups, traces = [own for _, own in histories.groupby(["line", "track", "from_km"])], []
    groups.sort(key=lambda own: float(np.ptp(own["fitted_mm"])))
    for place, colour in dict(
        zip((0, len(groups) // 2, len(groups) - 1), (GREY, ORANGE, BLUE), strict=True)
    ).items():
        own = groups[place]
        name = f"{own['line'].iloc[0]} km {own['from_km'].iloc[0]:g}"
        traces.append(chart.line(name, own["date"], own["fitted_mm"], colour))
        traces.append(
            chart.points(
                name,
                own["date"],
                own["read_mm"],
                colour,
                symbol=np.where(own["spike"], "x", "circle").tolist(),
            )
            | {"showlegend": False}
        )
    note = "Dots are readings, crosses are spikes, and lines are the fit."
    return [
        Chart(
            "Some segments' readings against their fit",
            "Date",
            "Standard deviation, mm",
            traces,
            note,
            {"yaxis": {"rangemode": "tozero"}},
        )
    ]


def _forecast(backtest: pd.DataFrame) -> Chart:
    rows, note = _sample(backtest)
    ends = [rows["forecast_mm"].min(), rows["forecast_mm"].max()]
    traces = [
        chart.points("segment", rows["forecast_mm"], rows["read_mm"], size=4, opacity=0.5),
        chart.line("exact", ends, ends, BLACK, dash="dash"),
    ]
    return Chart(
        "The last run against its forecast", "Forecast without it, mm", "Read, mm", traces, note
    )


def _recovery(tampings: pd.DataFrame, fitted: "pd.Series[float]") -> Chart:
    rows, note = _sample(tampings)
    before_mm = rows["sd_before_mm"]
    ends = np.array([before_mm.min(), before_mm.max()])
    traces = [
        chart.points("tamping", before_mm, before_mm - rows["sd_after_mm"], size=4, opacity=0.5),
        chart.line(
            "fit",
            ends,
            fitted["recovery_slope"] * ends + fitted["recovery_offset_mm"],
            ORANGE,
            width=3,
        ),
    ]
    return Chart(
        "What tamping removes", "Standard deviation before, mm", "Removed, mm", traces, note
    )
