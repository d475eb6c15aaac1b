"""The processes that read uploads."""

import os
import threading
import time
from contextlib import closing, suppress

import psutil
import pytest
from werkzeug.exceptions import ServiceUnavailable

from permway_api.readers import _Reader
from tests.support.service import PATIENCE_SECONDS, alive, eventually

pytestmark = pytest.mark.slow


def read_for_ever(marker):
    if not marker.exists():
        marker.touch()
        time.sleep(2 * PATIENCE_SECONDS)


def test_closing_kills_a_reader_in_the_middle_of_its_work(tmp_path):
    def call():
        with suppress(ServiceUnavailable):
            reader.call(read_for_ever, tmp_path / "reading")

    with closing(_Reader()) as reader:
        process = psutil.Process(reader.call(os.getpid))
        (caller := threading.Thread(target=call)).start()
        eventually((tmp_path / "reading").exists, "the read to start")
        reader.close()
        assert eventually(lambda: not alive([process]), "the reader to end")
        caller.join()


def test_a_reader_that_has_died_is_replaced():
    with closing(_Reader()) as reader:
        psutil.Process(first := reader.call(os.getpid)).kill()
        assert reader.call(os.getpid) not in (first, os.getpid())
