"""The charts of a grinding plan."""

from itertools import cycle, product

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.costs import in_money
from permway.core.planner import Tables
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.report import chart
from permway.report.chart import BLACK, BLUE, GREY, ORANGE, SERIES
from permway.tables.parsing.clock_times import DAY_MINUTES
from permway.tables.parsing.dates import WEEKDAYS

_CELL_MINUTES = 30  # The week's costs are drawn in cells of this length.
_MOST_RANKED = 200  # The sections that are ranked by their worst condition.
_MOST_SECTIONS = 60  # The sections of a track that are drawn over time.
_FEW_TICKS = 12  # An axis with fewer whole numbers has a tick on each.
_OVER_LIMIT_WEIGHT = 1e6  # It puts the tracks that pass the limit before all others.
_WIDE_GAP, _NARROW_GAP = 0.7, 0.2  # A few bars are drawn narrow, or they would fill the chart.
_WORK_AT_MM = -3  # The work is drawn just under the squats.
_FROM_ZERO, _DOWNWARD = {"yaxis": {"rangemode": "tozero"}}, {"yaxis": {"autorange": "reversed"}}


def charts(problem: GrindingProblem, tables: Tables) -> Charts:
    condition = tables["condition"]
    over = problem.settings.is_over(condition["condition_mm"].to_numpy())
    weight = _OVER_LIMIT_WEIGHT * over + condition["uncovered_mm"] + condition["condition_mm"]
    places = list(chart.tracks(condition, weight))
    whole = [_sections(problem, condition)]
    if len(tables["actions"]):
        whole.append(_money(problem, tables["actions"], tables["slots"]))
    if "policies" in tables:
        whole.append(_policies(tables["policies"].dropna(subset="cost")))
    by_place = ((name, _of_track(problem, tables, line, track)) for name, line, track in places)
    return Charts(whole, by_place, len(places))


def _of_track(problem: GrindingProblem, tables: Tables, line: str, track: str) -> list[Chart]:
    names = "condition", "clusters", "actions"
    own = {name: chart.on(tables[name], line, track) for name in names}
    found = [_along(problem, chart.on(problem.squats, line, track), own)]
    found.append(_week(problem, line, chart.on(tables["slots"], line)))
    if problem.settings.months > 1:
        found.append(_over_time(problem, own["condition"]))
    return found


def _sections(problem: GrindingProblem, condition: pd.DataFrame) -> Chart:
    worst = condition.loc[condition.groupby(["line", "track", "from_km"])["condition_mm"].idxmax()]
    note = f"The worst {_MOST_RANKED} of {len(worst):,}." if len(worst) > _MOST_RANKED else ""
    worst = worst.nlargest(_MOST_RANKED, "condition_mm")
    rank, longest_mm = np.arange(len(worst)) + 1, worst["longest_squat_mm"]
    text = [f"{row.line} {row.track} km {row.from_km:g}" for row in worst.itertuples()]
    traces = [
        chart.points("longest squat then", rank, longest_mm, GREY, text, symbol="circle-open"),
        chart.points("mean squat length", rank, worst["condition_mm"], BLUE, text),
        chart.limit("limit on the mean", [0.5, len(worst) + 0.5], problem.settings.limit_mm),
    ]
    layout = {"height": 280, **_FROM_ZERO, "xaxis": {"dtick": 1} if len(worst) < _FEW_TICKS else {}}
    title = "Each section at its worst under the plan"
    return Chart(title, "Sections, worst first", "Length, mm", traces, note, layout)


def _money(problem: GrindingProblem, actions: pd.DataFrame, slots: pd.DataFrame) -> Chart:
    settings = problem.settings
    months = [f"{date:%b %Y}" for date in problem.timeline.dates[: settings.months]]
    traces = []
    for name, rows, colour in (
        ("grinding", actions[actions["action"] == "grind"], BLUE),
        ("replacing", actions[actions["action"] == "replace"], BLACK),
        ("slots and disruption", slots, ORANGE),
    ):
        spent = np.bincount(
            rows["month"].to_numpy(int), rows["spent"].to_numpy(float), settings.months
        )
        traces.append(chart.bars(name, months, spent, colour))
    note = "This is the figure spent. It has none of the millimetres that the cost adds."
    layout = {"height": 280, "xaxis": {"type": "category"}, "showlegend": True}
    layout["bargap"] = _WIDE_GAP if settings.months < _FEW_TICKS else _NARROW_GAP
    return Chart(
        "The money in each month", "Month", f"Spent, {in_money(settings)}", traces, note, layout
    )


def _policies(policies: pd.DataFrame) -> Chart:
    words = [
        f"{row.replacements} replaced, worst {row.worst_mm:.1f} mm"
        + (": OVER THE LIMIT" if row.months_over_limit else "")
        for row in policies.itertuples()
    ]
    bars = chart.bars("cost", policies["cost"], policies["policy"], orientation="h", text=words)
    bars["marker"]["color"] = [ORANGE if over else BLUE for over in policies["months_over_limit"]]
    note = (
        "The first is this plan. One can look cheap because its replacements fall just after "
        "the end."
    )
    layout = {"height": 260, **_DOWNWARD}
    return Chart(
        "The policies on the same draws", "Cost: a score, not money", "", [bars], note, layout
    )


def _along(problem: GrindingProblem, squats: pd.DataFrame, own: Tables) -> Chart:
    """One track's squats, and the work of the first month that has any."""
    month = int(own["actions"]["month"].min()) if len(own["actions"]) else 0
    then = {name: rows[rows["month"] == month] for name, rows in own.items()}
    clusters, after = then["clusters"], then["condition"]
    replaced = then["actions"][then["actions"]["action"] == "replace"]
    times = [f"{row.start:%a %d %b %H:%M} to {row.end:%H:%M}" for row in clusters.itertuples()]
    ends_km, mean_mm = [after["from_km"].min(), after["to_km"].max()], after["condition_mm"]
    clusters_at, replaced_at = (np.full(len(rows), _WORK_AT_MM) for rows in (clusters, replaced))
    traces = [
        chart.points(
            "squat, at the start" if problem.past else "squat, as measured",
            squats["km"],
            squats["length_mm"],
            GREY,
            size=4,
        ),
        chart.stretches("section's mean after the month", after, mean_mm, BLUE, width=3),
        chart.limit("limit on the mean", ends_km, problem.settings.limit_mm),
        chart.stretches("cluster to grind", clusters, clusters_at, ORANGE, times, width=9),
        chart.stretches("to replace", replaced, replaced_at, BLACK, width=9),
    ]
    title = f"Squats, and the work of the month from {problem.timeline.dates[month]:%d %B %Y}"
    layout = {"height": 400} | chart.km_axis(after)
    return Chart(title, "Position, km", "Length, mm", traces, layout=layout)


def _week(problem: GrindingProblem, line: str, slots: pd.DataFrame) -> Chart:
    """The costs in the week of the first slot, with every slot on its weekday and hours."""
    day = pd.Timestamp(slots["start"].min() if len(slots) else problem.timeline.start).normalize()
    monday = day - pd.Timedelta(days=day.day_of_week)
    disruption = next(own.disruption for own in problem.lines if own.name == line)
    by_minute = disruption.by_minute(monday, monday + pd.Timedelta(weeks=1))
    names = [f"{day:%A}" for day in pd.date_range(monday, periods=len(WEEKDAYS))]
    costs = by_minute.reshape(len(names), -1, _CELL_MINUTES).mean(axis=2)
    parts = []
    for start, end in zip(slots["start"], slots["end"], strict=True):
        text = f"{start:%d %b %Y %H:%M} to {end:%H:%M}"
        for midnight in pd.date_range(start.normalize(), end, inclusive="left"):
            hours = [np.clip((at - midnight) / pd.Timedelta(hours=1), 0, 24) for at in (start, end)]
            parts.append((*hours, names[midnight.day_of_week], text))
    # The hours go under the names of kilometres, which is where `chart.stretches` looks for ends.
    rows = pd.DataFrame(parts, columns=["from_km", "to_km", "day", "text"])
    edges_hours = np.arange(0, DAY_MINUTES + 1, _CELL_MINUTES) / 60
    traces = [
        chart.heat("Cost of an hour", edges_hours, names, costs, float(costs.max()) or 1),
        chart.stretches("slot", rows, rows["day"], ORANGE, rows["text"], width=12),
    ]
    layout = {"height": 290, **_DOWNWARD, "xaxis": {"range": [0, 24], "dtick": 3}}
    note = f"The costs of closing the line in the week from {monday:%d %B %Y}."
    note += " No slot is booked." if slots.empty else ""
    if (slots["end"] > monday + pd.Timedelta(weeks=1)).any():
        note += " The slots of later weeks are drawn on it too."
    return Chart("The slots on the week's disruption", "Hour of the day", "", traces, note, layout)


def _over_time(problem: GrindingProblem, condition: pd.DataFrame) -> Chart:
    """The worst sections of one track, after each month."""
    ends = problem.timeline.dates[1 : problem.settings.months + 1]
    table = condition.pivot(index="month", columns="from_km", values="condition_mm")
    shown = table[table.max().nlargest(_MOST_SECTIONS).index.sort_values()]
    styles = list(product(("solid", "dot"), SERIES))
    legend = {"showlegend": len(shown.columns) <= len(styles)}  # With more, a style is used twice.
    traces = [
        chart.line(f"from km {km:g}", ends, own, colour, dash=dash) | legend
        for (km, own), (dash, colour) in zip(shown.items(), cycle(styles))
    ]
    traces.append(chart.limit("limit", ends[[0, -1]], problem.settings.limit_mm))
    title = "Each section's condition"
    note = f"The worst {_MOST_SECTIONS} of {table.shape[1]:,}." if table.size > shown.size else ""
    if (condition.groupby("from_km")["squats"].diff() > 0).any():
        note = f"{note} A mean can fall with no work, when short new squats are drawn.".strip()
    return Chart(title, "Date", "Mean squat length, mm", traces, note, dict(_FROM_ZERO))
