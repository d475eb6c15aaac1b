"""Compiles a planner's kernels on several cores, since numba compiles one at a time in a process.

A planner's warm-up meets its kernels in a fixed order. Meanwhile other processes compile those that
it will meet last, and it finds them in the cache. They only save time: whatever they fail to do,
the warm-up does itself. `kernel_cache.sole_compiler` keeps two from compiling the same kernel.
"""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from permway.execution.compiled import cache_setting, on_compiling
from permway.execution.lazy import resolve

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # At Python's default, collecting takes 7 % of the time.


@contextmanager
def compiling_ahead(*groups: Callable[[], Any]) -> Iterator[None]:
    """Once the block has to compile a kernel, call each of `groups` on a spare core.

    They must be functions of a module. No process is started if the cache has all that is needed,
    and none outlives the block.
    """
    names = [f"{group.__module__}:{group.__name__}" for group in groups]
    count = min(len(names), _spare_cores())
    shares = [names[first::count] for first in range(count)]
    with ExitStack() as running:

        def start() -> None:
            while shares:
                with suppress(OSError):
                    running.enter_context(_process(shares.pop()))

        with on_compiling(start):
            yield


def _spare_cores() -> int:
    """None counts where there is no lock, or where a program other than Python has embedded us."""
    if sys.platform == "win32" or not Path(sys.executable or "").name.lower().startswith("python"):
        return 0
    has_affinity = hasattr(os, "sched_getaffinity")
    return (len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1) - 1


@contextmanager
def _process(names: Sequence[str]) -> Iterator[None]:
    same_code = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), **cache_setting()}
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *names],
        env=os.environ | same_code,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield
        finally:
            process.kill()


def _end_with_the_parent() -> None:
    """The parent's end closes our input, even if the parent is killed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    for name in sys.argv[1:]:
        resolve(name)()
