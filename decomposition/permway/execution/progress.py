"""How far a job has come, for the person who waits. Nothing that is planned depends on it.

The job is one span, from 0 to 1. A span is divided into parts, and whatever runs inside it takes
the next part: an `Executor.map`, or a span of its own. So no code needs to know where in the job it
runs.

    with progress.weighted(simple_rules=1, search=9):
        executor.map(...)                  # the first tenth
        with progress.equal_parts(months):  # the rest
            for month in range(months):
                executor.map(...)
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import accumulate, count

_MOST_PERCENT = 99  # A job shows 100 only once its result is stored.


@dataclass
class _Span:
    start: float
    end: float
    part_ends: Iterator[float]  # as shares of this span
    share_taken: float = 0.0

    def at(self, share: float) -> float:
        return self.start + share * (self.end - self.start)

    def next_part(self) -> tuple[float, float]:
        """Its start and end. A part beyond those that were announced has no width."""
        before, self.share_taken = self.share_taken, next(self.part_ends, 1.0)
        return self.at(before), self.at(self.share_taken)


def _ever_shorter(usual_parts: int) -> Iterator[float]:
    """Half the span is gone after the usual number of parts, and it is never used up."""
    return (parts / (parts + usual_parts) for parts in count(1))


class Progress:
    """The job's thread moves it on, and any thread may call `now`."""

    def __init__(self, share_of_time_used: Callable[[], float]) -> None:
        self.message, self._share_of_time_used = "Working", share_of_time_used
        self._spans = [_Span(0.0, 1.0, iter([1.0]))]
        self._done = self._shown = 0.0

    def now(self) -> tuple[int, str]:
        """The per cent done, which never falls, and what is being done.

        A search that runs to its time limit moves on with the clock, even within one long piece.
        """
        self._shown = max(self._shown, self._done + (1 - self._done) * self._share_of_time_used())
        return min(_MOST_PERCENT, int(100 * self._shown)), self.message

    def weighted(self, **weights: float) -> AbstractContextManager[None]:
        """A span with one part for each weight, in their order. The names are for the reader."""
        return self._span(end / sum(weights.values()) for end in accumulate(weights.values()))

    def equal_parts(self, parts: int) -> AbstractContextManager[None]:
        return self._span((part + 1) / parts for part in range(parts))

    def open_ended(self, usual_parts: int) -> AbstractContextManager[None]:
        """A span for a search that cannot know how many parts it will need."""
        return self._span(_ever_shorter(usual_parts))

    @contextmanager
    def part(self) -> Iterator[Callable[[float], None]]:
        """Take the next part, and give a function that reports the share of it that is done."""
        with self._span(()):
            span = self._spans[-1]
            yield lambda share: setattr(self, "_done", span.at(share))

    @contextmanager
    def _span(self, part_ends: Iterable[float]) -> Iterator[None]:
        self._spans.append(span := _Span(*self._spans[-1].next_part(), iter(part_ends)))
        try:
            yield
        finally:
            self._spans.pop()
        self._done = span.end
