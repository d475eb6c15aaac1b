"""From the tampings that were carried out to money, possessions and the true condition."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from permway.arrays import Flags, Floats
from permway.railway.geometry.decay import SPARE_MM
from permway.railway.timeline import Timeline
from permway.tables.units import DAYS_PER_YEAR
from permway.trial.inputs import PLAN
from permway.trial.outputs import DRAWS, PLANS, POLICIES
from permway.trial.prepare import Trial
from permway.trial.truth import State, Truth

_UPPER_QUANTILE = 0.975  # The interval of a saving holds 95 %.
_LEAST_CYCLE_MM = 0.05  # Where tamping removes less, the debt is reckoned as if it removed this.
_MEANS = ("cost", "spent", "possessions", "tamped_km", "over_limit", "over_limit_share", "end_mm")


class _Outcome(NamedTuple):
    """Of one policy in one draw."""

    steps: pd.DataFrame  # A row for each step.
    listed: float  # What its tampings cost by the segments' own prices alone.
    used_share: Floats  # [segment]: of its tamping cycle, at the end.


def scored(trial: Trial, draws: Mapping[int, Flags]) -> dict[str, pd.DataFrame]:
    """The tables policies, draws and plans, of each draw's tampings [policy, segment, step]."""
    if not draws:
        return {
            t.name: pd.DataFrame(columns=[c.name for c in t.columns])
            for t in (POLICIES, DRAWS, PLANS)
        }
    totals, plans = [], []
    for draw, tamped in draws.items():
        truth = Truth(trial, draw)
        start = truth.past().state
        outcomes = [_outcome(trial, truth, start, own) for own in tamped]
        owed = _price_of_a_cycle(trial, outcomes) * _discount(trial, tamped.shape[2])
        for policy, outcome in zip(trial.policies, outcomes, strict=True):
            names: dict[str, object] = {"draw": draw, "policy": policy}
            totals.append(names | _totals(trial, outcome.steps, float(owed @ outcome.used_share)))
            plans.append(_by_plan(trial, outcome.steps).assign(draw=draw, policy=policy))
    rows = pd.DataFrame(totals)
    rows["saving"] = _saving(rows, "cost")
    return {"policies": _means(rows), "draws": rows, "plans": pd.concat(plans, ignore_index=True)}


def _discount(trial: Trial, step: int | Floats) -> Floats:
    years = np.asarray(step) * trial.settings.step_days / DAYS_PER_YEAR
    return np.asarray((1 + trial.settings.discount_rate) ** -years)


def _outcome(trial: Trial, truth: Truth, state: State, tamped: Flags) -> _Outcome:
    limit_mm, count, km = trial.believed.limit_mm, tamped.shape[1], trial.km
    course = []
    for step in range(count):
        state = truth.after_step(state, step, tamped[:, step])
        course.append(state.sd_mm)
    sd_mm = np.column_stack(course)
    excess_mm = trial.highest(sd_mm - limit_mm[:, None])
    money, possessions = _money(trial, tamped)
    steps = {
        "money": money,
        "spent": money * _discount(trial, np.arange(count, dtype=float)),
        "possessions": possessions,
        "tamped_km": km @ tamped,
        "lacking_km": np.maximum(km @ tamped - trial.prices.capacity_km[:count], 0).round(6),
        "over_limit": (excess_mm > SPARE_MM).sum(axis=0),
        "excess_mm": excess_mm.max(axis=0),
        "end_mm": np.average(sd_mm, axis=0, weights=km[trial.segment_of]),
    }
    fresh_mm = truth.left_mm(limit_mm)
    used = (state.settled_mm - fresh_mm) / np.maximum(limit_mm - fresh_mm, _LEAST_CYCLE_MM)
    listed = float(_listed_price(trial) @ tamped.sum(axis=1))
    return _Outcome(pd.DataFrame(steps), listed, np.maximum(trial.highest(used), 0))


def _money(trial: Trial, tamped: Flags) -> tuple[Floats, Floats]:
    """[step]: what is paid, not discounted, and how many lines have a possession."""
    prices, count = trial.prices, tamped.shape[1]
    segment, step = np.nonzero(tamped)
    line, is_held = prices.line_of[segment], np.zeros((len(prices.occasion), count), bool)
    is_held[line, step] = True
    begins_run = ~(prices.joined[segment] & tamped[segment - 1, step])
    each = prices.tamping[segment] * prices.cost_factor[line, step]
    money = np.bincount(step, each + trial.settings.run_cost * begins_run, count)
    return money + (is_held * prices.occasion[:, :count]).sum(axis=0), is_held.sum(axis=0)


def _listed_price(trial: Trial) -> Floats:
    """[segment]: its own price, or its length where only occasions and runs cost anything."""
    return trial.prices.tamping if trial.prices.tamping.any() else trial.km


def _price_of_a_cycle(trial: Trial, outcomes: list[_Outcome]) -> Floats:
    """[segment]: one tamping with its share of occasions and runs, as all policies paid for it.

    At the segments' own prices alone, leaving work for after the end would still save money.
    """
    listed = sum(own.listed for own in outcomes)
    paid = sum(float(own.steps["money"].sum()) for own in outcomes)
    return _listed_price(trial) * paid / listed if listed else trial.prices.tamping


def _totals(trial: Trial, steps: pd.DataFrame, debt: float) -> dict[str, float]:
    sums = steps[["spent", "possessions", "tamped_km", "lacking_km", "over_limit"]].sum()
    first_days = trial.timeline.dates[: len(steps)]
    years = Timeline(trial.timeline.start, first_days[-1].year - first_days[0].year + 1, "years")
    year = years.period_of(pd.Series(first_days))
    return {str(name): float(value) for name, value in sums.items()} | {
        "debt": debt,
        "cost": sums["spent"] + debt,
        "over_limit_share": sums["over_limit"] / (len(steps) * len(trial.segments)),
        "end_mm": steps["end_mm"].iloc[-1],
        "most_in_a_year": steps["money"].groupby(year).sum().max(),
        "worst_excess_mm": max(steps["excess_mm"].max(), 0.0),
    }


def _by_plan(trial: Trial, steps: pd.DataFrame) -> pd.DataFrame:
    how = dict.fromkeys(("spent", "possessions", "tamped_km", "over_limit"), "sum")
    rows = steps.groupby(steps.index // trial.plan_steps).agg(how | {"end_mm": "last"})
    return rows.assign(date=trial.timeline.dates[rows.index * trial.plan_steps])


def _saving(rows: pd.DataFrame, money: str) -> "pd.Series[float]":
    """The plan's, against each row of the same draw. It is blank where a rule paid nothing."""
    ours = rows[money].where(rows["policy"] == PLAN).groupby(rows["draw"]).transform("max")
    return (1 - ours / rows[money]).where((rows["policy"] != PLAN) & (rows[money] > 0))


def _means(draws: pd.DataFrame) -> pd.DataFrame:
    """A saving is paired within each draw, and has Student's interval for its mean."""
    by_policy = draws.assign(spent_saving=_saving(draws, "spent")).groupby("policy", sort=False)
    rows = by_policy[[*_MEANS, "debt", "lacking_km", "saving", "spent_saving"]].mean()
    savings = by_policy["saving"]
    half = special.stdtrit(savings.count() - 1, _UPPER_QUANTILE) * savings.sem()
    return rows.assign(
        saving_low=rows["saving"] - half,
        saving_high=rows["saving"] + half,
        least_saving=savings.min(),
        most_saving=savings.max(),
    ).reset_index()


def figures_of(tables: Mapping[str, pd.DataFrame]) -> dict[str, float]:
    """The plan's own means, and its saving against each rule."""
    draws, policies = tables["draws"], tables["policies"].set_index("policy")
    found = {
        "draws": float(draws["draw"].nunique()),
        "plans": float(tables["plans"]["date"].nunique()),
    }
    for policy, row in policies.to_dict("index").items():
        if policy == PLAN:
            found |= {f"plan_{name}": row[name] for name in _MEANS}
            continue
        found[f"{policy}_over_limit"] = row["over_limit"]
        for end in ("", "_low", "_high"):
            found[f"saving_against_{policy}{end}"] = row[f"saving{end}"]
    return {name: float(value) for name, value in found.items() if pd.notna(value)}
