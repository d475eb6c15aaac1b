"""What a plan claims."""

import pytest

import permway
from permway.core.summary import Summary
from permway.report import words
from tests.support.defects import crew, line, record

OWN_TYPES = [{"type": "dip", "yellow_cost": 1, "red_cost": 2}]


def summary(**inputs):
    return permway.plan("defects", **inputs).summary


def test_no_saving_is_claimed_where_the_sensible_rule_finds_the_plan():
    found = summary(defects=[record(1, "red"), record(2, p_red=0.9), record(3, p_red=0.1)])
    baselines = found["baselines"]
    assert found["cost"] < min(baselines["red_only"], baselines["worst_first"])
    assert "the same as the simple rule “worthwhile first”" in words.answer(Summary(**found))


def test_the_sensible_rule_makes_a_trip_that_pays_only_for_a_group():
    """Each repair gains 1,012.50, and the trip costs 1,220."""
    found = summary(defects=[record(60, p_red=0.9), record(61, p_red=0.9)], crews=[crew(0, 80)])
    assert found["baselines"]["worthwhile_first"] == pytest.approx(2 * 1125 + 1220)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("min_share", [0, 0.7])
def test_the_sensible_rule_keeps_the_share_and_never_beats_the_plan(seed, min_share):
    found = summary(defects=line(seed, 30), min_share=min_share, gap=1)
    cheapest = min(cost for cost in found["baselines"].values() if cost is not None)
    assert found["cost"] <= cheapest + 1e-6
    assert found["baselines"]["worthwhile_first"] is not None
    assert found["baselines"][found["saving_against"]] == cheapest


def test_an_infeasible_plan_claims_nothing():
    found = summary(defects=[record(1, "red")], crew_hours=1)
    assert (found["saving_against"], set(found["baselines"].values())) == (None, {None})


@pytest.mark.parametrize(
    ("defects", "message"),
    [
        ([record(1, p_red=0)], "Repair 0 of the 1 open defect: 0 yellow, and none is red."),
        (
            [record(1, "red"), record(2, p_red=1), record(3, p_red=0)],
            "Repair 2 of the 3 open defects: 1 yellow, and every red one (1).",
        ),
    ],
)
def test_the_message_counts_the_repairs(defects, message):
    assert summary(defects=defects)["message"] == message


def test_the_cost_names_its_unit_its_time_and_its_placeholders():
    measured = [record(1, amplitude_in=1, **{"class": 4})]
    meaning = summary(defects=measured, horizon_days=60)["cost_meaning"]
    for part in ("in US dollars", "the 60 days after", "not discounted", "the repair of dip"):
        assert part in meaning
    mixed = summary(defects=[record(1)], types=OWN_TYPES, travel_cost_per_km=3)["cost_meaning"]
    assert mixed.endswith("placeholders, not your railway's: derailment_cost.")
    assert "days" not in mixed  # A given p_red has a horizon of its own.
    own = summary(defects=[record(1)], types=OWN_TYPES, travel_cost_per_km=3, derailment_cost=9)
    assert "dollars" not in own["cost_meaning"]
    assert "placeholders" not in own["cost_meaning"]


def test_the_red_defects_that_are_left_are_named_with_their_places():
    reds = [
        {"id": name, "line": "A", "km": km, "date": "2026-12-01", "type": "dip", "tag": "red"}
        for name, km in (("near", 0), ("far", 500))
    ]
    short = summary(defects=reds, crews=[{"crew": "c", "line": "A", "km": 0, "hours": 8}])
    told = "The plan leaves 1 red defect in the track: far (line A, km 500.000). Protect"
    assert any(warning.startswith(told) for warning in short["warnings"])
    assert "The plan leaves" not in " ".join(summary(defects=reds)["warnings"])
