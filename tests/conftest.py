import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from permway_worker.store.database import sqlite_url
from tests.support.browser import CHROMIUM, chromium
from tests.support.cluster import Postgres, need_servers
from tests.support.disks import mounted
from tests.support.fake_time import FakeTime
from tests.support.service import Service

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

_BESIDE_THE_CHECKOUT = Path(__file__).parents[2] / "shared" / "data"
_QUICK_SEEDS = 4
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # as in the command `permway`


def pytest_configure():
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def pytest_collection_finish():
    """The libraries are all imported by now, and the garbage collector need not search them."""
    gc.freeze()


def pytest_itemcollected(item):
    """A seeded test's later seeds are left to the slow tests."""
    if hasattr(item, "callspec") and item.callspec.params.get("seed", 0) >= _QUICK_SEEDS:
        item.add_marker(pytest.mark.slow)


def _outside(path):
    if not path.exists():
        pytest.skip(f"{path.name} is not ours to ship; PERMWAY_TEST_DATA says where it is")
    return path


@pytest.fixture(scope="session")
def data():
    return _outside(Path(os.environ.get("PERMWAY_TEST_DATA", _BESIDE_THE_CHECKOUT)).absolute())


@pytest.fixture(scope="session")
def cases(data):
    return _outside(data.parent / "cases")


@pytest.fixture(scope="session")
def bnsf(data):
    return _outside(data / "ras2015" / "training.csv")


@pytest.fixture
def fake_time(monkeypatch):
    fake = FakeTime()
    for module in ("clock", "executor"):
        monkeypatch.setattr(f"permway.execution.{module}.time", fake)
    return fake


@pytest.fixture
def small_disk(tmp_path):
    with mounted(tmp_path) as folder:
        yield folder


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        assert not os.environ.get("CI"), "CI must have a browser"
        pytest.skip("no Chromium is installed, so the page and the charts are not tried")
    with chromium() as running:
        yield running


@pytest.fixture(scope="session")
def postgres():
    need_servers()
    with Postgres("a-password") as running:
        yield running


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """Of a new, empty database."""
    if request.param == "sqlite":
        return sqlite_url(tmp_path / "odd ?%name.db")
    return request.getfixturevalue("postgres").new_database()
