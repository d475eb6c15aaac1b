import json
import subprocess
import sys

import pytest

import permway
from permway.core import folder
from tests.support.defects import crew, record


def content(path):
    return {str(p.relative_to(path)): p.read_bytes() for p in path.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def result():
    return permway.plan("defects", defects=[record(1, "red")])


def test_an_earlier_result_is_replaced_whole_and_the_rest_left_alone(tmp_path, result):
    permway.plan("defects", defects=[record(2)], crews=[crew(0, 8)]).write(tmp_path)
    mine = {"notes.txt": b"mine", "inputs/raw.csv": b"also mine"}
    for name, text in mine.items():
        (tmp_path / name).write_bytes(text)
    result.write(tmp_path)
    assert content(tmp_path) == result.files() | mine


@pytest.mark.parametrize("name", ["defects.csv", "summary.json", "inputs"])
def test_a_users_file_is_never_overwritten(tmp_path, result, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(permway.InputError, match="in the way"):
        result.write(tmp_path)
    assert content(tmp_path) == {name: b"mine"}


@pytest.mark.parametrize("killed_at", ["write_bytes", "replace"])
def test_the_next_write_clears_up_after_one_that_was_killed(tmp_path, result, killed_at):
    program = f"""
import os, pathlib, sys
from permway.core import folder
def then_die(*arguments, step=pathlib.Path.{killed_at}):
    step(*arguments)
    os._exit(9)
pathlib.Path.{killed_at} = then_die
folder.write(pathlib.Path(sys.argv[1]), dict.fromkeys(["repairs.csv", "summary.json"], b"half"))
"""
    result.write(tmp_path)
    (tmp_path / ".writing-tips").mkdir()
    assert subprocess.run([sys.executable, "-c", program, tmp_path]).returncode == 9
    result.write(tmp_path)
    assert content(tmp_path) == result.files()
    assert [path.name for path in tmp_path.glob(".writing-*")] == [".writing-tips"]


def test_no_name_leads_out_of_the_folder(tmp_path, result):
    (tmp_path / "outside").write_text("mine")
    (tmp_path / "out").mkdir()
    forged = {"format": 1, "process": "defects", "files": ["../outside", str(tmp_path / "outside")]}
    (tmp_path / "out" / "summary.json").write_text(json.dumps(forged))
    result.write(tmp_path / "out")
    with pytest.raises(permway.InputError, match="outside the result"):
        folder.write(tmp_path / "out", {"../outside": b"theirs"})
    assert (tmp_path / "outside").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "words"),
    [(None, "has no summary"), ("[", "not the summary"), ('{"format": 2, "process": ""}', "newer")],
)
def test_what_is_no_result_cannot_be_checked(tmp_path, text, words):
    if text:
        (tmp_path / "summary.json").write_text(text)
    with pytest.raises(permway.InputError, match=words):
        permway.check(tmp_path)
