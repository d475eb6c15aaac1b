"""Ends a plan's search by counted work.

A search may take any time to prove its gap, and a trial has hundreds. A time limit for each would
make the result depend on the machine. Nor has a trial any use for a plan's bound, which takes most
of the time.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

from permway.execution.clock import Clock
from permway.execution.executor import Batch, Done, Within
from permway.optimize.rounds import Search
from permway.planners.tamping.solve.searches import better_bound

# Of the planner's own guesses at its pieces, but for those that raise a bound. It lets auto take
# its first three rounds.
GUESSED_SECONDS_A_CELL = 1.3e-4


class Rationed(Within):
    """Its clock has expired once a round of the search would pass the ration.

    The baselines and the search's first round are made in any case.
    """

    def __init__(self, clock: Clock, guessed_seconds: float) -> None:
        super().__init__(clock)
        self._ration, self._left, self._rounds = guessed_seconds, math.inf, 0

    def search(self) -> AbstractContextManager[None]:
        self._left, self._rounds = self._ration, 0
        return super().search()

    def clock(self) -> Clock:
        return Clock(deadline=-math.inf) if self._left < 0 else super().clock()

    def _run(self, batches: list[Batch]) -> Iterator[Done]:
        skipped = [own for batch in batches for own in batch.pieces if _raises_bound(own)]
        left = self._left - sum(batch.seconds for batch in batches)
        left += sum(search.seconds_each * state.size for search, state in skipped)
        self._left = left if self._rounds else max(left, 0)
        self._rounds += 1
        return super()._run(
            [replace(b, function=partial(_unless_bound, b.function)) for b in batches]
        )


def _unless_bound(function: Callable[[Any, Clock], Any], piece: Any, clock: Clock) -> Any:
    """A search for a better bound gets no time, and so hands back what it was given."""
    return function(piece, Clock(deadline=-math.inf) if _raises_bound(piece) else clock)


def _raises_bound(piece: Any) -> bool:
    search = piece[0] if isinstance(piece, tuple) else None
    return isinstance(search, Search) and getattr(search.run, "func", None) is better_bound
