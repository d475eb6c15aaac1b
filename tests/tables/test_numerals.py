"""Whole columns of numbers, against Python's own formatting of each."""

import numpy as np
import pytest

from permway.tables import numerals


@pytest.fixture(scope="module")
def numbers():
    """Of every size, with those that lie next to a power of ten or to a tie in rounding."""
    random = np.random.default_rng(0)
    any_size = random.normal(size=5_000) * 10.0 ** random.integers(-8, 18, 5_000)
    ties = [
        (random.integers(10 ** (figures - 1), 10**figures, 2_000) + 0.5)
        / 10.0 ** random.integers(0, 18, 2_000)
        for figures in (12, 15)
    ]
    edges = np.concatenate([10.0 ** np.arange(-6, 18), *ties])
    beside = [np.nextafter(edges, way) for way in (0, np.inf)]
    special = [0.0, np.inf, -np.inf, np.nan, 5e-324, 0.1 + 0.2, 999_999.999_999_9, -2027.0]
    return np.concatenate([any_size, any_size.round(2), edges, *beside, special])


@pytest.mark.parametrize("figures", [12, 15])
def test_numbers_are_rounded_as_python_rounds_them(numbers, figures):
    expected = [f"{number:.{figures}g}" for number in numbers.tolist()]
    assert numerals.with_figures(numbers, figures).to_pylist() == expected


def test_exact_numbers_are_written_as_python_writes_them(numbers):
    expected = [repr(number).removesuffix(".0") for number in numbers.tolist()]
    assert numerals.exactly(numbers).to_pylist() == expected
