"""Stores what the installed permway writes, as a release: python -m tests.promises.make

Run it once, with the released code. A release's folder is never written again. All inputs are
generated. One thing is not as the release wrote it: the 5 MB of Plotly are cut out of each
report.html, in the folders and in the database, so the stored reports draw no charts.
"""

import hashlib
import io
import json
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from contextlib import chdir, closing
from pathlib import Path

import pandas as pd

import permway
from tests.promises import stored, surface
from tests.promises.cases import CASES, FINISHED_JOB, UNFINISHED_JOB
from tests.support.service import Api, Service, eventually

_SCRIPT_START = b"\n<script>"
_CUT_SCRIPT = _SCRIPT_START + b"/* Plotly was cut out, to keep this file small. */"


def without_plotly(name, content):
    if not name.endswith("report.html") or _SCRIPT_START not in content:
        return content
    start, end = content.find(_SCRIPT_START), content.rfind(b"</script>")
    return content[:start] + _CUT_SCRIPT + content[end:]


def write_inputs(case, folder):
    stored.run("example", case.process, "--km", case.km, "--out", folder)
    for name, rows in case.rows.items():
        path = folder / f"{name}.csv"
        sources = [path] * path.exists() + [io.StringIO(rows)]
        pd.concat(pd.read_csv(source, dtype=str) for source in sources).to_csv(path, index=False)
    return folder


def make_results(release):
    """Returns the surface of each. Paths are relative, since warnings quote them."""
    surfaces = {}
    for name, case in CASES.items():
        inputs, out = write_inputs(case, Path(name)), release / "results" / name
        stored.plan(case.process, inputs, case.settings, case.sweep, out)
        surfaces[f"results/{name}"] = surface.result(out)
        for report in out.rglob("report.html"):
            report.write_bytes(without_plotly(report.name, report.read_bytes()))
    return surfaces


def submit(api, case, inputs):
    tables = {path.stem: path.read_bytes() for path in inputs.iterdir()}
    return api.submit(planner=case.process, **tables, **case.settings)


def make_database(release):
    """The service is ended in the middle of a job, as it would be for an upgrade."""
    token = stored.run("token", "create", "north", "--data", "data").strip()
    with Service(Path.cwd(), PERMWAY_DRAIN_SECONDS="0") as service:
        api = Api(service.url, token)
        finished = submit(api, FINISHED_JOB, write_inputs(FINISHED_JOB, Path("finished")))
        status = api.wait(finished)
        with zipfile.ZipFile(io.BytesIO(api.file(finished, "all.zip"))) as archive:
            files = {name: without_plotly(name, archive.read(name)) for name in archive.namelist()}
        unfinished = submit(api, UNFINISHED_JOB, write_inputs(UNFINISHED_JOB, Path("unfinished")))
        eventually(lambda: service.sql("SELECT digest FROM pieces"), "a saved piece")
    assert service.sql("SELECT digest FROM pieces"), "the job ended before it was interrupted"
    with closing(sqlite3.connect(service.data / "jobs.db", isolation_level=None)) as database:
        digest = hashlib.sha256(_CUT_SCRIPT).hexdigest()
        cut = (digest, zlib.compress(_CUT_SCRIPT))
        database.execute("UPDATE scripts SET digest = ?, content = ?", cut)
        database.execute("UPDATE results SET script_digest = ? WHERE script_at", [digest])
        database.execute("VACUUM INTO ?", [str(release / "jobs.db")])
    del status["links"]  # they name this run's port
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    jobs = {"token": token, "finished": status, "sha256": digests, "unfinished": unfinished}
    (release / "jobs.json").write_text(json.dumps(jobs, indent=1) + "\n")


def write_surface(release, of_results):
    parts = {
        "python": surface.python(),
        "commands": surface.commands(),
        "variables": surface.variables(),
        "tables": surface.tables(),
    }
    with Service(Path(tempfile.mkdtemp(dir=Path.cwd()))) as service:
        parts |= {"routes": surface.routes(service), "settings": surface.settings(service)}

    def lines(things):
        return ",\n".join(f" {json.dumps(name)}: {json.dumps(of)}" for name, of in things.items())

    blocks = [f'"{part}": {{\n{lines(things)}\n}}' for part, things in (parts | of_results).items()]
    (release / "surface.json").write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def main():
    release = stored.FOLDER / permway.__version__
    if release.exists():
        raise SystemExit(f"Release {release.name} is stored already, and must stay as it is.")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        made = Path(scratch) / "release"
        of_results = make_results(made)
        make_database(made)
        write_surface(made, of_results)
        shutil.copytree(made, release)


if __name__ == "__main__":
    main()
