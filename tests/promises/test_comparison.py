"""The comparison of surfaces lets growth pass, and says what else has happened."""

import json

import pytest

from tests.promises import surface
from tests.promises.comparison import WITHIN, breaches
from tests.promises.stored import RELEASES, label


@pytest.mark.parametrize(
    ("before", "now"),
    [
        ({"required": True, "default": None}, {"required": False, "default": 3}),
        ({"choices": ["auto"]}, {"choices": ["milp", "auto"]}),
        ({"choices": ["auto"]}, {"choices": ["auto"], "repeatable": True}),
        ({"minimum": 1, "maximum": 9}, {"minimum": 0}),
        ({"columns": ["line", "km"]}, {"columns": ["line", "track", "km"]}),
        ({"keys": ["cost", "gap"]}, {"keys": ["gap", "cost"]}),
        ({"default": 1}, {"default": 1.0}),
    ],
)
def test_a_thing_may_offer_more(before, now):
    assert breaches({"it": before}, {"it": now}) == []


@pytest.mark.parametrize(
    ("before", "now", "told"),
    [
        ({"required": False}, {"required": True}, "it was optional, and is now required"),
        ({"default": 52}, {"default": 26}, "'default' was 52, and is now 26"),
        ({"default": None}, {"default": "auto"}, "'default' was null, and is now \"auto\""),
        ({"default": [1]}, {"default": [1, 2]}, "'default' was [1], and is now [1, 2]"),
        ({"repeatable": True}, {}, "'repeatable' was true, and is now not set"),
        ({"minimum": 0}, {"minimum": 1}, "'minimum' was 0, and is now 1"),
        ({"maximum": 9}, {"maximum": 8}, "'maximum' was 9, and is now 8"),
        ({}, {"maximum": 8}, "'maximum' was not set, and is now 8"),
        ({"choices": ["auto", "milp"]}, {"choices": ["auto"]}, "its choices have lost milp"),
        ({"columns": ["a", "b"]}, {"columns": ["a", "c"]}, "its columns have lost b"),
        (
            {"columns": ["a", "b"]},
            {"columns": ["b", "a"]},
            "its columns are no longer in the order a, b",
        ),
    ],
)
def test_a_change_is_told(before, now, told):
    assert breaches({"it": before}, {"it": now}) == [f"it: {told}."]


def test_a_loss_is_told_once_and_not_for_each_of_its_parts():
    promised = {"shifts": {}, "shifts > table pins": {}, "shifts > table pins > column km": {}}
    assert breaches(promised, {"shifts": {}}) == ["shifts > table pins is gone."]


def test_a_new_thing_may_be_required_only_within_a_new_optional_one():
    promised = {"shifts": {}}
    column = {"shifts > table pins > column km": {"required": True}}
    optional, required = ({"shifts > table pins": {"required": flag}} for flag in (False, True))
    assert breaches(promised, promised | optional | column) == []
    assert breaches(promised, promised | required | column) == [
        "shifts > table pins is new, and is required."
    ]


@pytest.mark.parametrize(
    ("changed", "told"),
    [
        (lambda renamed, /, seed=0, *, more=1: None, []),
        (lambda planner, seed=0, **more: None, []),
        (lambda planner, /, *, seed=0: None, ["permway.plan > parameter 2 is gone."]),
        (
            lambda planner, /, seed=0, *, more: None,
            ["permway.plan > parameter more is new, and is required."],
        ),
        (
            lambda planner, /, draw=0: None,
            ['permway.plan > parameter 2: \'keyword\' was "seed", and is now "draw".'],
        ),
    ],
)
def test_a_signature_is_judged_as_its_callers_would(changed, told):
    promised = surface.named(surface.signature(("permway.plan",), lambda planner, /, seed=0: None))
    assert breaches(promised, surface.named(surface.signature(("permway.plan",), changed))) == told


@pytest.mark.parametrize("release", RELEASES, ids=label)
def test_the_loss_of_any_stored_thing_is_noticed(release):
    for promised in json.loads((release / "surface.json").read_text()).values():
        for lost in promised:
            kept = {n: f for n, f in promised.items() if not (n + WITHIN).startswith(lost + WITHIN)}
            assert breaches(promised, kept) == [f"{lost} is gone."]
