"""The charts of a levels fit: the runs over each other."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.fits.levels.inputs import QUANTITIES
from permway.fits.levels.outputs import Cause
from permway.fits.levels.runs import Survey
from permway.fits.levels.signal.matching import GRID_M
from permway.report import chart
from permway.report.chart import BLACK, BLUE, GREY, ORANGE, PURPLE, SKY, VERMILION
from permway.tables.parsing.positions import METRES_PER_KM

_COLOURS = (BLACK, ORANGE, BLUE, PURPLE, SKY, GREY)  # The reference has the first.
_POSITION = "Position, km"
_KM_DIGITS = 5
_APART_KM = 1e-5


def charts(survey: Survey, tables: Tables) -> Charts:
    runs, traces = tables["runs"], tables["traces"]
    keys = pd.MultiIndex.from_frame(runs[["line", "track"]])
    has_traces = keys.isin(pd.MultiIndex.from_frame(traces[["line", "track"]]))
    places = list(chart.tracks(runs, pd.Series(has_traces, runs.index)))
    dates = {(t.runs[0].line, t.runs[0].track): [run.date for run in t.runs] for t in survey.tracks}

    def of_track(line: str, track: str) -> list[Chart]:
        own = {name: chart.on(rows, line, track) for name, rows in tables.items()}
        known = {*own["traces"]["date"].unique(), *own["quality"]["date"].unique()}
        order = [date for date in dates[line, track] if date in known]
        shown = order[:1] + order[1:][1 - len(_COLOURS) :]
        colours = dict(zip(shown, _COLOURS, strict=False))
        note = "The first run and the newest are shown." if len(order) > len(shown) else ""
        return [*_overlays(own["traces"], colours), *_along(own, colours, note)]

    return Charts([], ((name, of_track(*key)) for name, *key in places), len(places))


def _curves(
    rows: pd.DataFrame, column: str, colours: dict[pd.Timestamp, str], width: float
) -> Iterator[dict[str, object]]:
    """A curve over `km` for each run. It is broken before the rows that are `apart`."""
    for date, colour in colours.items():
        if len(own := rows[rows["date"] == date]) and own[column].notna().any():
            breaks = np.flatnonzero(own["apart"])
            km, values = (np.insert(own[n].to_numpy(), breaks, np.nan) for n in ("km", column))
            curve = chart.line(f"{date:%Y-%m-%d}", km, values, colour, width=width)
            # The usual six figures would put samples far along a line on whole metres.
            yield curve | {"x": [None if np.isnan(at) else round(at, _KM_DIGITS) for at in km]}


def _overlays(traces: pd.DataFrame, colours: dict[pd.Timestamp, str]) -> Iterator[Chart]:
    if traces.empty:
        return
    traces = traces.assign(apart=traces["km"].diff() > GRID_M / METRES_PER_KM + _APART_KM)
    axis = f"{traces['quantity'].iloc[0].capitalize()}, mm"
    note = "This is the reference's roughest stretch, as the mean of both rails."
    lined_up = list(_curves(traces, "value_mm", colours, 1.5))
    yield Chart("The runs over each other, lined up", _POSITION, axis, lined_up, note)
    if traces["offset_m"].any():
        recorded = traces.assign(km=traces["km"] + traces["offset_m"] / METRES_PER_KM)
        curves = list(_curves(recorded, "value_mm", colours, 1.5))
        yield Chart("The same runs, as the car recorded them", _POSITION, axis, curves)


def _along(tables: Tables, colours: dict[pd.Timestamp, str], note: str) -> Iterator[Chart]:
    faults = tables["exceptions"][tables["exceptions"]["cause"] != Cause.END]
    texts = faults["cause"] + ", " + faults["date"].dt.strftime("%Y-%m-%d")
    marks = [chart.stretches("left out", faults, np.zeros(len(faults)), VERMILION, texts)]
    offsets = list[dict[str, object]]()
    for quantity in QUANTITIES:
        rows = tables["quality"][tables["quality"]["quantity"] == quantity]
        rows = rows.assign(apart=rows["from_km"] > rows["to_km"].shift() + _APART_KM)
        middles = rows.assign(km=(rows["from_km"] + rows["to_km"]) / 2)
        offsets = offsets or list(_curves(middles, "offset_m", colours, 2))
        # Each segment is a level step from its start to its end.
        ends = [rows.assign(km=rows["from_km"]), rows.assign(km=rows["to_km"], apart=False)]
        if curves := list(_curves(pd.concat(ends).sort_index(kind="stable"), "sd_mm", colours, 2)):
            title, axis = f"The {quantity} along the line", "Standard deviation, mm"
            traces = curves + marks * bool(len(faults))
            yield Chart(title, _POSITION, axis, traces, note, {"yaxis": {"rangemode": "tozero"}})
    if offsets:
        title = "How far each run's positions are off"
        yield Chart(title, _POSITION, "Above the reference's, m", offsets, note)
