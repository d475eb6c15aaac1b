"""The programme: beside published costs and PyVRP, on the reference cases, and at national size."""

import time

import numpy as np
import pandas as pd
import pyvrp
from pyvrp.stop import MaxRuntime
from scipy.sparse.csgraph import floyd_warshall

import permway
from benchmarks import memory
from benchmarks.table import Row, cost_and_gap
from permway import catalog
from tests.support.programme import START, arc_routing, as_programme, case_files

ARC_SECONDS = 10
COPIES = 8  # Of the year's network, for a national one.
# The start of each case's search is not on the clock.
CASES = {
    "region": ({"nights": 91, "time_limit": 20}, 672_000),
    "year": ({"time_limit": 120}, 6_480_000),
}


def _warm():
    catalog.find("programme").warm_up()


def pyvrp_cost(edges, vehicles, capacity):
    """Each required edge is two clients, one for each direction, of which one must be visited."""
    size = max(max(edge[:2]) for edge in edges) + 1
    lengths = np.zeros((size, size))
    for one, other, cost, _ in edges:
        lengths[one, other] = cost
    between = floyd_warshall(lengths, directed=False)
    model = pyvrp.Model()
    depot = model.add_location(0, 0)
    model.add_depot(depot)
    model.add_vehicle_type(vehicles + 3, capacity=capacity)
    stops = [(depot, 1, 1)]
    for one, other, _, demand in (edge for edge in edges if edge[3]):
        group = model.add_client_group()
        for entry, leaves in ((one, other), (other, one)):
            place = model.add_location(0, 0)
            model.add_client(place, delivery=demand, required=False, group=group)
            stops.append((place, entry, leaves))
    for start, _, leaves in stops:
        for end, entry, _ in stops:
            if start is not end:
                model.add_edge(start, end, int(between[leaves, entry]))
    return model.solve(MaxRuntime(ARC_SECONDS), seed=0, display=False).cost()


def arc_routing_instances(data):
    _warm()
    expected, ours, theirs = (
        pd.read_csv(data.parent / "cases/programme/arc-routing-expected.csv"),
        [],
        [],
    )
    for name, published, serviced in expected[["instance", "published", "serviced"]].to_numpy():
        instance = arc_routing(data / "arc-routing" / f"{name}.dat")
        result = permway.plan("programme", **as_programme(*instance), gap=0, time_limit=ARC_SECONDS)
        assert result.status == "feasible"
        ours.append((result.cost + serviced) / published - 1)
        theirs.append((pyvrp_cost(*instance) + serviced) / published - 1)
    ours, theirs = np.round(ours, 9), np.round(theirs, 9)
    yield Row(
        f"Programme, {len(ours)} of Eglese's arc routing instances, {ARC_SECONDS} s each",
        f"{ours.mean():.2%} over the published costs, at worst {ours.max():.2%}",
        f"PyVRP: {theirs.mean():.2%}, at worst {theirs.max():.2%}",
        f"cheaper on {(ours < theirs).sum()}, dearer on {(ours > theirs).sum()}",
    )


def _case(data, name):
    return {
        table: pd.read_csv(file, dtype=str)
        for table, file in case_files(data.parent / "cases", name).items()
    }


def reference_cases(data):
    _warm()
    for name, (settings, aim) in CASES.items():
        summary = permway.plan(
            "programme", **_case(data, name), start=START, gap=0, **settings
        ).summary
        assert summary["status"] == "feasible"
        figures, separate = summary["figures"], summary["baselines"]["separate"]
        yield Row(
            f"Programme, the case `{name}`, {settings['time_limit']} s on one core",
            f"{figures['shifts']:,} shifts, {figures['possessions']:,} possessions",
            f"the aim: {aim:,}; `separate`: {separate:,.0f}",
            f"{summary['cost'] / aim:.3f} of the aim",
            cost_and_gap(summary, "by_date"),
        )


def two_workers(data):
    _warm()
    one, two = (
        memory.command(
            "plan programme",
            _case(data, "year"),
            {"start": START, "gap": 0, "time_limit": seconds},
            f"--workers={workers}",
        )
        for workers, seconds in ((1, 120), (2, 70))
    )
    yield Row(
        "Programme, the case `year`, two workers for 70 s",
        f"{two.summary['cost']:,.0f}",
        f"one for 120 s: {one.summary['cost']:,.0f}",
        f"{two.summary['cost'] / one.summary['cost']:.4f} of the cost",
        cost_and_gap(two.summary, "by_date"),
    )


def copies_of(tables, count):
    """Networks side by side, each joined to the next by a line of 50 km."""
    named = ("id", "after", "line", "point", "machine", "depot", "corridor")
    found = {
        name: pd.concat(
            rows.assign(**{c: rows[c] + f"/{copy}" for c in named if c in rows})
            for copy in range(count)
        )
        for name, rows in tables.items()
    }
    windows, points = found["windows"], tables["points"]["point"]
    found["windows"] = pd.concat(
        [windows[windows["line"].isna()].drop_duplicates(), windows.dropna(subset="line")]
    )
    ends = [(copy, side) for copy in range(count - 1) for side in (0, 1)]
    joins = [
        {"line": f"join {c}", "km": 50 * side, "point": f"{points.iloc[-side]}/{c + side}"}
        for c, side in ends
    ]
    return found | {
        "points": pd.concat([found["points"], pd.DataFrame(joins)]).astype({"km": float})
    }


def national(data):
    _warm()
    tables = copies_of(_case(data, "year"), COPIES)
    run = memory.command("plan programme", tables, {"start": START}, "--workers=1")
    assert run.summary["status"] == "feasible"
    km = tables["points"].groupby("line")["km"].agg(np.ptp).sum()
    yield Row(
        f"Programme, {COPIES} joined copies of `year`: {km:,.0f} km, "
        f"{len(tables['works']):,} works, {len(tables['machines'])} machines, one core",
        f"{run.seconds:.0f} s, {run.megabytes:,.0f} MB",
        quality=cost_and_gap(run.summary, "by_date"),
    )
    seconds, works = [], []
    for km in (2_700, 27_000):
        tables, started = catalog.find("programme").example(km, 0), time.perf_counter()
        assert permway.plan("programme", **tables, time_limit=0).status == "feasible"
        seconds.append(time.perf_counter() - started)
        works.append(len(tables["works"]))
    yield Row(
        f"Programme, the first sound plan of a generated 27,000 km with {works[1]:,} works",
        f"{seconds[1]:.1f} s",
        f"2,700 km with {works[0]:,}: {seconds[0]:.1f} s",
        f"{seconds[1] / seconds[0]:.1f} times as long",
    )
