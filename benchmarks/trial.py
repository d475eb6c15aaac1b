"""The railway preset against a careful simple rule, over years of noisy runs and new plans."""

import pandas as pd

import permway
from benchmarks.table import Row
from permway import catalog

KM = 60
SETTINGS = {"years": 5, "replan_days": 182, "start": "2027-01-04", "rules": "lowered_age"}
# Tune on other seeds, and on the segments' own law. Each seed is a network with two draws.
SEEDS, DRAWS = (103, 104), 2
LAWS = {
    "linear growth and 0.15 mm of settlement, which the fit does not model": {
        "true_growth": "linear",
        "settlement_mm": 0.15,
        "growth": "auto",
    },
    "the segments' own growth": {},
}


def draws_of(seed, law):
    """The table draws.csv of one network."""
    tables = catalog.find("trial").example(KM, seed)
    return permway.trial(**tables, **SETTINGS, **law, seed=seed, draws=DRAWS).tables["draws"]


def _outcome(draws):
    share = draws["over_limit_share"].mean()
    over = f"over the limit in 1 of {1 / share:,.0f} segment-steps" if share else "never over"
    return f"{draws['cost'].mean():,.0f}, {over}"


def row_of(name, draws):
    ours, rule = (draws[draws["policy"] == policy] for policy in ("plan", "lowered_age"))
    savings = rule["saving"]
    return Row(
        f"Trial of five years on {KM} km, {len(ours)} draws, with {name}",
        _outcome(ours),
        f"`age` at 2.25 mm: {_outcome(rule)}",
        f"saves {savings.mean():.1%} ({savings.min():.1%} to {savings.max():.1%} by draw)",
        f"{1 - ours['spent'].sum() / rule['spent'].sum():.1%} before the end's debt; "
        f"a new plan keeps {ours['kept_share'].mean():.0%} of the tampings, "
        f"and the rule {rule['kept_share'].mean():.0%}",
    )


def against_lowered_age(_):
    for name, law in LAWS.items():
        yield row_of(name, pd.concat(draws_of(seed, law) for seed in SEEDS))
