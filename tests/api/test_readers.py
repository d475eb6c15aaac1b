"""The processes that read uploads."""

import importlib
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress

import psutil
import pytest
from werkzeug.exceptions import ServiceUnavailable

from permway import InputError
from permway.jobs.request import Request
from permway_api import readers as module
from permway_api.readers import MOST_WAITING, Readers, _Reader
from tests.support.service import PATIENCE_SECONDS, alive, eventually

pytestmark = pytest.mark.slow

NO_FILES = Request("defects", {})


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


def process_id(_):
    return os.getpid()


def work_until_released(_, folder):
    (folder / f"{os.getpid()}.reading").touch()
    while not (folder / "released").exists():
        pass
    return os.getpid()


def test_a_small_upload_that_is_slow_makes_way_and_is_read_by_the_other_reader(tmp_path):
    with ThreadPoolExecutor() as threads, closing(Readers()) as readers:
        small = readers.call(process_id, NO_FILES)
        slow = threads.submit(readers.call, work_until_released, NO_FILES, tmp_path)
        eventually(lambda: len(list(tmp_path.glob("*.reading"))) == 2, "both readers to try")
        assert readers.call(process_id, NO_FILES) == small
        (tmp_path / "released").touch()
        assert slow.result() not in (small, os.getpid())


def import_from(_, folder):
    sys.path.append(str(folder))
    importlib.import_module("slow_to_import")
    return os.getpid()


def test_an_import_is_not_cut_off(tmp_path):
    program = "import time\nend = time.process_time() + 1.2\nwhile time.process_time() < end: pass"
    (tmp_path / "slow_to_import.py").write_text(program)
    with closing(Readers()) as readers:
        assert readers.call(import_from, NO_FILES, tmp_path) == readers.call(process_id, NO_FILES)


def test_only_so_many_uploads_wait_for_the_reader_of_large_ones(tmp_path):
    with ThreadPoolExecutor(MOST_WAITING + 1) as threads, closing(Readers()) as readers:
        calls = [
            threads.submit(readers.call_large, work_until_released, NO_FILES, tmp_path)
            for _ in range(MOST_WAITING + 1)
        ]
        refused = next(as_completed(calls, PATIENCE_SECONDS))
        assert isinstance(refused.exception(), ServiceUnavailable)
        (tmp_path / "released").touch()
        assert len({call.result() for call in calls if call is not refused}) == 1


def stay_in_compiled_code(_):
    return sum(range(2**62))  # Python looks at no signal until this returns.


def test_a_read_that_never_ends_is_refused_and_both_readers_go_on(monkeypatch):
    monkeypatch.setattr(module, "_SMALL_HARD_SECONDS", 1)
    with closing(Readers(most_seconds=1)) as readers:
        with pytest.raises(InputError, match=r"more than 1 s.*PERMWAY_READ_SECONDS"):
            readers.call(stay_in_compiled_code, NO_FILES)
        assert readers.call(process_id, NO_FILES) != readers.call_large(process_id, NO_FILES)
