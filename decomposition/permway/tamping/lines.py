"""`auto` with no capacity: every line by itself, in rounds, until the gap is proven."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from permway.search.clock import Clock
from permway.search.executor import Executor
from permway.search.gap import relative_gap
from permway.tamping import rounds
from permway.tamping.rounds import Standing

# A search, with a guess at its seconds for each block and step.
Search = tuple[Callable[[Standing, Clock], Standing], float]
SWEEP_SECONDS, ASCENT_SECONDS = 1e-6, 2e-7


def _plans(sweeps: int, attempt: int = 0) -> Search:
    return partial(rounds.better_plan, sweeps=sweeps, attempt=attempt), sweeps * SWEEP_SECONDS


def _bounds(steps: int, stride: float) -> Search:
    return partial(rounds.better_bound, steps=steps, stride=stride), steps * ASCENT_SECONDS


def _branches(nodes: int) -> Search:
    return partial(rounds.branch, nodes=nodes), nodes * 150 * ASCENT_SECONDS


def first(sweeps: int) -> list[Search]:
    return [(partial(rounds.first, sweeps=sweeps), sweeps * SWEEP_SECONDS)]


# The searches of a round are pieces side by side, so that even one line gains from a second worker.
LATER_ROUNDS: list[list[Search]] = [
    [_plans(36), _bounds(150, 0.4)],
    [_plans(72), _bounds(500, 0.3)],
    [_plans(144), _plans(144, 1), _bounds(1_200, 0.2)],
    [_plans(288), _branches(20)],
    [_plans(576), _branches(400)],
    [(rounds.finish, 1.0)],
]


def _run(piece: tuple[Search, Standing], clock: Clock) -> Standing:
    (search, _), standing = piece
    return search(replace(standing, line=standing.line.writable()), clock)


def play(
    searches: list[Search],
    standings: list[Standing],
    executor: Executor,
    until: float,
    message: str,
) -> list[Standing]:
    """One round on the lines that are not settled."""
    pieces = [(n, search) for search in searches for n, s in enumerate(standings) if not s.settled]
    found = executor.map(
        _run,
        [(search, standings[number]) for number, search in pieces],
        seconds=[search[1] * standings[number].tamped.size for number, search in pieces],
        until=until,
        message=message,
    )
    standings = list(standings)
    for (number, _), better in zip(pieces, found, strict=True):
        standings[number] = standings[number].improved(better.tamped, better.bound, better.at)
    return standings


def later_rounds(standings: list[Standing], executor: Executor) -> Iterator[list[Standing]]:
    """The standings after each further round."""
    for number, searches in enumerate(LATER_ROUNDS):
        cost = sum(standing.cost for standing in standings)
        gap = relative_gap(cost, sum(standing.bound for standing in standings))
        unsettled = sum(not standing.settled for standing in standings)
        if not unsettled or gap <= standings[0].gap or executor.expired():
            return
        message = f"Best cost so far {cost:,.0f}, within {gap:.2%}; lines still open: {unsettled}"
        standings = play(searches, standings, executor, 0.9 - 0.4 / (number + 1), message)
        yield standings
