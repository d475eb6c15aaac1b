"""How well the fits predict, and how the geometry fit grows with its rows."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

import permway
from benchmarks.memory import command
from benchmarks.table import Row
from permway.fits.geometry.example import history

KEY = ["line", "from_km"]
MM_PER_RATE = 1.5  # Exponential growth has a case's speed at this condition.
EMERGENCY_MM = 6  # Every railway tamps this at once.
RECOVERY_AT_MM = np.array([1.5, 2.4])
RATE_AIM, RECOVERY_AIM_MM, BADLY_LOW = 0.1, 0.08, 0.8
GRID = {
    "run_days": (91, 182, 365, 548),
    "mm_per_year": (0.1, 0.25, 0.5),
    "noise_mm": (0.03, 0.08),
    "offsets": ("none", "each run", "lower car", "higher car"),
    "recorded": (True, False),
    "growth": ("exponential", "linear"),
}
POLICIES = ("after a bad reading", "at the limit", "in stretches")
# A tamping removes slope * condition + offset, with a normal scatter. The last two are in mm.
RECOVERIES = ((0.4257, -0.153, 0.06), (0.6, -0.25, 0.1), (0.55, -0.25, 0.15), (0.85, -0.6, 0.08))


class Case(NamedTuple):
    """A generated railway. The seed also draws its policy, recovery and number of runs."""

    run_days: int
    mm_per_year: float
    noise_mm: float
    offsets: str
    recorded: bool
    growth: str
    seed: int
    segments: int = 300


class Errors(NamedTuple):
    rate_ratio: float  # The median of fitted over true.
    recovery_mm: float  # The worse of those at RECOVERY_AT_MM, or NaN if none was fitted.
    status: str


def railway(case):
    """The fit's inputs, the true rates, and the true recovery at RECOVERY_AT_MM.

    The track is followed week by week. It shares no code with the fit or its example.
    """
    random, count = np.random.default_rng(case.seed), case.segments
    policy = POLICIES[random.integers(len(POLICIES))]
    slope, offset_mm, scatter_mm = RECOVERIES[random.integers(len(RECOVERIES))]
    runs, weeks = random.integers(6, 9) + 6 * (case.run_days < 100), round(case.run_days / 7)
    rate = case.mm_per_year / 365 * random.lognormal(0, random.uniform(0.3, 0.6), count)
    linear = case.growth == "linear"
    rate /= 1 if linear else MM_PER_RATE
    new_car = np.arange(runs) >= random.integers(2, runs)
    run_offsets_mm = {
        "none": np.zeros(runs),
        "each run": random.normal(0, 0.03, runs),
        "lower car": -0.1 * new_car,
        "higher car": 0.1 * new_car,
    }[case.offsets]
    unevenness, limit_mm = random.choice([0, 0.2]), random.uniform(1.8, 2.2)
    edges = (0.2 * np.arange(count + 1)).round(1)
    places = pd.DataFrame({"line": "A", "from_km": edges[:-1], "to_km": edges[1:]})
    sd_mm, day = random.uniform(0.8, limit_mm, count), pd.Timestamp("2012-01-02")
    readings, tampings = [], []
    for run in range(runs):
        spike_mm = (random.random(count) < 0.01) * random.uniform(0.3, 1.5, count)
        read_mm = sd_mm + run_offsets_mm[run] + random.normal(0, case.noise_mm, count) + spike_mm
        readings.append(places.assign(date=day, sd_mm=read_mm.round(2).clip(0.01)))
        if policy == "after a bad reading":
            due = np.where(read_mm > limit_mm, random.integers(0, min(weeks, 26), count), -1)
        else:  # A kilometre is tamped whole if it is bad on average, and so is any very bad spot.
            bad = np.repeat(read_mm.reshape(-1, 5).mean(axis=1) > limit_mm - 0.3, 5)
            week = np.repeat(random.integers(0, weeks, count // 5), 5)
            due = np.where(bad | (read_mm > limit_mm + 0.4), week, -1)
        pace = rate * (1 + unevenness * random.normal(size=count)).clip(0)
        for week in range(weeks if run + 1 < runs else 0):
            now = due == week
            if policy == "at the limit":
                now = (sd_mm > limit_mm) & (random.random(count) < 0.1)
            now |= sd_mm > EMERGENCY_MM
            removed_mm = slope * sd_mm + offset_mm + random.normal(0, scatter_mm, count)
            sd_mm = np.where(now, (sd_mm - removed_mm.clip(0)).clip(0.3), sd_mm)
            tampings += [(own, day + pd.Timedelta(days=1)) for own in np.flatnonzero(now)]
            sd_mm = sd_mm + 7 * pace if linear else sd_mm * np.exp(7 * pace)
            day += pd.Timedelta(days=7)
    inputs = {"measurements": pd.concat(readings), "growth": case.growth}
    if case.recorded:
        done = pd.DataFrame(tampings, columns=["segment", "date"])
        inputs["tampings"] = places.take(done["segment"]).assign(date=done["date"].to_numpy())
    return inputs, rate, slope * RECOVERY_AT_MM + offset_mm


def errors_of(case):
    inputs, rate, removed_mm = railway(case)
    result = permway.fit("geometry", **inputs)
    figures = result.summary["figures"]
    fitted = result.tables["segments"].filter(like="growth_").iloc[:, 0]
    slope, offset_mm = (figures.get(n, np.nan) for n in ("recovery_slope", "recovery_offset_mm"))
    error_mm = max(slope * RECOVERY_AT_MM + offset_mm - removed_mm, key=abs)
    return Errors(float(np.median(fitted / rate)), float(error_mm), result.summary["status"])


def cases():
    """Half of the grid, like the black squares of a chessboard. The other half set the doubts."""
    every = enumerate(itertools.product(*(enumerate(values) for values in GRID.values())))
    return [
        Case(*(value for _, value in own), seed)
        for seed, own in every
        if sum(place for place, _ in own) % 2 == 1
    ]


def grid(_):
    """Rates and recovery against the truth, for each interval between runs."""
    found = pd.DataFrame([case._asdict() | errors_of(case)._asdict() for case in cases()])
    found["rate_met"] = (found["rate_ratio"] - 1).abs() <= RATE_AIM
    found["recovery_met"] = found["recovery_mm"].abs() <= RECOVERY_AIM_MM
    for run_days, rows in found.groupby("run_days"):
        sure = rows[rows["status"] == "feasible"]
        yield Row(
            f"Geometry fit, {len(rows)} generated railways with a run every {run_days} days",
            f"median rate within 10% in {rows['rate_met'].sum()}, "
            f"recovery within 0.08 mm in {rows['recovery_met'].sum()}",
            quality=f"{len(sure)} are `feasible`: of those {sure['rate_met'].sum()} and "
            f"{sure['recovery_met'].sum()}, with rates from {sure['rate_ratio'].min():.2f} to "
            f"{sure['rate_ratio'].max():.2f} of the truth",
        )


def cut_offs(data):
    """The usual cut-off, and of all half years the one where the forecast does worst."""
    records, found = data / "ras2015" / "training.csv", {}
    for cut in pd.date_range("2007-07-01", "2013-07-01", freq="6MS").strftime("%Y-%m-%d"):
        found[cut] = permway.fit("defects", defects=records, test_from=cut).summary["figures"]
    worst = max(found, key=lambda cut: found[cut]["brier"] - found[cut]["base_rate_brier"])
    for cut, note in (("2012-01-01", ""), (worst, f", the worst of {len(found)} cut-offs")):
        figures = found[cut]
        yield Row(
            f"Defect forecast, BNSF, `test_from` {cut}{note}",
            f"Brier {figures['brier']:.4f}",
            f"the earlier share: {figures['base_rate_brier']:.4f}",
            f"{figures['brier'] / figures['base_rate_brier']:.3f} of the error",
            f"forecast {figures['mean_forecast']:.3f}, turned red {figures['red_share']:.3f}, "
            f"AUC {figures['auc']:.2f}",
        )


def rates(_):
    readings, truth, tampings = history(6_000, 24, 0)
    result = permway.fit("geometry", measurements=readings)
    both, figures = result.tables["segments"].merge(truth, on=KEY), result.summary["figures"]
    errors = (both["growth_rate_per_day_x"] / both["growth_rate_per_day_y"] - 1).abs()
    seen = readings.groupby("line")["date"].agg(["min", "max"]).loc[tampings["line"]].to_numpy().T
    within = tampings[(tampings["date"] > seen[0]) & (tampings["date"] < seen[1])]
    pairs = within.reset_index(drop=True).reset_index().merge(result.tables["tampings"], on=KEY)
    found = pairs["index"][(pairs["date_x"] - pairs["date_y"]).abs().dt.days < 183].nunique()
    ours, theirs = figures["forecast_error_mm"], figures["no_change_error_mm"]
    yield Row(
        "Geometry fit, 6,000 segments: error of the last run's forecast",
        f"{ours:.3f} mm",
        f"no change: {theirs:.3f} mm",
        f"{ours / theirs:.2f} of the error",
        f"rates err by {errors.median():.1%} (median), "
        f"{errors.quantile(0.95):.1%} (95th percentile); "
        f"{found / len(within):.1%} of tampings found, {1 - found / figures['tampings']:.1%} false",
    )


def many_runs(_):
    """The whole command. Runs are missed, so 14 are drawn to have 12 or more."""
    permway.fit("geometry", measurements=history(5, 4, 0)[0])
    small, large = (
        command("fit geometry", {"measurements": history(segments, 14, 0)[0]}, {})
        for segments in (13_500, 135_000)
    )
    yield Row(
        "Geometry fit, 135,000 segments of 12 runs or more, the whole command",
        f"{large.seconds:.1f} s, {large.megabytes:,.0f} MB",
        f"a tenth of it: {small.seconds:.1f} s, {small.megabytes:,.0f} MB",
        f"{large.seconds / small.seconds:.1f} times the time",
    )
