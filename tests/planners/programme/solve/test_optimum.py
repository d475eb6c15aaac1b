"""Tiny cases with every rule drawn at random, against a brute force of their own."""

from functools import cache

import pytest

from permway.planners.programme.solve import outline
from tests.support.programme import Truth, score_of, solved, tiny_case

each_seed = pytest.mark.parametrize("seed", range(30))


@cache
def optimum(seed):
    return Truth(*tiny_case(seed)).optimum()


@each_seed
@pytest.mark.parametrize("method", ["auto", "milp"])
def test_each_method_finds_and_proves_the_optimum(method, seed):
    result = solved(*tiny_case(seed), method=method, gap=0)
    assert score_of(result) == pytest.approx(optimum(seed), abs=1e-4)
    frozen_moved, lacking_hours, _ = optimum(seed)
    expected = "partial" if lacking_hours else "feasible" if frozen_moved else "optimal"
    assert result.status == expected


@each_seed
def test_the_annealing_alone_finds_it_and_the_relaxation_stays_below(seed, monkeypatch):
    monkeypatch.setattr(outline, "_MOST_ARCS_TO_PROVE", -1)
    result = solved(*tiny_case(seed), gap=0, iterations=4_000)
    assert score_of(result) == pytest.approx(optimum(seed), abs=1e-4)
    assert (result.summary["bound"] or 0) <= optimum(seed)[2] + 1e-6
    assert all(
        cost is None or cost >= result.cost - 1e-6 for cost in result.summary["baselines"].values()
    )
