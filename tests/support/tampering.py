"""Changes a result folder as a careless or dishonest hand might, to see what `check` lets pass."""

import csv
import datetime
import json
import pickle
import shutil
from contextlib import contextmanager
from unittest import mock

import permway
from permway import catalog
from permway.jobs import replay
from permway.jobs.request import Request

_FOR_A_BLANK = {"date": "2027-03-01", "moment": "2027-03-01T01:00", "yes/no": "yes", "text": "x"}


def _other(cell, kind, column_cells):
    """A different value that still reads as the column's kind, so that only a replay can tell."""
    if not cell:
        return _FOR_A_BLANK.get(kind, "1")
    if kind == "yes/no":
        return "no" if cell == "yes" else "yes"
    if kind == "whole":
        return str(int(float(cell)) + 1)
    if kind == "position":
        return repr(float(cell) + 0.013)
    if kind == "number":
        return repr(float(cell) * 0.9 - 0.003 if float(cell) > 0.1 else float(cell) + 0.05)
    if kind in ("date", "moment"):
        return f"{datetime.date.fromisoformat(cell[:10]) + datetime.timedelta(1)}{cell[10:]}"
    return next((own for own in column_cells if own and own != cell), f"{cell}x")


def _changes(table, header, rows):
    """Each change in words, with the rows that it makes."""
    yield "emptied", []
    yield "its last row dropped", rows[:-1]
    yield "its last row repeated", [*rows, rows[-1]]
    for place, name in enumerate(header):
        column = table.column_for(name)
        if column and column.is_replayed:
            for at in sorted({0, len(rows) - 1}):
                row = list(rows[at])
                row[place] = _other(row[place], column.kind, (own[place] for own in rows))
                yield f"{name} in row {at + 2}", [*rows[:at], row, *rows[at + 1 :]]


@contextmanager
def _restored(path):
    content = path.read_bytes()
    yield
    path.write_bytes(content)


@contextmanager
def _remembered(owner, name, key_of):
    """A call whose arguments have come before gets a copy of the answer that they got then."""
    function, answers = getattr(owner, name), {}

    def remembering(*arguments):
        if (key := key_of(*arguments)) not in answers:
            answers[key] = pickle.dumps(function(*arguments))
        return pickle.loads(answers[key])

    with mock.patch.object(owner, name, remembering):
        yield


def _is_refused(folder):
    try:
        return bool(permway.check(folder))
    except permway.InputError:
        return True


def let_pass(result, folder):
    """The changes that `check` accepts: of each replayed column and each table's rows in turn, and
    of the status. The result must keep every rule that it claims to.
    """
    shutil.rmtree(folder, ignore_errors=True)
    result.write(folder)
    # Half of a check's time would go on reading the files that have not been changed.
    with (
        _remembered(Request, "read", pickle.dumps),
        _remembered(replay, "read_table", lambda table, file, _: (table.name, file.content)),
    ):
        assert permway.check(folder) == []
        passed = _accepted_changes(result, folder)
        assert permway.check(folder) == []
    return passed


def _accepted_changes(result, folder):
    passed = []
    for table in catalog.find(result.summary["process"]).outputs:
        path = folder / f"{table.name}.csv"
        if not path.exists() or not any(column.is_replayed for column in table.columns):
            continue
        header, *rows = csv.reader(path.read_text("utf-8").splitlines())
        for what, changed in _changes(table, header, rows) if rows else ():
            with _restored(path):
                with path.open("w", encoding="utf-8", newline="") as file:
                    csv.writer(file, lineterminator="\n").writerows([header, *changed])
                passed += [] if _is_refused(folder) else [f"{path.name}: {what}"]
    if result.summary["cost"] is not None:
        status = "feasible" if result.status == "partial" else "partial"
        with _restored(path := folder / "summary.json"):
            path.write_text(json.dumps(result.summary | {"status": status}))
            passed += [] if _is_refused(folder) else [f"the status {status}"]
    return passed
