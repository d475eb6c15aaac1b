"""Temporary folders that do not outlast their process, even if it is killed."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = "permway-"
# Its process holds a lock on this file. Only a folder that has one is ever taken for a leftover.
_IN_USE = ".permway-in-use"
# A shell script. It reads from a pipe that we hold, which closes however we die.
_REMOVE_AFTER_US = 'read -r _; rm -rf -- "$1"'


@contextmanager
def scratch_folder(parent: str | None = None) -> Iterator[str]:
    """Like `tempfile.TemporaryDirectory`.

    After a kill, a shell that waits beside us removes the folder. If that is killed too, the next
    process that makes such a folder does.
    """
    with tempfile.TemporaryDirectory(
        prefix=_PREFIX, dir=parent, ignore_cleanup_errors=True
    ) as folder:
        if sys.platform == "win32":  # it has neither that shell nor those locks
            yield folder
            return
        _remove_leftovers(Path(folder).parent)
        with _marked_in_use(Path(folder)), _remover(folder):
            yield folder


def _remover(folder: str) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        ["/bin/sh", "-c", _REMOVE_AFTER_US, "sh", folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # so that a signal to our process group spares it
    )


@contextmanager
def _marked_in_use(folder: Path) -> Iterator[None]:
    import fcntl

    # The file gets its name only once it is locked, or another process could find it free.
    unnamed = folder / f"{_IN_USE}.new"
    with unnamed.open("w") as mark:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(mark, fcntl.LOCK_EX)
            unnamed.rename(folder / _IN_USE)
        yield


def _remove_leftovers(parent: Path) -> None:
    import fcntl

    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # it has no mark, or its process still holds the lock
            if folder.lstat().st_uid == os.getuid() and not folder.is_symlink():
                with (folder / _IN_USE).open("r+") as mark:
                    fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(folder)
