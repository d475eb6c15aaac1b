"""The backlog rule as a plain NumPy day loop, and inputs to try it on."""

import numpy as np
import pandas as pd

import permway
from permway.jobs.request import Request
from permway.planners.shifts.example import line
from permway.tables.sources import Source

DEFAULTS = {
    "days": 730,
    "shift_hours": 6,
    "urgent_mm": 2.5,
    "thresholds_mm": (1.8, 2.1),
    "kmh": (1.4, 0.8),
    "travel_kmh": (90, 80),
}


def plan(segments, **inputs):
    return permway.plan("shifts", segments=segments, **({"start": "2027-01-01"} | inputs))


def problem_of(segments, parkings=None, **settings):
    frames = {"segments": segments} | ({} if parkings is None else {"parkings": parkings})
    tables = {name: Source(name, f.to_csv(index=False).encode()) for name, f in frames.items()}
    return Request("shifts", tables, {"start": "2027-01-01"} | settings).read()[1]


def case(cases):
    return {name: cases / f"shifts-{name}.csv" for name in ("segments", "parkings")}


def drawn(seed, count=592):
    segments, parkings = line("A", count, np.random.default_rng(seed))
    return {"segments": segments, "parkings": parkings}


def segments_of(sd_mm, edges_km=None, **more):
    edges_km = np.arange(len(sd_mm) + 1) / 5 if edges_km is None else edges_km
    ends = {"from_km": edges_km[:-1], "to_km": edges_km[1:]}
    return pd.DataFrame({"line": "A", **ends, "sd_mm": sd_mm, "growth_mm_per_day": 0.0} | more)


def parked(*kms):
    return pd.DataFrame({"line": "A", "km": kms})


class Plain:
    """One track with no gaps."""

    def __init__(self, segments, parkings, **settings):
        self.s = DEFAULTS | settings
        self.from_km, self.to_km, self.sd_mm = segments[["from_km", "to_km", "sd_mm"]].to_numpy().T
        self.km, self.parkings_km = self.to_km - self.from_km, parkings["km"].to_numpy()
        self.factor = np.exp(segments["growth_rate_per_day"].to_numpy())

    def hours(self, chosen, machine):
        if not len(chosen):
            return 0
        chosen = np.sort(chosen)
        start, end, km = self.from_km[chosen[0]], self.to_km[chosen[-1]], self.km[chosen].sum()
        travel = abs(self.parkings_km - start).min() + abs(self.parkings_km - end).min()
        travel += end - start - km
        runs = 1 + np.count_nonzero(np.diff(chosen) > 1)
        return travel / self.s["travel_kmh"][machine] + runs / 3 + km / self.s["kmh"][machine]

    def tamped(self, sd_mm, noise_mm=0):
        return sd_mm - np.clip(0.8893 * sd_mm - 0.5445 + noise_mm, 0, sd_mm)

    def backlog(self, preventive_shifts, spread_mm=0, random=None):
        """The shifts of each machine, the hours, the cost, and the share in class C or better."""
        s, sd_mm, shifts, hours, tampings = self.s, self.sd_mm.copy(), [0, 0], 0, 0
        for _ in range(s["days"]):
            for machine in range(int(shifts[0] >= preventive_shifts), 2):
                tomorrow, limit = sd_mm * self.factor, s["thresholds_mm"][machine]
                full = self.hours(np.flatnonzero(tomorrow >= limit), machine) > s["shift_hours"]
                if not full and not (machine and (tomorrow >= s["urgent_mm"]).any()):
                    continue
                due, chosen = np.flatnonzero(sd_mm >= limit), []
                for segment in due[np.argsort(-sd_mm[due], kind="stable")]:
                    if self.hours([*chosen, segment], machine) <= s["shift_hours"]:
                        chosen.append(segment)
                noise_mm = random.uniform(-spread_mm, spread_mm, len(chosen)) if spread_mm else 0
                sd_mm[chosen] = self.tamped(sd_mm[chosen], noise_mm)
                shifts[machine] += bool(chosen)
                hours, tampings = hours + self.hours(chosen, machine), tampings + len(chosen)
            sd_mm *= self.factor
        return *shifts, hours, tampings + 2 * hours, 100 * np.average(sd_mm < 1.8, weights=self.km)
