import math

import numpy as np
import pytest

from permway.execution.clock import Clock
from permway.optimize.prices import Master, Offer, priced_bound

LIMITS = np.array([15.0, math.inf])


@pytest.fixture
def master():
    """Two pieces want 10 units in the first period. Waiting costs one 4, and the other 9."""
    found = Master(2, LIMITS, penalty=100)
    for piece, waiting in enumerate((4, 9)):
        found.add(piece, Offer(20, np.array([10.0, 0]), "now"))
        found.add(piece, Offer(20 + waiting, np.array([0, 10.0]), "later"))
    return found


def test_the_price_is_what_the_cheapest_giving_way_costs_and_gives_the_mixes_bound(master):
    prices, excess = master.mix(Clock())
    assert (prices.tolist(), excess) == (pytest.approx([0.4, 0]), 0)
    bounds = [offer.priced(prices) for offer in master.cheapest(prices)]
    assert priced_bound(bounds, prices, LIMITS) == pytest.approx(42)


def test_the_choice_is_one_whole_offer_each(master):
    assert [offer.plan for offer in master.choose(Clock())] == ["later", "now"]


def test_a_limit_is_passed_where_that_is_cheaper_than_keeping_it(master):
    master.penalty = 0.1
    prices, excess = master.mix(Clock())
    assert (prices[0], excess) == pytest.approx((0.1, 5))
