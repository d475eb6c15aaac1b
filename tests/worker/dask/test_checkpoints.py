"""A saved piece is found by its digest, so another process must come to the same digests."""

import os
import subprocess
import sys

import pytest

from permway import catalog
from tests.support.pieces import digests


@pytest.mark.slow
def test_every_planners_pieces_have_the_same_digests_in_another_process():
    program = "from tests.support.pieces import digests; print(digests())"
    other = subprocess.check_output(
        [sys.executable, "-c", program], text=True, env=os.environ | {"PYTHONHASHSEED": "1"}
    )
    own = digests()
    assert other.strip() == str(own)
    assert all(own[name] for name in catalog.PLANNERS)
