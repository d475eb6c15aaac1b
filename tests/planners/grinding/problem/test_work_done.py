"""The squats and sections at the start, after the table done. Doubt is settled on the safe side."""

import numpy as np
import pandas as pd
import pytest

import permway
from permway.errors import CheckError, InputError
from permway.planners.grinding.problem import done as placing
from tests.support.grinding import awkward, even, plan, prepared, sections_at, squats_at, stepped

LAST_WEEK, NEW_YEAR = "2027-01-25", "2027-01-01"
AS_READ = {"age_readings": False}


def work(*rows, **more):
    return pd.DataFrame(rows, columns=["from_km", "to_km", "date", "action"]).assign(
        line="A", **more
    )


def told(result):
    return " ".join(result.summary["warnings"])


def test_a_section_that_was_ground_is_not_ground_again(tmp_path):
    result = plan(even(39, 39), done=work((0, 5, LAST_WEEK, "grind")))
    assert result.tables["actions"]["from_km"].tolist() == [5]
    assert result.tables["condition"]["grinds"].tolist() == [1, 1]
    assert "after the reading of 50 squats with no date" in told(result)
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_a_squat_grows_up_to_the_work_and_after_it_in_the_worst_scenario():
    squats = squats_at([1, 4], 30.0, date="2026-12-01")
    lengths_mm = prepared(squats, done=work((0, 2, NEW_YEAR, "grind"))).squats["length_mm"]

    def grown(mm, days):
        while days > 0:
            mm, days = mm + min(1, days / 30.4375) * (stepped(mm, 0, 0) - mm), days - 30.4375
        return mm

    assert lengths_mm.tolist() == pytest.approx(
        [grown(stepped(grown(30, 31), 1, 0), 31), grown(30, 62)]
    )


def test_dates_alone_age_nothing_unless_that_is_asked_for():
    squats = squats_at([1], 30.0, date="2026-08-01")
    result = plan(squats)
    assert "squats_at_start" not in result.tables
    assert "Set age_readings=true" in told(result)
    for asked in ({"age_readings": True}, {"preset": "railway"}):
        assert plan(squats, **asked).tables["squats_at_start"]["start_length_mm"][0] > 40


@pytest.mark.parametrize(
    ("row", "grinds", "why"),
    [
        ((0, 5, NEW_YEAR, "grind"), 4, "not dated after the reading"),
        ((0, 5, "2026-12-31", "grind"), 3, "not dated after the reading"),
        ((0, 5, NEW_YEAR, "replace"), 3, "not dated after the reading"),
        ((0, 5, "2027-02-01", "grind"), 3, "belongs in the table booked"),
        ((20, 25, LAST_WEEK, "grind"), 3, "on no section"),
        ((0, 0.999, LAST_WEEK, "grind"), 4, "are added to their sections' grinds"),
    ],
)
def test_work_that_did_not_surely_reach_a_squat_leaves_it_as_it_was(row, grinds, why):
    tables = {"sections": sections_at([0, 5], 3), "done": work(row)}
    result = plan(squats_at([1], 20.0, date=NEW_YEAR), **tables, **AS_READ)
    assert result.tables["squats_at_start"]["start_length_mm"].tolist() == [20]
    assert result.tables["condition"]["grinds"].tolist() == [grinds]
    assert why in told(result)


def test_work_with_no_track_wears_both_tracks_and_mends_neither():
    squats = pd.concat(squats_at([1], 20.0, track=track) for track in "12")
    rows = work((0, 5, NEW_YEAR, "replace"), (0, 5, LAST_WEEK, "grind"))
    problem = prepared(squats, sections=sections_at([0, 5], 3), done=rows, **AS_READ)
    assert problem.squats["length_mm"].tolist() == [20, 20]
    assert problem.sections["grinds"].tolist() == [4, 4]
    assert "several tracks" in " ".join(problem.warnings)
    named = prepared(
        squats, sections=sections_at([0, 5], 3), done=rows.assign(track="2"), **AS_READ
    )
    assert named.squats["length_mm"].tolist() == [20, 0]
    assert named.sections["grinds"].tolist() == [3, 1]


@pytest.mark.parametrize(
    ("rows", "grinds"),
    [
        ([(0, 2, NEW_YEAR, "grind"), (2, 5, LAST_WEEK, "grind")], [4, 3]),
        ([(0, 3, NEW_YEAR, "grind"), (2, 6, LAST_WEEK, "grinding")], [5, 4]),
        ([(0, 5, NEW_YEAR, "grind"), (5, 0, NEW_YEAR, "Ground")], [4, 3]),
        ([(0, 7, NEW_YEAR, "replace")], [0, 3]),
        ([(0, 2, NEW_YEAR, "replace"), (2, 5, LAST_WEEK, "replaced")], [0, 3]),
        ([(0, 5, NEW_YEAR, "grind"), (0, 5, NEW_YEAR, "replace")], [1, 3]),
    ],
)
def test_a_section_has_the_grinds_of_its_most_worn_part(rows, grinds):
    result = plan(even(5, 5), sections=sections_at([0, 5, 10], 3), done=work(*rows))
    assert result.tables["condition"]["grinds"].tolist() == grinds


def test_a_squat_on_a_boundary_is_not_ground_with_the_section_before():
    squats = squats_at([4, 5, 6], 20.0)
    problem = prepared(squats, done=work((4, 5, NEW_YEAR, "grind")), **AS_READ)
    assert (problem.squats["length_mm"] < 20).tolist() == [True, False, False]


def test_the_last_grinding_counts_for_max_grinds_and_min_interval_months():
    rows = work((0, 10, LAST_WEEK, "grind"))
    result = plan(even(55, 55), sections=sections_at([0, 5, 10], [9, 0]), done=rows)
    assert result.tables["actions"]["action"].tolist() == ["replace", "grind"]
    waiting = plan(even(50), done=rows, min_interval_months=3, horizon_months=3)
    assert waiting.tables["outlook"][["month", "action"]].to_numpy().tolist() == [[2, "grind"]]


def test_new_rail_may_clear_its_squats():
    result = plan(even(39, 5), done=work((0, 5, NEW_YEAR, "replace")), new_rail_clears_squats=True)
    assert result.tables["condition"]["squats"].tolist() == [0, 50]


def test_an_empty_table_changes_nothing():
    assert plan(even(39), done=work()).cost == plan(even(39)).cost


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ((1, 1, NEW_YEAR, "grind"), "no length"),
        ((0, 1, NEW_YEAR, "weld"), "weld"),
        ((0, 1, "1927-01-01", "grind"), "over 600 months before start"),
    ],
)
def test_a_bad_row_is_refused(row, fault):
    with pytest.raises(InputError, match=fault):
        plan(even(39), done=work(row))


@pytest.mark.parametrize("seed", range(40))
def test_check_follows_random_work_to_the_same_start(seed):
    """`plan` raises if its own check, which states these rules again, disagrees."""
    case, random, count = awkward(seed), np.random.default_rng(seed), 8
    days = pd.to_datetime(["2026-10-03", "2026-12-01", NEW_YEAR, LAST_WEEK, "2027-02-01"])
    case["squats"] = case["squats"].assign(date=random.choice([*days, None], len(case["squats"])))
    from_km = random.uniform(0, 8, count).round(1)
    rows = {
        "line": random.choice(["A", "B"], count),
        "track": random.choice(["1", "1", "2", ""], count),
        "from_km": from_km,
        "to_km": from_km + random.choice([0.3, 2, 9], count),
        "date": random.choice(days, count),
        "action": random.choice(["grind", "grind", "replace"], count),
    }
    result = plan(**case, done=pd.DataFrame(rows), time_limit=0)
    assert len(result.tables["squats_at_start"]) == len(case["squats"].drop_duplicates())


def test_check_matches_the_work_again_by_itself(monkeypatch):
    monkeypatch.setattr(placing, "SAME_KM", 1.0)
    with pytest.raises(CheckError, match="squats_at_start"):
        plan(even(39), done=work((0, 2, NEW_YEAR, "grind")))
