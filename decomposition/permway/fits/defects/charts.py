"""The charts of a defects fit."""

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts, Trace
from permway.core.planner import Tables
from permway.fits.defects import forecast
from permway.fits.defects.backtest import Records
from permway.report import chart
from permway.report.chart import BLACK, BLUE, ORANGE

_GROUPS, _LEAST_IN_A_GROUP = 10, 20


def charts(records: Records, tables: Tables) -> Charts:
    found, tested, usable = [], tables["backtest"], forecast.scored(records.pairs)
    if len(tested):
        groups = _grouped(tested, "p_red")
        ends = [0, min(100, 110 * max(groups["p_red"].max(), groups["turned_red"].max()))]
        traces = [_seen(groups, "p_red"), chart.line("exact", ends, ends, BLACK, dash="dash")]
        note = (
            "Pairs that the forecast had not seen, in equal groups. Bars are two standard errors."
        )
        found.append(
            Chart("Forecast against outcome", "Forecast, %", "Turned red, %", traces, note)
        )
    if len(usable):
        groups = _grouped(
            usable.assign(p_red=forecast.p_red(usable, tables["model"])), "relative_size"
        )
        fitted = chart.line("fit", 100 * groups["relative_size"], 100 * groups["p_red"], ORANGE)
        traces, layout = (
            [_seen(groups, "relative_size"), fitted],
            {"yaxis": {"rangemode": "tozero"}},
        )
        found.append(
            Chart(
                "All pairs against the fit",
                "Amplitude, % of the red limit",
                "Turned red, %",
                traces,
                layout=layout,
            )
        )
    growth = records.pairs[:: len(records.pairs) // 3_000 + 1]
    dots = chart.points("pair", growth["days"], growth["growth_in"], size=4, opacity=0.4)
    found.append(
        Chart(
            "Change between two readings",
            "Days between them",
            "Change in amplitude, inches",
            [dots],
        )
    )
    return Charts(found)


def _grouped(pairs: pd.DataFrame, by: str) -> pd.DataFrame:
    count = int(np.clip(len(pairs) // _LEAST_IN_A_GROUP, 1, _GROUPS))
    groups = (
        pairs[list({by, "p_red", "turned_red"})]
        .astype(float)
        .groupby(np.ceil(pairs[by].rank(pct=True) * count))
    )
    return groups.mean().assign(pairs=groups.size())


def _seen(groups: pd.DataFrame, by: str) -> Trace:
    share = groups["turned_red"]
    doubt = {
        "array": chart.plain(200 * np.sqrt(share * (1 - share) / groups["pairs"])),
        "color": BLUE,
        "thickness": 1,
    }
    text = [f"{count:,} pairs" for count in groups["pairs"]]
    return chart.points("seen", 100 * groups[by], 100 * share, BLUE, text, size=9) | {
        "error_y": doubt
    }
