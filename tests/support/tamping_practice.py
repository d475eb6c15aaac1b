"""Tiny tamping cases with the options for real track, and their optimum by trying every plan.

The rules are written out again from the raw tables. Only the margins are the planner's, and
test_margins.py holds those to a simulation.
"""

import datetime
import itertools
import math

import numpy as np

from permway import InputError
from tests.support.tamping import problem_of

LIMIT_OF_SPEED = {80: 2.8, 120: 2.4}
SLOPE = 0.4257


def tiny(seed):
    """Every option drawn at random, but no segment that tamping cannot hold."""
    for attempt in itertools.count():
        case = _draw(np.random.default_rng([seed, attempt]))
        try:
            problem = problem_of(case)
        except InputError as error:
            if any(words in str(error) for words in ("too small", "is booked", "books")):
                continue
            raise
        if not problem.reachable.reasons:
            return case, Plans(case, problem.risk.margins)
    raise AssertionError


def _draw(random):
    def pick(*values):
        return values[random.integers(len(values))]

    start, step_days = pick(datetime.date(2027, 3, 1), datetime.date(2027, 8, 1)), pick(30, 140)
    count, steps = pick((3, 4), (4, 3), (4, 4), (5, 3))
    lines = sorted(pick("A", "A", "A", "B") for _ in range(count))
    places = [
        {"line": line, "from_km": round(0.2 * at, 1), "to_km": round(0.2 * at + 0.2, 1)}
        for at, line in enumerate(lines)
    ]

    def day(step, later=0):
        return start + datetime.timedelta(int(step) * step_days + later)

    rows = []
    for place in places:
        own = {"curve": random.random() < 0.2, "speed_kmh": pick(60, 80, 100), "date": day(0, -40)}
        rows += [
            place
            | own
            | {"parameter": parameter, "sd_mm": random.uniform(1, 2.1)}
            | {"growth_mm_per_day": random.uniform(0, 0.35) / step_days}
            | {"growth_rate_per_day": pick(0, 0.03 / step_days)}
            for parameter in pick(["level"], ["level"], ["alignment", "level"])
        ]
    some = [places[at] for at in random.choice(count, 4)]
    planned = [place | {"date": day(random.integers(steps), pick(0, 5))} for place in some]
    asset = {"kind": pick("switch", "bridge"), "rule": pick("", "", "avoid"), "cost": pick(0, 2)}
    tables = {
        "limits": [{"up_to_kmh": kmh, "limit_mm": mm} for kmh, mm in LIMIT_OF_SPEED.items()],
        "done": [some[0] | {"date": day(0, -10)}],
        "previous": planned[: pick(1, 2, 4)],
        "assets": [some[1] | asset],
        "pins": [some[2] | {"step": int(random.integers(steps)), "tamp": pick(True, False)}],
    }
    return {name: rows for name, rows in tables.items() if random.random() < 0.5} | {
        "segments": rows,
        "start": start,
        "steps": steps,
        "step_days": step_days,
        "cost_per_km": pick(0, 7),
        "segment_cost": pick(0.5, 1),
        "occasion_cost": pick(0, 1, 10),
        "run_cost": pick(0, 0.7, 3),
        "discount_rate": pick(0, 0, 0.3),
        "recovery_offset_mm": pick(-0.153, -0.153, 0.3),
        "closed_months": pick([], [], [6, 7, 12]),
        "end_value": pick(True, True, False),
        "usual_run_km": (None, 0.25)[count % 2],
        "change_cost": pick(0, 0.4, 5),
        "frozen_days": pick(0, 0, 10),
        "confidence": pick(None, 0.9),
        "reading_error_mm": 0.05,
        "growth_error": pick(0, 0.15),
        "recovery_error_mm": pick(0, 0.1),
        "replan_days": pick(None, step_days),
        "capacity_km": pick(None, None, 0.2, 0.4, 0.6),
        "shortage": pick("defer", "defer", "infeasible"),
        "budget": pick(None, None, 3, 6, 14),
    }


class Plans:
    """Every plan of a case. Each array has the plans in its first axis."""

    def __init__(self, case, margins):
        self.case, steps = case, case["steps"]
        self.places = list({row["from_km"]: row for row in case["segments"]}.values())
        cells = len(self.places) * steps
        bits = np.arange(2**cells)[:, None] >> np.arange(cells) & 1
        self.tamped = bits.astype(bool).reshape(-1, len(self.places), steps)
        self.days = [self._day(step) for step in range(steps)]
        self.tamped = self.tamped[self._is_allowed()]
        spent = self._spent()
        self.excess, debts = self._excess_and_debts(margins)
        self.cost = spent @ [self._discount(step) for step in range(steps)] + self._changes()
        self.cost += case["end_value"] * debts * self._discount(steps)
        km = 0.2 * self.tamped.sum(axis=1)
        self.fits_capacity = (km <= (case["capacity_km"] or math.inf) + 1e-9).all(axis=1)
        years = np.array([(day - case["start"]).days >= 366 for day in self.days])
        by_year = np.array([spent @ years, spent @ ~years])
        self.fits_budget = (by_year <= (case["budget"] or math.inf) + 1e-9).all(axis=0)

    def best(self):
        """The least excess and the least cost with it, or None if no plan may be given."""
        fits, holds = self.fits_capacity & self.fits_budget, self.excess == 0
        if self.case["shortage"] == "infeasible" and not (self.fits_capacity & holds).any():
            return None
        if not fits.any():
            return None
        least = self.excess[fits].min()
        return least, self.cost[fits & (self.excess <= least + 1e-7)].min()

    def excess_of(self, tampings):
        tamped = np.zeros(self.tamped.shape[1:], bool)
        places = (tampings["from_km"] / 0.2).round().to_numpy(int)
        tamped[places, tampings["step"].to_numpy(int)] = True
        return self.excess[(self.tamped == tamped).all(axis=(1, 2))].item()

    def _day(self, step):
        return self.case["start"] + datetime.timedelta(step * self.case["step_days"])

    def _discount(self, step):
        return (1 + self.case["discount_rate"]) ** -(step * self.case["step_days"] / 365.25)

    def _on(self, table, place):
        return [row for row in self.case.get(table, ()) if row["from_km"] == place["from_km"]]

    def _touching(self, at):
        near = (other for other in (at - 1, at + 1) if 0 <= other < len(self.places))
        return [other for other in near if self.places[other]["line"] == self.places[at]["line"]]

    def _previous(self, even_done=False):
        """[place, step]"""
        found = np.zeros(self.tamped.shape[1:], bool)
        for at, place in enumerate(self.places):
            for row in self._on("previous", place):
                days = (row["date"] - self.case["start"]).days
                is_done = bool(self._on("done", place)) and days + 10 <= 21 and not even_done
                found[at, days // self.case["step_days"]] |= not is_done
        return found

    def _is_allowed(self):
        tamped, is_allowed = self.tamped, np.ones(len(self.tamped), bool)
        pinned = np.zeros(tamped.shape[1:], bool)
        for at, place in enumerate(self.places):
            rules = [row["rule"] for row in self._on("assets", place)]
            for step, day in enumerate(self.days):
                pins = [row["tamp"] for row in self._on("pins", place) if row["step"] == step]
                pinned[at, step] = True in pins
                if False in pins or "avoid" in rules or day.month in self.case["closed_months"]:
                    is_allowed &= ~tamped[:, at, step]
            for other in self._touching(at) if place["curve"] or "" in rules else ():
                is_allowed &= (tamped[:, other] >= tamped[:, at]).all(axis=1)
        may_tamp = tamped[is_allowed].any(axis=0)
        is_allowed &= (tamped >= pinned).all(axis=(1, 2))
        if self.case["frozen_days"] and "previous" in self.case:
            # The first step is the least that has all of the previous one that is still possible.
            is_allowed &= (tamped[:, :, 0] >= (self._previous() & may_tamp)[:, 0]).all(axis=1)
            count = tamped[:, :, 0].sum(axis=1)
            is_allowed &= count == count[is_allowed].min()
        return is_allowed

    def _price(self, place):
        assets = sum(row["cost"] for row in self._on("assets", place) if row["rule"] != "avoid")
        return 0.2 * self.case["cost_per_km"] + self.case["segment_cost"] + assets

    def _spent(self):
        """[plan, step]"""
        case, tamped, spent = self.case, self.tamped, 0.0
        for at, place in enumerate(self.places):
            goes_on = tamped[:, at - 1] if at - 1 in self._touching(at) else np.False_
            spent = spent + tamped[:, at] * (self._price(place) + case["run_cost"] * ~goes_on)
        for line in "AB":
            own = [place["line"] == line for place in self.places]
            spent += case["occasion_cost"] * tamped[:, own].any(axis=1)
        return spent

    def _changes(self):
        old = self._previous()
        span = np.flatnonzero(self._previous(even_done=True).any(axis=0)).max(initial=-1) + 1
        old, new = old[:, :span], self.tamped[:, :, :span]
        dropped, added = (old & ~new).sum(axis=2), (new & ~old).sum(axis=2)
        return self.case["change_cost"] * (dropped + added - np.minimum(dropped, added)).sum(axis=1)

    def _excess_and_debts(self, margins):
        case, days = self.case, self.case["step_days"]
        held_steps = case["steps"]
        while case["end_value"] and self._day(held_steps).month in case["closed_months"]:
            held_steps += 1
        excess, used = 0.0, np.zeros((len(self.places), len(self.tamped)))
        for row, margin_mm, less_mm in zip(case["segments"], *margins, strict=True):
            at, offset_mm = round(row["from_km"] / 0.2), case["recovery_offset_mm"]
            speed = min(kmh for kmh in LIMIT_OF_SPEED if kmh >= row["speed_kmh"])
            limit_mm = (LIMIT_OF_SPEED[speed] if "limits" in case else 2.4) - margin_mm
            linear, rate, sd = row["growth_mm_per_day"], row["growth_rate_per_day"], row["sd_mm"]
            for day in range(-40, 0):
                if day == -10 and self._on("done", row):
                    sd -= np.clip(SLOPE * sd + offset_mm, 0, sd)
                sd = sd * math.exp(rate) + linear
            for step in range(held_steps):
                is_tamped = self.tamped[:, at, step] if step < case["steps"] else False
                sd = sd - is_tamped * np.clip(SLOPE * sd + offset_mm - less_mm, 0, sd)
                sd = sd * math.exp(rate * days) + linear * days
                excess = excess + 0.2 * days * np.maximum(sd - limit_mm - 1e-9, 0)
                if step == case["steps"] - 1:
                    cycle_mm = SLOPE * limit_mm + offset_mm - less_mm
                    used[at] = np.maximum(used[at], 1 - (limit_mm - sd) / cycle_mm)
        overhead = 0.2 * case["run_cost"] / (case["usual_run_km"] or math.inf)
        prices = [
            (self._price(place) + overhead)
            * all(row["rule"] != "avoid" for row in self._on("assets", place))
            for place in self.places
        ]
        return excess, prices @ used
