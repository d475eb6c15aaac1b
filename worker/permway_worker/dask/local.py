"""Planning on this machine with no broker: inline, and on a local Dask cluster where that pays."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import TYPE_CHECKING

from permway.execution.executor import Answer, Batch, Done, Executor

if TYPE_CHECKING:
    from distributed import Client, Nanny

    from permway_worker.dask.pieces import EarlyStarts

_START_UP_SECONDS = 4.0  # about what starting the workers and loading their kernels takes
_NO_SAVING_SECONDS = 1e-9  # a smaller saving is rounding error


class Workers(ExitStack):
    """Worker processes for one command, started when first needed and closed on exit."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self.count = count
        self.seconds_missed = 0.0  # what the workers would have saved, had they run from the start
        self.users: set[Executor] = set()  # those that have not finished solving

    @cached_property
    def client(self) -> "Client":
        from distributed import Client

        from permway_worker.dask.cluster import local_cluster

        address = self.enter_context(local_cluster(self.count))
        client: Client = self.enter_context(Client(address, set_as_default=False))
        return client

    def end_half(self) -> None:
        """Files make a worker grow, and need few of them. Ending the rest frees more than that."""
        with suppress(OSError):
            ended = list(self.client.nthreads())[1::2]
            if ended:  # To Dask, no names mean all workers.
                process_ids = self.client.run(os.getpid, workers=ended)
                self.client.run(_do_not_restart, workers=ended, nanny=True)
                # They hold nothing, and Dask's own way of closing them outlasts the files.
                for process_id in process_ids.values():
                    os.kill(process_id, signal.SIGTERM)


def _do_not_restart(dask_worker: "Nanny") -> None:
    dask_worker.close_gracefully()


class LocalExecutor(Executor):
    """Runs pieces inline, until the time that workers would have saved pays for starting them."""

    def __init__(self, workers: Workers) -> None:
        super().__init__()
        self._workers = workers
        workers.users.add(self)
        self._load: Callable[[], None] | None = None
        self._early: EarlyStarts | None = None  # It is made when pieces first go to the workers.

    def warm_up(self, load: Callable[[], None]) -> None:
        super().warm_up(load)
        self._load = load

    def expect(self, seconds: float) -> None:
        saving = seconds - seconds / self._workers.count
        if saving >= _START_UP_SECONDS:
            self._workers.seconds_missed += saving

    def _run(self, batches: list[Batch]) -> Iterator[Done]:
        total = sum(batch.seconds for batch in batches)
        longest = max((batch.seconds for batch in batches), default=0.0)
        saving = total - max(longest, total / self._workers.count)
        self._workers.seconds_missed += saving
        if (
            saving < _NO_SAVING_SECONDS
            or self._workers.seconds_missed < _START_UP_SECONDS
            or self.clock().expired()
        ):
            return super()._run(batches)
        from permway_worker.dask.pieces import EarlyStarts, run_on_dask

        if self._load:
            with self.stage("start_up", f"Starting {self._workers.count} workers"):
                self._workers.client.run(self._load)
            self._load = None
        self._early = self._early or EarlyStarts()
        return run_on_dask(self._workers.client, batches, self, self._early)

    def solving_has_ended(self) -> None:
        is_last = self._workers.users == {self}
        self._workers.users.discard(self)
        if is_last and self._early is not None:
            self._workers.end_half()

    def begin(self, work: Callable[[], Answer], seconds: float, /) -> Callable[[], Answer]:
        if self._early is None:
            return work
        from permway_worker.dask.beside import begin_on_dask

        return begin_on_dask(self._workers.client, work, seconds)

    def _start_early(self, batch: Batch) -> None:
        if self._early is not None:
            self._early.start(self._workers.client, batch, self.clock())

    def _drop_early_starts(self) -> None:
        if self._early is not None:
            self._early.drop()
