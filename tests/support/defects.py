"""Generated defects, and the true optimum by trying everything."""

import datetime
import itertools
import math

import numpy as np
import pandas as pd

from permway.jobs.request import Request
from permway.tables.sources import from_python

COSTS = {"crosslevel": (1539, 1710), "surface": (1125, 1250), "dip": (1125, 1250)}


def record(milepost, tag="yellow", **more):
    usual = {"line": "A", "milepost": milepost, "date": "2026-03-02", "type": "dip", "tag": tag}
    return usual | ({} if "amplitude_in" in more else {"p_red": 0.5}) | more


def crew(milepost, hours, name="north", line="A"):
    return {"crew": name, "line": line, "milepost": milepost, "hours": hours}


def line(seed, count, name="A", miles=200, red_share=0.25):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": [f"{name}{number}" for number in range(count)],
            "line": name,
            "milepost": random.choice(miles * 10, count, replace=False) / 10,
            "date": "2026-03-02",
            "type": random.choice(list(COSTS), count),
            "tag": np.where(random.random(count) < red_share, "red", "yellow"),
            "p_red": random.beta(2, 1, count).round(3),
            "repair_hours": random.uniform(4, 8, count).round(1),
        }
    )


def network(lines, count):
    return pd.concat([line(seed, count, f"L{seed}") for seed in range(lines)])


def csv(frame):
    return frame.to_csv(index=False).encode()


def endless(lines=1):
    """Inputs that the paper's model does not prove within any test's patience."""
    return {"defects": csv(network(lines, 50)), "method": "arcs", "gap": 0, "time_limit": 3000}


def tiny(seed, most_defects=6):
    """A case with every choice drawn at random. About a quarter cannot be done."""
    random = np.random.default_rng([seed, 1])
    defects = line(seed, random.integers(2, most_defects + 1), miles=100)
    if random.random() < 0.5:
        defects["repair_hours"] = 6.0
    count = random.integers(1, 4)
    alike = random.random() < 0.6
    crews = pd.DataFrame(
        {
            "crew": [f"crew{number}" for number in range(count)],
            "line": "A",
            "milepost": random.integers(0, 101, 1 if alike else count).repeat(
                count if alike else 1
            ),
            "hours": random.integers(8, 24, 1 if alike else count).repeat(count if alike else 1),
        }
    )
    return {
        "defects": defects,
        "crews": crews,
        "min_share": float(random.choice([0, 0, 0.5, 0.8])),
        "speed_mph": float(random.choice([15, 40])),
        "travel_cost_per_mile": float(random.choice([0, 3, 10])),
        "derailment_probability": float(random.choice([0.001, 0.003])),
    }


def problem_of(case):
    """The planner's problem, from the arguments that `permway.plan` would take."""
    tables = {
        name: from_python(name, case[name])
        for name in ("defects", "crews", "types", "done")
        if name in case
    }
    settings = {name: value for name, value in case.items() if name not in tables}
    return Request("defects", tables, settings).read()[1]


def knife_edge(seed):
    """A tiny case whose crews have almost exactly the hours of some route, at extreme prices."""
    random = np.random.default_rng([seed, 7])
    count = int(random.integers(2, 8))
    defects = line(
        seed, count, miles=int(random.choice([5, 100])), red_share=random.choice([0, 0.25, 0.6])
    )
    hours = [6.0, random.uniform(0.5, 8, count), defects["repair_hours"]]
    defects["repair_hours"] = hours[random.integers(len(hours))]
    speed_mph = float(random.choice([15, 40, 1000]))

    def depot_and_hours():
        depot = random.uniform(0, defects["milepost"].max())
        stops = defects.iloc[random.choice(count, min(count, random.integers(1, 4)), replace=False)]
        needed = stops["repair_hours"].sum() + 2 * np.ptp([*stops["milepost"], depot]) / speed_mph
        return depot, needed - random.choice([0, 1e-9, 5e-8, 2e-7, 5e-7, 9e-7, 1.1e-6, 3e-6, -1e-7])

    def price(usual, most):
        return min(most, usual * scale * float(random.choice([1, 1, 1, 1e-6, 100])))

    first, alike = depot_and_hours(), random.random() < 0.6
    crews = [
        crew(*(first if alike else depot_and_hours()), f"crew{number}")
        for number in range(random.integers(1, 4))
    ]
    scale = float(random.choice([1e-9, 1e-6, 1e-3, 1, 1, 1e3, 1e6]))
    yellow = {kind: price(cost, 5e11) for kind, (cost, _) in COSTS.items()}
    return {
        "defects": defects,
        "crews": crews,
        "types": [{"type": k, "yellow_cost": c, "red_cost": 1.1 * c} for k, c in yellow.items()],
        "speed_mph": speed_mph,
        "min_share": float(random.choice([0, 0, 0.3, 0.5, 0.8])),
        "travel_cost_per_mile": price(float(random.choice([0, 3, 10])), 1e9),
        "derailment_cost": 1e12 if random.random() < 0.3 else price(1.5e6, 1e12),
        "derailment_probability": float(random.choice([0.001, 0.003, 1])),
        "gap": 0,
    }


def every_plan(case):
    """For each way to hand out the defects: its cost, red defects left, overtime, and share kept.

    A crew's route is the shortest of all orders of its stops: nothing here knows about reach.
    """
    defects, crews = case["defects"].to_dict("records"), case["crews"].to_dict("records")
    routes = {}
    for number, team in enumerate(crews):
        for size in range(len(defects) + 1):
            for stops in itertools.combinations(range(len(defects)), size):
                home = [team["milepost"]]
                miles = min(
                    sum(abs(a - b) for a, b in itertools.pairwise([*home, *order, *home]))
                    for order in itertools.permutations(defects[i]["milepost"] for i in stops)
                )
                hours = miles / case["speed_mph"] + sum(defects[i]["repair_hours"] for i in stops)
                routes[number, stops] = miles, max(0, round(hours - team["hours"], 9))
    for owners in itertools.product([None, *range(len(crews))], repeat=len(defects)):
        trips = [
            routes[number, tuple(i for i, owner in enumerate(owners) if owner == number)]
            for number in range(len(crews))
        ]
        cost, reds_left = case["travel_cost_per_mile"] * sum(trip[0] for trip in trips), 0
        for defect, owner in zip(defects, owners, strict=True):
            (yellow_cost, red_cost), red = COSTS[defect["type"]], defect["tag"] == "red"
            if owner is None:
                harm = red_cost - yellow_cost + case["derailment_probability"] * 1_500_000
                cost, reds_left = cost + (1 if red else defect["p_red"]) * harm, reds_left + red
            else:
                cost += red_cost if red else yellow_cost
        shared = len(defects) - owners.count(None) >= case["min_share"] * len(defects) - 1e-9
        yield cost, reds_left, sum(trip[1] for trip in trips), shared


def optimum(case):
    """Infinite where no plan keeps the rules."""
    sound = (cost for cost, left, over, shared in every_plan(case) if shared and not left + over)
    return min(sound, default=math.inf)


WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
AS_OF = datetime.date(2026, 3, 2)  # a Monday


def tiny_with_deadlines(seed):
    """A tiny case with deadlines, shifts and done work drawn at random. Most have a late repair
    or a route that the deadlines change.
    """
    random = np.random.default_rng([seed, 2])
    case = tiny(seed, most_defects=5)
    defects, count = case["defects"], len(case["defects"])
    defects["tag"] = np.where(random.random(count) < 0.7, "red", "yellow")
    defects["repair_hours"] = random.choice([1, 2, 3.5, 5], count)
    defects["date"] = [AS_OF - datetime.timedelta(int(n)) for n in random.integers(0, 4, count)]
    case["crews"]["hours"] += 12
    case |= {
        "as_of": AS_OF,
        "red_days": int(random.integers(2, 5)),
        "shift_hours": float(random.choice([4, 6, 8])),
        "work_days": [WEEK, WEEK, ["mon", "wed", "thu"], WEEK[1:]][random.integers(4)],
    }
    if random.random() < 0.4:
        days = dict(zip(COSTS, random.choice([1, 3, 6, None], len(COSTS)), strict=True))
        case["types"] = [
            {"type": kind, "yellow_cost": yellow, "red_cost": red, "red_days": days[kind]}
            for kind, (yellow, red) in COSTS.items()
        ]
    if random.random() < 0.4:
        case["done"] = defects.sample(1, random_state=seed)[["line", "milepost"]].assign(date=AS_OF)
    return case


def _still_open(case):
    """The open defects, each with the shift in which it is due, or infinity."""
    shifts = (AS_OF + datetime.timedelta(days) for days in range(30))
    shifts = [day for day in shifts if WEEK[day.weekday()] in case["work_days"]]
    own_days = {row["type"]: row["red_days"] for row in case.get("types", [])}
    done = set(case["done"]["milepost"]) if "done" in case else set()
    for defect in case["defects"].to_dict("records"):
        if defect["milepost"] not in done or defect["date"] == AS_OF:
            due = defect["date"] + datetime.timedelta(
                own_days.get(defect["type"]) or case["red_days"]
            )
            due_shift = sum(day <= due for day in shifts) - 1
            yield defect | {"due_shift": due_shift if defect["tag"] == "red" else math.inf}


def _trip(case, team, stops):
    """Its deadlines missed, its shifts late and its miles, or None if it passes the hours."""
    places = [team["milepost"], *(stop["milepost"] for stop in stops), team["milepost"]]
    legs = [abs(a - b) for a, b in itertools.pairwise(places)]
    work = sum(stop["repair_hours"] for stop in stops)
    if sum(legs) / case["speed_mph"] + work > team["hours"] + 1e-9:
        return None
    shift, left, late = 0, case["shift_hours"], []
    for stop, miles in zip(stops, legs, strict=False):
        left -= miles / case["speed_mph"]
        while left < 1e-9:
            shift, left = shift + 1, left + case["shift_hours"]
        if left + 1e-9 < stop["repair_hours"] <= case["shift_hours"]:
            shift, left = shift + 1, case["shift_hours"]
        left -= stop["repair_hours"]
        while left < -1e-9:
            shift, left = shift + 1, left + case["shift_hours"]
        late.append(max(0, shift - stop["due_shift"]))
    return np.count_nonzero(late), sum(late), sum(legs)


def optimum_with_deadlines(case):
    """The least (deadlines missed, shifts late, cost) over every order of every crew's stops, or
    None where the required work cannot be done.
    """
    defects, crews, found = list(_still_open(case)), case["crews"].to_dict("records"), []
    for owners in itertools.product([None, *range(len(crews))], repeat=len(defects)):
        left = [defect for defect, owner in zip(defects, owners, strict=True) if owner is None]
        is_short = len(defects) - len(left) < case["min_share"] * len(defects) - 1e-9
        if is_short or any(defect["tag"] == "red" for defect in left):
            continue
        trips = []
        for number, team in enumerate(crews):
            own = [defect for defect, owner in zip(defects, owners, strict=True) if owner == number]
            orders = (_trip(case, team, order) for order in itertools.permutations(own))
            trips.append(min(filter(None, orders), default=None))
        if all(trips):
            missed, shifts, miles = np.sum(trips, axis=0)
            cost = case["travel_cost_per_mile"] * miles
            for defect in defects:
                yellow_cost, red_cost = COSTS[defect["type"]]
                harm = red_cost - yellow_cost + case["derailment_probability"] * 1_500_000
                price = red_cost if defect["tag"] == "red" else yellow_cost
                cost += defect["p_red"] * harm if defect in left else price
            found.append((missed, shifts, cost))
    return min(found, default=None)
