"""Limits, previous plans, frozen years and components, drawn at random, against brute force."""

from typing import NamedTuple

import numpy as np
import pytest

from tests.support.renewal import (
    LAID,
    PARTS,
    START,
    Plain,
    count_changes,
    drawn_section,
    drawn_settings,
    pin,
    plan,
    renewal,
)


class Every(NamedTuple):
    """All the plans of one section."""

    cost: np.ndarray
    overdue_km_years: np.ndarray
    spent: np.ndarray


def drawn_options(random, rows, years):
    """The limits are near the first section's ages, so that they fall within the horizon."""
    options, row = drawn_settings(random, years), rows[0]
    most_mgt = max(own["traffic_mgt"] for own in rows) * 1.2 + 0.2
    for name, column in zip((*PARTS, "wood_sleeper"), (*LAID, LAID[1]), strict=True):
        life = max(1, START - row[column] + int(random.integers(-1, years)))
        life = int(random.integers(1, 4)) if random.random() < 0.2 else life
        if random.random() < 0.3:
            options[f"{name}_most_years"] = life
        if random.random() < 0.25:
            options[f"{name}_most_mgt"] = max(most_mgt, (life + 0.3) * row["traffic_mgt"])
    if random.random() < 0.3:
        options["components"] = list(random.choice(PARTS, random.integers(1, 3), replace=False))
    return options | {"change_cost": float(random.choice([0, 3e3, 3e4, 1e6]))}


def drawn_previous(random, years, planned):
    """A {year: bits} in which sleepers go with the ballast, so that any wood may be frozen."""
    kinds = random.choice([1, 4, 5, 6, 7], random.integers(1, 4)) & planned
    found = zip(random.permutation(years).tolist(), kinds.tolist(), strict=False)
    return {year: bits for year, bits in found if bits}


def every_plan(row, options, pins, previous, span):
    plain = Plain(row, **options)
    pinned = {(own["year"], name) for own in pins for name in PARTS if name in own}
    frozen = [
        {"year": START + year, name: bool(previous.get(year, 0) >> part & 1)}
        for year in range(min(options["frozen_years"], span))
        for part, name in enumerate(PARTS)
        if (START + year, name) not in pinned
    ]
    plans, cost = plain.allowed_plans([*pins, *frozen])
    cost += options["change_cost"] * count_changes(plans[:, :span], previous)
    return Every(cost, plain.km * plain.overdue_years(plans), plain.km * plain.prices[plans])


def drawn_case(seed, lines, years):
    random = np.random.default_rng(seed)
    rows = [drawn_section(random, line=line) for line in lines]
    options = drawn_options(random, rows, years) | {
        "frozen_years": int(random.choice([0, 0, 1, 2]))
    }
    names = options.get("components", PARTS)
    planned = sum(1 << part for part, name in enumerate(PARTS) if name in names)
    previous = [drawn_previous(random, years, planned) if seed % 3 else {} for _ in rows]
    span = 1 + max((year for own in previous for year in own), default=-1)
    pins = [
        pin(START + year, to_km=rows[0]["to_km"], rail=random.random() < 0.3)
        for year in random.permutation(years)[: random.integers(4) * ("rail" in names)].tolist()
    ]
    every = [
        every_plan(row, options, pins * (row is rows[0]), own, span * bool(own))
        for row, own in zip(rows, previous, strict=True)
    ]
    table = [
        renewal(START + year, bits, line=row["line"], to_km=row["to_km"])
        for row, own in zip(rows, previous, strict=True)
        for year, bits in own.items()
    ]
    return rows, options | {"pins": pins or None, "previous": table or None}, every, random


def overdue(result):
    return result.summary["figures"].get("overdue_km_years", 0)


@pytest.mark.parametrize("seed", range(30))
def test_one_section_gets_the_least_overdue_plan_and_the_cheapest_such(short_horizons, seed):
    rows, inputs, (every,), _ = drawn_case(seed, "A", 5)
    least = every.overdue_km_years.min()
    costs = every.cost[every.overdue_km_years == least]
    result = plan(rows, **inputs)
    assert result.status == ("partial" if least else "optimal")
    assert overdue(result) == pytest.approx(least)
    assert result.cost == pytest.approx(costs.min(), rel=1e-8)
    assert (result.summary["bound"] or 0) <= costs.min() * (1 + 1e-8)
    for cost in filter(None, result.summary["baselines"].values()):
        assert np.isclose(costs, cost, rtol=1e-8).any()
    strategy = plan(rows, method="strategy", **inputs)
    assert overdue(strategy) == pytest.approx(least)
    assert np.isclose(costs, strategy.cost, rtol=1e-8).any()


@pytest.mark.parametrize("seed", [*range(20), 48, 61, 65, 90])
def test_under_a_budget_brute_force_lies_between_the_bound_and_the_plan(short_horizons, seed):
    rows, inputs, (a, b), random = drawn_case(seed, "AB", 3)
    peaks, costs = (a.spent[:, None] + b.spent).max(axis=2), a.cost[:, None] + b.cost
    late = (a.overdue_km_years[:, None] + b.overdue_km_years).round(9)
    wanted = peaks.flat[np.lexsort((costs.ravel(), late.ravel()))[0]]
    budget = max(wanted * random.uniform(0.4, 1), peaks.min() + 1)
    least = late[peaks <= budget].min()
    best = costs[(peaks <= budget) & (late == least)].min()
    result = plan(rows, budget=budget, **inputs)
    assert overdue(result) == pytest.approx(least)
    assert (result.summary["bound"] or 0) <= best * (1 + 1e-8)
    assert result.cost == pytest.approx(best, rel=0.003)
    # The paper's rule is fitted to the budget, and its plan passes the check.
    strategy = plan(rows, budget=budget, method="strategy", **inputs)
    assert strategy.status != "infeasible"
    assert overdue(strategy) >= least - 1e-9
