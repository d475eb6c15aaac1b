"""National jobs as whole commands, side by side with the first release."""

import io
import os
import subprocess
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

from benchmarks import memory
from benchmarks.table import Row, cost_and_gap, faster
from permway import catalog

RELEASE = "e3a60f7"
_PACKAGE_FOLDERS = ("api", "decomposition", "worker")
_WARM_UP_KM = 10
_SAME_TERMS = {"gap": 0.01, "time_limit": 3_600}
_JOBS = (
    ("tamping", 9_000, {"start": "2027-03-01"}),
    ("renewal", 27_000, {"start_year": 2027}),
)


@contextmanager
def environment():
    """Give the environment in which the command `permway`, and its workers, are the release's."""
    archive = subprocess.check_output(
        ["git", "archive", RELEASE, *_PACKAGE_FOLDERS], cwd=Path(__file__).parents[1]
    )
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        paths = os.pathsep.join(str(Path(folder, own)) for own in _PACKAGE_FOLDERS)
        yield os.environ | {"PYTHONPATH": paths}


def _planned(planner, km, settings, variables):
    """A small job goes first, which compiles the kernels."""
    for own_km in (_WARM_UP_KM, km):
        tables = catalog.find(planner).example(own_km, 0)
        run = memory.command(
            f"plan {planner}", tables, settings | _SAME_TERMS, "--workers=2", env=variables
        )
    assert not run.summary["stopped_early"]
    assert run.summary["gap"] <= _SAME_TERMS["gap"]
    return run


def side_by_side(_, share_of_size=1.0):
    with environment() as released:
        for planner, full_km, settings in _JOBS:
            km = round(full_km * share_of_size)
            theirs, ours = (_planned(planner, km, settings, own) for own in (released, None))
            assert theirs.summary["version"] != ours.summary["version"]
            yield Row(
                f"{planner.capitalize()}, {km:,} km, the whole command on two workers",
                f"{ours.seconds:.1f} s, {ours.megabytes:,.0f} MB",
                f"the release: {theirs.seconds:.1f} s, {theirs.megabytes:,.0f} MB",
                f"{faster(theirs.seconds, ours.seconds)}, "
                f"in {ours.megabytes / theirs.megabytes:.0%} of the memory",
                f"{cost_and_gap(ours.summary)}; the release: {cost_and_gap(theirs.summary)}",
            )
