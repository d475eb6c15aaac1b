"""Other processes compile ahead of a warm-up, which needs none of them and leaves none behind."""

import importlib
import os
import subprocess
import sys

import numba
import psutil
import pytest

from permway.execution import side_by_side
from permway.execution.side_by_side import compiling_ahead
from tests.support.service import alive, eventually

KERNELS = """
import os, time
from pathlib import Path
from permway.execution.compiled import kernel

@kernel
def early():
    return 1

@kernel
def late():
    return 2

def call_late():
    late()

def hang_while_compiling():
    from permway.execution.compiled import on_compiling

    def hang():
        Path(__file__).with_name("hanging").write_text(str(os.getpid()))
        time.sleep(600)

    with on_compiling(hang):
        late()
"""
WARM_UP = """
import ahead
from permway.execution import side_by_side

side_by_side._spare_cores = lambda: 1
with side_by_side.compiling_ahead(ahead.hang_while_compiling):
    ahead.early()
    input()
"""


@pytest.fixture
def ahead(tmp_path, monkeypatch):
    """A module of kernels, with an empty cache and a spare core."""
    (tmp_path / "ahead.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(side_by_side, "_spare_cores", lambda: 1)
    yield importlib.import_module("ahead")
    del sys.modules["ahead"]


def compilers():
    return [own for own in alive(psutil.Process().children()) if "ahead:" in own.cmdline()[-1]]


def hanging(folder):
    told = folder / "hanging"
    return psutil.Process(int(eventually(lambda: told.exists() and told.read_text(), "the hang")))


def test_a_kernel_is_compiled_ahead_and_a_full_cache_starts_no_process(ahead, tmp_path):
    with compiling_ahead(ahead.call_late):
        assert ahead.early() == 1
        eventually(lambda: any(tmp_path.rglob("ahead.late*.nbc")), "the other process")
        assert (ahead.late(), len(ahead.late.stats.cache_hits)) == (2, 1)
    importlib.reload(ahead)
    with compiling_ahead(ahead.hang_while_compiling):
        assert (ahead.early(), ahead.late(), compilers()) == (1, 2, [])


def test_the_warm_up_compiles_what_a_killed_process_has_left(ahead, tmp_path):
    with compiling_ahead(ahead.hang_while_compiling):
        ahead.early()
        hanging(tmp_path).kill()
        assert (ahead.late(), len(ahead.late.stats.cache_misses)) == (2, 1)


def test_an_interrupted_warm_up_leaves_no_process(ahead):
    def interrupted():
        with compiling_ahead(ahead.hang_while_compiling):
            ahead.early()
            assert len(compilers()) == 1
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert compilers() == []


def test_a_process_that_cannot_start_is_done_without(ahead, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with compiling_ahead(ahead.call_late):
        assert (ahead.early(), ahead.late()) == (1, 2)


def test_a_killed_warm_up_leaves_no_process(tmp_path):
    (tmp_path / "ahead.py").write_text(KERNELS)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", WARM_UP]
    with subprocess.Popen(command, cwd=tmp_path, env=variables, stdin=subprocess.PIPE) as warm_up:
        compiler = hanging(tmp_path)
        warm_up.kill()
    assert eventually(lambda: not alive([compiler]), "the compiler's end")
