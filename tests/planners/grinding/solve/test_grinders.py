"""The lines share `grinders`, in every policy and method."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

import permway
from permway.errors import InputError
from permway.planners.grinding.inputs import GrindingSettings
from permway.planners.grinding.solve.work.slots import Calendar
from tests.support.grinding import awkward, even, plan, sections_at


def lines(*means_mm):
    return pd.concat(even(mm, line=name) for name, mm in zip("ABCDEF", means_mm, strict=False))


def most_at_once(slots):
    return max(
        (((slots["start"] <= at) & (at < slots["end"])).sum() for at in slots["start"]), default=0
    )


@pytest.mark.parametrize("grinders", [1, 2])
@pytest.mark.parametrize(
    "settings", [{}, {"joint": True}, {"method": "pattern_search", "starts": 3}, {"time_limit": 0}]
)
def test_no_more_lines_are_ground_at_once_and_all_the_work_is_done(grinders, settings):
    result = plan(lines(39, 39, 39), grinders=grinders, **settings)
    assert most_at_once(result.tables["slots"]) == result.summary["figures"]["grinders"] == grinders
    assert (result.status, result.summary["figures"]["grinds"]) == ("feasible", 3)


def test_every_baseline_has_the_same_grinders():
    result = plan(lines(39, 39, 39), grinders=1, months=3, starts=2)
    assert result.tables["policies"]["grinders"].tolist() == [1] * 5


def test_enough_grinders_change_nothing():
    free, limited = (plan(lines(39, 39, 5), grinders=own) for own in (None, 2))
    for name, table in free.tables.items():
        pd.testing.assert_frame_equal(table, limited.tables[name])


def test_the_worst_line_has_the_best_night():
    rows = [("daily", "00:00", "24:00", 9), ("tue", "00:00", "05:00", 0)]
    nights = pd.DataFrame(rows, columns=["day", "from", "to", "cost_per_hour"])
    slots = plan(lines(38.5, 38.9, 39.9, 39, 38.8), disruption=nights, grinders=1).tables["slots"]
    assert slots.sort_values("start").query("disruption_cost == 0")["line"].tolist() == list("CDBE")


@pytest.mark.parametrize("settings", [{}, {"joint": True}, {"time_limit": 0}])
def test_work_for_which_no_grinder_is_left_is_put_off_and_told(settings):
    """Four slots of a week fill February."""
    week = {"min_slot_hours": 168, "uncovered_cost_per_mm": 100, "growth_sequence": 1}
    flat = pd.DataFrame([{"day": "daily", "from": "00:00", "to": "24:00", "cost_per_hour": 1}])
    result = plan(
        lines(39, 39.1, 39.2, 39.3, 39.4), disruption=flat, grinders=1, **week, **settings
    )
    assert (result.status, result.summary["figures"]["grinds_put_off"]) == ("partial", 1)
    assert result.tables["exceptions"]["line"].tolist() == ["A"]
    assert any("Too few grinders" in own for own in result.summary["warnings"])


@pytest.mark.parametrize("seed", range(40))
def test_booking_in_the_free_time_equals_brute_force(seed):
    random, hours = np.random.default_rng(seed), 24
    cost = random.choice([0, 0, 1, 3, 10], hours) * 1.0
    is_free = random.random(hours) < 0.75
    free = 60 * np.flatnonzero(np.diff(is_free, prepend=False, append=False)).reshape(-1, 2)
    least, work = int(random.integers(2, 4)), int(random.integers(1, 8))
    settings = GrindingSettings.read({"min_slot_hours": least, "slot_cost": 2})
    calendar = Calendar(cost.repeat(60), 2, settings, free)
    windows = [
        (a, b) for a, b in itertools.combinations(range(hours + 1), 2)
        if b - a >= least and is_free[a:b].all()
    ]  # fmt: skip
    pairs = [own for own in itertools.combinations(windows, 2) if own[0][1] <= own[1][0]]
    options = [
        (-min(work, sum(b - a - 1 for a, b in own)), sum(cost[a:b].sum() + 2 for a, b in own))
        for own in [(), *((window,) for window in windows), *pairs]
    ]
    slots = calendar.book(60 * work)
    assert all(is_free.repeat(60)[start:end].all() for start, end in slots)
    hours_done = min(work, sum(end - start - 60 for start, end in slots) / 60)
    assert -hours_done == min(options)[0]
    assert hours_done < work or calendar.cost(slots) == pytest.approx(min(options)[1])


@pytest.mark.parametrize("time_limit", [0, 300])
@pytest.mark.parametrize("seed", range(30))
def test_one_grinder_serves_awkward_input(seed, time_limit):
    case = awkward(seed)
    for name in ("squats", "sections"):
        case[name] = pd.concat([case[name], case[name].assign(line=case[name]["line"] + "2")])
    result = plan(**case, grinders=1, time_limit=time_limit)
    assert most_at_once(result.tables["slots"]) <= 1
    assert not (result.tables.get("policies", pd.DataFrame({"grinders": []}))["grinders"] > 1).any()


def test_check_refuses_a_plan_that_takes_more_grinders(tmp_path):
    result = plan(lines(39, 39))
    result.write(tmp_path)
    summary = result.summary | {"settings": result.summary["settings"] | {"grinders": 1}}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert permway.check(tmp_path) == ["2 slots are open at one time, but grinders is 1."]


def test_no_grinder_at_all_is_refused():
    with pytest.raises(InputError, match="grinders"):
        plan(even(39), sections=sections_at([0, 5]), grinders=0)
