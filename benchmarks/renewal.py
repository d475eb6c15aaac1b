"""`auto` beside the plain recursion, and the staged grid beside the exhaustive one."""

import time

import pandas as pd

from benchmarks.table import Row, cost_and_gap, faster
from tests.support.renewal import Plain, plan, recursion

GROWTH = {"discount_rate": 0.03, "traffic_growth": 0.01}


def case(data):
    sections = pd.read_csv(data.parent / "cases" / "renewal-sections.csv")
    plan(sections[:1])  # so that nothing is loaded on the clock
    return sections


def against_plain_recursion(data):
    """The plain one is timed without its tables of costs, and `auto` with them."""
    sections = case(data)
    Plain(sections.iloc[0]).optimum()
    for name, settings in (("the defaults", {}), ("3 % discount, 1 % growth", GROWTH)):
        result, plain_seconds, total = plan(sections, **settings), 0, 0
        for row in sections.to_dict("records"):
            plain = Plain(row, **settings)
            started = time.perf_counter()
            total += plain.km * recursion(plain.yearly, plain.prices, plain.discount, plain.tied)
            plain_seconds += time.perf_counter() - started
        assert result.status == "optimal"
        assert abs(result.cost / total - 1) < 1e-8
        seconds = result.summary["seconds"]
        with_rest = seconds + result.summary["timings"]["baselines"]
        yield Row(
            f"Renewal, a section's optimum over 100 years, {name}",
            f"{1000 * seconds / len(sections):.2f} ms; with baselines and what-ifs "
            f"{1000 * with_rest / len(sections):.1f} ms",
            f"the plain numba recursion: {1000 * plain_seconds / len(sections):.0f} ms",
            faster(plain_seconds, seconds),
            cost_and_gap(result.summary, "fixed_life"),
        )


def against_exhaustive_grid(data):
    sections = case(data)
    optimum = plan(sections).cost
    full = plan(sections, method="strategy", search="exhaustive").summary
    for name, settings in (("", {}), (" and the catalogue", {"catalogue": True})):
        summary = plan(sections, method="strategy", **settings).summary
        ours, theirs = (own["figures"]["simulations"] for own in (summary, full))
        yield Row(
            f"Renewal's `strategy` on 200 sections, by the staged grid{name}",
            f"{ours:,} simulations",
            f"exhaustive: {theirs:,}",
            f"{ours / theirs:.1%} of them",
            f"{summary['cost'] / full['cost'] - 1:.3%} above exhaustive, "
            f"{summary['cost'] / optimum - 1:.2%} above the optimum",
        )
