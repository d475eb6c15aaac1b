"""The steps of the whole railway, and what each hands to the next.

    inputs → geometry ───────────────┬→ separate/tamping → separate/programme ─┐
           → lifetimes → renewal ────┤                                         ├→ the result
           → grinding, defects ──────┴→ tamping → programme → replanning ──────┘

A step whose table is missing has nothing to do, and one that fails loses no other.
"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import pandas as pd

from permway.execution.executor import Executor
from permway.jobs.request import Request
from permway.jobs.steps import TOP, Outcome, Outcomes, Step, StepFailedError
from permway.jobs.whole.feedback import replanned
from permway.jobs.whole.inputs import (
    DEFECTS,
    GEOMETRY,
    GRINDING,
    LIFETIMES,
    PROGRAMME,
    RENEWAL,
    TAMPING,
    WholeSettings,
)
from permway.jobs.whole.planning import SEPARATE_PROGRAMME, SEPARATE_TAMPING, Planning
from permway.jobs.whole.prepare import WholeProblem
from permway.jobs.whole.railway import Railway
from permway.jobs.whole.results.result import result_files
from permway.tables.sheet import warnings_of
from permway.tables.sources import Source

INPUTS, REPLANNING = "inputs", "replanning"
_READING = "reading.json"  # What the first step hands on besides the tables.
_TRADES = (GEOMETRY, RENEWAL, GRINDING, DEFECTS)

Work = Callable[[Planning, Executor], dict[str, bytes]]
_STEPS: dict[str, tuple[Work, tuple[str, ...]]] = {
    GEOMETRY: (partial(Planning.plain, step=GEOMETRY), ()),
    LIFETIMES: (partial(Planning.plain, step=LIFETIMES), ()),
    RENEWAL: (Planning.renewal, (LIFETIMES,)),
    GRINDING: (Planning.grinding, ()),
    DEFECTS: (partial(Planning.plain, step=DEFECTS), ()),
    SEPARATE_TAMPING: (Planning.tamping_by_itself, (GEOMETRY,)),
    TAMPING: (Planning.tamping, (GEOMETRY, RENEWAL, GRINDING)),
    PROGRAMME: (Planning.programme, (*_TRADES, TAMPING)),
    REPLANNING: (replanned, (*_TRADES, TAMPING, PROGRAMME)),
    SEPARATE_PROGRAMME: (Planning.programme_by_trades, (*_TRADES, SEPARATE_TAMPING)),
}


def steps_of(request: Request) -> Iterator[Step]:
    yield Step(INPUTS, partial(_read, request))
    for name, (work, needs) in _STEPS.items():
        yield Step(name, partial(_plan, request, work), (INPUTS, *needs), may_fail=True)
    yield Step(TOP, partial(_merge, request), (INPUTS, *_STEPS))


def _read(request: Request, _: Outcomes, executor: Executor) -> dict[str, bytes]:
    with executor.stage("reading", "Reading the tables"):
        sheets, found = request.read()
    problem = cast(WholeProblem, found)
    reading = {
        "files": {name: file.name for name, file in problem.railway.tables.items()},
        "notices": [notice for sheet in sheets.values() for notice in sheet.notices],
        "warnings": warnings_of(sheets) + problem.warnings,
        "extents": problem.extents.to_dict("list"),
    }
    tables = {name: file.content for name, file in problem.railway.tables.items()}
    return tables | {_READING: json.dumps(reading).encode()}


def _planning(request: Request, earlier: Outcomes) -> tuple[Planning, dict[str, Any]]:
    if earlier[INPUTS].failure:
        raise StepFailedError(earlier[INPUTS].failure)
    files = earlier[INPUTS].files
    reading = json.loads(files[_READING])
    tables = {
        name: Source(file, partial(files.__getitem__, name))
        for name, file in reading["files"].items()
    }
    settings = cast(WholeSettings, request.read_settings())
    settings = settings.model_copy(update={"start": settings.start or settings.today})
    railway = Railway(settings, tables, earlier)
    return Planning(railway, pd.DataFrame(reading["extents"]), request.charted), reading


def _plan(request: Request, work: Work, earlier: Outcomes, executor: Executor) -> dict[str, bytes]:
    return work(_planning(request, earlier)[0], executor)


def _merge(request: Request, earlier: Outcomes, executor: Executor) -> dict[str, bytes]:
    planning, reading = _planning(request, earlier)
    again: dict[str, dict[str, bytes]] = {}
    for path, content in earlier[REPLANNING].files.items():
        step, _, name = path.partition("/")
        again.setdefault(step, {})[name] = content
    railway = planning.railway.after(**{step: Outcome(files) for step, files in again.items()})
    warnings = reading["warnings"]
    if again:
        warnings += [
            f"Not all works fitted the machines, so these were planned again: {', '.join(again)}."
        ]
    if earlier[REPLANNING].failure:
        warnings += [f"What did not fit could not be planned again. {earlier[REPLANNING].failure}"]
    with executor.stage("check", "Replaying the condition, and writing the report"):
        return result_files(
            railway,
            reading["notices"],
            warnings,
            is_stopped=executor.expired(),
            charted=request.charted,
        )
