import numpy as np
import pytest

from permway.optimize import grid


def on_grids(function):
    def simulate(problems, axes):
        assert (np.diff(problems) >= 0).all()
        pairs = zip(problems, axes, strict=True)
        return np.array([function(p, *np.meshgrid(*own, indexing="ij")) for p, own in pairs])

    return simulate


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_each_problem_finds_its_own_minimum_to_half_a_fine_step(dimensions):
    centres = np.random.default_rng(0).random((20, dimensions))
    bowl = on_grids(lambda p, *x: sum((v - c) ** 2 for v, c in zip(x, centres[p], strict=True)))
    low, high = np.zeros_like(centres), np.ones_like(centres)
    staged, exhaustive = grid.staged(bowl, low, high), grid.exhaustive(bowl, low, high)
    assert np.abs(staged.point - centres).max() <= 1 / 35
    assert np.abs(exhaustive.point - centres).max() <= 1 / 38
    assert staged.cost == pytest.approx(((staged.point - centres) ** 2).sum(axis=1))
    assert (staged.simulations, exhaustive.simulations) == (40 * 6**dimensions, 20 * 20**dimensions)


def test_a_narrow_valley_is_found_though_a_wide_one_looks_better_at_first():
    valleys = on_grids(lambda _, x: np.minimum((x - 0.2) ** 2, 50 * (x - 0.885) ** 2 - 0.3))
    best = grid.staged(valleys, np.zeros((1, 1)), np.ones((1, 1)))
    assert best.point[0, 0] == pytest.approx(0.885, abs=0.01)


def test_a_plateau_is_refined_once_and_an_infinite_cost_never():
    flat = on_grids(lambda problem, x, y: x * 0 + (np.inf if problem else 1))
    best = grid.staged(flat, np.zeros((2, 2)), np.ones((2, 2)))
    assert (best.cost.tolist(), best.simulations) == ([1, np.inf], 3 * 36)
