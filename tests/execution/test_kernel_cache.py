"""Kernels run, and are cached if that is safe, where numba can write to none of its folders."""

import os
import subprocess
import sys

import pytest

from tests.support.disks import read_only_but

PROGRAM = """
from permway.execution.compiled import kernel

@kernel
def double(number):
    return 2 * number

print(double(21), "cached" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def temporary(tmp_path):
    (tmp_path / "temporary").mkdir()
    return tmp_path / "temporary"


@pytest.fixture
def run(tmp_path, temporary):
    """Files stand where numba would make its folders, which stops even root."""
    (tmp_path / "program.py").write_text(PROGRAM)
    (no_folder := tmp_path / "__pycache__").touch()
    variables = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), no_folder) | {"TMPDIR": temporary}

    def run(within=(), cache=""):
        command = [*within, sys.executable, tmp_path / "program.py"]
        environment = os.environ | variables | {"NUMBA_CACHE_DIR": cache}
        return subprocess.check_output(command, env=environment, text=True).strip()

    return run


def test_they_are_cached_among_the_temporary_files(run):
    assert [run(), run()] == ["42 compiled", "42 cached"]


def test_a_folder_that_others_could_write_to_is_not_used(run, temporary):
    (shared := temporary / f"permway-kernels-{os.getuid()}").mkdir()
    shared.chmod(0o777)
    assert (run(), list(shared.iterdir())) == ("42 compiled", [])


def test_the_kernels_of_a_read_only_image_are_not_compiled_again(run, tmp_path, temporary):
    within = read_only_but(temporary)
    assert run(cache=tmp_path / "image") == "42 compiled"
    assert run(within, cache=tmp_path / "image") == "42 cached"
    assert [folder.name for folder in temporary.iterdir()] == [f"permway-kernels-{os.getuid()}"]
