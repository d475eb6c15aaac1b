"""The service's executor: pieces go to Dask, unless they are saved already or are little work."""

import threading
import time
from collections.abc import Callable, Iterator

from distributed import Client

from permway.execution.executor import Answer, Answers, Batch, Done, Executor
from permway.optimize import highs
from permway_worker.dask.beside import begin_on_dask
from permway_worker.dask.checkpoints import Checkpoints, digest
from permway_worker.dask.connection import Connection
from permway_worker.dask.pieces import EarlyStarts, run_on_dask

_INLINE_SECONDS = 0.25  # less work than this is quicker to do here than to send
_LOAD_SECONDS = 20.0  # the longest that a job waits for the workers to load its kernels


class DaskExecutor(Executor):
    """Runs one attempt's pieces.

    `on_work` is called with the seconds that the job has worked, or expects its next pieces to
    take. It may raise to end the attempt, as `Slots.need` does for a long job with no slot.
    """

    def __init__(
        self,
        dask: Connection,
        checkpoints: Checkpoints | None = None,
        on_work: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        super().__init__()
        self._dask, self._checkpoints, self._on_work = dask, checkpoints, on_work
        self._load: Callable[[], None] | None = None
        self._started, self._early = time.monotonic(), EarlyStarts()
        self._client: Client | None = None  # It is known once pieces have been sent.

    def warm_up(self, load: Callable[[], None]) -> None:
        super().warm_up(load)  # here first, so that workers on this machine find them compiled
        highs.load()
        self._load = load

    def raise_if_cancelled(self) -> None:
        super().raise_if_cancelled()
        self._on_work(time.monotonic() - self._started - self.timings.get("start_up", 0.0))

    def _run(self, batches: list[Batch]) -> Iterator[Done]:
        seconds = sum(batch.seconds for batch in batches)
        if seconds < _INLINE_SECONDS:
            yield from super()._run(batches)
            return
        self._on_work(seconds)
        if self._checkpoints is None:
            yield from self._send(batches)
            return
        keys = {id(batch): digest(batch) for batch in batches}
        saved = self._checkpoints.find(list(keys.values()))
        found = set(saved)
        for batch in batches:
            if keys[id(batch)] in found:
                yield batch, Answers(saved[keys[id(batch)]])
        for batch, answers in self._send(
            [batch for batch in batches if keys[id(batch)] not in found]
        ):
            if not (answers.cut_short or answers.warnings):
                self._checkpoints.add(keys[id(batch)], answers.values, batch.seconds)
            yield batch, answers

    def _send(self, batches: list[Batch]) -> Iterator[Done]:
        if not batches:
            return
        if self._load and not self.clock().expired():
            with self.stage("start_up", "Loading the kernels on the workers"):
                loading = threading.Thread(target=self._dask.load, args=[self._load], daemon=True)
                loading.start()
                loading.join(_LOAD_SECONDS)  # a worker that is cut off would never answer
            self._load = None
        self._client = self._dask.client()
        yield from run_on_dask(self._client, batches, self, self._early)

    def begin(self, work: Callable[[], Answer], seconds: float, /) -> Callable[[], Answer]:
        return work if self._client is None else begin_on_dask(self._client, work, seconds)

    def _start_early(self, batch: Batch) -> None:
        if self._client is not None:
            self._early.start(self._client, batch, self.clock())

    def _drop_early_starts(self) -> None:
        self._early.drop()
