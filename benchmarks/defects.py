"""`auto` beside PyVRP and beside the paper's model, on one core, and on a national network."""

import math
import time

import numpy as np
import pandas as pd
import pyvrp
from pyvrp.stop import MaxRuntime

import permway
from benchmarks.table import Row, cost_and_gap, faster
from permway import catalog

LINES = ("d47", "d47-two-depots", "d150")
ARCS_SECONDS = 30
COSTS = {"crosslevel": (1539, 1710), "surface": (1125, 1250), "dip": (1125, 1250)}


def case(data, line):
    names = {"defects": "defects.csv", "crews": "defects-crews.csv"}
    tables = {name: pd.read_csv(data.parent / "cases" / file) for name, file in names.items()}
    return {name: table[table["line"] == line] for name, table in tables.items()}


def search_seconds(result):
    """With the simple rules' time, since their plans are where the search starts."""
    return result.summary["seconds"] + result.summary["timings"]["baselines"]


def pyvrp_cost(defects, crews, seconds, seed):
    """The same problem as prize-collecting routing, at the default settings. It has no min_share.

    Money is in tenths of a cent and time in 1/4000 h, so that all of the cases' figures are whole.
    """
    model, fixed = pyvrp.Model(), 0.0
    places = {}
    for milepost in {*defects["milepost"], *crews["milepost"]}:
        places[milepost] = model.add_location(x=milepost, y=0)
    for (milepost, hours), alike in crews.groupby(["milepost", "hours"]):
        depot = model.add_depot(places[milepost])
        limit = round(4000 * hours)
        model.add_vehicle_type(len(alike), start_depot=depot, end_depot=depot, shift_duration=limit)
    for defect in defects.itertuples():
        (yellow_cost, red_cost), red = COSTS[defect.type], defect.tag == "red"
        risk = defect.p_red * (red_cost - yellow_cost + 0.0015 * 1_500_000)
        fixed += red_cost if red else min(risk, yellow_cost)
        if red or risk > yellow_cost:  # as in `auto`, one that cannot pay is left out
            model.add_client(
                places[defect.milepost],
                service_duration=round(4000 * defect.repair_hours),
                prize=0 if red else round(1000 * (risk - yellow_cost)),
                required=red,
            )
    for here, start in places.items():
        for there, end in places.items():
            miles = abs(here - there)
            model.add_edge(start, end, round(10_000 * miles), duration=round(100 * miles))
    found = model.solve(MaxRuntime(seconds), seed=seed, display=False)
    return fixed + found.cost() / 1000 if found.is_feasible() else math.inf


def against_pyvrp(data):
    permway.plan("defects", **case(data, LINES[0]))  # so that nothing is loaded on the clock
    for gap in (0.01, 0):
        for line in LINES:
            tables = case(data, line)
            ours = permway.plan("defects", gap=gap, **tables)
            seconds = search_seconds(ours)
            theirs = [pyvrp_cost(**tables, seconds=seconds, seed=seed) for seed in range(5)]
            yield Row(
                f"Defects, {line}, `gap` {gap}, {seconds:.2f} s each",
                f"{ours.cost:,.1f}",
                f"PyVRP, best of 5 seeds: {min(theirs):,.1f}",
                f"{ours.cost / min(theirs):.4f} of the cost",
                cost_and_gap(ours.summary),
            )


def against_arcs(data):
    for line in LINES[:2]:
        for min_share in (0, 0.8):
            inputs = case(data, line) | {"gap": 0, "min_share": min_share}
            ours = permway.plan("defects", **inputs)
            arcs = permway.plan("defects", method="arcs", time_limit=ARCS_SECONDS, **inputs)
            assert ours.status == "optimal"
            more = "" if arcs.status == "optimal" else "> "
            yield Row(
                f"Defects, proving {line}, `min_share` {min_share}",
                f"{search_seconds(ours):.2f} s",
                f"`arcs`: {more}{search_seconds(arcs):.0f} s, gap {arcs.summary['gap']:.1%}",
                faster(search_seconds(arcs), search_seconds(ours), bool(more)),
                cost_and_gap(ours.summary),
            )


def national_network(_):
    seconds = []
    for km in (50, 2_700, 27_000):  # the first loads the solver
        tables = catalog.find("defects").example(km, 0)
        started = time.perf_counter()
        summary = permway.plan("defects", **tables).summary
        seconds.append(time.perf_counter() - started)
    yield Row(
        f"Defects, 27,000 km, {summary['figures']['open_defects']:,} open, in one process",
        f"{seconds[2]:.1f} s",
        f"a tenth of it: {seconds[1]:.1f} s",
        f"{seconds[2] / seconds[1]:.1f} times the time",
        cost_and_gap(summary, "worthwhile_first"),
    )


def _records(lines, each, red_share, km=300):
    random, count = np.random.default_rng(0), lines * each
    return pd.DataFrame(
        {
            "line": np.repeat([f"L{number}" for number in range(lines)], each),
            "km": (np.tile(np.arange(each), lines) + random.uniform(0, 0.3, count)) * km / each,
            "date": "2026-03-02",
            "type": random.choice(list(COSTS), count),
            "tag": np.where(random.random(count) < red_share, "red", "yellow"),
            "p_red": random.beta(2, 1, count).round(3),
            "repair_hours": random.uniform(4, 8, count).round(1),
        }
    )


def limit_cases():
    """Awkward inputs, on which the search must still end soon after its limit or a stop."""
    reds, exact = {"defects": _records(1, 2_000, 1)}, {"gap": 0}
    yield "2,000 red defects, 4 crews", reds, {}
    yield "2,000 red defects, 200 crews", reds, exact | {"crews_per_line": 200}
    yield "1,000 crews a line", {"defects": _records(50, 40, 0.2)}, exact | {"crews_per_line": 1000}
    tiny = {"defects": _records(5_000, 3, 0.3, km=20)}
    yield "5,000 tiny lines", tiny, exact
    yield "5,000 tiny lines, short of hours", tiny, {"crews_per_line": 1, "crew_hours": 7}
    dense = {"defects": _records(1, 30_000, 0.1, km=3_000)}
    yield "30,000 defects on one line", dense, exact | {"crews_per_line": 4, "crew_hours": 30_000}
    depots = pd.DataFrame({"crew": range(40), "line": "L0", "km": range(0, 280, 7), "hours": 80})
    yield "the largest pooled model", {"defects": _records(1, 1_000, 0.2), "crews": depots}, exact
    yield (
        "the largest model of arcs",
        {"defects": _records(1, 170, 0.1)},
        exact | {"method": "arcs"},
    )
    yield "27,000 km", catalog.find("defects").example(27_000, 0), exact
