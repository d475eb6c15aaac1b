"""Running a request to its end, here or on a server, with a progress bar and Ctrl-C."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from permway.jobs import sweep as sweeps
from permway.jobs.request import Request
from permway.jobs.steps import Step, run_here, steps_of
from permway_api.cli.output import progress_bar, say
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
    steps, pool = steps_of(request, sweep), Workers(workers)
    executors, begun = {step.name: LocalExecutor(pool) for step in steps}, [steps[0].name]

    def stop() -> None:
        for executor in executors.values():
            executor.stop()

    def executor_of(step: Step) -> LocalExecutor:
        begun[0] = step.name
        return executors[step.name]

    def look() -> tuple[int, str]:
        name = begun[0]
        done, (percent, message) = list(executors).index(name), executors[name].progress.now()
        which = f"Step {done + 1} of {len(steps)}, {name}: " if name else ""
        which = (
            f"Run {name} of {len(steps) - 1}: "
            if len(sweep) and steps[0].is_kept and name
            else which
        )
        return (100 * done + percent) // len(steps), which + message

    with _ctrl_c(stop), pool, progress_bar(look):
        return run_here(steps, executor_of)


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
        client.raise_for_failure(job_id)
    return client.files(job_id)
