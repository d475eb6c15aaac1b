import itertools

import numpy as np
import pytest

from tests.support.shifts import Plain, parked, plan, segments_of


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
