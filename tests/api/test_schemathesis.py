"""Requests generated from the OpenAPI document get no 5xx, and no answer that it leaves out."""

import subprocess
from pathlib import Path

import pytest

from tests.support.chaos import SMALL
from tests.support.service import PERMWAY
from tests.support.whole import as_upload

pytestmark = pytest.mark.slow

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance"
)


@pytest.mark.parametrize("process", [None, "defects", "all"], ids=lambda p: p or "made-up names")
def test_schemathesis_finds_nothing(service, tmp_path, process):
    options = ["--seed=1", f"--checks={CHECKS}", "--max-examples=15", "--request-timeout=240"]
    options += ["--phases=examples,coverage,fuzzing", "--suppress-health-check=all"]
    if process:
        inputs = as_upload() if process == "all" else {"defects": SMALL}
        service.summary(job := service.submit(planner=process, **inputs))
        names = f'[parameters]\njobID = "{job}"\nlaterID = "{job}"\nprocessID = "{process}"\n'
        (tmp_path / "schemathesis.toml").write_text(names)
        options += ["--include-path-regex=ID}", "--exclude-method=DELETE"]
    command = [Path(PERMWAY).with_name("st"), "run", f"{service.url}/openapi.json", *options]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=1200)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert "passed" in ended.stdout
