"""The charts of a grinding plan."""

import numpy as np
import pandas as pd

from permway.core.charts import Chart, Charts
from permway.core.planner import Tables
from permway.planners.grinding.problem.prepare import GrindingProblem
from permway.report import chart
from permway.report.chart import BLACK, BLUE, GREY, ORANGE, SERIES
from permway.tables.parsing.clock_times import DAY_MINUTES

_CELL_MINUTES, _MOST_RANKED = 30, 200
_MOST_SECTIONS = 60  # that are each drawn over time


def charts(problem: GrindingProblem, tables: Tables) -> Charts:
    condition = tables["condition"]
    over = problem.settings.is_over(condition["condition_mm"].to_numpy())
    places = list(
        chart.tracks(condition, 1e6 * over + condition["uncovered_mm"] + condition["condition_mm"])
    )

    def along(line: str, track: str) -> list[Chart]:
        own = {
            name: chart.on(tables[name], line, track)
            for name in ("condition", "clusters", "actions")
        }
        squats = chart.on(problem.squats, line, track)
        found = [
            _along(problem, squats, own),
            _week(problem, line, chart.on(tables["slots"], line)),
        ]
        return found + [_over_time(problem, own["condition"])] * (problem.settings.months > 1)

    whole = [_policies(tables["policies"])] if "policies" in tables else []
    whole.insert(0, _sections(problem, condition))
    return Charts(whole, ((name, along(line, track)) for name, line, track in places), len(places))


def _sections(problem: GrindingProblem, condition: pd.DataFrame) -> Chart:
    worst = condition.loc[condition.groupby(["line", "track", "from_km"])["condition_mm"].idxmax()]
    note = f"The worst {_MOST_RANKED} of {len(worst):,}." * (len(worst) > _MOST_RANKED)
    worst = worst.nlargest(_MOST_RANKED, "condition_mm")
    rank = np.arange(len(worst)) + 1
    text = [
        f"{line} {track} km {km:g}"
        for line, track, km in worst[["line", "track", "from_km"]].to_numpy()
    ]
    traces = [
        chart.points(
            "longest squat then", rank, worst["longest_squat_mm"], GREY, text, symbol="circle-open"
        ),
        chart.points("mean squat length", rank, worst["condition_mm"], BLUE, text),
        chart.limit("limit on the mean", [0.5, len(worst) + 0.5], problem.settings.limit_mm),
    ]
    layout = {
        "height": 280,
        "yaxis": {"rangemode": "tozero"},
        "xaxis": {"dtick": 1} if len(worst) < 12 else {},
    }
    return Chart(
        "Each section at its worst under the plan",
        "Sections, worst first",
        "Length, mm",
        traces,
        note,
        layout,
    )


def _policies(policies: pd.DataFrame) -> Chart:
    words = [
        f"{row.replacements} replaced, worst {row.worst_mm:.1f} mm"
        + ": OVER THE LIMIT" * bool(row.months_over_limit)
        for row in policies.itertuples()
    ]
    bars = chart.bars("cost", policies["cost"], policies["policy"], orientation="h", text=words)
    bars["marker"]["color"] = [ORANGE if over else BLUE for over in policies["months_over_limit"]]
    note = (
        "The first is this plan. One can look cheap because its replacements fall just after "
        "the end."
    )
    return Chart(
        "The policies on the same draws",
        "Cost",
        "",
        [bars],
        note,
        {"height": 230, "yaxis": {"autorange": "reversed"}},
    )


def _along(problem: GrindingProblem, squats: pd.DataFrame, own: Tables) -> Chart:
    """In the first month with work."""
    month = int(own["actions"]["month"].min()) if len(own["actions"]) else 0
    clusters, actions, after = (
        own[name][own[name]["month"] == month] for name in ("clusters", "actions", "condition")
    )
    replaced, settings = actions[actions["action"] == "replace"], problem.settings
    times = [
        f"{start:%a %d %b %H:%M} to {end:%H:%M}"
        for start, end in zip(clusters["start"], clusters["end"], strict=True)
    ]
    ends_km = [after["from_km"].min(), after["to_km"].max()]
    traces = [
        chart.points("squat, as measured", squats["km"], squats["length_mm"], GREY, size=4),
        chart.stretches(
            "section's mean after the month", after, after["condition_mm"], BLUE, width=3
        ),
        chart.limit("limit on the mean", ends_km, settings.limit_mm),
        chart.stretches(
            "cluster to grind", clusters, np.full(len(clusters), -3), ORANGE, times, width=9
        ),
        chart.stretches("to replace", replaced, np.full(len(replaced), -3), BLACK, width=9),
    ]
    title = f"Squats, and the work of the month from {problem.month_starts[month]:%d %B %Y}"
    return Chart(
        title, "Position, km", "Length, mm", traces, layout={"height": 400} | chart.km_axis(after)
    )


def _week(problem: GrindingProblem, line: str, slots: pd.DataFrame) -> Chart:
    """The week of the first slot, with every slot on its weekday and hours."""
    day = pd.Timestamp(slots["start"].min()).normalize() if len(slots) else problem.month_starts[0]
    monday = day - pd.Timedelta(days=day.day_of_week)
    disruption = next(own.disruption for own in problem.lines if own.name == line)
    costs = (
        disruption.by_minute(monday, monday + pd.Timedelta(days=7))
        .reshape(7, -1, _CELL_MINUTES)
        .mean(axis=2)
    )
    names = [f"{monday + pd.Timedelta(days=n):%A}" for n in range(7)]
    parts = []
    for start, end in zip(slots["start"], slots["end"], strict=True):
        for midnight in pd.date_range(start.normalize(), end, inclusive="left"):
            hours = [np.clip((at - midnight) / pd.Timedelta(hours=1), 0, 24) for at in (start, end)]
            parts.append(
                (*hours, names[midnight.day_of_week], f"{start:%d %b %Y %H:%M} to {end:%H:%M}")
            )
    rows = pd.DataFrame(parts, columns=["from_km", "to_km", "day", "text"])
    traces = [
        chart.heat(
            "Cost of an hour",
            np.arange(0, DAY_MINUTES + 1, _CELL_MINUTES) / 60,
            names,
            costs,
            float(costs.max()) or 1,
        ),
        chart.stretches("slot", rows, rows["day"], ORANGE, rows["text"], width=12),
    ]
    layout = {
        "height": 290,
        "yaxis": {"autorange": "reversed"},
        "xaxis": {"range": [0, 24], "dtick": 3},
    }
    note = (
        f"The costs of closing the line in the week from {monday:%d %B %Y}."
        + " No slot is booked." * slots.empty
    )
    return Chart("The slots on the week's disruption", "Hour of the day", "", traces, note, layout)


def _over_time(problem: GrindingProblem, condition: pd.DataFrame) -> Chart:
    ends = pd.DatetimeIndex(problem.month_starts[1 : problem.settings.months + 1])
    table = condition.pivot(index="month", columns="from_km", values="condition_mm")
    shown = table[table.max().nlargest(_MOST_SECTIONS).index.sort_values()]
    traces = [
        chart.line(
            f"from km {km:g}",
            ends,
            own,
            SERIES[n % len(SERIES)],
            dash=("solid", "dot")[n // len(SERIES) % 2],
        )
        | {"showlegend": len(shown.columns) <= 2 * len(SERIES)}
        for n, (km, own) in enumerate(shown.items())
    ]
    traces.append(chart.limit("limit", ends[[0, -1]], problem.settings.limit_mm))
    return Chart(
        "Each section's condition",
        "Date",
        "Mean squat length, mm",
        traces,
        layout={"yaxis": {"rangemode": "tozero"}},
    )
