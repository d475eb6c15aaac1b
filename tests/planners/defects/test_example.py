"""The generated network."""

import pytest

import permway
from permway import catalog


@pytest.mark.parametrize(("km", "seed"), [(1, 0), (40, 1), (600, 2)])
def test_every_example_can_be_planned(km, seed):
    result = permway.plan("defects", **catalog.find("defects").example(km, seed))
    assert result.status in ("optimal", "feasible")
    assert result.summary["gap"] <= 0.01
