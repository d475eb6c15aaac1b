import numpy as np
import pandas as pd
import pytest

from permway.execution.clock import Clock
from permway.planners.grinding.inputs import GrindingSettings
from permway.planners.grinding.solve.work.slots import Calendar
from tests.support.grinding import (
    appendix_c2,
    even,
    every_route,
    plan,
    sections_at,
    squats_at,
)

ALL_NOW = {"policy": "fixed"}


def times(result):
    return [
        f"{row.start:%a %d %H:%M}-{row.end:%H:%M}" for row in result.tables["slots"].itertuples()
    ]


def test_one_section_gets_a_weekday_night_and_two_a_weekend_one():
    assert times(plan(even(35, 5))) == ["Mon 01 01:00-06:00"]
    assert times(plan(even(35, 35), uncovered_cost_per_mm=0)) == ["Sat 06 01:00-07:00"]


def test_the_loop_books_more_while_that_pays():
    first, later = (plan(even(35, 5, 35), uncovered_cost_per_mm=cost) for cost in (0, 0.1))
    assert first.summary["figures"]["uncovered_mm"] > later.summary["figures"]["uncovered_mm"] == 0
    assert first.summary["figures"]["slot_hours"] == 6 < later.summary["figures"]["slot_hours"]


@pytest.mark.parametrize("seed", range(60))
def test_slots_equal_brute_force(seed):
    """One day, with times on a grid of 20 minutes, and costs that change on a coarser one."""
    random = np.random.default_rng(seed)
    grid = int(random.choice([20, 60, 120]))
    cost = np.repeat(random.choice([0, 0, 1, 3, 10], 1_440 // grid), grid) * 1.0
    setup, least = grid * random.integers(2), grid * random.integers(1, 4)
    work, most, each = (
        20 * int(random.integers(1, 50)),
        1 + (seed % 4 > 0),
        random.choice([0, 2, 10]),
    )
    settings = {"setup_hours": setup / 60, "min_slot_hours": least / 60, "slot_cost": each}
    calendar = Calendar(cost, most, GrindingSettings.read(settings))
    start, end = 20 * np.array(np.triu_indices(73, least // 20))
    until = np.append(0, cost.cumsum())
    price, length = until[end] - until[start] + 60 * each, end - start
    options = [(price[i], length[i], start[i]) for i in np.flatnonzero(length - setup >= work)]
    if most > 1:
        a, b = np.nonzero((end[:, None] <= start) & (length[:, None] + length - 2 * setup >= work))
        pairs = price[a] + price[b], length[a] + length[b], start[a]
        options.append(tuple(column[np.lexsort(pairs[::-1])[0]] for column in pairs))
    slots = calendar.book(work)
    found = 60 * calendar.cost(slots), sum(b - a for a, b in slots), slots[0].start
    assert found == pytest.approx(min(options))


def small_case(seed):
    """Squats on a grid of 250 m. The middle section may be too good to be marked."""
    random = np.random.default_rng(seed)
    points = np.arange(15) / 4
    at_km = np.concatenate([random.choice(own, 3, False) for own in np.split(points, [6, 9])])
    length_mm = random.uniform(41, 56, 9).round(1)
    marked = [(0, 3.5)]
    if seed % 2:
        length_mm[3:6], marked = 1, [(0, 1.5), (2.25, 3.5)]
    settings = {
        "max_clusters": int(random.integers(1, 4)),
        "min_cluster_km": float(random.choice([0.25, 0.5, 1])),
        "max_cluster_km": float(random.choice([1, 25])),
        "grinding_kmh": float(random.uniform(0.3, 1.2)),
        "travel_kmh": float(random.choice([2, 80])),
        "switch_hours": float(random.choice([0.1, 0.5])),
        "cluster_cost_mm": float(random.choice([1, 60])),
    }
    worth = np.where(length_mm > 1, length_mm, 0)
    routes = [
        (
            sum(1 << i for i, km in enumerate(at_km) if any(a <= km <= b for a, b in route)),
            len(route),
            hours,
        )
        for route, hours in every_route(points, marked, settings)
    ]
    cover = (np.arange(512)[:, None] >> np.arange(9) & 1) @ worth
    inputs = {"sections": sections_at([0, 1.5, 2.25, 3.5]), "horizon_months": 1, **settings}
    return squats_at(at_km, length_mm), inputs, *map(np.array, zip(*routes, strict=True)), cover


def value(result, settings):
    clusters = result.tables["clusters"]
    return clusters["squat_mm"].sum() - settings["cluster_cost_mm"] * len(clusters)


@pytest.mark.parametrize("seed", range(40))
def test_clusters_equal_brute_force(seed):
    squats, inputs, covered, counts, hours, cover = small_case(seed)
    result = plan(squats, min_slot_hours=4, uncovered_cost_per_mm=0, **inputs)
    best = (cover[covered] - inputs["cluster_cost_mm"] * counts)[hours <= 3 + 1e-9].max()
    assert result.tables["slots"]["hours"].tolist() == ([4] if best else [])
    assert value(result, inputs) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(30))
def test_two_slots_equal_brute_force(seed):
    squats, inputs, covered, counts, hours, cover = small_case(seed)
    night = [("00:00", "03:00", 0), ("03:00", "24:00", 100)]
    week = pd.DataFrame(night, columns=["from", "to", "cost_per_hour"]).assign(day="daily")
    short = {"min_slot_hours": 3, "hours_per_km": 1, "uncovered_cost_per_mm": 0}
    result = plan(squats, disruption=week, **short, **inputs)
    covered, counts = covered[hours <= 2 + 1e-9], counts[hours <= 2 + 1e-9]
    both = cover[covered[:, None] | covered] - inputs["cluster_cost_mm"] * (
        counts[:, None] + counts
    )
    assert result.tables["slots"]["hours"].tolist() == ([3, 3] if both.max() else [])
    assert value(result, inputs) == pytest.approx(both.max())


@pytest.mark.parametrize("seed", range(20))
def test_a_joint_slot_equals_brute_force(seed):
    squats, inputs, covered, _, hours, cover = small_case(seed)
    inputs |= {"max_slots": 1, "min_slot_hours": 2, "policy": "fixed", "limit_mm": 99}
    if seed % 2:
        inputs |= {"policy": "chance", "limit_mm": 40, "uncovered_cost_per_mm": 1}
    night = [("02:00", "05:00", 0), ("05:00", "02:00", 4)]
    week = pd.DataFrame(night, columns=["from", "to", "cost_per_hour"]).assign(day="daily")
    slot_cost = np.where(
        hours > 0, 10 + 4 * np.maximum(np.ceil(60 * hours - 1e-6) / 60 + 1 - 3, 0), 0
    )
    best = (
        slot_cost + inputs.get("uncovered_cost_per_mm", 0.1) * (cover[-1] - cover[covered])
    ).min()
    result = plan(squats, disruption=week, joint=True, **inputs)
    assert result.summary["figures"]["work_cost"] == pytest.approx(best)


def test_clusters_equal_the_papers_model_in_highs():
    random = np.random.default_rng(0)
    at_km, length_mm = (
        np.sort(random.uniform(0, 20, 14)).round(3),
        random.uniform(5, 50, 14).round(),
    )
    one = {"sections": sections_at([0, 20]), "hours_per_km": 0.1, "uncovered_cost_per_mm": 0}
    result = plan(squats_at(at_km, length_mm), **one, **ALL_NOW)
    expected = appendix_c2(at_km, length_mm, 0, 20, 4, Clock())
    assert (value(result, {"cluster_cost_mm": 1}), True) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(12))
def test_joint_is_never_dearer_than_the_loop(seed):
    random = np.random.default_rng(seed)
    count, km = int(random.integers(5, 300)), random.choice([10, 25, 70])
    at_km, length_mm = random.uniform(0, km, count), random.uniform(5, 55, count)
    squats = squats_at(at_km, length_mm, track=random.integers(1 + seed % 3, size=count))
    settings = {"grinding_kmh": random.choice([1, 2.2]), "slot_cost": random.choice([1, 10])}
    looped, joint = (plan(squats, joint=joint, **settings) for joint in (False, True))
    assert joint.tables["actions"].equals(looped.tables["actions"])
    assert joint.summary["figures"]["work_cost"] <= looped.summary["figures"]["work_cost"] + 1e-9


def test_joint_keeps_a_slot_that_the_limit_needs_though_it_does_not_pay():
    result = plan(squats_at([2], [39.5]), joint=True)
    assert (result.status, result.tables["clusters"]["squats"].tolist()) == ("feasible", [1])


def test_a_work_order_worked_by_hand():
    squats = squats_at([1, 3.2, 3, 4.1], 45, track=[1, 1, 2, 2])
    rows = plan(squats, hours_per_km=0.1).tables["clusters"]
    assert [
        (row.track, row.from_km, row.to_km, row.direction, f"{row.start:%H:%M}-{row.end:%H:%M}")
        for row in rows.itertuples()
    ] == [("1", 1, 3.2, "up", "02:00-03:30"), ("2", 3, 4.1, "down", "03:32-04:32")]


def test_squats_that_no_slot_can_cover_make_the_plan_partial():
    slow = {"grinding_kmh": 0.01, "min_cluster_km": 0, "uncovered_cost_per_mm": 0}
    result = plan(even(39), growth_sequence=3, **slow)
    assert result.status == "partial"
    assert result.tables["exceptions"][["reason", "expected"]].to_numpy().tolist() == [
        ["squats were left uncovered", True]
    ]


def test_a_section_shorter_than_a_cluster_is_ground_whole():
    result = plan(squats_at([0.1], [45]), sections=sections_at([0, 0.4, 5]))
    assert result.tables["clusters"][["from_km", "to_km"]].to_numpy().tolist() == [[0, 0.4]]


def test_joint_does_not_drop_a_grinding_that_the_horizon_needs():
    settings = {"months": 36, "new_squats_per_month": 0, "starts": 2}
    loop, joint = (plan(squats_at([1], [36]), joint=j, **settings) for j in (False, True))
    assert joint.cost == pytest.approx(loop.cost)


def test_extra_hours_go_beyond_the_slot_that_was_booked():
    result = plan(squats_at(np.arange(10) / 2 + 0.05, 53), grinding_kmh=1)
    assert (result.status, result.summary["figures"]["work_cost"]) == ("feasible", 10)
