"""The paper's study beside a plain day loop, and `auto` beside the backlog rule."""

import time

import numpy as np
import pandas as pd

from benchmarks.memory import command
from benchmarks.table import Row, faster
from permway.planners.shifts.example import example
from permway.planners.shifts.inputs import MOST_DAYS
from tests.support.shifts import Plain, drawn, parked, plan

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
    yield Row(
        f"Shifts, the study of 592 segments: {len(options)} options, 200 draws, 730 days",
        f"{seconds:.1f} s, {command('plan shifts', tables, STUDY).megabytes:,.0f} MB",
        f"a plain NumPy day loop: {slow:.0f} s",
        faster(slow, seconds),
        "mean costs agree within 2 %",
    )


def against_backlog(_):
    summaries = [plan(**drawn(seed)).summary for seed in range(10)]
    large = command("plan shifts", example(2_700, 0), {}).summary
    for name, own in (("mean of ten lines of 592 segments", summaries), ("2,700 km", [large])):
        found = pd.DataFrame(own)
        backlog = np.array([rules["backlog"] for rules in found["baselines"]])
        saved = 1 - found["cost"] / backlog
        yield Row(
            f"Shifts, {name}",
            f"{found['cost'].mean():,.0f} in {found['seconds'].mean():.1f} s",
            f"the best backlog option: {backlog.mean():,.0f}",
            f"{saved.mean():.1%} cheaper" + f", {saved.min():.1%} at least" * (len(own) > 1),
            f"gap {found['gap'].mean():.1%}",
        )


def limit_cases():
    """Large and awkward inputs, for the benchmark of the time limit."""
    tiny = drawn(0, 10_000)["segments"]
    tiny = tiny.assign(line=[f"L{row // 2}" for row in range(len(tiny))], sd_mm=1.5 * tiny["sd_mm"])
    long_line = drawn(0, 10_000) | {"parkings": parked(*range(0, 2_001, 40))}
    spread = {"recovery_spread_mm": 0.3, "draws": 10_000}
    overdue = long_line | {"segments": long_line["segments"].assign(sd_mm=3.0)}
    poor_recovery = {"recovery_slope": 0.5445, "recovery_offset_mm": -0.8893}
    twenty_years = {"days": MOST_DAYS}
    yield "5,000 tiny lines", {"segments": tiny}, {}
    yield "5,000 tiny lines for 20 years, with draws", {"segments": tiny}, twenty_years | spread
    yield "one line of 2,000 km for 20 years", long_line, twenty_years
    yield "that line by the backlog rule", long_line, twenty_years | {"method": "backlog"}
    yield "one line of 2,000 km, all of it urgent", overdue, {}
    yield "120 km for 20 years, with 10,000 draws", drawn(0), twenty_years | spread
    yield "120 km for 20 years, with a poor recovery", drawn(0), twenty_years | poor_recovery
    yield "27,000 km", example(27_000, 0), {}
    yield "27,000 km for 20 years", example(27_000, 0), twenty_years
