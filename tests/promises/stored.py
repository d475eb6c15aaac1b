"""What each release left in releases/, and how a user plans from one of its folders again."""

import json
from pathlib import Path

from tests.support.command import exit_code
from tests.support.service import permway

FOLDER = Path(__file__).with_name("releases")
RELEASES = sorted(path for path in FOLDER.iterdir() if path.is_dir())
RESULTS = [folder for release in RELEASES for folder in sorted(release.glob("results/*"))]


def label(path):
    return path.relative_to(FOLDER).as_posix().replace("/results", "")


def summary_of(folder):
    return json.loads((folder / "summary.json").read_bytes())


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def run(*arguments):
    done = permway(*arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


# The table that the command line takes as FILE.
FIRST_TABLES = {
    "tamping": "segments",
    "shifts": "segments",
    "defects": "defects",
    "renewal": "sections",
    "grinding": "squats",
    "fit-geometry": "measurements",
    "fit-defects": "defects",
    "fit-lifetimes": "lifetimes",
}


def plan(process, inputs, settings, sweep, out):
    """By the command line, with each CSV in the folder `inputs` as the table of its name."""
    tables = {path.stem: path for path in sorted(inputs.glob("*.csv"))}
    words = process.split("-") if process.startswith("fit-") else ["plan", process]
    words += [tables.pop(FIRST_TABLES[process]), "--out", out, "--workers", 1]
    words += [f"--table={name}={path}" for name, path in tables.items()]
    words += [f"--set={name}={json.dumps(value)}" for name, value in settings.items()]
    words += [f"--sweep={name}={json.dumps(values)[1:-1]}" for name, values in sweep.items()]
    assert exit_code(*words) == 0


def plan_again(folder):
    """In place, from nothing but the folder's own inputs and summary."""
    summary = summary_of(folder)
    sweep = {
        name: list(dict.fromkeys(row[name] for row in summary["runs"]))
        for name in summary.get("sweep", ())
    }
    inputs = folder / "1" / "inputs" if sweep else folder / "inputs"
    plan(summary["process"], inputs, summary["settings"], sweep, folder)
