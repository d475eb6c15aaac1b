import json
import shutil

import pandas as pd
import pytest

import permway
from permway.fits.geometry.example import history
from permway.fits.geometry.process import OUTPUTS

TABLES = [table.name for table in OUTPUTS]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    readings, _, tampings = history(8, 16, 0)
    late = tampings[:1].assign(date=pd.Timestamp("2026-11-01"))
    done, folder = pd.concat([tampings, late]), tmp_path_factory.mktemp("fit") / "result"
    permway.fit("geometry", measurements=readings, tampings=done, as_of="2026-12-01").write(folder)
    return folder


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written, tmp_path / "result")


def faults(folder, name, change):
    path = folder / f"{name}.csv"
    before = path.read_bytes()
    change(pd.read_csv(path, dtype=str, keep_default_na=False)).to_csv(path, index=False)
    found = permway.check(folder)
    path.write_bytes(before)
    return found


def other(cell, column):
    match column.kind:
        case "text":
            return f"{cell}x"
        case "date":
            return f"{pd.Timestamp(cell) + pd.Timedelta(days=1):%Y-%m-%d}"
        case "yes/no":
            return "no" if cell == "yes" else "yes"
        case "whole":
            return str(int(cell) + 1)
    return str(float(cell or 0) + (1e-6 if column.name.endswith("per_day") else 0.01))


@pytest.mark.parametrize("table", OUTPUTS, ids=TABLES)
def test_a_change_to_any_column_is_refused(folder, table):
    for column in table.columns:

        def changed(rows, column=column):
            rows = rows if column.name in rows else rows.assign(**{column.name: ""})
            last = len(rows) - 1
            rows.loc[last, column.name] = other(rows.loc[last, column.name], column)
            return rows

        assert faults(folder, table.name, changed), column.name


@pytest.mark.parametrize("name", TABLES)
def test_rows_and_columns_cannot_be_dropped_or_added_but_may_be_sorted(folder, name):
    assert faults(folder, name, lambda rows: rows[:-1])
    assert faults(folder, name, lambda rows: rows[:0])
    assert faults(folder, name, lambda rows: pd.concat([rows, rows[:1]]))
    assert faults(folder, name, lambda rows: rows.iloc[:, :-1])
    assert faults(folder, name, lambda rows: rows[::-1]) == []
    (folder / f"{name}.csv").unlink()
    assert permway.check(folder) == [f"{name}.csv is missing."]


def test_a_partial_fit_cannot_be_called_feasible(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["status"] == "partial"
    (folder / "summary.json").write_text(json.dumps(summary | {"status": "feasible"}))
    assert permway.check(folder) == ["The status is feasible, but the fit is in doubt."]


def test_every_figure_is_found_again(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert "recovery_slope" in summary["figures"]
    summary["figures"] = {name: value + 0.001 for name, value in summary["figures"].items()}
    (folder / "summary.json").write_text(json.dumps(summary))
    assert len(permway.check(folder)) == len(summary["figures"])
