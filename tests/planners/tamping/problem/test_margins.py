"""The confidence, against a simulation that takes nothing from the planner."""

import datetime
import math

import numpy as np
import pytest
from scipy.stats import binom, norm

import permway
from permway.planners.tamping.solve import policies
from tests.support.tamping import START, network_of, plan, problem_of, segment

DRAWS, STEP_DAYS, AGE_DAYS, SLOPE, OFFSET_MM = 20_000, 7, 60, 0.4257, -0.153
ERRORS = ("reading_error_mm", "growth_error", "recovery_error_mm")


def drawn_rows(seed, count, errors=((0, 0.05, 0.15), (0, 0.15, 0.4), (0, 0.1, 0.25))):
    """Slow and fast segments, apart from each other. Some have several cycles in a plan."""
    random, read_on = np.random.default_rng(seed), START - datetime.timedelta(AGE_DAYS)
    return [
        segment(km, random.uniform(0.8, 1.6), random.choice([0.001, 0.002, 0.004]), date=read_on)
        | {"growth_rate_per_day": random.choice([0, 0, 0.001])}
        | {name: random.choice(own) for name, own in zip(ERRORS, errors, strict=True)}
        for km in range(count)
    ]


def passes(row, tamped, random, done_day=None):
    """[draw, step]: whether the true condition has been over 2.4 mm by the step's end."""
    factor = np.exp(random.normal(0, row["growth_error"], DRAWS))
    linear, rate = row["growth_mm_per_day"] * factor, row["growth_rate_per_day"] * factor

    def after_tamping(sd):
        error = random.normal(0, row["recovery_error_mm"], DRAWS)
        return sd - np.clip(SLOPE * sd + OFFSET_MM + error, 0, sd)

    sd, daily, found = row["sd_mm"] + random.normal(0, row[ERRORS[0]], DRAWS), np.exp(rate), []
    for day in range(-AGE_DAYS, 0):
        sd = (after_tamping(sd) if day == done_day else sd) * daily + linear
    for is_tamped in tamped:
        sd = (after_tamping(sd) if is_tamped else sd) * daily**STEP_DAYS + linear * STEP_DAYS
        found.append(sd > 2.4)
    return np.logical_or.accumulate(found).T


@pytest.mark.parametrize("seed", range(12))
def test_no_plan_within_the_margins_passes_more_often_than_the_confidence_allows(seed):
    """The latest tampings are the riskiest. Others follow tampings that were made too early."""
    random, rows = np.random.default_rng([seed, 1]), drawn_rows(seed, 12)
    confidence, replan_days = (0.95, 0.8, 0.99)[seed % 3], (None, 364, 182, None)[seed % 4]
    case = {"segments": rows, "start": START, "steps": 104, "step_days": STEP_DAYS}
    case |= {"confidence": confidence, "replan_days": replan_days}
    done_day = -20 if seed % 2 else None
    if done_day:
        done_on = START + datetime.timedelta(done_day)
        case["done"] = [{"line": "A", "from_km": 0, "to_km": 99, "date": done_on}]
    network, exceptions = network_of(case), problem_of(case).reachable.reasons
    window, shares = (replan_days or 728) // STEP_DAYS, []
    for early in (0, 0.02):
        tamped = policies.greedy(network, random.random(network.allowed.shape) < early)
        shares += [
            passes(row, tamped[at, :window], random, done_day)[:, -1].mean()
            for at, row in enumerate(rows)
            if at not in exceptions
        ]
    assert len(shares) >= 16
    assert max(shares) <= binom.isf(1e-5, DRAWS, 1 - confidence) / DRAWS
    assert done_day or max(shares) >= (1 - confidence) / 2


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("errors", [(0.08, 0.2, 0.1), (0.1, 0, 0), (0, 0.2, 0)])
def test_a_plan_is_no_dearer_than_one_that_takes_every_error_at_its_worst(seed, errors):
    rows, z = drawn_rows(seed, 10, [[own] for own in errors]), norm.ppf(0.95)
    factor = math.exp(z * errors[1])
    worst = [
        segment(row["from_km"], row["sd_mm"] + z * errors[0], factor * row["growth_mm_per_day"])
        | {"growth_rate_per_day": factor * row["growth_rate_per_day"], "date": row["date"]}
        | {"recovery_offset_mm": OFFSET_MM - z * errors[2]}
        for row in rows
    ]
    same = {"occasion_cost": 0, "method": "greedy"}
    ours = plan(rows, confidence=0.95, **same).cost
    assert plan(rows, **same).cost <= ours <= plan(worst, **same).cost


def test_the_margin_of_a_reading_s_error_is_its_quantile():
    result = plan([segment(0, 2.0, 0.001)], confidence=0.95, reading_error_mm=0.1, steps=26)
    (tamping,) = result.tables["tampings"].to_dict("records")
    assert tamping["margin_mm"] == pytest.approx(0.1644854)
    assert f"{tamping['limit_date']:%Y-%m-%d}" == "2028-04-04"  # 400 days after the start
    assert f"{result.tables['work_orders']['latest_date'][0]:%Y-%m-%d}" == "2027-10-22"  # 235


def test_the_margin_grows_no_further_after_the_next_plan():
    def margin_mm(**more):
        rows = [segment(0, 1, 0.001)]
        problem = problem_of({"segments": rows, "confidence": 0.95, "growth_error": 0.3} | more)
        assert problem.risk.margins.recovery_mm[0] <= 0
        return problem.risk.margin_mm[0]

    more_growth = math.exp(0.3 * norm.ppf(0.95)) - 1
    assert margin_mm(replan_days=182) == pytest.approx(0.182 * more_growth)
    assert margin_mm(replan_days=182, steps=260) == pytest.approx(0.182 * more_growth)
    assert margin_mm() == pytest.approx(0.728 * more_growth)


def test_a_segment_that_no_plan_holds_at_the_confidence_is_tamped_at_once_and_listed():
    result = plan([segment(0, 2.35, 0.0001)], confidence=0.95, reading_error_mm=0.1, steps=6)
    assert (result.status, result.tables["tampings"]["step"].tolist()) == ("partial", [0])
    (exception,) = result.tables["exceptions"].to_dict("records")
    assert exception["reason"] == "counting its margin: over the limit at the start"
    assert (exception["highest_mm"], exception["planned_limit_mm"]) == (2.35, 2.4)
    assert result.summary["figures"]["expected_over_limit"] == pytest.approx(norm.sf(0.5), abs=0.04)


@pytest.mark.parametrize("seed", range(3))
def test_the_expected_count_is_that_of_the_simulation(seed):
    rows, random = drawn_rows(seed, 12), np.random.default_rng(seed)
    result = plan(rows, steps=60, step_days=STEP_DAYS, method="greedy")
    tamped, tampings = np.zeros((len(rows), 60), bool), result.tables["tampings"]
    tamped[tampings["from_km"].astype(int), tampings["step"]] = True
    true = sum(
        passes(row, own, random)[:, -1].mean() for row, own in zip(rows, tamped, strict=True)
    )
    assert true > 1
    assert result.summary["figures"]["expected_over_limit"] == pytest.approx(true, abs=0.15)


@pytest.mark.parametrize("confidence", [0.49, 0.9991, 1, 95])
def test_a_confidence_outside_its_range_is_refused(confidence):
    with pytest.raises(permway.InputError, match=r"confidence should be \w+ than or equal to 0\."):
        plan([segment(0, 1)], confidence=confidence)
