"""A Dask cluster on this machine."""

import logging
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker

import dask
from distributed import LocalCluster

from permway_worker.lifetime import give_way, shutdown_on_signals

_SETTINGS = {
    # A piece queued on a worker behind one that crashes would be blamed with it.
    "distributed.scheduler.worker-saturation": 1.0,
    # At Dask's 64 kB, every table that a kernel makes is fetched from the system and handed back.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**25,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**24,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's watch on itself would take a tenth of a core from the pieces.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
}
# Ctrl-C reaches the whole process group, and only the parent knows what it should mean.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


@contextmanager
def local_cluster(workers: int, port: int = 0, folder: str | None = None) -> Iterator[str]:
    """The scheduler's address. One thread a worker: building a Pyomo model holds the GIL."""
    # `silence_logs` ends before the cluster has finished telling of its closed connections.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with (
        tempfile.TemporaryDirectory(prefix="permway-", dir=folder) as scratch,
        dask.config.set(_SETTINGS | {"temporary-directory": scratch}),
    ):
        with _ctrl_c_held_back():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                scheduler_port=port,
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                preload=[_IGNORE_CTRL_C],
            )
        try:
            yield cluster.scheduler_address
        finally:
            with suppress(TimeoutError):
                cluster.close(timeout=15)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Workers inherit the mask, so that a Ctrl-C cannot kill them while they start."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


if __name__ == "__main__":
    give_way()
    with (
        shutdown_on_signals() as signalled,
        local_cluster(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]),
    ):
        signalled.wait()
