"""What a summary may claim, for any planner."""

import pytest

from permway import catalog
from permway.core.costs import at_default, cost_meaning
from permway.core.planner import Baseline, Plan, Planner, Replay
from permway.core.summary import Summary
from permway.jobs.replay import broken_rules
from permway.report import words

RULES = (
    Baseline("urgent", ""),
    Baseline("age", ""),
    Baseline("never", "", "naive rule"),
    Baseline("grid", "", "search"),
)
PLANNER = Planner(*[None] * 13, baselines=RULES)


def summary_of(baselines, status="feasible", cut_off=(), gap=None, bound=None):
    plan = Plan({}, status, bound, baselines, {}, "", baselines_cut_off=cut_off)
    said = {"baselines": baselines, "baselines_cut_off": list(cut_off), "figures": {}}
    said |= {"cost": 90, "bound": bound, "gap": gap, "saving_against": PLANNER.rule_to_beat(plan)}
    return Summary(format=1, process="any", status=status, settings={}, **said)


NO_CLAIM = ". No bound is proven. No saving is claimed: no sensible simple rule could be compared"


@pytest.mark.parametrize(
    ("baselines", "told"),
    [
        (
            {"urgent": 150, "age": 100, "grid": 95},
            ", and saves 10 (10.0%) against the simple rule “age”",
        ),
        ({"urgent": 150, "never": 120}, ", and saves 30 (25.0%) against the simple rule “never”"),
        ({"urgent": 90, "never": 120}, ", the same as the simple rule “urgent”. No bound"),
        ({"urgent": 90, "never": 90 - 1e-12}, ", the same as the simple rule “urgent”"),
        ({"urgent": 150, "grid": 80}, ", and is 10 (12.5%) dearer than “grid”"),
        ({"urgent": None, "never": 500, "grid": 95}, NO_CLAIM),
    ],
)
def test_a_saving_is_claimed_only_against_the_best_rule_under_the_same_limits(baselines, told):
    summary = summary_of(baselines)
    assert words.answer(summary).startswith(f"The plan costs 90{told}")
    remarks = [words.against(summary, name) for name in baselines]
    assert sum(remark.startswith("saves") for remark in remarks) <= 1


def test_a_dearer_baseline_is_not_seen_to_be_called_cheaper():
    summary = summary_of({"urgent": 100, "never": 120})
    assert words.against(summary, "never").startswith("is cheaper than that one")


def test_a_rule_that_was_cut_off_leaves_no_claim_and_is_not_said_to_break_a_rule():
    summary = summary_of({"urgent": 150, "age": None}, cut_off=("age",))
    assert NO_CLAIM in words.answer(summary)
    assert "time limit" in words.against(summary, "age")


def test_a_proof_is_said_with_its_terms():
    proven = {"gap": 0.01231, "bound": 88.9}
    assert words.answer(summary_of({}, "partial", **proven)).endswith(
        "is proven within 1.24% of the best, given its exceptions."
    )
    infeasible = summary_of({"urgent": 150}, "infeasible")
    assert words.answer(infeasible) == "No plan was found that keeps every rule. This one costs 90."
    assert (infeasible.saving_against, words.against(infeasible, "urgent")[:6]) == (None, "cannot")


def test_optimal_is_refused_where_a_baseline_is_cheaper():
    replayed = Replay(90, {}, [], [])
    assert broken_rules(summary_of({"age": 90}, "optimal", gap=0, bound=90), replayed) == []
    (rule,) = broken_rules(summary_of({"age": 89}, "optimal", gap=0, bound=90), replayed)
    assert "age costs 89.00, which disproves the bound" in rule


def test_a_cost_names_only_the_prices_that_are_still_placeholders():
    settings = catalog.find("tamping").settings(occasion_cost=8_000)
    prices = at_default(settings, "segment_cost", "occasion_cost", "run_cost")
    assert cost_meaning("the work", "over 2 years", discount_rate=0.035, placeholders=prices) == (
        "The cost is the work, over 2 years, discounted at 3.5 % a year. "
        "Default prices are placeholders, not your railway's: segment_cost."
    )


@pytest.mark.parametrize(("gap", "bound"), [(0.79, 18.9), (1.0, 0.0)])
def test_a_very_wide_gap_is_not_told_as_a_proof(gap, bound):
    assert "is not proven to be near the best" in words.answer(summary_of({}, gap=gap, bound=bound))


def test_a_tie_with_the_rule_is_said_before_the_proof():
    assert words.answer(summary_of({"age": 90}, "optimal", gap=0, bound=90)) == (
        "The plan costs 90, the same as the simple rule “age”, and is proven to be the best."
    )


def test_a_wide_gap_comes_with_its_bound():
    """A gap of a third leaves the plan up to a half dearer than the best."""
    assert words.answer(summary_of({}, gap=1 / 3, bound=60)).endswith(
        "within 33.34% of the best. The best may cost as little as 60."
    )
