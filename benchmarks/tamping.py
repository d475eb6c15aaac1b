"""`auto` beside the paper's model and policies, on long lines, and on whole networks."""

from pathlib import Path
from statistics import mean

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import permway
from benchmarks.memory import command
from benchmarks.table import Row, cost_and_gap, faster
from permway import catalog
from tests.support.tamping import START, paper_line

MILP_SECONDS = 20


def plan(segments, **settings):
    return permway.plan("tamping", segments=segments, start=START, **settings).summary


def search_seconds(summary):
    """With the policies' time, since their plans are where the search starts."""
    return summary["seconds"] + summary["timings"]["baselines"]


def case_lines(data, name):
    return dict(list(pd.read_csv(data.parent / "cases" / name).groupby("line")))


def against_milp(data):
    """The first line of each of the paper's six kinds."""
    lines = case_lines(data, "tamping-paper-size.csv")
    lines = [segments for name, segments in lines.items() if name.endswith("-0")]
    plan(lines[0])  # so that nothing is loaded on the clock
    for occasion_cost in (0, 1, 10):
        settings = {"occasion_cost": occasion_cost, "gap": 0}
        ours = [plan(line, **settings) for line in lines]
        milp = [plan(line, method="milp", time_limit=MILP_SECONDS, **settings) for line in lines]
        assert all(summary["status"] == "optimal" for summary in ours)
        proven = sum(summary["status"] == "optimal" for summary in milp)
        more = "" if proven == len(lines) else "> "
        our_seconds, milp_seconds = (sum(map(search_seconds, found)) for found in (ours, milp))
        yield Row(
            f"Tamping, proving six lines of 10 to 20 segments, `occasion_cost` {occasion_cost}",
            f"{our_seconds:.2f} s",
            f"`milp`: {more}{milp_seconds:.0f} s, {proven} proven",
            faster(milp_seconds, our_seconds, bool(more)),
            f"{sum(summary['cost'] for summary in ours):,.0f}, gap 0",
        )


def long_lines(data):
    lines = case_lines(data, "tamping-long-lines.csv")
    expected = pd.read_csv(data.parent / "cases" / "tamping-expected.csv")
    for case in expected[expected["line"].isin(lines)].itertuples():
        quick, proof = (
            plan(lines[case.line], occasion_cost=case.occasion_cost, time_limit=seconds)
            for seconds in (2, 30)
        )
        yield Row(
            f"Tamping, {case.line} (592 segments), `occasion_cost` {case.occasion_cost}",
            f"{quick['cost']:,.0f} in 2 s",
            f"best known: {case.best_known:,.0f}",
            f"{quick['cost'] / case.best_known:.3f} of the cost",
            f"{cost_and_gap(proof, 'age')}, in {proof['seconds']:.1f} s",
        )


def shared_capacity(_):
    settings = {"start": START, "closed_months": [12, 1, 2], "run_cost": 1, "gap": 0.03}
    tables = catalog.find("tamping").example(1_000, 0)
    free = command("plan tamping", tables, settings).summary
    for capacity_km in (42, 33):
        limits = {"capacity_km": capacity_km, "time_limit": 120}
        summary = command("plan tamping", tables, settings | limits).summary
        yield Row(
            f"Tamping, 1,000 km, closed in winter, `run_cost` 1, `capacity_km` {capacity_km}",
            f"{summary['seconds']:.0f} s",
            f"no capacity: {free['seconds']:.0f} s, {cost_and_gap(free, 'age')}",
            f"{summary['cost'] / free['cost']:.3f} of the cost",
            cost_and_gap(summary),
        )


def limit_cases():
    """Large and awkward inputs, each of which must end soon after its time limit or a stop."""
    example, start = catalog.find("tamping").example, {"start": START}
    long, weekly = example(1_000, 0), start | {"steps": 520, "step_days": 7}
    yield "1,000 km, 520 weekly steps", long, weekly
    yield "1,000 km, 520 weekly steps, a capacity", long, weekly | {"capacity_km": 20}
    pieces = long["segments"]
    overdue = {"segments": pieces.assign(sd_mm=pieces["sd_mm"] + 0.6)}
    yield "1,000 km, 520 weekly steps, a backlog", overdue, weekly | {"capacity_km": 12}
    one_line = pieces.assign(line="A", from_km=0.2 * np.arange(len(pieces)))
    one_line = one_line.assign(to_km=one_line["from_km"] + 0.2)
    yield (
        "one line of 1,000 km, 520 steps",
        {"segments": one_line},
        weekly | {"discount_rate": 0.05},
    )
    tiny_lines = {"segments": pieces.assign(line=[f"L{n}" for n in range(len(pieces))])}
    yield "5,000 lines of one segment", tiny_lines, start
    yield "5,000 lines of one segment, a capacity", tiny_lines, start | {"capacity_km": 20}
    yield "5,000 lines of one segment, milp", tiny_lines, start | {"method": "milp"}
    yield "milp's largest model", example(220, 0), start | {"method": "milp", "capacity_km": 10}
    national = example(27_000, 0)
    yield "27,000 km", national, start
    yield "27,000 km, a capacity", national, start | {"capacity_km": 800}
    overdue = {"segments": national["segments"].assign(sd_mm=national["segments"]["sd_mm"] + 0.6)}
    yield "27,000 km, a backlog", overdue, start | {"capacity_km": 800}


def table_1(_):
    """Mean costs of ten drawn lines."""
    for alpha in (0, 0.01):
        for count in (10, 15, 20):
            lines = pd.concat(paper_line(seed, count, alpha, f"L{seed}") for seed in range(10))
            found = [plan(lines, occasion_cost=cost, gap=0) for cost in (0, 1, 10)]
            assert all(summary["status"] == "optimal" for summary in found)
            costs = pd.DataFrame([own["baselines"] | {"auto": own["cost"]} for own in found]) / 10
            told = {name: " / ".join(f"{c:.1f}" for c in column) for name, column in costs.items()}
            yield Row(
                f"Tamping's Table 1: alpha {alpha}, {count} segments, `occasion_cost` 0 / 1 / 10",
                told["auto"],
                f"`greedy`: {told['greedy']}; `age`: {told['age']}",
                f"{(costs['auto'] / costs['age']).mean():.3f} of `age`",
                "gap 0",
            )


def figure_4(_):
    """Mean seconds of ten drawn lines, each stopped after five."""
    methods = {
        "milp with (9)": {"method": "milp", "curve_formulation": "aggregated"},
        "milp with (10)": {"method": "milp"},
        "auto": {},
    }
    figure, counts, last = Figure(figsize=(6, 3.4), layout="constrained"), (3, 4, 6, 8, 10), []
    axes = figure.subplots()
    for (name, settings), marker in zip(methods.items(), "s^o", strict=True):
        seconds = [
            mean(
                search_seconds(plan(paper_line(seed, count), gap=0, time_limit=5, **settings))
                for seed in range(10)
            )
            for count in counts
        ]
        axes.semilogy(counts, seconds, marker=marker, label=name)
        last.append(seconds[-1])
    axes.set(xlabel="Segments", ylabel="Mean seconds, 5 at most")
    axes.legend(loc="center right", frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "figure-4.png", dpi=110)
    yield Row(
        "Tamping's Figure 4, at 10 segments",
        f"{last[2]:.2f} s",
        f"`milp` with (9): {last[0]:.1f} s; with (10): {last[1]:.1f} s",
        faster(min(last[:2]), last[2], unfinished=True),
        "gap 0",
    )
