"""The searches that `auto` runs in each round, on every line whose gap is not yet proven."""

from functools import partial

from permway.optimize.rounds import Search
from permway.planners.tamping.solve import searches
from permway.planners.tamping.solve.lagrangian.branching import State, branch_and_bound

# These guess the seconds for each block and step, by which pieces are ordered and grouped.
SWEEP_SECONDS = 1e-6
ITERATION_SECONDS = 2e-7
_NODE_SECONDS = 3e-5

_FIRST_SWEEPS = 12
_FIRST_SWEEPS_UNDER_CAPACITY = 4  # The lines' own plans are then only a start for the network's.


def first(*, capacity_binds: bool, must_bound: bool) -> list[Search[State]]:
    sweeps = _FIRST_SWEEPS_UNDER_CAPACITY if capacity_binds else _FIRST_SWEEPS
    run = partial(searches.first_search, sweeps=sweeps, must_bound=must_bound)
    return [Search(run, sweeps * SWEEP_SECONDS)]


def _anneal(sweeps: int, attempt: int = 0) -> Search[State]:
    run = partial(searches.better_plan, sweeps=sweeps, attempt=attempt)
    return Search(run, sweeps * SWEEP_SECONDS)


def _ascend(iterations: int, step_size: float) -> Search[State]:
    run = partial(searches.better_bound, iterations=iterations, step_size=step_size)
    return Search(run, iterations * ITERATION_SECONDS)


def _branch(nodes: int) -> Search[State]:
    return Search(partial(branch_and_bound, nodes=nodes), nodes * _NODE_SECONDS)


# The searches of a round are pieces side by side, so that even one line gains from a second worker.
LATER_ROUNDS: list[list[Search[State]]] = [
    [_anneal(sweeps=36), _ascend(iterations=150, step_size=0.4)],
    [_anneal(sweeps=72), _ascend(iterations=500, step_size=0.3)],
    [_anneal(sweeps=144), _anneal(sweeps=144, attempt=1), _ascend(iterations=1_200, step_size=0.2)],
    [_anneal(sweeps=288), _branch(nodes=20)],
    [_anneal(sweeps=576), _branch(nodes=400)],
    [Search(searches.close_gap, seconds_each=1.0)],
]
# With debts the first bound is far weaker than the first plan, so it is raised before all else.
ROUNDS_WITH_DEBTS: list[list[Search[State]]] = [
    [_ascend(iterations=450, step_size=0.3)],
    [_anneal(sweeps=48)],
    *LATER_ROUNDS[1:],
]
