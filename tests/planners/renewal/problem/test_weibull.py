import math

import numpy as np
import pytest
from relife.lifetime_models import Weibull
from relife.stochastic_processes import RenewalProcess

from permway.planners.renewal.problem.weibull import renewal_function
from tests.support.renewal import START, plan, section


def test_the_listed_values():
    found = renewal_function(3, np.array([0.5, 1, 1.5, 2, 3, 5]))
    assert found == pytest.approx([0.11826, 0.67233, 1.25524, 1.80108, 2.92477, 5.16527], abs=6e-6)


@pytest.mark.parametrize("shape", [1.2, 2, 3, 4.5, 10])
def test_relife_agrees(shape):
    wear, repairs = RenewalProcess(Weibull(shape, 1.0)).renewal_function(5, 2_001)
    assert renewal_function(shape, wear) == pytest.approx(repairs, abs=1e-4)


def test_shape_1_is_a_poisson_process():
    wear = np.array([0, 1e-4, 0.3, 1, 7, 120, 500])
    assert renewal_function(1, wear) == pytest.approx(wear, abs=1e-6)


@pytest.mark.parametrize("shape", [0.8, 3, 20])
def test_it_ends_on_the_asymptote_of_renewal_theory(shape):
    mean, square = math.gamma(1 + 1 / shape), math.gamma(1 + 2 / shape)
    wear = np.array([120.0, 400])
    expected = wear / mean + square / mean**2 / 2 - 1
    assert renewal_function(shape, wear) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("shape", [0.3, 0.6])
def test_drawn_lives_agree_where_early_failures_abound(shape):
    failures = np.random.default_rng(0).weibull(shape, (100_000, 40)).cumsum(axis=1)
    wear = np.array([0.001, 0.1, 0.99, 1.01, 4])
    drawn = [(failures < w).sum(axis=1).mean() for w in wear]
    assert renewal_function(shape, wear) == pytest.approx(drawn, rel=0.01, abs=0.002)


def test_single_rails_under_changing_traffic_need_the_repairs_that_are_planned():
    """Each piece has its own life in tonnes, and is replaced by a new one whenever it fails."""
    known, mgt = [2000, 2030, 2040, 2060], [10, 20, 55, 30]
    traffic = [{"line": "A", "year": y, "traffic_mgt": a} for y, a in zip(known, mgt, strict=True)]
    budget = plan([section(rail_year=1995)], traffic=traffic, budget=0).tables["budget"]
    random, pieces, counts = np.random.default_rng(0), 400_000, []
    left_mgt = 1_500 * random.weibull(3, pieces)
    for year in range(1995, START + 50):
        left_mgt, failed = left_mgt - np.interp(year, known, mgt), 0
        while (broken := left_mgt < 0).any():
            left_mgt[broken] += 1_500 * random.weibull(3, broken.sum())
            failed += broken.sum()
        counts.append(111 * failed / pieces)
    by_decade = np.reshape(counts[-50:], (5, 10)).sum(axis=1)
    planned = budget["rail_repairs"].to_numpy().reshape(5, 10).sum(axis=1)
    assert planned == pytest.approx(by_decade, rel=0.015)
