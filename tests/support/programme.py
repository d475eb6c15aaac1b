"""Tiny programmes with every rule drawn at random, and their optimum by brute force.

The brute force shares no code with the planner. It states the rules from the tables as typed.
"""

import datetime
import itertools
import math
import random
import re
from functools import cache

import pandas as pd

import permway

START = datetime.date(2027, 1, 4)
DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
METRE, TINY = 0.001 + 1e-9, 1e-7
LINE = [{"line": "A", "km": km, "point": f"P{km}"} for km in (0, 10, 20, 30)]


def day(night):
    return str(START + datetime.timedelta(night))


def work(name, from_km, to_km, kind="tamping", **more):
    return {"id": name, "line": "A", "from_km": from_km, "to_km": to_km, "kind": kind, **more}


def machine(name="M", kinds="tamping", **more):
    return {"machine": name, "kinds": kinds, "depot": "P0", "shift_cost": 100, "km_cost": 1, **more}


def plan(works, machines=None, **inputs):
    """Records may lack each other's keys."""
    given = {"works": works, "machines": machines or [machine()], "points": LINE} | inputs
    tables = {
        n: pd.DataFrame(v)
        for n, v in given.items()
        if isinstance(v, list) and v and isinstance(v[0], dict)
    }
    return permway.plan("programme", **{"start": START, "nights": 7, **given, **tables})


def tiny_case(seed):
    draw = random.Random(seed)
    nights = draw.choice([2, 3, 3])

    def maybe(chance, value):
        return value if draw.random() < chance else None

    lines = {
        "A": [(0, "a"), (4, "J"), (9, "b"), (15, "K")],
        "B": [(0, "J"), (6, "c"), (13, draw.choice("Kd"))],
    }
    stabling = {name: draw.random() < 0.5 for name in "aJbKcd"}
    points = [
        {"line": line, "km": km, "point": name, "stabling": stabling[name]}
        for line, own in lines.items()
        for km, name in own
    ]
    machines = [
        {
            "machine": f"M{number}",
            "kinds": "tamping repair" if number == 0 else draw.choice(["tamping", "repair"]),
            "depot": draw.choice("aJbc"),
            "work_kmh": draw.choice([1, 1.5]),
            "travel_kmh": draw.choice([1, 10, 60, 60]),
            "setup_minutes": draw.choice([0, 20, 45]),
            "shift_hours": draw.choice([3, 5, 8]),
            "shift_cost": draw.choice([0, 100, 300]),
            "km_cost": draw.choice([0, 2, 9]),
            "transit_km_per_day": draw.choice([8, 20, 150, 150]),
            "days": maybe(0.25, " ".join(draw.sample(DAYS[:nights], nights - 1))),
            "from_date": maybe(0.1, day(1)),
            "returns": draw.random() < 0.25,
        }
        for number in range(draw.choice([1, 2, 2]))
    ]
    works, tasks = [], 0
    while tasks < draw.choice([3, 4, 4]):
        kind, length = draw.choice(
            [("tamping", 1), ("tamping", 1.5), ("tamping", 3), ("repair", 0)]
        )
        near = draw.choice(works) if works and draw.random() < 0.5 else None
        line = near["line"] if near else draw.choice("AB")
        start = min(
            draw.choice([near["to_km"], near["from_km"] + 0.5]) if near else draw.randrange(20) / 2,
            10,
        )
        first, last = sorted(draw.choices(range(nights), k=2))
        if (tasks := tasks + 1 + (length == 3)) > 4:
            break
        works.append(
            {
                "id": f"W{len(works)}",
                "line": line,
                "track": draw.choice(["", "", "1", "2"]),
                "from_km": start,
                "to_km": start + length,
                "kind": kind,
                "earliest": maybe(0.3, day(first)),
                "latest": maybe(0.4, day(last)),
                "hours": 1.25 if kind == "repair" else maybe(0.2, length * 0.9),
                "after": maybe(0.25, draw.choice(works)["id"]) if works else None,
                "late_cost_per_day": maybe(0.4, draw.choice([10, 200])),
                "skip_cost": maybe(0.3, draw.choice([60, 250, 900])),
            }
        )
    windows = [
        {"start": "23:00", "hours": draw.choice([4, 6, 9]), "cost": draw.choice([0, 40, 150])}
    ]
    windows += [
        {
            "line": draw.choice("AB"),
            "from_km": (low := draw.choice([0, 4, 6])),
            "to_km": low + draw.choice([3, 7]),
            "days": maybe(0.5, draw.choice(DAYS[:nights])),
            "start": maybe(0.6, draw.choice(["20:00", "01:00", "03:30", "08:00"])),
            "hours": draw.choice([0, 2.5, 3, 5]),
            "cost": maybe(0.5, 90),
        }
        for _ in range(draw.randrange(3))
    ]
    tables = {"works": works, "machines": machines, "points": points, "windows": windows}
    settings = {
        "start": START,
        "nights": nights,
        "closed_dates": [day(1)] if draw.random() < 0.1 else [],
    }
    if draw.random() < 0.3:
        tables["corridors"] = [{"corridor": "C", "route": line, "line": line} for line in "AB"]
    if draw.random() < 0.25:
        pinned = draw.choice(works)
        date = pinned["earliest"] or pinned["latest"] or day(draw.randrange(nights))
        tables["pins"] = [{"work": pinned["id"]} | draw.choice([{"date": date}, {"machine": "M0"}])]
    if draw.random() < 0.4:
        settings |= {"change_cost": draw.choice([0, 30, 400]), "frozen_nights": draw.randrange(3)}
        tables["previous"] = [
            {"work": own["id"], "from_km": low, "to_km": high, "date": day(draw.randrange(nights))}
            | {"machine": draw.choice(["M0", "M0", "M1"])}
            for own, low, high, _, _ in Truth(tables, settings).tasks[: draw.choice([2, 4])]
        ]
    return tables, settings


def solved(tables, settings, **more):
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    return permway.plan("programme", **frames, **settings, **more)


def score_of(result):
    figures = result.summary["figures"]
    return figures["frozen_moved"], figures["lacking_hours"], result.cost


class Truth:
    def __init__(self, tables, settings):
        self.tables, self.settings, self.nights = tables, settings, settings["nights"]
        self.machines = tables["machines"]
        self.sections = [
            (one["line"], one["km"], other["km"], one["point"], other["point"])
            for one, other in itertools.pairwise(tables["points"])
            if one["line"] == other["line"]
        ]
        names = {point["point"] for point in tables["points"]}
        self.km = {
            (one, other): 0 if one == other else math.inf for one in names for other in names
        }
        for _, low, high, one, other in self.sections:
            self.km[one, other] = self.km[other, one] = min(high - low, self.km[one, other])
        for via, one, other in itertools.product(names, repeat=3):
            self.km[one, other] = min(self.km[one, other], self.km[one, via] + self.km[via, other])
        self.place = {own["point"]: (own["line"], own["km"]) for own in tables["points"]}
        self.tasks = []  # work, from_km, to_km, share of the work, and hours for the slowest
        for own in tables["works"]:
            speeds = [m["work_kmh"] for m in self.machines if own["kind"] in m["kinds"].split()]
            length = own["to_km"] - own["from_km"]
            hours = own["hours"] or length / min(speeds)
            count = math.ceil(hours / 2) if length else 1
            cuts = [own["from_km"] + length * n / count for n in range(count + 1)]
            self.tasks += [
                (own, *ends, 1 / count, hours / count) for ends in itertools.pairwise(cuts)
            ]
        self.distance, self.route_cost = cache(self.distance), cache(self.route_cost)

    def distance(self, one, other):
        def exits(place):
            for line, low, high, start, end in self.sections:
                if line == place[0] and low <= place[1] <= high:
                    yield from ((start, place[1] - low), (end, high - place[1]))

        ways = [a + self.km[start, end] + b for start, a in exits(one) for end, b in exits(other)]
        return min([*ways, abs(one[1] - other[1]) if one[0] == other[0] else math.inf])

    def touched(self, task):
        own, low, high, _, _ = self.tasks[task]
        there = [section for section in self.sections if section[0] == own["line"]]
        if low == high:
            return [[section for section in there if section[1] <= low][-1]]
        return [
            section for section in there if min(high, section[2]) - max(low, section[1]) > METRE
        ]

    def window(self, section, night):
        """It opens and closes so many hours after the first night's midnight. Then its cost."""
        found = {"start": "23:00", "hours": 6, "cost": 0}
        for row in self.tables["windows"]:
            is_there = "line" not in row or (
                row["line"] == section[0]
                and min(row["to_km"], section[2]) - max(row["from_km"], section[1]) > METRE
            )
            if is_there and row.get("days") in (None, DAYS[night]):
                found |= {name: row[name] for name in found if row.get(name) is not None}
        hour = int(found["start"][:2]) + int(found["start"][3:]) / 60
        opens = 24 * night + hour + 24 * (hour < 6)
        return opens, opens + found["hours"] if found["hours"] else -math.inf, found["cost"]

    def has_night(self, machine, night):
        return (
            DAYS[night] in (machine["days"] or DAYS)
            and day(night) >= (machine["from_date"] or "")
            and day(night) not in self.settings["closed_dates"]
        )

    def choices(self, task):
        own = self.tasks[task][0]
        pin = next((pin for pin in self.tables.get("pins", ()) if pin["work"] == own["id"]), {})
        yield None
        for (number, machine), night in itertools.product(
            enumerate(self.machines), range(self.nights)
        ):
            if (
                own["kind"] in machine["kinds"].split()
                and self.has_night(machine, night)
                and day(night) >= (own["earliest"] or "")
                and (day(night) <= (own["latest"] or "9") or own["late_cost_per_day"])
                and pin.get("date", day(night)) == day(night)
                and pin.get("machine", machine["machine"]) == machine["machine"]
            ):
                yield number, night

    def route_cost(self, number, shifts):
        """The least cost of a machine's shifts, each a night and its tasks, in any order."""
        each = (
            [
                (night, tuple(zip(order, downs, strict=True)))
                for order in itertools.permutations(tasks)
                for downs in itertools.product((False, True), repeat=len(tasks))
            ]
            for night, tasks in shifts
        )
        return min(self.walk(self.machines[number], route) for route in itertools.product(*each))

    def walk(self, machine, route):
        depot = at = self.place[machine["depot"]]
        stands = [depot] + [
            self.place[p["point"]]
            for p in self.tables["points"]
            if p["stabling"] and not machine["returns"]
        ]
        total_km, last_night, free_at = 0, None, -math.inf
        for night, stops in route:
            steps, last = [], None
            for task, is_down in stops:
                own, low, high, share, _ = self.tasks[task]
                entry, leaves = (
                    (own["line"], km) for km in ((high, low) if is_down else (low, high))
                )
                km, track = self.distance(at, entry), (own["line"], own["track"], own["kind"])
                if last is None:
                    if last_night is None:
                        first = next(n for n in range(self.nights) if self.has_night(machine, n))
                        days = night - first + 1
                        reach = days * min(
                            machine["transit_km_per_day"], 24 * machine["travel_kmh"]
                        )
                    else:
                        km = min(
                            self.distance(at, own) + self.distance(own, entry) for own in stands
                        )
                        reach = (night - last_night) * machine["transit_km_per_day"]
                    if km > reach + TINY:
                        return math.inf
                setup = (
                    0
                    if last == track and abs(at[1] - entry[1]) <= METRE
                    else machine["setup_minutes"] / 60
                )
                hours = own["hours"] * share if own["hours"] else (high - low) / machine["work_kmh"]
                windows = [self.window(section, night) for section in self.touched(task)]
                steps.append(
                    (
                        km / machine["travel_kmh"],
                        setup + hours,
                        max(w[0] for w in windows),
                        min(w[1] for w in windows),
                    )
                )
                total_km, at, last = total_km + km, leaves, track
            free_at, last_night = _earliest_end(steps, free_at, machine["shift_hours"]), night
            if free_at == math.inf:
                return math.inf
        return machine["shift_cost"] * len(route) + machine["km_cost"] * (
            total_km + self.distance(at, depot)
        )

    def clash(self, one, other):
        (a, a_low, a_high, _, _), (b, b_low, b_high, _, _) = self.tasks[one], self.tasks[other]
        if a["line"] != b["line"] or (a["track"] and b["track"] and a["track"] != b["track"]):
            return False
        holds_spot = (
            b_low == b_high and a_low <= b_low <= a_high and a["from_km"] < b_low < a["to_km"]
        )
        return holds_spot or min(a_high, b_high) - max(a_low, b_low) > METRE

    def score(self, choice):
        """Frozen tasks moved, weighed hours lacking, cost and hours lacking, if all rules hold."""
        placed = {task: own for task, own in enumerate(choice) if own}
        nights = {own["id"]: [] for own in self.tables["works"]}
        for (own, *_), slot in zip(self.tasks, choice, strict=True):
            nights[own["id"]].append(slot[1] if slot else math.inf)
        pinned, cost, lacking, frozen = (
            {pin["work"] for pin in self.tables.get("pins", ())},
            0,
            0,
            0,
        )
        weighed = 0  # Pinned work goes first.
        for task, (own, low, _, share, hours) in enumerate(self.tasks):
            is_optional = own["skip_cost"] and own["id"] not in pinned
            if task in placed:
                night = placed[task][1]
                if (is_optional and math.inf in nights[own["id"]]) or (
                    own["after"] and max(nights[own["after"]]) >= night
                ):
                    return None
                if own["latest"]:
                    days = night - (datetime.date.fromisoformat(own["latest"]) - START).days
                    cost += max(0, days) * share * (own["late_cost_per_day"] or 0)
            elif is_optional:
                cost += own["skip_cost"] * share
            else:
                lacking, weighed = (
                    lacking + hours,
                    weighed + hours * (100 if own["id"] in pinned else 1),
                )
            for old in self.tables.get("previous", ()):
                now = task in placed and (f"M{placed[task][0]}", day(placed[task][1]))
                if (old["work"], old["from_km"]) == (own["id"], low) and now != (
                    old["machine"],
                    old["date"],
                ):
                    cost += self.settings["change_cost"]
                    frozen += old["date"] < day(self.settings["frozen_nights"])
        for one, other in itertools.permutations(placed, 2):
            differ = (
                "corridors" in self.tables
                and self.tasks[one][0]["line"] != self.tasks[other][0]["line"]
            )
            if placed[one][1] == placed[other][1] and (differ or self.clash(one, other)):
                return None
        closed = {
            (section, night)
            for task, (_, night) in placed.items()
            for section in self.touched(task)
        }
        cost += sum(self.window(*own)[2] for own in closed)
        for number in range(len(self.machines)):
            shifts = [
                (n, tuple(t for t in placed if placed[t] == (number, n)))
                for n in range(self.nights)
            ]
            cost += self.route_cost(number, tuple(own for own in shifts if own[1]))
        return (frozen, round(weighed, 6), cost, lacking) if cost < math.inf else None

    def optimum(self):
        choices = itertools.product(*map(self.choices, range(len(self.tasks))))
        frozen, _, cost, lacking = min(filter(None, map(self.score, choices)))
        return frozen, lacking, cost


def _earliest_end(steps, free_at, shift_hours):
    """Start as early as can be. Where the shift then waits too long, start later by the excess."""
    start = max(free_at + steps[0][0], steps[0][2])
    for _ in range(2):
        end = start - steps[0][0]
        for travel, held, opens, closes in steps:
            end = max(end + travel, opens) + held
            if end > closes + TINY:
                return math.inf
        if end - start <= shift_hours + TINY:
            return end
        start = end - shift_hours
    return math.inf


def case_files(cases, name):
    """The works come first."""
    files = sorted((cases / "programme" / name).glob("*.csv"), reverse=True)
    return {file.stem: file for file in files}


def arc_routing(file):
    """An instance of capacitated arc routing, and its edges, vehicles and capacity."""
    text = file.read_text()
    vehicles, capacity = (
        int(re.search(rf"{word}\s*:\s*(\d+)", text)[1]) for word in ("VEHICULOS", "CAPACIDAD")
    )
    found = re.findall(r"\(\s*(\d+),\s*(\d+)\)\s+coste\s+(\d+)(?:\s+demanda\s+(\d+))?", text)
    return [tuple(int(own or 0) for own in edge) for edge in found], vehicles, capacity


def as_programme(edges, vehicles, capacity):
    """An edge is a line, a route is a night, and a full load is 20 hours of work.

    Travel is so quick that it never uses up the half unit of load that a shift has to spare.
    """
    points, works = [], []
    for number, (one, other, cost, demand) in enumerate(edges):
        line, km = f"E{number}", cost / 100
        points += [
            {"line": line, "km": 0, "point": f"P{one}"},
            {"line": line, "km": km, "point": f"P{other}"},
        ]
        if demand:
            works.append(
                work(f"W{number}", 0, km, "gritting", line=line, hours=20 * demand / capacity)
            )
    fleet = machine("M", "gritting", depot="P1", returns=True, travel_kmh=1_000, setup_minutes=0)
    fleet |= {
        "shift_hours": 20 + 10 / capacity,
        "shift_cost": 0,
        "km_cost": 100,
        "transit_km_per_day": 1_000,
    }
    tables = {
        "works": works,
        "points": points,
        "machines": [fleet],
        "windows": [{"start": "06:00", "hours": 22}],
    }
    return tables | {"start": START, "nights": vehicles + 3, "task_hours": 24}
