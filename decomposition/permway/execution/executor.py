"""Maps a pure function over pieces, and keeps a job's time limit and its stop."""

import hashlib
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, Protocol, TypeVar

from permway.execution.clock import Clock
from permway.execution.progress import Progress
from permway.execution.writable import writable

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")

COSTLY_BASELINE_SHARE = 0.1  # A costly baseline gets at most this share of the time limit.
_LEAST_BATCH_SECONDS = 0.1  # Below this, sending a batch costs more than it gains.


class CancelledError(Exception):
    """Nobody wants the job's result any more."""


def piece_seed(seed: int, *identity: object) -> int:
    """A seed that depends on what the piece is, and not on where or when it runs."""
    digest = hashlib.sha256(repr((seed, *identity)).encode()).digest()
    return int.from_bytes(digest[:4])


class Answers(NamedTuple):
    """What a batch brings back."""

    values: list[Any]
    cut_short: bool = False  # Whether the clock cut any of them short.
    warnings: frozenset[str] = frozenset()


@dataclass
class Allowance:
    """A share of the time limit. Once its block has ended, `ran_out` says if work was cut short."""

    ran_out: bool = False


@dataclass(frozen=True)
class Batch:
    """Pieces that are sent together. `places` are theirs in the list that `map` was given."""

    function: Callable[[Any, Clock], Any]
    pieces: list[Any]
    places: list[int]
    seconds: float

    def run(self, clock: Clock) -> Answers:
        values = [self.function(writable(piece), clock) for piece in self.pieces]
        return Answers(values, clock.cut_short, frozenset(clock.warnings))


Done = tuple[Batch, Answers]
Foresee = Callable[[Callable[[Any, Clock], Any], Any, float], None]  # A function, a piece, seconds.


class Begin(Protocol):
    """`Executor.begin`, for code that needs nothing else of an executor."""

    def __call__(self, work: Callable[[], Answer], seconds: float, /) -> Callable[[], Answer]: ...


def when_asked(work: Callable[[], Answer], _seconds: float, /) -> Callable[[], Answer]:
    """The `Begin` that has no workers."""
    return work


class Executor:
    """Runs one job's pieces here, one after another. A subclass sends them elsewhere.

    `stop` and `cancel` may be called from any thread.
    """

    def __init__(self) -> None:
        self.timings: dict[str, float] = {}
        self.stopped_early = False
        self.warnings: set[str] = set()
        self._stop, self._cancel = threading.Event(), threading.Event()
        self._deadline = self._time_limit = self._allowed_until = math.inf
        self._seconds_in_stages = 0.0
        self.progress = Progress(self._share_of_time_used)

    def stop(self) -> None:
        """Finish with the best plan so far."""
        self._stop.set()

    def cancel(self) -> None:
        """Finish with no plan: `map` raises CancelledError."""
        self._cancel.set()
        self._stop.set()

    def _share_of_time_used(self) -> float:
        deadline, time_limit = self._deadline, self._time_limit
        return (
            min(1.0, 1 - (deadline - time.time()) / time_limit) if 0 < time_limit < math.inf else 0
        )

    @contextmanager
    def stage(self, name: str, message: str) -> Iterator[None]:
        """Time a stage for the summary. A stage inside another is not charged to the outer one.

        Loading the kernels is not charged to the time limit either.
        """
        outer_message, self.progress.message = self.progress.message, message
        started, before = time.perf_counter(), self._seconds_in_stages
        try:
            yield
        finally:
            seconds = time.perf_counter() - started
            own_seconds = seconds - (self._seconds_in_stages - before)
            self.timings[name] = self.timings.get(name, 0.0) + own_seconds
            self._seconds_in_stages = before + seconds
            if name == "start_up":
                self._deadline += seconds
                self._allowed_until += seconds
            self.progress.message = outer_message

    def search(self) -> AbstractContextManager[None]:
        """The stage whose time the summary gives as `seconds`."""
        return self.stage("search", "Searching")

    @contextmanager
    def time_limit(self, seconds: float) -> Iterator[None]:
        """A job puts this round all of `solve`: the baselines, the search and the what-ifs."""
        self._deadline, self._time_limit = time.time() + seconds, seconds
        try:
            yield
        finally:
            self._deadline = self._time_limit = math.inf

    @contextmanager
    def allowance(self, share: float = COSTLY_BASELINE_SHARE) -> Iterator[Allowance]:
        """Let the work in the block take at most this share of the time limit."""
        allowance, stopped_before, outer_end = Allowance(), self.stopped_early, self._allowed_until
        self._allowed_until = min(outer_end, time.time() + share * self._time_limit)
        self.stopped_early = False
        try:
            yield allowance
        finally:
            allowance.ran_out, self._allowed_until = self.stopped_early, outer_end
            self.stopped_early |= stopped_before

    def warm_up(self, load: Callable[[], None]) -> None:
        """Call `load` wherever pieces will run, so that loading is not charged to the search."""
        _once_a_process(load)

    def expect(self, seconds: float) -> None:
        """Tell of so much work in many pieces, so that workers are not started later than pays."""

    def expired(self) -> bool:
        """Like `Clock.expired`: ask only while there is work left."""
        self.raise_if_cancelled()
        expired = self.clock().expired()
        self.stopped_early |= expired
        return expired

    def map(
        self,
        function: Callable[[Piece, Clock], Answer],
        pieces: Sequence[Piece],
        *,
        seconds: Sequence[float],
        message: str,
        on_answer: Callable[[int, Answer], None] | None = None,
    ) -> list[Answer]:
        """The answers, in the pieces' order. It takes the next part of the job's progress.

        `seconds` is a rough guess for each piece. Every piece is run, even past the deadline: it
        must then answer quickly. A piece must not change the arrays that it is given.
        `on_answer` gets each piece's place and answer as they come in, which is in no fixed order.
        """
        answers: dict[int, Answer] = {}
        seconds_done, self.progress.message = 0.0, message
        self.raise_if_cancelled()
        with self.progress.part() as report_share:
            batches = _batches(function, pieces, seconds)
            total_seconds = sum(seconds) or 1.0
            for batch, found in self._run(batches):
                self.raise_if_cancelled()
                answers.update(zip(batch.places, writable(found.values), strict=True))
                self.stopped_early |= found.cut_short
                self.warnings |= found.warnings
                seconds_done += batch.seconds
                report_share(seconds_done / total_seconds)
                if on_answer:
                    for place in batch.places:
                        on_answer(place, answers[place])
        return [answers[place] for place in range(len(pieces))]

    @contextmanager
    def looking_ahead(self) -> Iterator[Foresee]:
        """Give a function that announces a piece which a later `map` in the block may be given.

        A worker that would be idle starts on it, and that `map` takes the answer if it is given
        the same object. The rest are dropped at the block's end. So only the time can differ.
        """

        def foresee(function: Callable[[Any, Clock], Any], piece: Any, seconds: float) -> None:
            if seconds >= _LEAST_BATCH_SECONDS:  # It will be a batch by itself.
                self._start_early(Batch(function, [piece], [0], seconds))

        try:
            yield foresee
        finally:
            self._drop_early_starts()

    def solving_has_ended(self) -> None:
        """Only the result's files are left to make. Here there is nothing to give back."""

    def begin(self, work: Callable[[], Answer], seconds: float, /) -> Callable[[], Answer]:
        """Let a worker begin on some of a result's files. Call what is returned, once, for them.

        If no worker has finished by then, that call does the work itself. So it heeds no clock,
        never waits, and outlives the cluster. Ask in the order in which the work was begun.
        """
        return when_asked(work, seconds)

    def _start_early(self, batch: Batch) -> None:
        """Here no worker is ever idle."""

    def _drop_early_starts(self) -> None:
        """Here there are none."""

    def raise_if_cancelled(self) -> None:
        if self._cancel.is_set():
            raise CancelledError

    def clock(self) -> Clock:
        return Clock(
            min(self._deadline, self._allowed_until), self._stop.is_set, warnings=self.warnings
        )

    def _run(self, batches: list[Batch]) -> Iterator[Done]:
        for batch in batches:
            yield batch, batch.run(self.clock())


class Within(Executor):
    """Lets a piece have pieces of its own. It runs them where it is, on that piece's clock."""

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._clock = clock

    def clock(self) -> Clock:
        return self._clock


@cache
def _once_a_process(load: Callable[[], None]) -> None:
    load()


def _batches(
    function: Callable[[Any, Clock], Any], pieces: Sequence[Any], seconds: Sequence[float]
) -> list[Batch]:
    """Group small pieces. The largest go first, so that no worker ends with a long one."""
    groups: list[list[int]] = []
    filled = math.inf
    for place in sorted(range(len(pieces)), key=lambda place: -seconds[place]):
        if filled >= _LEAST_BATCH_SECONDS:
            groups.append([])
            filled = 0.0
        groups[-1].append(place)
        filled += seconds[place]
    return [
        Batch(function, [pieces[p] for p in places], places, sum(seconds[p] for p in places))
        for places in groups
    ]
