"""The cache of compiled kernels: its names, whose turn it is to fill it, and a spare folder."""

import hashlib
import os
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from numbers import Number
from pathlib import Path

_LONGEST_WAIT_SECONDS = 120  # The process that compiles may have been suspended.
_SECONDS_BETWEEN_TRIES = 0.05
_FINGERPRINT_LETTERS = 12


def fingerprint(
    files: Iterable[Path], names: Mapping[str, object], kernels: Iterable[str] = ()
) -> str:
    """A digest of source files, of the numbers and named tuples among a module's `names`, and of
    the names of the `kernels` that it imports.

    numba builds those into a kernel, but would not see that an imported one has changed. Nor is
    it safe for two versions to share a name: numba writes its index before the machine code, so a
    process that is killed between the two would leave the old code listed as the new.
    """
    digest = hashlib.sha256(" ".join(kernels).encode())
    for file in files:
        with suppress(OSError):  # A program that is typed in has no file, and is not cached.
            digest.update(file.read_bytes())
    for name, value in names.items():
        if name.isupper() and _is_numeric(value):
            digest.update(f"{name}={value}".encode())
        elif isinstance(value, type) and issubclass(value, tuple):
            digest.update(f"{name}={getattr(value, '_fields', ())}".encode())
    return digest.hexdigest()[:_FINGERPRINT_LETTERS]


def _is_numeric(value: object) -> bool:
    return all(map(_is_numeric, value)) if isinstance(value, tuple) else isinstance(value, Number)


@contextmanager
def sole_compiler(folder: str | None, kernel: str) -> Iterator[None]:
    """Wait while another process compiles this kernel into this folder, and then make others wait.

    It only saves work, so where there can be no lock, the block runs without one.
    """
    with ExitStack() as held:
        if folder and sys.platform != "win32":
            with suppress(OSError):
                _lock(held.enter_context(Path(folder, f"{kernel}.lock").open("ab")).fileno())
        yield


def _lock(file: int) -> None:
    import fcntl

    give_up = time.monotonic() + _LONGEST_WAIT_SECONDS
    while time.monotonic() < give_up:
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        time.sleep(_SECONDS_BETWEEN_TRIES)


@cache
def spare_folder(read_only_cache: str) -> Path | None:
    """This user's folder among the temporary ones, or None if there can be none.

    numba does not even read a cache that it cannot write to. So the folder starts as a copy of
    `read_only_cache`, if that is given, which spares a read-only image from compiling again.
    """
    if sys.platform == "win32":  # it has no user ids, by which to tell that a folder is ours
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"permway-kernels-{os.getuid()}")
        if not folder.exists():
            _create(folder, read_only_cache)
        found = folder.lstat()
    except OSError:
        return None
    # A cache holds code, so nobody else may have been able to write to it.
    is_private = found.st_uid == os.getuid() and not found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return folder if is_private and stat.S_ISDIR(found.st_mode) else None


def _create(folder: Path, read_only_cache: str) -> None:
    """The folder appears whole or not at all, since several processes may start at once."""
    with tempfile.TemporaryDirectory(prefix=f"{folder.name}-", dir=folder.parent) as staging:
        new = Path(staging, "kernels")
        new.mkdir(stat.S_IRWXU)
        # Not `copytree`, which would copy the lack of a right to write.
        for file in Path(read_only_cache).glob("*/*.nb[ic]") if read_only_cache else ():
            (new / file.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(file, new / file.parent.name / file.name)
        with suppress(OSError):  # another process was first
            new.rename(folder)
