"""What holds for every planner and fit, on its generated example."""

import pickle
from functools import cache

import pandas as pd
import pytest

import permway
from permway import catalog
from permway.core.summary import Summary
from permway.execution.executor import Executor
from permway.jobs import stages
from permway.jobs.comparison import compare
from permway.jobs.inspection import inspect
from permway.jobs.request import Request
from permway.jobs.sequels import sequels
from permway.tables import writer
from permway.tables.sources import Source, from_python
from tests.support.pieces import Elsewhere

NAMES = [process.name for process in catalog.processes()]
_KM = {"fit-defects": 300, "fit-lifetimes": 50, "trial": 1}
each_process = pytest.mark.parametrize("name", NAMES)


@cache
def request_for(name):
    planner = catalog.find(name)
    tables = planner.example(_KM.get(name, 6), 0)
    sources = {table: from_python(table, rows) for table, rows in tables.items()}
    return Request(name, sources, planner.example_settings)


@cache
def result_of(name):
    return stages.run(request_for(name), Executor())


def stored(value):
    return pickle.loads(pickle.dumps(value))


@each_process
def test_each_stage_hands_on_what_can_be_stored(name):
    planner, result = stored(catalog.find(name)), result_of(name)
    sheets, problem = stored(stored(request_for(name)).read())
    solution = stored(planner.solve(stored(problem), Executor()))
    plan = stored(planner.tabulate(stored(problem), solution))
    files = stages.written(planner, sheets, plan)
    summary = stored(stages.checked(planner, problem, plan, files))
    assert files.items() <= stored(result).files().items()
    assert (summary.cost, summary.figures) == (result.summary["cost"], result.summary["figures"])


@pytest.mark.parametrize("name", ["tamping", "renewal", "grinding"])
def test_files_that_workers_make_in_blocks_are_those_made_whole(name, monkeypatch):
    result, executor = result_of(name), Elsewhere()
    expected = result.files()
    monkeypatch.setattr(writer, "_ROWS_AT_ONCE", 50)
    found = stages.files_of(request_for(name), executor)
    assert {"_rows", "read_table", "_table_rows", "_drawing"} <= executor.functions
    assert found.keys() == expected.keys()
    assert [own for own in found if own.endswith(".csv") and found[own] != expected[own]] == []
    assert charts_in(found["report.html"]) == charts_in(expected["report.html"])


def charts_in(report):
    return report.split(b'id="charts">')[1].partition(b"</script>")[0]


@each_process
def test_a_loaded_result_is_the_one_that_was_written(name, tmp_path):
    result = result_of(name)
    result.write(tmp_path)
    loaded = permway.load(tmp_path)
    assert (loaded.summary, loaded.files()) == (result.summary, result.files())
    assert loaded.tables.keys() == result.tables.keys()
    for table, rows in result.tables.items():
        if len(rows):
            expected = rows.reset_index(drop=True).convert_dtypes()
            found = loaded.tables[table].convert_dtypes()
            pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-10, obj=table)


@each_process
def test_columns_and_baselines_are_written_as_they_are_declared(name):
    planner, result = catalog.find(name), result_of(name)
    assert result.summary["baselines"].keys() <= {own.name for own in planner.baselines}
    assert all(own.meaning.endswith(".") for own in planner.baselines)
    for table in planner.outputs:
        columns = [table.column_for(header) for header in result.tables.get(table.name, ())]
        places = [table.columns.index(column) for column in columns if column]
        assert places == sorted(places), table.name
        for column in table.columns:
            is_number = column.kind in ("number", "whole", "position")
            assert column.description.endswith("."), (table.name, column.name)
            assert column.result_unit or column.unit or not is_number, (table.name, column.name)


@each_process
def test_a_result_equals_itself_and_its_sequels_can_read_it(name):
    files = result_of(name).files()
    found = compare(files.get, files.get)
    assert (found.inputs, found.settings, found.works) == ([], [], [])
    for sequel in sequels(Summary.parse(files["summary.json"]), {}, files.get):
        catalog.find(sequel.process).settings.read(sequel.settings)
        parts = [(table, Source(own, files[own])) for table, own in sequel.files.items()]
        parts += request_for(name).parts if sequel.repeats_request else []
        understood = inspect(Request.of(sequel.process, parts, sequel.settings)).files
        assert [own.errors for own in understood] == [[]] * len(parts)
