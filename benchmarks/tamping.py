"""`auto` beside the paper's model and policies, on long lines, and on whole networks."""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import mean

import pandas as pd
from matplotlib.figure import Figure

import permway
from benchmarks.memory import PeakMemory
from permway import catalog
from tests.support.service import PERMWAY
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
        yield {
            "`occasion_cost`": occasion_cost,
            "`auto`, s": f"{our_seconds:.2f}",
            "`milp`, s": f"{more}{milp_seconds:.0f}",
            "Proven by `milp`": f"{proven} of {len(lines)}",
            "Ratio": f"{more}{milp_seconds / our_seconds:,.0f}",
        }


def long_lines(data):
    lines = case_lines(data, "tamping-long-lines.csv")
    expected = pd.read_csv(data.parent / "cases" / "tamping-expected.csv")
    for case in expected[expected["line"].isin(lines)].itertuples():
        quick, proof = (
            plan(lines[case.line], occasion_cost=case.occasion_cost, time_limit=seconds)
            for seconds in (2, 30)
        )
        yield {
            "Line": case.line,
            "`occasion_cost`": case.occasion_cost,
            "Age policy": f"{quick['baselines']['age']:,.0f}",
            "Best known": f"{case.best_known:,.0f}",
            "`auto` in 2 s": f"{quick['cost']:,.0f}",
            "Proven gap": f"{proof['gap']:.2%}",
            "Proven in, s": f"{proof['seconds']:.1f}",
        }


def example(km):
    return catalog.find("tamping").example(km, 0)["segments"]


def by_command(segments, workers=2, **settings):
    """The summary, the seconds and the peak megabytes of `permway plan`."""
    with tempfile.TemporaryDirectory() as folder:
        segments.to_csv(f"{folder}/in.csv", index=False)
        options = [f"--set={name}={value}" for name, value in ({"start": START} | settings).items()]
        command = [
            PERMWAY,
            "plan",
            "tamping",
            "in.csv",
            "--out=out",
            f"--workers={workers}",
            *options,
        ]
        started = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with (
            subprocess.Popen(command, cwd=folder, **quiet) as process,
            PeakMemory(process.pid) as peak,
        ):
            process.wait()
        seconds = time.perf_counter() - started
        return json.loads(Path(folder, "out/summary.json").read_text()), seconds, peak.megabytes


def second_worker(data):
    line = case_lines(data, "tamping-long-lines.csv")["n592-a0.01"]
    for name, segments, settings in (
        ("n592-a0.01 at `occasion_cost` 50", line, {"occasion_cost": 50}),
        ("2,700 km", example(2_700), {}),
    ):
        one, two = (by_command(segments, workers, **settings)[0] for workers in (1, 2))
        assert one["cost"] == two["cost"]
        yield {
            "Input": name,
            "One worker, s": f"{one['seconds']:.1f}",
            "Two, s": f"{two['seconds']:.1f}",
            "Ratio": f"{one['seconds'] / two['seconds']:.2f}",
        }


def shared_capacity(_):
    settings = {"closed_months": [12, 1, 2], "run_cost": 1, "gap": 0.03, "time_limit": 120}
    free, _, _ = by_command(example(1_000), **settings)
    for capacity_km in (None, 42, 33):
        summary = (
            by_command(example(1_000), capacity_km=capacity_km, **settings)[0]
            if capacity_km
            else free
        )
        age = summary["baselines"]["age"]
        yield {
            "`capacity_km`": capacity_km or "none",
            "Cost": f"{summary['cost']:,.0f}",
            "Proven gap": f"{summary['gap']:.2%}",
            "Search, s": f"{summary['seconds']:.0f}",
            "Age policy": f"{age:,.0f}" if age else "over capacity",
        }


def national_network(_):
    first = None
    for km in (2_700, 27_000):
        summary, seconds, megabytes = by_command(example(km))
        first = first or summary["seconds"]
        yield {
            "Generated network": f"{km:,} km",
            "Search, s": f"{summary['seconds']:.0f}{' (the limit)' * summary['stopped_early']}",
            "Ratio": f"{summary['seconds'] / first:.1f}",
            "Whole job, s": f"{seconds:.0f}",
            "Peak, all processes": f"{megabytes:,.0f} MB",
            "Proven gap": f"{summary['gap']:.2%}",
            "Saving on `age`": f"{1 - summary['cost'] / summary['baselines']['age']:.1%}",
        }


def table_1(_):
    """Mean costs of ten drawn lines, as greedy / age / optimum."""
    for alpha in (0, 0.01):
        for count in (10, 15, 20):
            lines = pd.concat(paper_line(seed, count, alpha, f"L{seed}") for seed in range(10))
            row = {"Alpha": alpha, "Segments": count}
            for occasion_cost in (0, 1, 10):
                summary = plan(lines, occasion_cost=occasion_cost, gap=0)
                assert summary["status"] == "optimal"
                costs = (*summary["baselines"].values(), summary["cost"])
                row[f"`occasion_cost` {occasion_cost}"] = " / ".join(f"{c / 10:.1f}" for c in costs)
            yield row


def figure_4(_):
    """Mean seconds of ten drawn lines, each stopped after five."""
    rows = []
    for count in range(3, 11):
        row = {"Segments": count}
        for name, settings in (
            ("`milp` with (9)", {"method": "milp", "curve_formulation": "aggregated"}),
            ("`milp` with (10)", {"method": "milp"}),
            ("`auto`", {}),
        ):
            found = [plan(paper_line(s, count), gap=0, time_limit=5, **settings) for s in range(10)]
            stopped = sum(summary["stopped_early"] for summary in found)
            note = f" ({stopped} stopped)" if stopped else ""
            row[name] = f"{mean(map(search_seconds, found)):.2f}{note}"
        rows.append(row)
        yield row
    draw_figure_4(rows)


def draw_figure_4(rows):
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    counts = [int(row["Segments"]) for row in rows]
    for name, marker in zip(list(rows[0])[1:], "s^o", strict=True):
        seconds = [float(row[name].split()[0]) for row in rows]
        axes.semilogy(counts, seconds, marker=marker, label=name.replace("`", ""))
    axes.set(xlabel="Segments", ylabel="Mean seconds, 5 at most")
    axes.legend(loc="center right", frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "figure-4.png", dpi=110)
