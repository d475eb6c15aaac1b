"""The priority of the processes that work beside the API."""

import os
import subprocess
import sys

import pytest

_PROGRAM = """
import os
from permway_worker.lifetime import lower_priority
lower_priority()
print(os.nice(0))
"""
_NICEST = 19


@pytest.mark.parametrize(("given", "added"), [("", 10), ("0", 0), ("3", 3)])
def test_the_operator_chooses_how_far_jobs_give_way(monkeypatch, given, added):
    monkeypatch.setenv("PERMWAY_NICENESS", given)
    told = subprocess.check_output([sys.executable, "-c", _PROGRAM], start_new_session=True)
    assert int(told) == min(os.nice(0) + added, _NICEST)
