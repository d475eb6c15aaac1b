"""The searches that `auto` runs in each round, on every line whose gap is not yet proven."""

from functools import partial

from permway.optimize.rounds import Search
from permway.planners.tamping.solve import searches
from permway.planners.tamping.solve.lagrangian.branching import State, branch_and_bound
from permway.planners.tamping.solve.lagrangian.stages import (
    FINE,
    FINER,
    FINEST,
    OPENING_ITERATIONS,
    Stage,
)

# These guess the seconds for each block and step, by which pieces are ordered and grouped.
SWEEP_SECONDS = 1e-6
ITERATION_SECONDS = 8e-7
_NODE_SECONDS = 3e-5

_LINES_FOR_FEW_SWEEPS = 20
_FIRST_SWEEPS = 12
# These do under a capacity, where the lines' own plans are only a start for the network's. They do
# for many lines too, since later rounds then take only the lines that need them.
_FEW_FIRST_SWEEPS = 4


def first(*, capacity_binds: bool, lines: int, must_bound: bool) -> list[Search[State]]:
    sweeps = (
        _FEW_FIRST_SWEEPS if capacity_binds or lines >= _LINES_FOR_FEW_SWEEPS else _FIRST_SWEEPS
    )
    run = partial(searches.first_search, sweeps=sweeps, must_bound=must_bound)
    return [Search(run, sweeps * SWEEP_SECONDS)]


def usual_seconds(first_round: list[Search[State]], cells: int) -> float:
    """A guess at the whole search. Most lines need the opening of an ascent too."""
    return cells * sum(search.seconds_each for search in [*first_round, _ascend(opens=True)])


def _anneal(sweeps: int, attempt: int = 0) -> Search[State]:
    run = partial(searches.better_plan, sweeps=sweeps, attempt=attempt)
    return Search(run, sweeps * SWEEP_SECONDS)


def _ascend(*stages: Stage, opens: bool = False) -> Search[State]:
    """A line's first ascent begins with an opening. `opens` adds that to the guessed seconds."""
    run = partial(searches.better_bound, stages=stages)
    iterations = opens * OPENING_ITERATIONS + sum(stage.iterations for stage in stages)
    return Search(run, iterations * ITERATION_SECONDS)


def _branch(nodes: int) -> Search[State]:
    return Search(partial(branch_and_bound, nodes=nodes), nodes * _NODE_SECONDS)


# The searches of a round are pieces side by side, so that even one line gains from a second worker.
LATER_ROUNDS: list[list[Search[State]]] = [
    [_anneal(sweeps=36), _ascend(opens=True)],
    [_anneal(sweeps=72), _ascend(*FINE)],
    [_anneal(sweeps=144), _anneal(sweeps=144, attempt=1), _ascend(*FINER)],
    [_anneal(sweeps=288), _ascend(*FINEST)],
    [_anneal(sweeps=288, attempt=1), _branch(nodes=20)],
    [_anneal(sweeps=576), _branch(nodes=400)],
    [Search(searches.close_gap, seconds_each=1.0)],
]
# With debts the first bound is far weaker than the first plan, so it is raised before all else.
ROUNDS_WITH_DEBTS: list[list[Search[State]]] = [
    [_ascend(*FINE, opens=True)],
    [_anneal(sweeps=48)],
    [_anneal(sweeps=72), _ascend(*FINER)],
    *LATER_ROUNDS[3:],
]
