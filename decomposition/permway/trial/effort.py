"""Ends a plan's search by counted work.

A search may take any time to prove its gap, and a trial has hundreds. A time limit for each would
make the result depend on the machine.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager

from permway.execution.clock import Clock
from permway.execution.executor import Batch, Done, Within

# Of the planner's own guesses at its pieces. It lets auto take its first three rounds.
GUESSED_SECONDS_A_CELL = 2.5e-4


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
        left = self._left - sum(batch.seconds for batch in batches)
        self._left = left if self._rounds else max(left, 0)
        self._rounds += 1
        return super()._run(batches)
