"""A job as a list of steps. The command line, Python and the service all run this one description.

A plan is one step, a sweep is many side by side, and `all` is a chain. The last step needs what
the others have made, and writes the top of the result.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from permway import catalog
from permway.core.result import SUMMARY, Result
from permway.core.summary import Summary
from permway.errors import InputError
from permway.execution.executor import CancelledError, Executor
from permway.execution.lazy import deferred
from permway.jobs import loading, stages, sweep
from permway.jobs.request import Request

TOP = ""  # The name of a job's last step.
_WHOLE_RAILWAY = deferred("permway.jobs.whole.steps:steps_of")


class Outcome(NamedTuple):
    """How a step ended. One that had nothing to do has neither files nor a failure."""

    files: Mapping[str, bytes]
    failure: str = ""


Outcomes = Mapping[str, Outcome]  # By the steps' names.


class StepFailedError(Exception):
    """A step has failed, and one that needs it cannot do without."""


@dataclass(frozen=True)
class Step:
    name: str
    work: Callable[[Outcomes, Executor], dict[str, bytes]]
    needs: tuple[str, ...] = ()  # They come earlier in the list.
    is_kept: bool = False  # Whether its files go into the result, in a subfolder of its name.
    may_fail: bool = False  # Whether the job goes on without it.


def steps_of(request: Request, swept: sweep.Sweep) -> list[Step]:
    """It reads no file, so the service can list a job's steps as it accepts it."""
    if not swept:
        if request.process == catalog.ALL:
            return list(_WHOLE_RAILWAY(request))
        return [Step(TOP, lambda _, executor: stages.files_of(request, executor))]
    runs = enumerate(sweep.runs(request, swept), 1)
    steps = [step for number, run in runs for step in _within(str(number), steps_of(run, {}))]
    numbers = tuple(step.name for step in steps if step.is_kept)
    return [*steps, Step(TOP, partial(_compare, swept, numbers), numbers)]


def _within(folder: str, steps: list[Step]) -> Iterator[Step]:
    """The steps of one run of a sweep."""

    def named(name: str) -> str:
        return f"{folder}/{name}".rstrip("/")

    def work(step: Step, earlier: Outcomes, executor: Executor) -> dict[str, bytes]:
        return step.work({name: earlier[named(name)] for name in step.needs}, executor)

    for step in steps:
        needs = tuple(map(named, step.needs))
        yield replace(
            step,
            name=named(step.name),
            work=partial(work, step),
            needs=needs,
            is_kept=step.name == TOP,
        )


def _compare(
    swept: sweep.Sweep, runs: tuple[str, ...], earlier: Outcomes, _: Executor
) -> dict[str, bytes]:
    for run in runs:
        if earlier[run].failure:
            raise StepFailedError(f"Run {run} failed: {earlier[run].failure}")
    return sweep.merge(swept, [Summary.parse(earlier[run].files[SUMMARY]) for run in runs])


def failure_of(error: Exception) -> str:
    if isinstance(error, InputError | StepFailedError):
        return str(error)
    return f"A fault in permway: {type(error).__name__}: {error}"


def run_here(steps: list[Step], executor_of: Callable[[Step], Executor]) -> dict[str, bytes]:
    """Run the steps one after another, and return the files of the whole result."""
    outcomes, copies = dict[str, Outcome](), dict[bytes, bytes]()
    for step in steps:
        try:
            files = step.work(outcomes, executor_of(step))
        except Exception as error:
            if not step.may_fail or isinstance(error, CancelledError):
                raise
            outcomes[step.name] = Outcome({}, failure_of(error))
        else:
            # A file that several steps have, such as an input, is held once.
            outcomes[step.name] = Outcome({n: copies.setdefault(f, f) for n, f in files.items()})
    kept = (step.name for step in steps if step.is_kept)
    subfolders = {
        f"{own}/{name}": file for own in kept for name, file in outcomes[own].files.items()
    }
    return {**outcomes[TOP].files, **subfolders}


def result_of(request: Request) -> Result:
    """Run a job in this process. A single step draws its report only if that is asked for."""
    if request.process != catalog.ALL:
        return stages.run(request, Executor())
    files = run_here(steps_of(request, {}), lambda _: Executor())
    return loading.of_files(Summary.parse(files.pop(SUMMARY)), files, Path())
