"""`permway check`: a result folder against its own inputs."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from permway import catalog
from permway.core.folder import stays_inside
from permway.core.result import SUMMARY
from permway.core.summary import Summary
from permway.core.typed import FILE_SETTINGS
from permway.errors import listing
from permway.jobs import sweep_summary
from permway.jobs.loading import content_of, read_summary
from permway.jobs.replay import broken_rules, replay
from permway.jobs.request import Request
from permway.tables.sources import Source
from permway.tables.writer import to_csv


class Verdict(NamedTuple):
    broken: list[str]  # A sentence for each rule that is broken.
    taken_on_trust: list[str]  # What a replay cannot prove again, in a few words each.


def check_folder(folder: Path) -> Verdict:
    summary = read_summary(folder)
    return _check_sweep(folder, summary) if summary.runs else _check_run(folder, summary)


def _check_run(folder: Path, summary: Summary) -> Verdict:
    if summary.process == catalog.ALL:
        return _check_whole(folder, summary)
    planner, inputs = catalog.find(summary.process), {}
    for table in planner.tables:
        path = folder / table.kept_as
        if path.exists() or table.kept_as in summary.files:
            inputs[table.name] = Source(path.name, content_of(path))
    # The tables in inputs/ have our own headers, whatever the user's were.
    settings = {n: v for n, v in summary.settings.items() if n not in (*FILE_SETTINGS, "files")}
    request = Request(planner.name, inputs, settings, written_by=summary.version)
    _, problem = request.read()
    names = [*(f"{table.name}.csv" for table in planner.outputs), *planner.texts]
    files = {name: content_of(folder / name) for name in names if (folder / name).exists()}
    if missing := [name for name in names if name in summary.files and name not in files]:
        return Verdict([f"{name} is missing." for name in missing], [])
    replayed = replay(planner, problem, files)
    informative = [
        f"{table.name}.{column.name}"
        for table in planner.outputs
        for column in table.columns
        if not column.is_replayed and f"{table.name}.csv" in files
    ]
    other_figures = [name for name in summary.figures if name not in replayed.figures]
    on_trust = {
        "the bound, and with it the gap and the status optimal": summary.bound is not None,
        "that no plan can keep every rule": summary.status in ("partial", "infeasible"),
        "the baselines' costs": any(cost is not None for cost in summary.baselines.values()),
        f"the figures {listing(other_figures, len(other_figures))}": other_figures,
        f"the informative columns {listing(informative, len(informative))}": informative,
        "the columns that version 0.1.0 did not replay": problem.settings.is_from_first_release,
        "the summary's sentences, the report and the workbook": True,
    }
    broken = broken_rules(summary, replayed, excuse=False)
    return Verdict(broken, [what for what, applies in on_trust.items() if applies])


def _check_whole(folder: Path, summary: Summary) -> Verdict:
    """Each step's result is checked, and then the top is made again of them."""
    from permway.jobs.whole.results import result

    if missing := [n for n in summary.files if not (stays_inside(n) and (folder / n).is_file())]:
        return Verdict([f"{name} is missing." for name in missing], [])
    steps = [step for step in result.FOLDERS if f"{step}/{SUMMARY}" in summary.files]
    verdicts = [_check_run(folder / step, read_summary(folder / step)) for step in steps]
    broken = [
        f"{step}: {rule}" for step, own in zip(steps, verdicts, strict=True) for rule in own.broken
    ]
    files = {name: content_of(folder / name) for name in summary.files}
    on_trust = [
        "what each step's own check takes on trust",
        "that each step was given what the ones before it found",
    ]
    return Verdict(broken or result.broken_rules(summary, files), on_trust)


def _check_sweep(folder: Path, summary: Summary) -> Verdict:
    """Each run is checked, and then the comparison is made again from their summaries."""
    count = max(len(summary.runs), sum(name.endswith(f"/{SUMMARY}") for name in summary.files))
    folders = [folder / str(number) for number in range(1, count + 1)]
    runs = [read_summary(own) for own in folders]
    verdicts = [_check_run(own, run) for own, run in zip(folders, runs, strict=True)]
    broken = [f"Run {n}: {rule}" for n, own in enumerate(verdicts, 1) for rule in own.broken]
    on_trust = dict.fromkeys(what for own in verdicts for what in own.taken_on_trust)
    true = sweep_summary.compared(summary.sweep, runs)
    return Verdict([*broken, *_comparison_faults(folder, summary, true)], list(on_trust))


def _comparison_faults(folder: Path, written: Summary, true: Summary) -> Iterator[str]:
    if written.is_from_first_release:
        true.runs = [_as_first_released(row) for row in true.runs]
    for key in ("status", "runs", "figures"):
        if getattr(written, key) != getattr(true, key):
            yield f"The summary's {key} and the runs' own summaries do not agree."
    if not (path := folder / sweep_summary.TABLE).is_file():
        yield f"{path.name} is missing."
        return
    found, rows = _cells(content_of(path)), _cells(to_csv(sweep_summary.as_table(true)))
    if len(found) != len(rows):
        yield f"{path.name} does not have one row for each run."
    for number, (own, row) in enumerate(zip(found, rows, strict=False), 1):
        if wrong := [name for name in row if not _same(own.get(name), row[name])]:
            yield f"{path.name} does not agree with run {number} in {listing(wrong)}."


def _as_first_released(row: dict[str, object]) -> dict[str, object]:
    """Version 0.1.0 marked no run as best, and let a figure overwrite a setting of its name."""
    old = {name: value for name, value in row.items() if name != "best"}
    for name in row:
        if f"planned_{name}" in row:
            old[name] = old.pop(f"planned_{name}")
    return old


def _cells(content: bytes) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig", "replace"), newline="")))


def _same(written: str | None, true: str) -> bool:
    """A program that saves the table again may write 2 as 2.0."""
    try:
        return written == true or float(written or "") == float(true)
    except ValueError:
        return False
