"""The charts of a geometry fit."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.fits.geometry.readings import Inspections
from permway.report import chart
from permway.report.chart import BLACK, BLUE, GREY, ORANGE, SERIES
from permway.tables.units import DAYS_PER_YEAR

_MOST_POINTS = 3_000
_MOST_YEARLY_EXPONENT = 9  # A wild rate must not overflow.
_FROM_ZERO = {"yaxis": {"rangemode": "tozero"}}


def charts(inspections: Inspections, tables: Tables) -> Charts:
    segments, whole = tables["segments"], list[Chart]()
    names = [records.parameter for records in inspections.parameters]
    for name in names:
        own = _of_the_network({table: _of(name, rows) for table, rows in tables.items()})
        whole += [replace(one, title=f"{one.title}: {name}") for one in own] if name else own
    if "growth_mm_per_day" in segments:
        yearly, unit = segments["growth_mm_per_day"] * DAYS_PER_YEAR, "mm"
    else:
        yearly = segments["growth_rate_per_day"] * DAYS_PER_YEAR
        yearly, unit = 100 * np.expm1(yearly.clip(upper=_MOST_YEARLY_EXPONENT)), "%"
    places = list(chart.tracks(segments, yearly))

    def along(rows: pd.DataFrame) -> list[Chart]:
        dots = []
        for name, colour in zip(names, cycle(SERIES)):
            own = _of(name, rows)
            middle_km = (own["from_km"] + own["to_km"]) / 2
            dots.append(
                chart.points(name or "segment", middle_km, yearly[own.index], colour, size=4)
            )
        axis = f"Growth in a year, {unit}"
        return [Chart("Growth along the line", "Position, km", axis, dots, layout=_FROM_ZERO)]

    by_place = ((name, along(chart.on(segments, *key))) for name, *key in places)
    return Charts(whole, by_place, len(places))


def _of(parameter: str, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["parameter"] == parameter] if "parameter" in rows else rows


def _of_the_network(tables: Tables) -> list[Chart]:
    """The charts of one parameter."""
    fitted, found = tables["segments"].iloc[0], [_histories(tables["histories"])]
    if len(tables["backtest"]):
        found.append(_forecast(tables["backtest"]))
    if pd.notna(fitted.get("recovery_slope")):
        seen = tables["tampings"][~tables["tampings"]["after_last_reading"]]
        found.append(_recovery(seen, fitted))
    return found


def _sample(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    every = len(rows) // _MOST_POINTS + 1
    return rows[::every], f"One in {every} is shown." if every > 1 else ""


def _histories(histories: pd.DataFrame) -> Chart:
    """The segments whose condition changes least, most and in between."""
    groups, traces = [own for _, own in histories.groupby(["line", "track", "from_km"])], []
    groups.sort(key=lambda own: float(np.ptp(own["fitted_mm"])))
    for place, colour in {0: GREY, len(groups) // 2: ORANGE, len(groups) - 1: BLUE}.items():
        own = groups[place]
        line, track, from_km = own[["line", "track", "from_km"]].iloc[0]
        name = f"{line}{f', track {track},' if track else ''} km {from_km:g}"
        symbols = np.where(own["spike"], "x", "circle").tolist()
        dots = chart.points(name, own["date"], own["read_mm"], colour, symbol=symbols)
        traces.append(chart.line(name, own["date"], own["fitted_mm"], colour))
        traces.append(dots | {"showlegend": False})
    title = "Some segments' readings against their fit"
    note = "Dots are readings, crosses are spikes, and lines are the fit."
    if histories["offset_mm"].any():
        note += " The readings still have their runs' offsets, and the fit has not."
    return Chart(title, "Date", "Standard deviation, mm", traces, note, _FROM_ZERO)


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
    removed_mm = fitted["recovery_slope"] * ends + fitted["recovery_offset_mm"]
    traces = [
        chart.points("tamping", before_mm, before_mm - rows["sd_after_mm"], size=4, opacity=0.5),
        chart.line("fit", ends, removed_mm, ORANGE, width=3),
    ]
    return Chart(
        "What tamping removes", "Standard deviation before, mm", "Removed, mm", traces, note
    )
