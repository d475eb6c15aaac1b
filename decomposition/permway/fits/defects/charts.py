"""The charts of a defects fit."""

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts, Trace
from permway.core.planner import Tables
from permway.errors import counted
from permway.fits.defects import forecast
from permway.fits.defects.prepare import Records
from permway.report import chart
from permway.report.chart import BLACK, BLUE, ORANGE

_MOST_GROUPS, _FEWEST_IN_A_GROUP = 10, 20
_MOST_DOTS = 3_000
_DIAGONAL_PERCENT = 110  # The diagonal runs a little beyond the largest share that is drawn.
_ERROR_BAR_PERCENT = 200  # A bar is two standard errors to each side.


def charts(records: Records, tables: Tables) -> Charts:
    found = []
    if len(tables["backtest"]):
        found.append(_calibration(tables["backtest"]))
    if len(usable := forecast.testable(records.pairs)):
        found.append(_fit_by_size(usable.assign(p_red=forecast.p_red(usable, tables["model"]))))
    return Charts([*found, _growth(records.pairs)])


def _calibration(tested: pd.DataFrame) -> Chart:
    groups = _grouped(tested, "p_red")
    ends = [0, min(100, _DIAGONAL_PERCENT * max(groups["p_red"].max(), groups["turned_red"].max()))]
    traces = [_outcomes(groups, "p_red"), chart.line("exact", ends, ends, BLACK, dash="dash")]
    note = "Pairs that the forecast had not seen, in groups. Bars are two standard errors."
    return Chart("Forecast against outcome", "Forecast, %", "Turned red, %", traces, note)


def _fit_by_size(pairs: pd.DataFrame) -> Chart:
    groups = _grouped(pairs, "relative_size")
    fitted = chart.line("fit", 100 * groups["relative_size"], 100 * groups["p_red"], ORANGE)
    traces = [_outcomes(groups, "relative_size"), fitted]
    axes = "Amplitude, % of the red limit", "Turned red, %"
    layout = {"yaxis": {"rangemode": "tozero"}}
    return Chart("Pairs that start yellow against the fit", *axes, traces, layout=layout)


def _growth(pairs: pd.DataFrame) -> Chart:
    sample = pairs[:: len(pairs) // _MOST_DOTS + 1]
    dots = chart.points("pair", sample["days"], sample["growth_in"], size=4, opacity=0.4)
    axes = "Days between them", "Change in amplitude, inches"
    note = f"A sample of {len(sample):,} of the {len(pairs):,} pairs." * (len(sample) < len(pairs))
    return Chart("Change between two readings", *axes, [dots], note)


def _grouped(pairs: pd.DataFrame, by: str) -> pd.DataFrame:
    """The means of equally large groups of pairs, in order of the column `by`."""
    count = int(np.clip(len(pairs) // _FEWEST_IN_A_GROUP, 1, _MOST_GROUPS))
    group = np.ceil(pairs[by].rank(pct=True) * count)
    groups = pairs[list({by, "p_red", "turned_red"})].astype(float).groupby(group)
    return groups.mean().assign(pairs=groups.size())


def _outcomes(groups: pd.DataFrame, by: str) -> Trace:
    """The share of each group that turned red, with its error bar."""
    share = groups["turned_red"]
    errors = _ERROR_BAR_PERCENT * np.sqrt(share * (1 - share) / groups["pairs"])
    text = [counted(count, "pair") for count in groups["pairs"]]
    points = chart.points("seen", 100 * groups[by], 100 * share, BLUE, text, size=9)
    return points | {"error_y": {"array": chart.plain(errors), "color": BLUE, "thickness": 1}}
