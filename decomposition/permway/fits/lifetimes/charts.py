"""The charts of a lifetimes fit."""

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.fits.lifetimes.solve import Records
from permway.report import chart
from permway.report.chart import ORANGE

_MOST_COMPONENTS = 8


def charts(records: Records, tables: Tables) -> Charts:
    found, survival, layout = [], tables["survival"], {"height": 300, "yaxis": {"range": [0, 103]}}
    for name, units in list(records.components.items())[:_MOST_COMPONENTS]:
        own = survival[survival["component"] == name]
        traces = [
            chart.line("seen (Kaplan\u2013Meier)", own["age_years"], 100 * own["seen"], shape="hv"),
            chart.line(
                "the law's forecast", own["age_years"], 100 * own["fitted"], ORANGE, dash="dash"
            ),
        ]
        note = f"{units.failed.sum():,} failures among {len(units.time):,} units."
        found.append(
            Chart(
                f"Survival: {name.replace('_', ' ')}",
                "Age, years",
                "Still in service, %",
                traces,
                note,
                layout,
            )
        )
    return Charts(found)
