"""The grinding model written a second time, as plainly as it can be, and inputs to try it on."""

import itertools

import numpy as np
import pandas as pd
import pyomo.core as pyo

import permway
from permway.jobs.request import Request
from permway.optimize import highs
from permway.tables.sources import Source
from permway.tables.writer import to_csv

START = "2027-02-01"  # a Monday
TABLE_4 = [
    list(map(int, digits))
    for digits in (
        *("1112222333", "1222222333", "1111223333", "1122333333", "1112223333"),
        *("3113232122", "2133221321", "1231322132", "1323212231", "1321312213"),
    )
]
_GROWTH = [
    [(1.016, 1.2809), (1.1029, -1.6725), (1, 4.5)],
    [(1.0017, 0.9959), (1.0699, -1.2165), (1.0008, 2.6694)],
    [(0.9915, 0.681), (1.016, -0.0801), (0.9949, 1.0127)],
]


def plan(squats, **inputs):
    return permway.plan("grinding", squats=squats, **({"start": START} | inputs))


def prepared(squats, **inputs):
    """The problem that `plan` would solve."""
    tables = {"squats": squats} | {n: v for n, v in inputs.items() if isinstance(v, pd.DataFrame)}
    sources = {name: Source(name, to_csv(frame)) for name, frame in tables.items()}
    settings = {name: value for name, value in inputs.items() if name not in tables}
    return Request("grinding", sources, {"start": START} | settings).read()[1]


def case(cases):
    return {name: cases / f"grinding-{name}.csv" for name in ("squats", "sections")}


def squats_at(kms, lengths_mm, line="A", **more):
    return pd.DataFrame({"line": line, "km": kms, "length_mm": lengths_mm, **more})


def sections_at(edges_km, grinds=0, line="A", **more):
    ends = {"from_km": edges_km[:-1], "to_km": edges_km[1:]}
    return pd.DataFrame({"line": line, **ends, "grinds": grinds, **more})


def even(*means_mm, each=50, line="A"):
    """Sections of 5 km, each with evenly spread squats of one length."""
    kms = (np.arange(each * len(means_mm)) + 0.5) * 5 / each
    return squats_at(kms, np.repeat(means_mm, each), line)


def stepped(length, action, scenario):
    if action == 0:
        slope, offset = _GROWTH[scenario][0 if length < 30 else 1 if length <= 50 else 2]
        return slope * length + offset
    return (1.0028, 1.0009, 0.9985)[scenario] * max(length - 16, 0) if action == 1 else 0


def every_schedule(lengths, grinds, s):
    """For each allowed one: its breach, its expected cost, and itself."""
    for schedule in itertools.product(range(3), repeat=s["horizon_months"]):
        acted = [[m for m, a in enumerate(schedule) if a == kind] for kind in (1, 2)]
        counts = list(
            itertools.accumulate(schedule, lambda n, a: (n + a) * (a < 2), initial=grinds)
        )
        if (
            max(counts) > s["max_grinds"]
            or any(not s["lead_months"] <= m < s["control_months"] for m in acted[0] + acted[1])
            or any((np.diff(months) < s["min_interval_months"]).any() for months in acted)
        ):
            continue
        cost, excesses = len(acted[0]) * s["grind_cost"] + len(acted[1]) * s["replace_cost"], []
        for scenario, chance in enumerate(s["probabilities"]):
            now, excess = lengths, 0
            for action in schedule:
                now = [stepped(length, action, scenario) for length in now]
                cost += chance * sum(now) / len(now)
                excess += max(sum(now) / len(now) - s["limit_mm"], 0)
            excesses.append((excess, chance))
        held = [
            e
            for e, _ in excesses
            if sum(c for x, c in excesses if x <= e) >= s["confidence"] - 1e-9
        ]
        yield round(min(held), 7), cost, schedule


def every_route(points_km, marked, s):
    """Each set of clusters with its ends on these points, and the hours that it takes."""
    yield (), 0
    for count in range(1, s["max_clusters"] + 1):
        for ends in itertools.combinations(points_km, 2 * count):
            route = list(zip(ends[::2], ends[1::2], strict=True))
            if all(
                s["min_cluster_km"] - 1e-9 <= b - a <= s["max_cluster_km"] + 1e-9
                and any(low <= a and b <= high for low, high in marked)
                for a, b in route
            ):
                ground = sum(b - a for a, b in route)
                travel = (ends[-1] - ends[0] - ground) / s["travel_kmh"]
                yield route, ground / s["grinding_kmh"] + travel + count * s["switch_hours"]


def appendix_c2(at_km, length_mm, low, high, hours, clock):
    """The paper's model of one slot on one stretch, in HiGHS. Gives its cover less its clusters."""
    clusters, squats, far = range(3), range(len(at_km)), high - low + 7
    model = pyo.ConcreteModel()
    model.start, model.end = (pyo.Var(clusters, bounds=(low, low + far)) for _ in range(2))
    model.used = pyo.Var(clusters, domain=pyo.Binary)
    model.started, model.ended = (pyo.Var(clusters, squats, domain=pyo.Binary) for _ in range(2))
    model.ground, model.gap = (pyo.Var(clusters, bounds=(0, far)) for _ in range(2))
    rules = model.rules = pyo.ConstraintList()
    for i in clusters:
        start, end, idle = model.start[i], model.end[i], 1 - model.used[i]
        rules.add(end - start >= 1)
        rules.add(end <= high + far * idle)
        rules.add(start >= high + 1e-4 - far * model.used[i])
        rules.add(model.ground[i] >= end - start - far * idle)
        if i:
            rules.add(start >= model.end[i - 1] + 1e-4)
            rules.add(model.gap[i] >= start - model.end[i - 1] - far * idle)
        for j, km in enumerate(at_km):
            rules.add(start <= km + far * (1 - model.started[i, j]))
            rules.add(start >= km + 1e-4 - far * model.started[i, j])
            rules.add(end <= km - 1e-4 + far * (1 - model.ended[i, j]))
            rules.add(end >= km - far * model.ended[i, j])
    times = (model.ground[i] / 2.2 + model.gap[i] / 80 + model.used[i] / 2 for i in clusters)
    rules.add(sum(times) <= hours)
    cover = sum(length_mm[j] * (model.started[i, j] - model.ended[i, j]) for i, j in model.started)
    model.goal = pyo.Objective(expr=sum(model.used.values()) - cover)
    outcome = highs.solve(model, clock)
    return -pyo.value(model.goal) if outcome.found else 0.0, outcome.solved


def awkward(seed):
    """A small network with gaps, two tracks and bare sections, under settings drawn at random."""
    random = np.random.default_rng(seed)

    def one_of(*values):
        return values[random.integers(len(values))]

    sections, squats = [], []
    for line, track in itertools.product("AB"[: one_of(1, 2)], (1, 2)[: one_of(1, 2)]):
        edges = np.cumsum(random.choice([0.3, 1, 2.5, 5], one_of(2, 4, 6))).round(1)
        own = sections_at(edges, random.integers(0, 5, len(edges) - 1), line, track=track)
        sections.append(own[(random.random(len(own)) < 0.85) | (own.index == 0)])
        for low, high in sections[-1][["from_km", "to_km"]].to_numpy():
            kms = random.uniform(low, high, one_of(0, 1, 2, 8, 20)).round(one_of(1, 3))
            lengths_mm = (one_of(0, 10, 30, 38, 45) * random.uniform(0.7, 1.3, len(kms))).round(1)
            squats.append(squats_at(kms, lengths_mm, line, track=track))
    choices = {
        "months": (2, 5),
        "policy": ("nominal", "cyclic", "fixed", "worst_first"),
        "prediction": ("paper",),
        "method": ("pattern_search",),
        "joint": (True,),
        "max_sections": (0, 1, 2),
        "max_grinds": (0, 3),
        "lead_months": (1, 2),
        "control_months": (3,),
        "min_interval_months": (2, 4),
        "confidence": (0.5, 1),
        "grind_cost": (0, 20),
        "new_rail_clears_squats": (True,),
        "max_slots": (1, 6),
        "slot_cost": (0, 12_000),
        "min_slot_hours": (1, 2.3),
        "hours_per_km": (0.05, 3),
        "max_clusters": (1,),
        "min_cluster_km": (0, 2),
        "max_cluster_km": (2,),
        "cluster_cost_mm": (0, 100),
        "grinding_kmh": (0.05, 30),
        "uncovered_cost_per_mm": (0, 50),
    }
    settings = {name: one_of(*own) for name, own in choices.items() if random.random() < 0.35}
    tables = {"squats": pd.concat(squats), "sections": pd.concat(sections)}
    return tables | settings | {"starts": 2, "horizon_months": 4, "seed": seed}
