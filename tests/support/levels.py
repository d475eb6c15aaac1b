"""Track made of sine waves, so that its level is known exactly at any position."""

import numpy as np
import pandas as pd

import permway

DATES = ("2026-01-10", "2026-04-10", "2026-07-10", "2026-10-10")
_WAVES = 120


def track(at_m, seed=0, wavelengths_m=(4, 20)):
    """Its standard deviation is about 1 mm."""
    random = np.random.default_rng(seed)
    per_m = 1 / np.exp(random.uniform(*np.log(wavelengths_m), _WAVES))
    phases = random.uniform(0, 2 * np.pi, _WAVES)
    return np.sin(2 * np.pi * np.outer(at_m, per_m) + phases).sum(axis=1) * np.sqrt(2 / _WAVES)


def true_sd_mm(segments=10, seed=0, segment_m=200):
    at_m = np.arange(0, segments * segment_m, 0.1)
    return track(at_m, seed).reshape(segments, -1).std(axis=1)


def run(number, from_m=0, to_m=2_000, *, offset_m=0.0, size=1.0, step_m=0.25, seed=0, at_m=None):
    """`offset_m` is a number, or a function of the car's own positions."""
    at_m = np.arange(from_m, to_m, step_m) if at_m is None else at_m
    true_m = at_m - (offset_m(at_m) if callable(offset_m) else offset_m)
    rows = {"line": "A", "km": (at_m / 1000).round(9), "date": DATES[number]}
    return pd.DataFrame(rows | {"level_mm": (size * track(true_m, seed)).round(3)})


def between(rows, from_m, to_m):
    return (rows["km"] >= from_m / 1000) & (rows["km"] < to_m / 1000)


def fit(*runs, **settings):
    return permway.fit("levels", samples=pd.concat(runs, ignore_index=True), **settings)


def sd_mm(result, table="measurements"):
    """[segment's start in km, date]"""
    return result.tables[table].pivot_table("sd_mm", "from_km", "date")


def left_out(result, cause):
    """The stretches in metres."""
    rows = result.tables["exceptions"]
    return 1000 * rows.loc[rows["cause"] == cause, ["from_km", "to_km"]].to_numpy()
