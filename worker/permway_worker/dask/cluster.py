"""A Dask cluster on this machine."""

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker

import dask
from distributed import LocalCluster

from permway_worker.dask.settings import KEEP_NO_MESSAGES, ignore_outside_settings
from permway_worker.lifetime import lower_priority, shutdown_on_signals
from permway_worker.scratch import scratch_folder

_SETTINGS = KEEP_NO_MESSAGES | {
    # Queue nothing on a worker: if a piece crashes it, Dask also blames those that wait there.
    "distributed.scheduler.worker-saturation": 1.0,
    # Let malloc keep freed memory. At Dask's default of 64 kB, it would get each of a kernel's
    # arrays from the operating system anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**25,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**24,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's own profiling and monitoring would take a tenth of a core from the pieces.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.large-graph-warning-threshold": "1GB",
}
# Ctrl-C reaches the whole process group, and only the parent knows what it should mean.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
# A worker that has closed has nothing to save, and unloading its modules is slow.
_EXIT_AT_ONCE = "import atexit, os\natexit.register(os._exit, 0)\n"
# At Python's default, collecting garbage slows a worker's start.
_COLLECT_SELDOM = "import gc\ngc.set_threshold(100_000)\n"
_CLOSE_SECONDS = 15


@contextmanager
def local_cluster(workers: int, port: int = 0) -> Iterator[str]:
    """Run a cluster, and yield its scheduler's address.

    Each worker has one thread, because building a Pyomo model holds the GIL.
    """
    # `silence_logs` is not enough: it ends before the cluster has logged its closed connections.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    ignore_outside_settings()
    with (
        scratch_folder() as scratch,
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
                preload=[_IGNORE_CTRL_C, _EXIT_AT_ONCE, _COLLECT_SELDOM],
            )
        try:
            yield cluster.scheduler_address
        finally:
            with suppress(TimeoutError):
                cluster.close(timeout=_CLOSE_SECONDS)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Block Ctrl-C. Workers inherit the block, so that it cannot kill them while they start."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # if it started later, it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


if __name__ == "__main__":
    lower_priority()
    count, port = sys.argv[1:]
    with shutdown_on_signals() as signalled, local_cluster(int(count), int(port)):
        signalled.wait()
