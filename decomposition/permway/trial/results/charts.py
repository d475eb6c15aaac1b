"""The charts of a trial. A policy has one colour in all of them."""

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts, Trace
from permway.core.planner import Tables
from permway.report import chart
from permway.report.chart import BLACK, BLUE, GREY, ORANGE, PURPLE
from permway.trial.inputs import AGE, GREEDY, LOWERED_AGE, PLAN
from permway.trial.prepare import Trial

_COLOURS = {PLAN: BLUE, GREEDY: GREY, AGE: ORANGE, LOWERED_AGE: PURPLE}
_FROM_ZERO = {"yaxis": {"rangemode": "tozero"}}
_BAND = "A line is the mean, and its band runs from the lowest draw to the highest."


def charts(trial: Trial, tables: Tables) -> Charts:
    draws, plans = tables["draws"], tables["plans"]
    if draws.empty:
        return Charts([])
    unit = f", {trial.settings.currency}" if trial.settings.currency else ""
    sums = plans.groupby(["draw", "policy"])[["spent", "over_limit"]].cumsum()
    until = plans["date"] + pd.Timedelta(days=trial.plan_steps * trial.settings.step_days)
    ends = plans.assign(spent=sums["spent"], over_limit=sums["over_limit"], date=until)
    whole = [
        _cost_and_risk(draws, unit),
        _savings(tables["policies"], draws),
        Chart(
            "Money spent so far", "Date", f"Spent{unit}", _course(ends, "spent"), _BAND, _FROM_ZERO
        ),
        Chart(
            "Time over the limit so far",
            "Date",
            "Segment-steps",
            _course(ends, "over_limit"),
            _BAND,
            _FROM_ZERO,
        ),
        Chart("The true condition", "Date", "Mean by length, mm", _course(ends, "end_mm"), _BAND),
    ]
    if len(again := plans[plans["planned_before"] > 0]):
        kept = _course(again.assign(kept=100 * again["kept"] / again["planned_before"]), "kept")
        title, axis = (
            "How much of the plan before each new plan keeps",
            "Tampings kept, %",
        )
        whole.append(Chart(title, "Date of the new plan", axis, kept, _BAND, _FROM_ZERO))
    return Charts(whole)


def _label(policy: object) -> str:
    return str(policy).replace("_", " ")


def _cost_and_risk(draws: pd.DataFrame, unit: str) -> Chart:
    dots = [
        chart.points(
            _label(policy),
            own["over_limit"],
            own["cost"],
            _COLOURS[str(policy)],
            [f"draw {draw}" for draw in own["draw"]],
            size=10,
        )
        for policy, own in draws.groupby("policy", sort=False)
    ]
    x, y = "Segment-steps over the limit", f"Cost with the end's debt{unit}"
    note = "Each dot is a draw. Lower is cheaper, and further left is safer."
    return Chart("Cost against time over the limit", x, y, dots, note)


def _savings(policies: pd.DataFrame, draws: pd.DataFrame) -> Chart:
    rules, each = (own[own["policy"] != PLAN] for own in (policies, draws))
    half = chart.plain(100 * (rules["saving_high"] - rules["saving"]))
    mean = chart.bars("mean", rules["policy"].map(_label), 100 * rules["saving"], chart.SKY)
    traces = [
        mean | {"error_y": {"array": half, "color": BLACK}},
        chart.points("draw", each["policy"].map(_label), 100 * each["saving"], BLUE),
    ]
    note = "The whiskers are the 95 % interval of the mean. Below 0 the rule is the cheaper."
    title, axis = "What the plan saves against each rule", "Of the rule's cost, %"
    return Chart(title, "Rule", axis, traces, note, {"xaxis": {"type": "category"}})


def _course(plans: pd.DataFrame, column: str) -> list[Trace]:
    bands, lines = [], []
    for policy, own in plans.groupby("policy", sort=False):
        values, colour = own.groupby("date")[column], _COLOURS[str(policy)]
        dates = np.asarray(values.mean().index)
        if plans["date"].nunique() == 1:  # Plotly would give one date an axis of milliseconds.
            dates = np.asarray(pd.DatetimeIndex(dates).strftime("%d %b %Y"))
        band = chart.band(_label(policy), dates, values.min(), values.max(), colour)
        bands.append(band | {"showlegend": False})
        lines.append(chart.line(_label(policy), dates, values.mean(), colour, marked=True))
    return bands + lines
