"""The cache's names and locks, and kernels where numba can write to none of its folders."""

import os
import subprocess
import sys
from collections import namedtuple
from types import SimpleNamespace

import pytest

from permway.execution import kernel_cache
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


def test_the_fingerprint_follows_the_sources_the_constants_and_the_named_tuples(tmp_path):
    (file := tmp_path / "source.py").write_text("one")
    names = {"STEPS": (1, 2.5), "Pair": namedtuple("Pair", "first second")}
    changes = [{}, {"STEPS": (1, 3.5)}, {"Pair": namedtuple("Pair", "second first")}]
    found = [kernel_cache.fingerprint([file], names | change) for change in changes]
    assert kernel_cache.fingerprint([file], names | {"LOCK": object()}) == found[0]
    file.write_text("two")
    assert len({*found, kernel_cache.fingerprint([file], names)}) == 4


def test_a_second_compiler_waits_for_the_first_but_not_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "time", clock := SimpleNamespace(seconds=0.0))
    clock.monotonic = lambda: clock.seconds
    clock.sleep = lambda seconds: setattr(clock, "seconds", clock.seconds + seconds)

    def waited(folder, kernel):
        before = clock.seconds
        with kernel_cache.sole_compiler(str(folder), kernel):
            return round(clock.seconds - before)

    with kernel_cache.sole_compiler(str(tmp_path), "one"):
        assert (waited(tmp_path, "one"), waited(tmp_path, "another")) == (120, 0)
    assert (waited(tmp_path, "one"), waited(tmp_path / "no such folder", "one")) == (0, 0)
