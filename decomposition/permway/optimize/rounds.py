"""Lines that are searched by themselves, in ever longer rounds, until the gap is proven.

Every line has had a round before any line gets the next, so a hard line cannot take the time that
the others need for a bound.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol, Self, TypeVar

from permway.execution.clock import Clock
from permway.execution.executor import Executor
from permway.optimize.gap import best_so_far, relative_gap

_SHORT_ROUNDS = 2
_UNTIL = 0.9  # the share of the job that is done after the last round


class Standing(Protocol):
    """A line's best plan so far, and a proven bound: infinite where no plan can keep the rules."""

    @property
    def cost(self) -> float: ...

    @property
    def bound(self) -> float: ...

    @property
    def gap(self) -> float:
        """That is asked for."""

    @property
    def sound(self) -> bool:
        """Whether the plan keeps the rules."""

    @property
    def settled(self) -> bool: ...

    @property
    def size(self) -> int:
        """What a search's time grows with."""

    def joined(self, found: Self) -> Self:
        """With what one search of a round has found."""


Line = TypeVar("Line", bound=Standing)
# A search, with a guess at its seconds for each unit of a line's size.
Search = tuple[Callable[[Line, Clock], Line], float]


def _run(piece: tuple[Callable[[Line, Clock], Line], Line], clock: Clock) -> Line:
    search, standing = piece
    return search(standing, clock)


def play(
    searches: Sequence[Search[Line]],
    standings: list[Line],
    executor: Executor,
    until: float,
    message: str,
) -> list[Line]:
    """One round on the lines that are not settled. Its searches are pieces side by side."""
    unsettled = [place for place, standing in enumerate(standings) if not standing.settled]
    pieces = [(place, search, each) for search, each in searches for place in unsettled]
    found = executor.map(
        _run,
        [(search, standings[place]) for place, search, _ in pieces],
        seconds=[each * standings[place].size for place, _, each in pieces],
        until=until,
        message=message,
    )
    standings = list(standings)
    for (place, _, _), better in zip(pieces, found, strict=True):
        standings[place] = standings[place].joined(better)
    return standings


def until_proven(
    rounds: Sequence[Sequence[Search[Line]]],
    standings: list[Line],
    executor: Executor,
    first_until: float,
) -> Iterator[list[Line]]:
    """The standings as they are given, and then after each round that is needed."""
    yield standings
    for number, searches in enumerate(rounds):
        unsettled = [standing for standing in standings if not standing.settled]
        sound = [standing for standing in standings if standing.sound]
        cost, bound = sum(s.cost for s in sound), sum(s.bound for s in sound)
        all_sound = all(standing.sound for standing in unsettled)
        # Once a line is proven infeasible the job has no gap, and long rounds would prove nothing.
        moot = number >= _SHORT_ROUNDS and any(s.bound == math.inf for s in standings)
        if not unsettled or (all_sound and (moot or relative_gap(cost, bound) <= standings[0].gap)):
            return
        if executor.expired():
            return
        so_far = best_so_far(cost, bound) if all_sound else "Searching"
        until = _UNTIL - (_UNTIL - first_until) / (number + 1)
        message = f"{so_far}; lines still open: {len(unsettled)}"
        standings = play(searches, standings, executor, until, message)
        yield standings
