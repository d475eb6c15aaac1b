"""The paper's study beside a plain day loop, and `auto` beside the backlog rule."""

import time

import numpy as np
import pandas as pd

from benchmarks.memory import command
from benchmarks.table import Row, faster
from permway.planners.shifts.example import example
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
