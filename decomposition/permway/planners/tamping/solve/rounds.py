"""`auto` with no capacity: the searches that each round runs on every open line."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from permway.execution.clock import Clock
from permway.optimize.rounds import Search
from permway.planners.tamping.solve import searches
from permway.planners.tamping.solve.searches import Standing

SWEEP_SECONDS, ASCENT_SECONDS = 1e-6, 2e-7  # for each block and step


def _run(
    search: Callable[..., Standing], standing: Standing, clock: Clock, **effort: float
) -> Standing:
    return search(replace(standing, line=standing.line.writable()), clock, **effort)


def _plans(sweeps: int, attempt: int = 0) -> Search[Standing]:
    return partial(
        _run, searches.better_plan, sweeps=sweeps, attempt=attempt
    ), sweeps * SWEEP_SECONDS


def _bounds(steps: int, stride: float) -> Search[Standing]:
    return partial(_run, searches.better_bound, steps=steps, stride=stride), steps * ASCENT_SECONDS


def _branches(nodes: int) -> Search[Standing]:
    return partial(_run, searches.branch, nodes=nodes), nodes * 150 * ASCENT_SECONDS


def first(sweeps: int) -> list[Search[Standing]]:
    return [(partial(_run, searches.first, sweeps=sweeps), sweeps * SWEEP_SECONDS)]


# The searches of a round are pieces side by side, so that even one line gains from a second worker.
LATER_ROUNDS: list[list[Search[Standing]]] = [
    [_plans(36), _bounds(150, 0.4)],
    [_plans(72), _bounds(500, 0.3)],
    [_plans(144), _plans(144, 1), _bounds(1_200, 0.2)],
    [_plans(288), _branches(20)],
    [_plans(576), _branches(400)],
    [(partial(_run, searches.finish), 1.0)],
]
