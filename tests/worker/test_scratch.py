"""A temporary folder goes with its process, however that ends."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil

from permway_worker.scratch import scratch_folder
from tests.support.service import alive, eventually

HOLDER = """
import sys
from permway_worker.scratch import scratch_folder
with scratch_folder(sys.argv[1]) as folder:
    print(folder, flush=True)
    input()
"""


@contextmanager
def held_in(parent):
    command = [sys.executable, "-c", HOLDER, parent]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        try:
            yield holder, Path(holder.stdout.readline().decode().strip())
        finally:
            holder.kill()


def test_it_goes_at_the_end_of_its_block(tmp_path):
    with scratch_folder(str(tmp_path)) as folder:
        Path(folder, "file").touch()
    assert list(tmp_path.iterdir()) == []


def test_it_goes_when_its_process_is_killed(tmp_path):
    with held_in(tmp_path) as (_, folder):
        assert folder.is_dir()
    assert eventually(lambda: not folder.exists(), "the folder to go")


def test_the_next_one_removes_a_leftover_and_nothing_else(tmp_path):
    (unmarked := tmp_path / "permway-data").mkdir()
    with held_in(tmp_path) as (_, in_use):
        with held_in(tmp_path) as (holder, left):
            (remover,) = psutil.Process(holder.pid).children()
            remover.kill()
            eventually(lambda: not alive([remover]), "its end")
        assert left.exists()
        with scratch_folder(str(tmp_path)) as new:
            assert set(tmp_path.iterdir()) == {unmarked, in_use, Path(new)}
