"""`auto` with no capacity: the searches that each round runs on every open line."""

from functools import partial

from permway.optimize.rounds import Search
from permway.planners.tamping.solve import searches
from permway.planners.tamping.solve.searches import State

SWEEP_SECONDS, ASCENT_SECONDS = 1e-6, 2e-7  # for each block and step


def _plans(sweeps: int, attempt: int = 0) -> Search[State]:
    run = partial(searches.better_plan, sweeps=sweeps, attempt=attempt)
    return Search(run, sweeps * SWEEP_SECONDS)


def _bounds(steps: int, stride: float) -> Search[State]:
    run = partial(searches.better_bound, steps=steps, stride=stride)
    return Search(run, steps * ASCENT_SECONDS)


def _branches(nodes: int) -> Search[State]:
    return Search(partial(searches.branch, nodes=nodes), nodes * 150 * ASCENT_SECONDS)


def first(*, capacity_binds: bool) -> list[Search[State]]:
    sweeps = 4 if capacity_binds else 12
    return [Search(partial(searches.first, sweeps=sweeps), sweeps * SWEEP_SECONDS)]


# The searches of a round are pieces side by side, so that even one line gains from a second worker.
LATER_ROUNDS: list[list[Search[State]]] = [
    [_plans(36), _bounds(150, 0.4)],
    [_plans(72), _bounds(500, 0.3)],
    [_plans(144), _plans(144, 1), _bounds(1_200, 0.2)],
    [_plans(288), _branches(20)],
    [_plans(576), _branches(400)],
    [Search(searches.finish, 1.0)],
]
