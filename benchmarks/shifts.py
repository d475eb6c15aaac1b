"""The paper's study beside a plain day loop, and `auto` beside the backlog rule."""

import time

import numpy as np

from benchmarks.memory import command
from permway.shifts.example import example
from tests.support.shifts import Plain, drawn, plan

STUDY = {"method": "backlog", "recovery_spread_mm": 0.3, "preventive_mm": 1.6}


def full_study(_):
    """A threshold of 1.6 mm makes 21 options or more worth trying."""
    tables, random = drawn(0), np.random.default_rng(0)
    plan(**drawn(0, 5))
    result = plan(**tables, **STUDY)
    plain, options = Plain(**tables, thresholds_mm=(1.6, 2.1)), result.tables["options"]
    started = time.perf_counter()
    costs = [[plain.backlog(n, 0.3, random)[3] for _ in range(200)] for n in range(len(options))]
    slow, seconds = time.perf_counter() - started, result.summary["seconds"]
    assert np.allclose(np.mean(costs, axis=1), options["cost"], rtol=0.02)
    yield {
        "Options": len(options),
        "Plain loop, s": f"{slow:.0f}",
        "Ours, s": f"{seconds:.2f}",
        "Ratio": f"{slow / seconds:.0f}",
        "Peak of the command": f"{command('plan shifts', tables, STUDY).megabytes:,.0f} MB",
    }


def against_backlog(_):
    summaries = [plan(**drawn(seed)).summary for seed in range(10)]
    large = command("plan shifts", example(27_000, 0), {}).summary
    for name, own in (("Ten lines of 592 segments", summaries), ("27,000 km", [large])):
        rules = [summary["baselines"] for summary in own]
        row = {"Input": name, "Search, s": f"{np.mean([s['seconds'] for s in own]):.1f}"}
        if all(rule["backlog"] for rule in rules):
            backlog = np.array([rule["backlog"] for rule in rules])
            saved = 1 - np.array([summary["cost"] for summary in own]) / backlog
            grid = 1 - np.array([rule["thresholds"] for rule in rules]) / backlog
            row |= {"Thresholds save": f"{grid.mean():.1%}", "`auto` saves": f"{saved.mean():.1%}"}
            row["At least"] = f"{saved.min():.1%}"
        yield row | {"Proven gap": f"{np.mean([summary['gap'] for summary in own]):.1%}"}
