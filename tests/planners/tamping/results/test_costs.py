"""What the cost is said to be."""

from tests.support.tamping import plan, segment


def meaning(segments, **settings):
    return plan(segments, steps=2, **settings).summary["cost_meaning"]


def test_the_cost_says_its_unit_its_days_and_which_prices_are_placeholders():
    assert meaning([segment(0, 1)]) == (
        "The cost is that of the tampings, occasions and runs, in the currency of the prices, from "
        "2027-03-01 to 2027-03-28, not discounted. Default prices are placeholders, not your "
        "railway's: segment_cost, occasion_cost."
    )


def test_prices_that_the_user_gave_are_no_placeholders():
    said = meaning([segment(0, 1, cost=900)], occasion_cost=5_000, discount_rate=0.04)
    assert said.endswith("discounted at 4 % a year.")
