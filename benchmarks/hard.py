"""Tamping on hard, ordinary input: the gap that is proven in half a minute."""

import math
from statistics import median

import numpy as np
import pandas as pd

import permway
from benchmarks.memory import command
from benchmarks.table import Row
from permway import catalog
from tests.support.tamping import START

SECONDS = 30
# The method was last tuned on the first of these sets, and on nothing in the second.
SEEDS = {"that it was tuned on": range(16), "that it was not tuned on": range(16, 32)}
AIM, MOST_GAP = 0.02, 0.04
PRICES = {"segment_cost": 900, "occasion_cost": 8_000, "run_cost": 300, "discount_rate": 0.04}
WINTER = [12, 1, 2]
HORIZONS = [(26, 14), (52, 14), (104, 7), (104, 14), (65, 28), (260, 7), (260, 14)]  # steps, days


def named_cases(data):
    """Each is a name, segments and settings."""
    example, folder = catalog.find("tamping").example(50, 0)["segments"], data.parent / "cases/hard"
    for run_cost in (5, 20):
        yield f"The example of 50 km, `run_cost` {run_cost}", example, {"run_cost": run_cost}
    weekly = {"steps": 520, "step_days": 7}
    yield "42 km, 520 weekly steps", pd.read_csv(folder / "ten-years-42km.csv"), PRICES | weekly
    short = {"capacity_km": 12, "closed_months": WINTER, "start": "2027-09-01"}
    yield (
        "220 km with a backlog, `capacity_km` 12",
        pd.read_csv(folder / "overdue-220km.csv"),
        PRICES | short,
    )


def drawn_case(seed):
    random = np.random.default_rng(seed)

    def between(least, most):
        return math.exp(random.uniform(math.log(least), math.log(most)))

    km, (steps, days) = round(between(20, 250)), HORIZONS[random.integers(len(HORIZONS))]
    segments = catalog.find("tamping").example(km, seed)["segments"]
    occasion_cost, run_cost = round(between(500, 40_000), -2), round(between(50, 10_000), -1)
    settings = {"steps": steps, "step_days": days, "start": START, "segment_cost": 900}
    settings |= {"occasion_cost": occasion_cost, "run_cost": run_cost}
    settings["discount_rate"] = float(random.choice([0, 0.04, 0.08]))
    name = (
        f"{km} km, {steps} steps of {days} days, occasion {occasion_cost:,.0f}, run {run_cost:,.0f}"
    )
    has_backlog, has_winter, has_debts, has_capacity = random.random(4) < (0.4, 0.5, 0.3, 0.5)
    if has_backlog:
        segments = segments.assign(sd_mm=segments["sd_mm"] + round(random.uniform(0.25, 0.5), 2))
    if has_winter:
        settings["closed_months"] = WINTER
    if has_debts:
        settings["end_value"] = True
    name += ", a backlog" * int(has_backlog) + ", closed in winter" * int(has_winter)
    name += ", `end_value`" * int(has_debts)
    if has_capacity:
        # It is some times what the rule tamps in a mean step, and holds the longest curve.
        rule = permway.plan("tamping", segments=segments, method="age", **settings)
        mean_km = rule.summary["figures"]["tamped_km"] / steps
        settings["capacity_km"] = max(5, math.ceil(between(2, 5) * mean_km))
        name += f", `capacity_km` {settings['capacity_km']}"
    return name, segments, settings


def _row(name, segments, settings):
    settings = {"start": START, "time_limit": SECONDS} | settings
    summary = command("plan tamping", {"segments": segments}, settings).summary
    gap = summary["gap"] if summary["status"] != "infeasible" else None
    told = "no plan that fits" if gap is None else f"gap {gap:.2%}"
    return Row(name, f"{summary['seconds']:.0f} s", quality=f"{summary['cost']:,.0f}, {told}"), gap


def named(data):
    for case in named_cases(data):
        yield _row(*case)[0]


def drawn(_):
    """Each set's median and worst, and then its cases that end above `MOST_GAP`."""
    for words, seeds in SEEDS.items():
        found = [_row(*drawn_case(seed)) for seed in seeds]
        gaps = [math.inf if gap is None else gap for _, gap in found]
        within = [sum(gap <= most for gap in gaps) for most in (AIM, MOST_GAP)]
        yield Row(
            f"**{len(gaps)} cases {words}**",
            f"{within[0]} within {AIM:.0%}, {within[1]} within {MOST_GAP:.0%}",
            quality=f"**median gap {median(gaps):.2%}, worst {max(gaps):.2%}**",
        )
        for (row, _), gap in zip(found, gaps, strict=True):
            if gap > MOST_GAP:
                yield row._replace(instance=f"… {row.instance}")
