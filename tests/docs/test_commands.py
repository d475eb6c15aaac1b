"""Runs each page's blocks in order, in an empty folder.

A `text` block is part of what the last block printed. A command that should fail ends in
`# exits with N`.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from permway.core.settings import Settings
from tests.docs.pages import PAGES, blocks
from tests.support.cluster import need
from tests.support.command import exit_code
from tests.support.service import PATIENCE_SECONDS, PERMWAY

ADDRESS = "http://127.0.0.1:8000"
# These install, need a container engine, never end, or take minutes. The `service` fixture runs
# `permway serve`, and CI runs `make`.
CANNOT_RUN = re.compile(
    r"^(make|pip|docker|kubectl|permway serve|\S*python -m benchmarks)\b", re.MULTILINE
)
_PLAIN = re.compile(r"permway ([^#$|&;<>*`]*)(?:# exits with (\d))?")


def runnable(page):
    return [(language, text) for language, text in blocks(page) if not CANNOT_RUN.search(text)]


class Reader:
    """Someone who follows a page."""

    def __init__(self, request, folder, monkeypatch, capfd):
        self._request, self._monkeypatch, self._capfd = request, monkeypatch, capfd
        self._printed = ""
        (folder / ".curlrc").write_text('fail\nsilent\nshow-error\nnoproxy = "*"\n')
        monkeypatch.chdir(folder)
        monkeypatch.setenv("CURL_HOME", str(folder))
        monkeypatch.setenv("PATH", str(Path(PERMWAY).parent), prepend=os.pathsep)

    def follow(self, language, text):
        if language == "text":
            printed = " ".join(self._printed.split())
            for line in text.splitlines():
                assert " ".join(line.split()) in printed
            return
        if language == "python":
            exec(text, {})
        elif language == "json":
            service = self._request.getfixturevalue("service")
            sent = service.call("POST", "/processes/defects/execution", json=json.loads(text))
            assert service.summary(sent.json()["jobID"])
        elif language == "toml":
            assert Settings.read(tomllib.loads(text)).model_fields_set
        elif language == "sh":
            self._shell(text)
        else:
            assert not language, f"no rule runs a block of {language}"
        self._printed = "".join(self._capfd.readouterr())

    def _shell(self, text):
        commands = [_PLAIN.fullmatch(line) for line in text.replace("\\\n", " ").splitlines()]
        if ADDRESS in text or "permway jobs" in text:
            self._against_the_service(text)
        elif all(commands):
            for command in commands:
                assert exit_code(*shlex.split(command[1])) == int(command[2] or 0), command[0]
        else:
            self._bash(text)

    def _bash(self, text):
        subprocess.run(["bash", "-euc", text], check=True, timeout=PATIENCE_SECONDS)

    def _against_the_service(self, text):
        need(shutil.which("curl"), "curl is not installed, so the rest of this page is not tried")
        service = self._request.getfixturevalue("service")

        def newest():
            return {job["jobID"] for job in service.call("GET", "/jobs").json()["jobs"]}

        before = newest()
        self._monkeypatch.setenv("PERMWAY_SERVER", service.url)
        self._bash(text.replace(ADDRESS, service.url))
        submitted = newest() - before
        assert len(submitted) == text.count("/execution")
        for job in submitted:
            assert service.summary(job)["status"] != "infeasible"


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=lambda p: p.stem)
@pytest.mark.slow
def test_a_page_runs_as_written(page, request, tmp_path, monkeypatch, capfd):
    reader = Reader(request, tmp_path, monkeypatch, capfd)
    for language, text in runnable(page):
        reader.follow(language, text)
