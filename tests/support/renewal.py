"""The renewal model written a second time, as plainly as it can be, and inputs to try it on."""

import itertools

import numba
import numpy as np
import pandas as pd

import permway
from permway.jobs.request import Request
from permway.planners.renewal.inputs import TABLES, RenewalSettings
from permway.planners.renewal.problem.weibull import renewal_function
from permway.tables.sources import from_python

START = 2027
PARTS = ("rail", "sleepers", "ballast")
LAID = ("rail_year", "sleeper_year", "ballast_year")
PRICES = ("rail", "sleepers", "rail_sleepers", "ballast", "rail_ballast", "sleepers_ballast")
PRICES += ("all_three",)


def section(**changed):
    usual = {"line": "A", "from_km": 0, "to_km": 1, "traffic_mgt": 12, "sleeper_type": "concrete"}
    return usual | {"rail_year": 2000, "sleeper_year": 2000, "ballast_year": 2000} | changed


def plan(sections, **inputs):
    return permway.plan("renewal", sections=sections, **({"start_year": START, "gap": 0} | inputs))


def problem_of(sections, **inputs):
    inputs = {"sections": sections, "start_year": START, "gap": 0} | inputs
    names = [table.name for table in TABLES if table.name in inputs]
    tables = {name: from_python(name, inputs.pop(name)) for name in names}
    return Request("renewal", tables, inputs).read()[1]


def pin(year, **said):
    return {"line": "A", "from_km": 0, "to_km": 1, "year": year} | said


def traffic(year, mgt, **where):
    return {"line": "A", "year": year, "traffic_mgt": mgt} | where


def warned(result, text):
    return any(text in warning for warning in result.summary["warnings"])


class Plain:
    """One section, with the default settings but for those given."""

    def __init__(self, row, **given):
        self.row, self.settings = row, RenewalSettings.read(given).model_dump()
        s, self.km = self.settings, row["to_km"] - row["from_km"]
        self.years = s["years"]
        growth = (1 + s["traffic_growth"]) ** np.arange(self.years)
        self.mgt = np.maximum(0.1, row["traffic_mgt"] * growth)
        self.discount = (1 + s["discount_rate"]) ** -np.arange(float(self.years))
        surcharge = 1 + s["short_surcharge"] * max(0, 1 - self.km / 5)
        self.prices = np.array([0] + [s[f"{name}_cost"] * surcharge for name in PRICES])
        self.tied = row["sleeper_type"] == "wood" and row["traffic_mgt"] >= 10
        self.tied &= "ballast" in s["components"]
        self.upkeep = s["upkeep_cost"] + s["upkeep_cost_per_mgt"] * self.mgt
        old = ("rail", f"{row['sleeper_type']}_sleeper", "ballast")
        ages = [START - row[f"{name}_year"] for name in ("rail", "sleeper", "ballast")]
        # [component, 0 if never renewed and else 1 + the year, year]
        self.yearly = np.zeros((3, self.years + 1, self.years))
        for part, new in enumerate(("rail", "concrete_sleeper", "ballast")):
            self.yearly[part, 0] = self.cost(old[part], ages[part] / self.life(old[part])[0], 0)
            for year in range(self.years):
                self.yearly[part, year + 1, year:] = self.cost(new, 0, year)

    def life(self, material):
        s = self.settings
        if ("sleepers" if "sleeper" in material else material) not in s["components"]:
            return np.full(self.years, np.inf)
        if s[f"{material}_life_mgt"]:
            return np.maximum(5, s[f"{material}_life_mgt"] / self.mgt)
        slope = s[f"{material}_life_slope_years"]
        return np.maximum(5, s[f"{material}_life_years"] - slope * np.log(self.mgt))

    def cost(self, material, wear, year):
        s = self.settings
        wears = wear + np.append(0, np.cumsum(1 / self.life(material)[year:]))
        repairs = np.diff(renewal_function(s[f"{material}_shape"], wears))
        upkeep = self.upkeep[year:] * (1 + s["upkeep_rise"] * wears[:-1]) / 3
        return (s[f"{material}_repair_cost"] * repairs + upkeep) * self.discount[year:]

    def every_plan(self, pins=()):
        """The cost of each plan that keeps the rules, and what it spends in each year."""
        plans, cost = self.allowed_plans(pins)
        return cost, self.km * self.prices[plans]

    def allowed_plans(self, pins=()):
        """Each plan [plan, year] that keeps the pins and the rule on wood, and its cost."""
        plans = np.array(list(itertools.product(range(8), repeat=self.years)))
        laid, cost = np.zeros((3, len(plans)), int), np.zeros(len(plans))
        for year, bits in enumerate(plans.T):
            cost[self.tied & (laid[1] == 0) & (bits & 6 == 2)] = np.inf
            for part, name in enumerate(PARTS):
                renewed = bits >> part & 1 > 0
                laid[part, renewed] = year + 1
                cost[renewed & (name not in self.settings["components"])] = np.inf
                cost += self.yearly[part, laid[part], year]
                for said in pins:
                    if said["year"] == START + year and name in said:
                        cost[renewed != said[name]] = np.inf
            cost += self.prices[bits] * self.discount[year]
        return plans[cost < np.inf], self.km * cost[cost < np.inf]

    def overdue_years(self, plans):
        """For how many years each plan [plan, year] leaves components past their limits."""
        s, overdue = self.settings, np.zeros(len(plans), int)
        for part, (name, column) in enumerate(zip(PARTS, LAID, strict=True)):
            age = np.full(len(plans), START - self.row[column])
            carried = age * self.mgt[0]
            wooden = np.full(len(plans), part == 1 and self.row["sleeper_type"] == "wood")
            for year, bits in enumerate(plans.T):
                kept = bits >> part & 1 == 0
                age, carried, wooden = (
                    age * kept + 1,
                    carried * kept + self.mgt[year],
                    wooden & kept,
                )
                past = np.zeros(len(plans), bool)
                for unit, served in (("years", age), ("mgt", carried)):
                    most = s[f"{name}_most_{unit}"] or np.inf
                    past |= served > np.where(wooden, s[f"wood_sleeper_most_{unit}"] or most, most)
                overdue += past & (name in s["components"])
        return overdue

    def optimum(self):
        return self.km * recursion(self.yearly, self.prices, self.discount, self.tied)


@numba.njit(cache=True)
def recursion(yearly, prices, discount, tied):
    """Backward over every combination of the three last renewal years."""
    size = len(discount) + 1
    later, now = np.zeros((size, size, size)), np.zeros((size, size, size))
    for year in range(size - 2, -1, -1):
        for rail in range(year + 1):
            for sleepers in range(year + 1):
                for ballast in range(year + 1):
                    best = np.inf
                    for bits in range(8):
                        if tied and sleepers == 0 and bits & 6 == 2:
                            continue
                        r = year + 1 if bits & 1 else rail
                        s = year + 1 if bits & 2 else sleepers
                        b = year + 1 if bits & 4 else ballast
                        cost = yearly[0, r, year] + yearly[1, s, year] + yearly[2, b, year]
                        best = min(best, cost + prices[bits] * discount[year] + later[r, s, b])
                    now[rail, sleepers, ballast] = best
        later, now = now, later
    return later[0, 0, 0]


def count_changes(plans, previous):
    """The changes of each plan [plan, year] from `previous`, which is {year: bits}, where the last
    year of the table previous is the last of `plans`.
    """
    changes = np.zeros(len(plans), int)
    for year, bits in enumerate(plans.T):
        changes += (bits > 0) & (bits != previous.get(year, 0))
    for year in previous:
        near = [
            own
            for own in range(plans.shape[1])
            if min(sorted(previous), key=lambda other: abs(other - own)) == year
        ]
        changes += ~plans[:, near].any(axis=1)
    return changes


def renewal(year, bits, **where):
    """A row of the table previous."""
    return pin(year, **{name: bool(bits >> part & 1) for part, name in enumerate(PARTS)}) | where


def drawn_section(random, **changed):
    years = {f"{n}_year": int(START - random.integers(60)) for n in ("rail", "sleeper", "ballast")}
    return (
        section(
            to_km=round(random.uniform(0.2, 6), 3),
            traffic_mgt=round(random.choice([0, 4, 15, 50]) * random.uniform(0.5, 1.5), 2),
            sleeper_type=str(random.choice(["wood", "concrete"])),
            **years,
        )
        | changed
    )


def drawn_settings(random, years):
    """With lives and prices such that renewing pays even within a few years."""
    alone = random.uniform(0.2, 1, 3) * min(4e5, 2e4 * years)
    saving, settings = random.uniform(0, 1.2), {}
    for bits, name in enumerate(PRICES, 1):
        parts = [alone[part] for part in range(3) if bits >> part & 1]
        settings[f"{name}_cost"] = max(parts) + saving * (sum(parts) - max(parts))
    for material in ("rail", "wood_sleeper", "concrete_sleeper", "ballast"):
        settings[f"{material}_shape"] = float(random.choice([0.7, 2, 3, 5]))
        form, most = ("mgt", 900) if random.random() < 0.3 else ("years", 90)
        settings[f"{material}_life_{form}"] = random.uniform(0.3, 1) * most
    return settings | {
        "years": years,
        "report_years": 1,
        "discount_rate": float(random.choice([0, 0.04, 0.12])),
        "traffic_growth": float(random.choice([0, 0, 0.03, -0.05])),
        "short_surcharge": float(random.choice([0, 0.5])),
        "upkeep_rise": float(random.choice([0, 0.5, 5])),
    }


def spent_by_year(result):
    return result.tables["renewals"].groupby("year")["cost"].sum()


def example(km, seed=0):
    from permway.planners.renewal.example import example as drawn

    sections = drawn(km, seed)["sections"]
    laid = [name for name in sections if name.endswith("_year")]
    sections[laid] += START - pd.Timestamp.today().year
    return sections
