"""Grid searches, for many small problems at once, whose costs need be neither smooth nor convex."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from permway.arrays import Floats, Ints

# Takes each grid's problem, in ascending order, and the values on its axes [grid, axis, point].
# Returns the cost of every combination [grid, point of the first axis, point of the second, ...].
Simulate = Callable[[Ints, Floats], Floats]


class Best(NamedTuple):
    point: Floats  # [problem, axis]
    cost: Floats  # [problem]
    simulations: int


def exhaustive(simulate: Simulate, low: Floats, high: Floats, points: int = 20) -> Best:
    """Search one grid for each problem, from `low` to `high` [problem, axis]."""
    axes = np.linspace(low, high, points, axis=-1)
    return _least(axes, simulate(np.arange(len(low)), axes))


def staged(
    simulate: Simulate, low: Floats, high: Floats, points: int = 6, most_minima: int = 3
) -> Best:
    """Search a coarse grid, and then a fine one round each of its best local minima."""
    axes = np.linspace(low, high, points, axis=-1)
    costs = simulate(np.arange(len(low)), axes)
    coarse = _least(axes, costs)
    problems, cells = _local_minima(costs, most_minima)
    centre = _point(axes[problems], cells)
    # A fine grid lies evenly between the coarse neighbours, which need no second look.
    reach = (high - low)[problems] / (points + 1)
    ends = np.maximum(centre - reach, low[problems]), np.minimum(centre + reach, high[problems])
    fine_axes = np.linspace(*ends, points, axis=-1)
    fine = _least(fine_axes, simulate(problems, fine_axes))
    owner, cost = np.append(np.arange(len(low)), problems), np.append(coarse.cost, fine.cost)
    order = np.lexsort((cost, owner))
    best = order[np.diff(owner[order], prepend=-1) > 0]
    point = np.vstack([coarse.point, fine.point])[best]
    return Best(point, cost[best], coarse.simulations + fine.simulations)


def _point(axes: Floats, cells: Ints) -> Floats:
    _, dimensions, points = axes.shape
    places = np.column_stack(np.unravel_index(cells, (points,) * dimensions))
    return np.take_along_axis(axes, places[..., None], axis=2)[..., 0]


def _least(axes: Floats, costs: Floats) -> Best:
    flat = costs.reshape(len(axes), axes.shape[2] ** axes.shape[1])
    return Best(_point(axes, flat.argmin(axis=1)), flat.min(axis=1), flat.size)


def _local_minima(costs: Floats, most: int) -> tuple[Ints, Ints]:
    """The problem and the cell of each problem's `most` cheapest local minima.

    A cell is one if no step along an axis costs less. Cells of equal cost count once.
    """
    lowest = np.isfinite(costs)
    for axis in range(1, costs.ndim):
        values, flags = np.moveaxis(costs, axis, 0), np.moveaxis(lowest, axis, 0)
        flags[1:] &= values[1:] <= values[:-1]
        flags[:-1] &= values[:-1] <= values[1:]
    problems, cells = np.nonzero(lowest.reshape(len(costs), -1))
    values = costs[lowest]
    order = np.lexsort((values, problems))
    problems, cells, values = problems[order], cells[order], values[order]
    new = (np.diff(problems, prepend=-1) > 0) | (np.diff(values, prepend=-np.inf) > 0)
    problems, cells = problems[new], cells[new]
    kept = np.arange(len(problems)) - np.searchsorted(problems, problems) < most
    return problems[kept], cells[kept]
