"""`auto` beside the plain recursion, and the staged grid beside the exhaustive one."""

import time

import pandas as pd

from benchmarks.table import Row, cost_and_gap, faster
from tests.support.renewal import START, Plain, example, plan, recursion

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


def limit_cases():
    """Large and awkward inputs for the time limit, as words, tables and settings."""
    national, small = example(27_000), example(450)
    longest = {"start_year": START, "years": 250, "traffic_growth": 0.002}
    tight = longest | {"budget": 27_000 * 12_000}
    tables = {"sections": national}
    yield "30,000 sections, 250 years", tables, longest
    yield "30,000 sections, 250 years, a binding budget", tables, tight
    yield "… by `strategy`", tables, tight | {"method": "strategy", "search": "exhaustive"}
    yield (
        "30,000 sections, 250 years, a budget for few of them",
        tables,
        longest | {"budget": 500_000},
    )
    wooden = national.assign(sleeper_type="wood", traffic_mgt=20)
    pins = national[["line", "from_km", "to_km"]].assign(sleepers=True)
    pins["year"] = [START + row % 60 for row in range(len(pins))]
    yield "… wooden sleepers booked on each", {"sections": wooden, "pins": pins}, tight
    tiny = national[:5_000].assign(line=[f"L{row}" for row in range(5_000)], from_km=0, to_km=0.1)
    yield "5,000 tiny lines, a budget", {"sections": tiny}, longest | {"budget": 6e6}
    hard = longest | {"budget": 450 * 12_000, "discount_rate": 0, "traffic_growth": 0, "gap": 0}
    yield "500 sections, 250 years, no discount, a budget", {"sections": small}, hard
