"""Each planner's first plan, with no kernel cached, side by side with the first release's."""

import os
import subprocess
import tempfile

from benchmarks import memory, release
from benchmarks.table import Row, faster
from permway import catalog
from tests.support.service import PERMWAY

_KM = 5
_RELEASED_PLANNERS = ("tamping", "shifts", "defects", "renewal", "grinding")
# The first run of Python on new files writes their bytecode, as `pip install` would have done.
_WRITE_BYTECODE = {"PYTHONDONTWRITEBYTECODE": ""}


def _first_plan(planner, environment):
    with tempfile.TemporaryDirectory() as cache:
        environment = environment | _WRITE_BYTECODE | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([PERMWAY, "--help"], env=environment, check=True, capture_output=True)
        tables = planner.example(_KM, 0)
        tables.pop("runs", None)  # The release's defects have no such table.
        return memory.command(f"plan {planner.name}", tables, {}, env=environment)


def with_an_empty_cache(_):
    with release.environment() as released:
        for planner in catalog.planners():
            ours = _first_plan(planner, os.environ)
            row = Row(
                f"`permway plan {planner.name}`, {_KM} km",
                f"{ours.seconds:.0f} s, {ours.megabytes:,.0f} MB",
            )
            if planner.name in _RELEASED_PLANNERS:
                theirs = _first_plan(planner, released)
                assert theirs.summary["version"] != ours.summary["version"]
                row = row._replace(
                    baseline=f"the release: {theirs.seconds:.0f} s, {theirs.megabytes:,.0f} MB",
                    ratio=faster(theirs.seconds, ours.seconds),
                )
            yield row
