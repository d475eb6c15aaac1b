import itertools

import numpy as np
import pytest

from tests.support.shifts import Plain, drawn, parked, plan, segments_of


@pytest.mark.slow
def test_auto_saves_a_tenth_on_drawn_lines_and_is_proven_close():
    savings = []
    for seed in range(10):
        result = plan(**drawn(seed))
        options, before_mm = result.tables["options"], result.tables["tampings"].query("day > 0")
        savings.append(1 - result.cost / options["cost"][options["meets_rules"]].min())
        assert result.status == "feasible"
        assert before_mm["sd_before_mm"].max() < 2.5
        assert result.summary["gap"] < 0.08
        assert result.summary["baselines"]["thresholds"] > result.cost
    assert min(savings) > 0
    assert np.mean(savings) > 0.1


@pytest.mark.parametrize("seed", range(25))
def test_the_bound_and_the_plan_against_brute_force(seed):
    """Two days, on each of which each machine tamps any set of four segments."""
    random = np.random.default_rng(seed)
    edges_km = np.r_[0, random.choice([0.2, 0.5, 3], 4).cumsum()].round(1)
    segments = segments_of(random.uniform(1, 2.4, 4), edges_km)
    segments["growth_rate_per_day"] = random.choice([0, 0.1, 0.3, 0.7], 4)
    parkings = parked(*random.choice([*edges_km, -9, 0.1, 20], random.integers(1, 4)))
    share, travel_kmh = random.choice([0, 0.6, 0.9]), (5, 4) if seed % 2 else (90, 80)
    plain = Plain(segments, parkings, travel_kmh=travel_kmh)
    sets = [list(c) for size in range(5) for c in itertools.combinations(range(4), size)]
    states = [(0.0, plain.sd_mm)]
    for _, machine in itertools.product(range(2), range(2)):
        reached = {}
        for chosen in sets:
            if (hours := plain.hours(chosen, machine)) > 24:
                continue
            for cost, before_mm in states:
                sd_mm = before_mm.copy()
                sd_mm[chosen] = plain.tamped(sd_mm[chosen])
                sd_mm *= plain.factor**machine
                if not machine or sd_mm.max() < 2.5:
                    total = cost + len(chosen) + 2 * hours
                    reached[tuple(sd_mm)] = min(reached.get(tuple(sd_mm), np.inf), total)
        states = [(cost, np.array(sd_mm)) for sd_mm, cost in reached.items()]
    best = min(c for c, mm in states if np.average(mm < 1.8, weights=plain.km) >= share)
    speeds = dict(zip(("preventive_travel_kmh", "corrective_travel_kmh"), travel_kmh, strict=True))
    settings = {"days": 2, "shift_hours": 24, "required_share": share, "gap": 0} | speeds
    result = plan(segments, parkings=parkings, **settings)
    assert result.summary["bound"] <= best + 1e-6
    assert result.cost == pytest.approx(best)


def test_a_short_gap_is_tamped_through_where_that_is_quicker():
    result = plan(segments_of([2.6, 1, 2.6]), preventive_cost=0.1)
    assert (result.status, len(result.tables["tampings"])) == ("optimal", 3)


def test_it_books_no_more_than_it_is_given_and_holds_in_the_draws():
    result = plan(**drawn(3, 300), preventive_shifts=1, recovery_spread_mm=0.4, draws=50)
    line = result.tables["lines"].iloc[0]
    assert (result.status, line["preventive_shifts"], line["share_e_p95"]) == ("feasible", 1, 0)
    assert line["mean_cost"] < line["rule_cost"]
    assert line["share_d_p95"] <= 10


def test_a_very_bad_line_gets_further_shifts_on_its_first_day():
    segments = segments_of(np.tile([3.0, 1.0], 40))
    result = plan(segments)
    assert (result.status, set(result.tables["shifts"]["day"])) == ("feasible", {0})
    assert "further machine" in result.summary["warnings"][-1]
    assert result.summary["baselines"]["backlog"] is None
    assert plan(segments, method="backlog").status == "partial"


def test_a_poor_recovery_is_met_by_tamping_again():
    printed = {"recovery_slope": 0.5445, "recovery_offset_mm": -0.8893}
    result = plan(**drawn(0, 200), **printed)
    assert result.status == "feasible"
    assert result.cost < 0.7 * result.summary["baselines"]["thresholds"]
