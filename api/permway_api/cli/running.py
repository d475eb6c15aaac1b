"""Running a request to its end, here or on a server, with a progress bar and Ctrl-C."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from permway.core.result import SUMMARY
from permway.core.summary import Summary
from permway.jobs import stages
from permway.jobs import sweep as sweeps
from permway.jobs.request import Request
from permway_api.cli.output import progress_bar, say
from permway_api.errors import ServerError
from permway_worker.dask.local import LocalExecutor, Workers
from permway_worker.lifetime import on_signals

if TYPE_CHECKING:
    from permway_api.client import Client

_STDERR = 2  # its file descriptor


@contextmanager
def _ctrl_c(stop: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C calls `stop`. A second raises KeyboardInterrupt, as usual."""

    def first() -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # A print could clash with the one that this signal has interrupted.
        os.write(_STDERR, b"\nFinishing with the best plan so far. Ctrl-C again gives up.\n")
        stop()

    with on_signals(first, signal.SIGINT):
        yield


def on_this_machine(request: Request, sweep: sweeps.Sweep, workers: int) -> dict[str, bytes]:
    """Run a request or a sweep on this machine, and return the result's files."""
    if sweep:
        sweeps.validate(request, sweep)
    runs, results = sweeps.runs(request, sweep), list[dict[str, bytes]]()
    pool = Workers(workers)
    executors = [LocalExecutor(pool) for _ in runs]

    def stop() -> None:
        for executor in executors:
            executor.stop()

    def look() -> tuple[int, str]:
        done = min(len(results), len(runs) - 1)
        percent, message = executors[done].progress.now()
        which = f"Run {done + 1} of {len(runs)}: " if sweep else ""
        return (100 * done + percent) // len(runs), which + message

    copies: dict[bytes, bytes] = {}  # files that several runs share, such as inputs, are held once
    with _ctrl_c(stop), pool, progress_bar(look):
        for run, executor in zip(runs, executors, strict=True):
            files = stages.files_of(run, executor)
            results.append({name: copies.setdefault(text, text) for name, text in files.items()})
    if not sweep:
        return results[0]
    merged = sweeps.merge(sweep, [Summary.parse(files[SUMMARY]) for files in results])
    for number, files in enumerate(results, 1):
        merged |= {f"{number}/{name}": content for name, content in files.items()}
    return merged


def on_server(client: "Client", request: Request, sweep: sweeps.Sweep) -> dict[str, bytes]:
    """Run a request or a sweep on a service, and return the result's files."""
    status: dict[str, Any] = {"progress": 0, "message": "Sending"}
    stops: list[None] = []  # the signal handler only notes a stop, and the loop below sends it
    with (
        _ctrl_c(lambda: stops.append(None)),
        progress_bar(lambda: (status["progress"], status["message"])),
    ):
        job_id = client.submit(request, sweep)
        say(f"Job {job_id}", error=True)
        try:
            for news in client.watch(job_id):
                status |= news
                if stops:
                    stops.clear()
                    client.stop(job_id)
        except KeyboardInterrupt:
            client.dismiss(job_id)
            raise
    if status["status"] != "successful":
        raise ServerError(f"The job is {status['status']}: {status['message']}")
    return client.files(job_id)
