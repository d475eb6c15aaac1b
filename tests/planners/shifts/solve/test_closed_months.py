import itertools
import json

import numpy as np
import pytest

import permway
from tests.support.shifts import Plain, drawn, parked, plan, segments_of

WINTER = [12, 1, 2]


def least_cost(plain, open_days, share, prices):
    """On each open day each machine tamps any set of the segments. Infinite if no plan will do."""
    count = len(plain.km)
    sets = [list(c) for n in range(count + 1) for c in itertools.combinations(range(count), n)]
    states = {tuple(plain.sd_mm): 0.0}
    for is_open, machine in itertools.product(open_days, range(2)):
        reached = {}
        for chosen in sets if is_open else [[]]:
            price = (
                prices["each"] * len(chosen) + prices["per_km"][machine] * plain.km[chosen].sum()
            )
            price += 2 * plain.hours(chosen, machine)
            for before_mm, cost in states.items():
                sd_mm = np.array(before_mm)
                sd_mm[chosen] = plain.tamped(sd_mm[chosen])
                sd_mm *= plain.factor**machine
                if not machine or (sd_mm < plain.s["urgent_mm"]).all():
                    reached[tuple(sd_mm)] = min(reached.get(tuple(sd_mm), np.inf), cost + price)
        states = reached
    good = (np.average(np.array(mm) < 1.8, weights=plain.km) >= share for mm in states)
    return min(itertools.compress(states.values(), good), default=np.inf)


@pytest.mark.parametrize("seed", range(25))
def test_the_plan_and_the_bound_against_brute_force(seed):
    """Four days round the end of January, with limits by speed and costs per kilometre."""
    random = np.random.default_rng(seed)
    edges_km = np.r_[0, random.choice([0.2, 0.5, 1.5], 3).cumsum()].round(1)
    segments = segments_of(
        random.uniform(1, 2.2, 3), edges_km, speed_kmh=random.choice([80, 160], 3)
    )
    segments["growth_rate_per_day"] = random.choice([0, 0.05, 0.15, 0.3], 3)
    limits = [{"up_to_kmh": 100, "limit_mm": 3.0}, {"up_to_kmh": 200, "limit_mm": 2.3}]
    parkings, share = parked(random.choice(edges_km)), random.choice([0, 0.6])
    closed, in_january = int(random.choice([1, 2, 2])), int(random.integers(1, 4))
    open_days = [(day < in_january) == (closed == 2) for day in range(4)]
    prices = {"each": random.choice([0, 1]), "per_km": random.choice([1, 6], 2)}
    plain = Plain(segments, parkings, urgent_mm=np.where(segments["speed_kmh"] > 100, 2.3, 3.0))
    best = least_cost(plain, open_days, share, prices)

    settings = {"days": 4, "start": f"2027-01-{32 - in_january}", "closed_months": closed}
    settings |= {"shift_hours": 24, "required_share": share, "gap": 0}
    for machine, per_km in zip(("preventive", "corrective"), prices["per_km"], strict=True):
        settings |= {f"{machine}_cost": prices["each"], f"{machine}_cost_per_km": per_km}
    result = plan(segments, parkings=parkings, limits=limits, **settings)
    assert (result.status == "partial") == (best == np.inf)
    if best < np.inf:
        assert result.summary["bound"] <= best + 1e-6
        assert result.cost == pytest.approx(best)
    assert all(cost >= best - 1e-6 for cost in result.summary["baselines"].values() if cost)


@pytest.mark.parametrize("more", [{}, {"method": "backlog"}, {"time_limit": 0}])
def test_what_would_be_urgent_in_winter_is_mended_before_it(more):
    inputs = drawn(0, 80) | {"start": "2027-04-01", "required_share": 0, "closed_months": WINTER}
    result = plan(**inputs, **more)
    assert len(result.tables["shifts"])
    assert not result.tables["shifts"]["date"].dt.month.isin(WINTER).any()
    assert result.tables["exceptions"].empty
    assert "The closed months are shaded" in result.files()["report.html"].decode()


def test_the_run_up_spreads_the_work_so_that_one_machine_is_enough():
    segments = segments_of(np.full(60, 1.5), growth_mm_per_day=0.01)
    settings = {"start": "2027-11-01", "days": 120, "required_share": 0, "closed_months": WINTER}
    result = plan(segments, method="backlog", **settings)
    assert result.status == "feasible"
    assert len(result.tables["tampings"]) == 60
    assert result.tables["shifts"]["date"].is_unique


def test_what_is_urgent_before_the_first_open_day_is_an_exception_and_is_mended_on_it():
    segments = segments_of([2.4, 1.0], growth_mm_per_day=0.01)
    result = plan(segments, days=70, closed_months=WINTER, required_share=0)
    assert result.status == "partial"
    assert result.tables["exceptions"]["reason"].tolist() == [
        "reaches the urgent limit in a closed month"
    ]
    assert result.tables["shifts"]["day"].tolist() == [59]


@pytest.mark.parametrize(
    ("months", "told"), [("jan", "nothing can be tamped"), (6, "closed_months has no effect")]
)
def test_months_that_close_all_or_nothing_are_warned_of(months, told):
    result = plan(segments_of([2.4], growth_mm_per_day=0.01), days=20, closed_months=months)
    assert told in "\n".join(result.summary["warnings"])


def test_check_refuses_a_shift_in_a_closed_month(tmp_path):
    result = plan(segments_of([2.4], growth_mm_per_day=0.01), days=20)
    result.write(tmp_path)
    changed = result.summary | {"settings": result.summary["settings"] | {"closed_months": [1]}}
    (tmp_path / "summary.json").write_text(json.dumps(changed))
    assert "is in a closed month" in "\n".join(permway.check(tmp_path))
