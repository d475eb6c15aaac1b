"""The command line, the service and Python give one trial."""

import pytest

import permway
from permway import catalog
from permway_api import Client
from tests.support.service import permway as command
from tests.support.trial import QUICK, START, run, segments

GIVEN = QUICK | {"start": START, "draws": 2, "rules": "age"}


@pytest.fixture(scope="module")
def inline():
    return tables(run(**GIVEN))


def tables(result):
    return {name: text for name, text in result.files().items() if name.endswith(".csv")}


def test_the_function_outlasts_the_import_of_its_folder():
    assert catalog.find("trial").name == "trial"
    assert permway.trial.__doc__.startswith("Try tamping plans")


@pytest.mark.slow
def test_the_command_on_two_workers(inline, tmp_path):
    segments().to_csv(tmp_path / "line.csv", index=False)
    settings = [f"--set={name}={value}" for name, value in GIVEN.items()]
    assert (
        command("trial", "line.csv", *settings, "--out=out", "--workers=2", cwd=tmp_path).returncode
        == 0
    )
    assert tables(permway.load(tmp_path / "out")) == inline
    assert command("check", "out", cwd=tmp_path).returncode == 0


@pytest.mark.slow
def test_the_client(inline, service):
    client = Client(service.url)
    result = client.trial(segments=segments(), **GIVEN)
    assert tables(result) == inline
    assert result.tables["policies"]["policy"].tolist() == ["plan", "age"]
    with pytest.raises(permway.InputError, match="draws"):
        client.trial(segments=segments(), draws=0)
