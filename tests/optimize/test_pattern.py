import numpy as np
import pytest
from scipy.optimize import linprog

from permway.execution.executor import Executor
from permway.optimize import pattern


def search(evaluate, region, starts):
    return pattern.multi_start(
        Executor(), evaluate, region, starts, each_seconds=0, message=""
    ).best()


@pytest.mark.parametrize("seed", range(10))
def test_it_slides_along_a_constraint_to_the_optimum_of_a_linear_program(seed):
    random = np.random.default_rng(seed)
    rows, gain = random.uniform(0.2, 1, (1, 3)), random.uniform(0.2, 1, 3)
    region = pattern.Region(np.zeros(3), np.full(3, 10.0), rows, np.ones(1), 1e-6)
    starts = random.uniform(0, 0.3, (1, 30, 3))
    best = search(lambda _, x: np.column_stack([0 * x[:, 0], -x @ gain]), region, starts)[0]
    assert rows @ best <= 1 + 1e-8
    assert -best @ gain == pytest.approx(linprog(-gain, rows, [1]).fun, rel=0.01)


def test_each_problem_finds_its_own_step_and_keeps_its_constraint_first():
    def evaluate(problems, x):
        cells = np.floor(x[:, 0])
        return np.column_stack(
            [np.maximum(cells - 5, 0), abs(cells - 3 * problems) + cells % 2 * 2]
        )

    region = pattern.Region(np.zeros(1), np.full(1, 20.0), np.zeros((0, 1)), np.zeros(0), 0.3)
    starts = np.random.default_rng(0).uniform(0, 20, (3, 40, 1))
    assert np.floor(search(evaluate, region, starts)).ravel().tolist() in ([0, 2, 4], [0, 4, 4])
