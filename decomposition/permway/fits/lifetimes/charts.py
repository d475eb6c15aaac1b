"""The charts of a lifetimes fit."""

import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.fits.lifetimes.likelihood import Units
from permway.fits.lifetimes.records import Records
from permway.report import chart
from permway.report.chart import ORANGE

_MOST_COMPONENTS = 8


def charts(records: Records, tables: Tables) -> Charts:
    shown = list(records.components.items())[:_MOST_COMPONENTS]
    return Charts([_survival(name, units, tables["survival"]) for name, units in shown])


def _survival(name: str, units: Units, survival: pd.DataFrame) -> Chart:
    own = survival[survival["component"] == name]
    traces = [
        chart.line("seen (Kaplan\u2013Meier)", own["age_years"], 100 * own["seen"], shape="hv"),
        chart.line(
            "the law's forecast", own["age_years"], 100 * own["fitted"], ORANGE, dash="dash"
        ),
    ]
    title = f"Survival: {name.replace('_', ' ')}"
    note = f"{units.failures:,} failures among {units.total:,} units."
    layout = {"height": 300, "yaxis": {"range": [0, 103]}}
    return Chart(title, "Age, years", "Still in service, %", traces, note, layout)
