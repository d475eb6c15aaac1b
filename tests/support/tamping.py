"""Generated tamping cases, and the true optimum by trying everything.

`Rules` writes the rules out again, from the raw tables, with nothing taken from the planner.
"""

import datetime
import itertools
import math

import numpy as np
import pandas as pd

import permway
from permway.execution.executor import Executor
from permway.jobs.request import Request
from permway.planners.tamping.inputs import TABLES
from permway.planners.tamping.solve import pieces
from permway.planners.tamping.solve.outline import solve
from permway.tables.sources import from_python

START = datetime.date(2027, 3, 1)


def segment(from_km, sd_mm, growth_mm_per_day=0.0, **more):
    usual = {"line": "A", "from_km": from_km, "to_km": round(from_km + 0.2, 6), "sd_mm": sd_mm}
    return usual | {"growth_mm_per_day": growth_mm_per_day} | more


def pin(from_km, step, tamp):
    return {"line": "A", "from_km": from_km, "to_km": from_km + 0.2, "step": step, "tamp": tamp}


def plan(segments, **inputs):
    return permway.plan("tamping", segments=segments, **{"start": START, "gap": 0} | inputs)


def column(result, table, *names):
    return result.tables[table][list(names)].to_numpy().tolist()


def problem_of(case):
    """The prepared problem of a case, which holds its tables and its settings."""
    names = [table.name for table in TABLES]
    tables = {name: from_python(name, case[name]) for name in names if case.get(name) is not None}
    settings = {name: value for name, value in case.items() if name not in names}
    return Request("tamping", tables, settings).read()[1]


def solved(problem, start=None, executor=None):
    """The solution, found within the problem's time limit as a job would find it."""
    executor = executor or Executor()
    with executor.time_limit(problem.settings.time_limit):
        return solve(problem, executor, start)


def network_of(case):
    return pieces.network(problem_of(case))[0]


def paper_line(seed, count, alpha=0.0, name="A"):
    """As the paper's section 5.1 draws them, with 40 % curves and straight ends."""
    random = np.random.default_rng([seed, count])
    curve = random.random(count) < 0.4
    curve[[0, -1]] = False
    return pd.DataFrame(
        {
            "line": name,
            "from_km": (0.2 * np.arange(count)).round(1),
            "to_km": (0.2 * np.arange(1, count + 1)).round(1),
            "sd_mm": random.uniform(0.5, 2.4, count).round(4),
            "growth_mm_per_day": random.uniform(0.0005, 0.0025, count).round(7),
            "growth_rate_per_day": math.log1p(alpha) / 14,
            "curve": curve,
        }
    )


def drawn_backlog(seed):
    """A line of uneven segments, some of them overdue, with curves, a capacity and closures."""
    random = np.random.default_rng(seed)
    count = int(random.integers(15, 120))
    ends_km = np.append(0, random.uniform(0.08, 0.35, count).cumsum()).round(3)
    is_overdue = random.random(count) < random.uniform(0.05, 0.5)
    is_overdue[0] = True
    segments = pd.DataFrame(
        {
            "line": "A",
            "from_km": ends_km[:-1],
            "to_km": ends_km[1:],
            "sd_mm": np.where(
                is_overdue, *random.uniform([[2.4], [0.8]], [[4], [2.35]], (2, count))
            ),
            "growth_mm_per_day": random.uniform(0.0002, random.choice([0.001, 0.003]), count),
            "curve": random.random(count) < random.choice([0, 0.15, 0.35]),
        }
    )
    return {
        "segments": segments,
        "start": random.choice(["2027-03-01", "2027-09-01", "2027-11-20"]),
        "steps": int(random.choice([12, 26, 52])),
        "capacity_km": round(max(0.4, ends_km[-1] * random.uniform(0.03, 0.2)), 1),
        "closed_months": [[], [12, 1, 2]][random.integers(2)],
    }


def tiny(seed, *, capacity=True):
    """Every option drawn at random, but no segment that is an exception."""
    for attempt in itertools.count():
        case = _draw(np.random.default_rng([seed, attempt]), capacity)
        rules = Rules(case)
        if rules.least_cost(heed_capacity=False) < math.inf:
            return case
    raise AssertionError


def _draw(random, capacity):
    def pick(*values):
        return values[random.integers(len(values))]

    count, steps, rows, km = random.integers(3, 6), int(random.integers(3, 5)), [], 0.0
    lines = sorted(pick("A", "A", "B") for _ in range(count))
    for line in lines:
        km += pick(0, 0, 0, 0, 0.5)
        rows.append(
            segment(round(km, 1), random.uniform(0.1, 2.3), random.uniform(0, 0.015), line=line)
            | {
                "to_km": round(km := km + pick(0.2, 0.2, 0.1), 1),
                "growth_rate_per_day": pick(0, 0.002),
                "curve": random.random() < 0.35,
                "limit_mm": pick(None, None, 2.6),
                "cost": pick(None, None, 0, 2.5),
                "recovery_slope": pick(None, None, 0.9),
            }
        )
    periods = [
        {
            "step": step,
            "line": pick("", lines[0]),
            "open": pick(None, None, None, False, True),
            "occasion_cost": pick(None, 0, 4),
            "cost_factor": pick(None, 0.3, 2),
        }
        for step in range(steps)
        if random.random() < 0.4
    ]
    pins = [
        {name: rows[place][name] for name in ("line", "from_km", "to_km")}
        | {"step": random.integers(steps), "tamp": pick(True, False)}
        for place in random.choice(count, pick(0, 0, 1, 2))
    ]
    return {
        "segments": rows,
        "periods": periods or None,
        "pins": pins or None,
        "start": START,
        "steps": steps,
        "step_days": pick(14, 30),
        "recovery_offset_mm": pick(-0.153, -0.5, 0.3),
        "occasion_cost": pick(0, 1, 10),
        "run_cost": pick(0, 0.7, 3),
        "discount_rate": pick(0, 0.3),
        "closed_months": pick([], [], [4]),
        "capacity_km": pick(None, 0.4, 0.6) if capacity else None,
    }


class Rules:
    def __init__(self, case):
        self.case, self.rows = case, case["segments"]

    def own(self, row, column, setting):
        return setting if row.get(column) is None else row[column]

    def period(self, line, step, column, default):
        rows = [
            p for p in self.case["periods"] or () if p["step"] == step and p["line"] in ("", line)
        ]
        return self.own(rows[0], column, default) if rows else default

    def touch(self, place):
        """Whether a row touches the one before it."""
        if not 0 < place < len(self.rows):
            return False
        before, row = self.rows[place - 1 : place + 1]
        return before["line"] == row["line"] and before["to_km"] == row["from_km"]

    def step_cost(self, step, tamped, heed_capacity):
        """Of one step's choice. Infinite if a rule forbids it."""
        case, cost, km = self.case, 0.0, 0.0
        month = (START + datetime.timedelta(step * case["step_days"])).month
        for place, row in enumerate(self.rows):
            for pin in case["pins"] or ():
                here = (pin["line"], pin["from_km"], pin["step"]) == (
                    row["line"],
                    row["from_km"],
                    step,
                )
                if here and pin["tamp"] != tamped[place]:
                    return math.inf
            if not tamped[place]:
                continue
            starts = not (self.touch(place) and tamped[place - 1])
            stops_short = self.touch(place + 1) and not tamped[place + 1]
            if row["curve"] and ((starts and self.touch(place)) or stops_short):
                return math.inf
            if not self.period(row["line"], step, "open", month not in case["closed_months"]):
                return math.inf
            cost += self.own(row, "cost", 1) * self.period(row["line"], step, "cost_factor", 1)
            cost, km = cost + starts * case["run_cost"], km + row["to_km"] - row["from_km"]
        if heed_capacity and km > (case["capacity_km"] or math.inf) + 1e-9:
            return math.inf
        for line in {row["line"] for row, on in zip(self.rows, tamped, strict=True) if on}:
            cost += self.period(line, step, "occasion_cost", case["occasion_cost"])
        return cost / (1 + case["discount_rate"]) ** (step * case["step_days"] / 365.25)

    def holds(self, row, schedule):
        sd, days = row["sd_mm"], self.case["step_days"]
        for tamped in schedule:
            recovery = (
                self.own(row, "recovery_slope", 0.4257) * sd + self.case["recovery_offset_mm"]
            )
            sd -= tamped * min(max(recovery, 0), sd)
            sd = sd * math.exp(row["growth_rate_per_day"] * days) + row["growth_mm_per_day"] * days
            if sd > self.own(row, "limit_mm", 2.4):
                return False
        return True

    def least_cost(self, *, heed_capacity=True):
        """The least cost over every sequence of the steps' choices."""
        choices = np.array(list(itertools.product([False, True], repeat=len(self.rows))))
        costs, schedules = np.zeros(1), np.zeros((1, len(self.rows)), int)
        for step in range(self.case["steps"]):
            own = np.array([self.step_cost(step, choice, heed_capacity) for choice in choices])
            costs = (costs[:, None] + own).ravel()
            schedules = (2 * schedules[:, None] + choices).reshape(len(costs), len(self.rows))
            keep = costs < math.inf
            for place, row in enumerate(self.rows):
                so_far = itertools.product([False, True], repeat=step + 1)
                keep &= np.array([self.holds(row, one) for one in so_far])[schedules[:, place]]
            costs, schedules = costs[keep], schedules[keep]
        return costs.min(initial=math.inf)


def optimum(case):
    return Rules(case).least_cost()
