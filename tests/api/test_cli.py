import json
import os
import shlex
import signal
import subprocess
import sys

import pytest

from permway.execution.executor import Executor
from permway.jobs import stages
from permway.jobs.request import Request
from permway.tables.sources import Source
from permway_worker.dask.local import LocalExecutor, Workers
from tests.support import defects as made
from tests.support.service import PERMWAY, permway
from tests.support.tamping import paper_line


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in.csv").write_bytes(made.csv(made.network(2, 12)))
    return tmp_path


def summary(folder):
    return json.loads((folder / "permway-result" / "summary.json").read_text())


def loaded_by(*arguments):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    code += "from permway_api.cli.main import main; main()"
    return subprocess.check_output([sys.executable, "-c", code, *arguments], text=True)


def test_help_loads_no_solver_and_a_planners_lists_its_inputs():
    heavy = {"pyomo", "highspy", "numba", "scipy", "distributed", "celery", "flask", "sqlalchemy"}
    assert not (heavy | {"pandas"}) & set(loaded_by("--help").split())
    words = set(loaded_by("plan", "defects", "--help").split())
    assert not heavy & words
    assert {"crews", "amplitude_in", "crew_hours=80", "speed_kmh"} <= words


@pytest.mark.slow
def test_an_example_is_planned_by_the_command_that_it_prints(tmp_path):
    written = permway("example", "defects", "--out", "my net", "--km", 300, cwd=tmp_path)
    planned = permway(*shlex.split(written.stdout.splitlines()[-1])[1:], cwd=tmp_path)
    assert planned.returncode == 0
    assert f"{summary(tmp_path)['cost']:,.0f}" in planned.stdout
    assert permway("check", "permway-result", cwd=tmp_path).returncode == 0
    another = permway("example", "defects", "--out", "my net", "--seed", 1, cwd=tmp_path)
    assert (another.returncode, "in the way" in another.stderr) == (2, True)


def test_set_overrides_the_settings_file_and_infeasible_exits_with_3(folder):
    (folder / "s.toml").write_text(
        "as_of = 2026-03-02\ncrew_hours = 80\nmin_share = 1", "utf-8-sig"
    )
    options = ("--settings", "s.toml", "--set", "crew_hours=7")
    assert permway("plan", "defects", "in.csv", *options, cwd=folder).returncode == 3
    assert summary(folder)["settings"]["crew_hours"] == 7
    checked = permway("check", "permway-result", cwd=folder)
    assert (checked.returncode, "min_share" in checked.stdout) == (3, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("plan", "A planner and a file are needed"),
        ("plan defect in.csv", "Did you mean defects?"),
        ("plan defects none.csv", "none.csv: cannot be read"),
        ("plan defects in.csv --set gap", "KEY=VALUE"),
        ("plan defects in.csv --table crews=in.csv", "in.csv, row 1, column crew"),
        ("plan defects in.csv --settings in.csv", "not TOML"),
        ("plan defects in.csv --sweep min_share=0,2", "setting min_share"),
        ("plan defects in.csv --out in.csv", "cannot be written"),
        ("plan defects in.csv --workers 0", "--workers"),
        ("check .", "has no summary.json"),
        ("worker", "PERMWAY_BROKER_URL"),
    ],
)
@pytest.mark.slow
def test_bad_usage_exits_with_2_and_writes_nothing(folder, arguments, words):
    ended = permway(*arguments.split(), cwd=folder)
    assert ended.returncode == 2
    assert words in ended.stderr
    assert "Traceback" not in ended.stderr
    assert [path.name for path in folder.iterdir()] == ["in.csv"]


@pytest.mark.parametrize("where", ["inline", "workers", "server"])
@pytest.mark.slow
def test_ctrl_c_once_keeps_the_best_plan(folder, request, where):
    (folder / "in.csv").write_bytes(made.endless(2)["defects"])
    options = ["--set", "method=arcs", "--set", "gap=0", "--set", "time_limit=3000"]
    if where == "server":
        options += ["--server", request.getfixturevalue("service").url]
    options += ["--workers", "2" if where == "workers" else "1"]
    with subprocess.Popen(
        [PERMWAY, "plan", "defects", "in.csv", *options],
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            next(line for line in process.stderr if "lines still open" in line)
            os.killpg(process.pid, signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 0
    assert (summary(folder)["status"], summary(folder)["stopped_early"]) == ("feasible", True)


@pytest.mark.slow
def test_worker_processes_give_the_same_bytes():
    tables = {"defects": Source("in.csv", made.csv(made.network(4, 60)))}
    request = Request("defects", tables, {"gap": 0.002})
    with Workers(2) as workers:
        workers.seconds_missed = 1e9  # as after a long job, so that they are started
        spread = stages.run(request, LocalExecutor(workers)).files()
        assert "client" in vars(workers)
    alone = stages.run(request, Executor()).files()
    assert spread | {"summary.json": b""} == alone | {"summary.json": b""}


@pytest.mark.slow
def test_jobs_on_a_server(service, folder):
    def jobs(*arguments):
        return permway("jobs", *arguments, cwd=folder, env={"PERMWAY_SERVER": service.url})

    refused = permway(
        "plan", "defects", "in.csv", "--set", "gap=2", "--server", service.url, cwd=folder
    )
    assert (refused.returncode, "setting gap" in refused.stderr) == (2, True)
    endless = service.submit(**made.endless())
    assert endless in jobs("list", "--limit", 1).stdout
    assert jobs("fetch", endless).returncode == 2
    assert jobs("stop", endless).returncode == 0
    service.wait(endless)
    assert "red_only" in jobs("show", endless).stdout
    assert jobs("fetch", endless).returncode == 0
    assert summary(folder) == service.summary(endless)
    assert jobs("delete", endless).stdout == "Removed.\n"
    assert "There is no job" in jobs("show", endless).stderr


def test_a_setting_that_is_a_list_can_be_swept(tmp_path):
    (tmp_path / "in.csv").write_bytes(made.csv(paper_line(0, 5)))
    planned = permway(
        "plan", "tamping", "in.csv", "--sweep", "closed_months=[],[12,1]", cwd=tmp_path
    )
    assert planned.returncode == 0
    table = (tmp_path / "permway-result" / "sweep.csv").read_text().splitlines()
    assert [row[:4] for row in table[1:]] == ["1,[]", '2,"[']


def test_the_commands_load_without_a_slow_library():
    code = "import sys, permway_api.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"pandas", "pydantic", "numba", "sqlalchemy", "distributed"} & set(loaded) == set()
