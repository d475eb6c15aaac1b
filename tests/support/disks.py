"""A disk that is small enough to fill, and a root that cannot be written to."""

import os
import subprocess
from contextlib import contextmanager, suppress

import pytest

MB = 2**20
_SMALL_MB = 96
# The folder is mounted on itself, and so stays writable. The mounts exist only for the command.
_READ_ONLY = """
mount --bind "$0" "$0" &&
for top in $(findmnt --noheadings --list --output TARGET --options rw); do
    case $top in "$0" | /dev* | /proc* | /sys*) ;; *) mount -o remount,bind,ro "$top" ;; esac
done && cd "$0" && exec "$@"
"""


@contextmanager
def mounted(folder):
    command = ["mount", "-t", "tmpfs", "-o", f"size={_SMALL_MB}m", "tmpfs", folder]
    if os.geteuid() or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("a small disk cannot be mounted here, so a full one is not tried")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(folder):
    with suppress(OSError), (folder / "filler").open("ab") as filler:
        filler.write(bytes(_SMALL_MB * MB))


def read_only_but(folder):
    """What to put before a command, so that it can write to nothing but this folder."""
    within = ["unshare", "--mount", "--propagation", "private", "sh", "-c", _READ_ONLY, str(folder)]
    with suppress(OSError):
        if not subprocess.run([*within, "test", "!", "-w", __file__]).returncode:
            return within
    pytest.skip("no mount namespace may be made here, so a read-only root is not tried")
