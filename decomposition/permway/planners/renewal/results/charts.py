"""The charts of a renewal plan."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.planners.renewal.inputs import COMPONENTS
from permway.planners.renewal.outputs import ADDED, ALTERED, DROPPED, MOVED
from permway.planners.renewal.problem.prepare import RenewalProblem
from permway.report import chart
from permway.report.chart import BLACK, BLUE, ORANGE, PALE, SKY

# Each of these has a value for rail, sleepers and ballast.
_COLOURS = (BLUE, ORANGE, BLACK)
_DASHES = ("solid", "dash", "dot")
_OFFSETS_YEARS = (0.3, 0, -0.3)  # They keep the strokes of one renewal apart.
_CHANGE_COLOURS = {MOVED: BLUE, ALTERED: SKY, DROPPED: BLACK, ADDED: ORANGE}
_LOW = {"height": 280}


def charts(problem: RenewalProblem, tables: Tables) -> Charts:
    budget, sections = tables["budget"], tables["sections"]
    renewals = tables["renewals"][tables["renewals"]["year"] <= budget["year"].max()]
    places = list(chart.tracks(sections, sections["cost"]))
    by_place = (
        (name, [_along(chart.on(renewals, *key), chart.on(sections, *key), budget["year"])])
        for name, *key in places
    )
    whole = [_budget(budget), _ages(budget), *_by_year(tables, budget["year"])]
    return Charts(whole, by_place, len(places))


def _by_year(tables: Tables, years: "pd.Series[int]") -> Iterator[Chart]:
    """Draw the overdue track, the deferred work and the changes, where there are any."""
    if len(overdue := tables.get("exceptions", pd.DataFrame())):
        until = overdue["due_year"] + overdue["years_overdue"]
        traces = []
        for name, colour in zip(COMPONENTS, _COLOURS, strict=True):
            km = (overdue["to_km"] - overdue["from_km"]) * (overdue["component"] == name)
            by_year = [km[(overdue["due_year"] <= year) & (year < until)].sum() for year in years]
            traces += [chart.bars(name, years, by_year, colour)] if km.any() else []
        yield Chart("Past the limit", "Year", "Length, km", traces, layout=_LOW)
    if len(deferred := tables.get("deferred", pd.DataFrame())):
        sums = deferred.groupby("year_without_budget")["renewal_cost"].sum()
        traces = [chart.bars("put off", years, sums.reindex(years, fill_value=0), ORANGE)]
        note = "Only each site's first renewal that must wait is counted."
        title, axis = "Work that the budget puts off", "Year without a budget"
        yield Chart(title, axis, "Price, not discounted", traces, note, _LOW)
    if len(changes := tables.get("changes", pd.DataFrame())):
        counts = pd.crosstab(changes["previous_year"].fillna(changes["year"]), changes["change"])
        counts = counts.reindex(years, fill_value=0)
        kinds = (kind for kind in _CHANGE_COLOURS if kind in counts)
        traces = [chart.bars(kind, years, counts[kind], _CHANGE_COLOURS[kind]) for kind in kinds]
        note = "A change is shown in its previous year, unless it is an addition."
        yield Chart("Changes from the previous plan", "Year", "Renewals", traces, note, _LOW)


def _budget(budget: pd.DataFrame) -> Chart:
    year, parts = budget["year"], {"renewal": BLUE, "repairs": SKY, "upkeep": PALE}
    traces = [chart.bars(name, year, budget[name], colour) for name, colour in parts.items()]
    if budget["budget"].notna().any():
        edges = np.column_stack([year - 0.5, year + 0.5]).ravel()
        traces.append(chart.limit("cap on renewal", edges, budget["budget"].repeat(2)))
    note = "The cap is on renewal alone." if budget["budget"].notna().any() else ""
    title = "The budget by year, over the network"
    return Chart(title, "Year", "Spending, not discounted", traces, note)


def _ages(budget: pd.DataFrame) -> Chart:
    traces = [
        chart.line(name, budget["year"], budget[f"{name}_age_years"], colour, dash=dash)
        for name, colour, dash in zip(COMPONENTS, _COLOURS, _DASHES, strict=True)
        if budget[f"{name}_age_years"].notna().any()
    ]
    layout = {"height": 280, "yaxis": {"rangemode": "tozero"}}
    return Chart("Mean age", "Year", "Age, years", traces, layout=layout)


def _along(renewals: pd.DataFrame, sections: pd.DataFrame, years: "pd.Series[int]") -> Chart:
    """Draw one track's renewals by position and year."""
    traces = []
    for name, colour, offset in zip(COMPONENTS, _COLOURS, _OFFSETS_YEARS, strict=True):
        own = renewals[renewals[name]]
        text = [
            f"in {year}, for {cost:,.0f} in all"
            for year, cost in zip(own["year"], own["cost"], strict=True)
        ]
        traces.append(chart.stretches(name, own, own["year"] + offset, colour, text, width=3))
    layout = {
        "height": 620,
        "showlegend": True,
        "yaxis": {"range": [int(years.min()) - 1, int(years.max()) + 1], "hoverformat": "d"},
    }
    note = f"Strokes that lie together are one renewal. Those after {years.max()} are not shown."
    layout |= chart.km_axis(sections)
    return Chart("Renewals along the line", "Position, km", "Year", traces, note, layout)
