"""The director's charts: the money by month, where the work is, and each machine's year."""

import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.jobs.whole import outputs
from permway.jobs.whole.inputs import PROGRAMME
from permway.jobs.whole.railway import Railway
from permway.planners.programme.results import charts as of_programme
from permway.railway.network.points import POINTS, network_of
from permway.report import chart
from permway.tables.reader import Hints, read_table


def charts(railway: Railway, tables: Tables) -> Charts:
    issued = {
        name: railway.table(PROGRAMME, name)
        for name in ("visits", "works", "machines", "exceptions")
    }
    colours = of_programme.colours_of(issued["works"]["kind"])
    spent = tables["costs"][tables["costs"]["item"].isin(outputs.SPENT)]
    currency = railway.settings.currency or "Money"
    whole = [_by_month(spent, colours, currency), _by_kind(tables["costs"], currency)]
    if "points" in railway.tables:
        network = network_of(read_table(POINTS, railway.tables["points"], Hints(verbatim=True)), [])
        whole += of_programme.works_map(network, issued)
    if railway.has(PROGRAMME):
        whole.append(of_programme.gantt(railway.nights, issued, colours))
    return Charts(whole)


def _by_month(spent: pd.DataFrame, colours: dict[str, str], currency: str) -> Chart:
    traces = []
    for kind, own in spent.groupby("kind"):
        sums = own.groupby("month")["cost"].sum()
        traces.append(chart.bars(str(kind), sums.index, sums, colours[str(kind)]))
    layout = {"xaxis": {"type": "category", "categoryorder": "category ascending"}}
    return Chart(
        "Money by month and kind",
        "Month",
        currency,
        traces,
        "Machines, possessions, materials and repairs.",
        layout,
    )


def _by_kind(costs: pd.DataFrame, currency: str) -> Chart:
    traces = []
    for number, (item, own) in enumerate(costs.groupby("item")):
        sums = own.groupby("kind")["cost"].sum()
        traces.append(
            chart.bars(str(item), sums.index, sums, chart.SERIES[number % len(chart.SERIES)])
        )
    return Chart("What the cost of each kind is made of", "", currency, traces)
