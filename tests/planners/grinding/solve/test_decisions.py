import itertools

import numpy as np
import pandas as pd
import pytest

from tests.support.grinding import (
    TABLE_4,
    case,
    even,
    every_schedule,
    plan,
    sections_at,
    squats_at,
    stepped,
)


def drawn(seed, sections, horizon):
    random = np.random.default_rng(seed)
    lengths = [random.uniform(5, 55, 3).round(1).tolist() for _ in range(sections)]
    grinds, control = random.integers(0, 4, sections).tolist(), int(random.integers(2, horizon + 1))
    settings = {
        "horizon_months": horizon,
        "control_months": control,
        "lead_months": int(random.random() < 0.3),
        "min_interval_months": int(random.integers(1, 4)),
        "max_grinds": 3,
        "limit_mm": float(random.choice([15, 32, 40])),
        "grind_cost": float(random.choice([10, 60, 700])),
        "replace_cost": float(random.choice([90, 21_000])),
        "confidence": float(random.choice([0.3, 0.6, 0.9])),
        "probabilities": random.dirichlet([2, 2, 2]).tolist(),
    }
    squats = squats_at(5 / 3 * (np.arange(3 * sections) + 0.5), np.ravel(lengths))
    inputs = settings | {"sections": sections_at(5 * np.arange(sections + 1), grinds)}
    options = [list(every_schedule(*own, settings)) for own in zip(lengths, grinds, strict=True)]
    return squats, inputs, options


def decided(result, options):
    """The breach and the cost of the result's schedules, by the plain model."""
    rows = pd.concat([result.tables["actions"], result.tables["outlook"]])
    schedules = np.zeros((len(options), len(options[0][0][2])), int)
    schedules[(rows["from_km"] // 5).astype(int), rows["month"]] = 1 + (rows["action"] == "replace")
    taken = [
        next(o for o in own if o[2] == tuple(s)) for own, s in zip(options, schedules, strict=True)
    ]
    return total(taken)


def total(choice):
    return round(sum(o[0] for o in choice), 5), sum(o[1] for o in choice)


@pytest.mark.parametrize("seed", range(25))
def test_auto_equals_brute_force_and_pattern_search_never_beats_it(seed):
    squats, inputs, options = drawn(seed, 3, 5)
    best, result = total([min(own) for own in options]), plan(squats, **inputs)
    assert decided(result, options) == pytest.approx(best)
    assert result.summary["figures"]["expected_cost"] == pytest.approx(best[1])
    assert best[0] == 0 or result.status == "partial"
    found = decided(plan(squats, method="pattern_search", starts=10, **inputs), options)
    assert found >= (best[0], best[1] - 1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_auto_equals_brute_force_after_done_work(seed):
    """The work is long ago, so that min_interval_months has passed, and nothing grows meanwhile."""
    squats, inputs, _ = drawn(200 + seed, 3, 4)
    did = np.random.default_rng(seed).integers(0, 3, 3)
    grinds = np.where(did == 2, 0, inputs["sections"]["grinds"].clip(upper=2) + did)
    inputs["sections"]["grinds"] = inputs["sections"]["grinds"].clip(upper=2)
    lengths = squats["length_mm"].to_numpy().reshape(3, -1)
    options = [
        list(
            every_schedule([stepped(mm, action, 0) if action else mm for mm in own], count, inputs)
        )
        for own, action, count in zip(lengths, did, grinds, strict=True)
    ]
    done = inputs["sections"].assign(
        date="2026-01-01", action=np.take(["", "grind", "replace"], did)
    )
    result = plan(squats, **inputs, done=done[did > 0], age_readings=False, grinders=1)
    assert decided(result, options) == pytest.approx(total([min(own) for own in options]))


@pytest.mark.parametrize("seed", range(20))
def test_max_sections_equals_brute_force(seed):
    squats, inputs, options = drawn(100 + seed, 3, 3)
    most = seed % 3
    best = min(
        total(choice)
        for choice in itertools.product(*options)
        if np.count_nonzero([o[2] for o in choice], axis=0).max() <= most
    )
    assert decided(plan(squats, max_sections=most, **inputs), options) == pytest.approx(best)
    found = plan(squats, max_sections=most, method="pattern_search", starts=10, **inputs)
    assert decided(found, options) >= (best[0], best[1] - 1e-6)


def test_max_sections_holds_across_lines_for_every_policy():
    squats = pd.concat([even(37, 36, line="A"), even(35, line="B")])
    for policy in ("chance", "cyclic", "fixed"):
        result = plan(squats, max_sections=1, months=4, policy=policy, starts=5, growth_sequence=2)
        assert result.tables["actions"]["month"].is_unique
        assert len(result.tables["actions"].drop_duplicates(["line", "from_km"])) == 3


def test_a_long_horizon_is_pruned_and_proven():
    figures = plan(even(25, 10), horizon_months=24).summary["figures"]
    assert figures["proven_months"] == 1


@pytest.mark.slow
def test_pattern_search_finds_the_optimum_in_nearly_every_month(cases):
    ours, theirs = (
        plan(**case(cases), months=36, growth_sequence=TABLE_4[0], method=method, starts=starts)
        for method, starts in (("auto", 1), ("pattern_search", 100))
    )
    assert theirs.tables["actions"].equals(ours.tables["actions"])


@pytest.mark.slow
def test_the_papers_ten_runs(cases):
    runs = [
        plan(**case(cases), months=60, prediction="paper", growth_sequence=sequence, starts=1)
        for sequence in TABLE_4
    ]
    worst = pd.DataFrame([run.tables["policies"].set_index("policy")["worst_mm"] for run in runs])
    assert (worst["chance"] <= 40).all()
    assert (worst["nominal"] > 40).sum() > 5
    assert sum(run.cost == pytest.approx(121_900, rel=0.02) for run in runs) > 5
    assert runs[0].summary["baselines"]["fixed"] == pytest.approx(137_700, rel=0.002)
    assert runs[0].summary["baselines"]["nominal"] is None


@pytest.mark.parametrize("sequence", TABLE_4[::3])
def test_the_default_prediction_holds_the_limit(cases, sequence):
    result = plan(**case(cases), months=60, growth_sequence=sequence, starts=1)
    assert (result.status, result.summary["figures"]["worst_mm"] <= 40) == ("feasible", True)


def test_the_cycle_is_the_best_of_its_kind():
    """With no new squats and average growth, the closed loop is what (65) to (68) predict."""
    settings = {"horizon_months": 1, "months": 14, "limit_mm": 22, "grind_cost": 50}
    result = plan(
        even(20, each=5), policy="cyclic", growth_sequence=2, new_squats_per_month=0, **settings
    )

    def cost(first, period):
        length, found = 20, 0
        for month in range(14):
            grinds = month >= first and (month - first) % period == 0
            length = stepped(length, int(grinds), 1)
            found += length + 50 * grinds + 1e9 * (length > 22)
        return found

    assert result.cost == pytest.approx(min(cost(f, p) for f in range(15) for p in range(2, 15)))


def test_an_action_is_fixed_a_lead_time_ahead():
    booked = [{"line": "A", "from_km": 5, "to_km": 10, "month": 1, "action": "replace"}]
    result = plan(even(30, 5), lead_months=2, months=2, booked=booked, growth_sequence=2)
    assert result.tables["actions"][["from_km", "month"]].to_numpy().tolist() == [[5, 1]]
    first = result.tables["outlook"].iloc[0]
    assert first[["from_km", "month", "action", "fixed"]].tolist() == [0, 2, "grind", True]


def test_other_scenarios_and_effects():
    effects = [
        {"action": "none", "scenario": 1, "from_mm": 0, "slope": 1, "offset_mm": 1},
        {"action": "none", "scenario": 2, "from_mm": 0, "slope": 1, "offset_mm": 5},
        {"action": "grind", "from_mm": 0, "slope": 0.25, "offset_mm": 0},
    ]
    given = {"effects": effects, "probabilities": "0.8,0.2", "growth_sequence": 2}
    assert plan(even(20), confidence=0.8, **given).cost == 25
    assert plan(even(20), confidence=0.81, **given).cost == 705
