import io
import zipfile

import pandas as pd
import pytest

from permway import InputError, catalog
from permway.jobs.request import Request
from permway.tables.sources import Source
from tests.support.whole import SETTINGS, railway


def read(**inputs):
    return Request.from_python("all", SETTINGS | inputs).read()


def saved(tables, folder):
    for name, rows in tables.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    return folder


def understood(sheets):
    return {name: sheet.understood().to_csv(index=False) for name, sheet in sheets.items()}


def test_a_folder_a_zip_a_workbook_and_unnamed_files_are_read_alike(tmp_path):
    tables = railway(0)
    expected = understood(read(**tables)[0])
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, rows in tables.items():
            rows.to_excel(book, sheet_name=name, index=False)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for number, rows in enumerate(tables.values()):
            archive.writestr(f"export/{number}.csv", rows.to_csv(index=False))
    (tmp_path / "all.zip").write_bytes(packed.getvalue())
    (tmp_path / "folder").mkdir()
    for path in (tmp_path / "book.xlsx", tmp_path / "all.zip", saved(tables, tmp_path / "folder")):
        assert understood(read(file=path)[0]) == expected, path


def test_a_name_that_two_steps_have_is_settled_by_the_header():
    tables = railway(0)
    tables["sections"] = tables.pop("renewal.sections")
    speeds = [{"line": line, "from_km": 0, "to_km": 6, "speed_kmh": 120} for line in "AB"]
    sheets, _ = read(**tables, limits=[{"up_to_kmh": 160, "limit_mm": 2}], layers=[speeds])
    assert {"renewal.sections", "tamping.limits", "tamping.layer.1"} <= sheets.keys()


def test_the_example_finds_its_tables(tmp_path):
    tables = catalog.find("all").example(30, 0)
    assert (
        Request.from_python("all", {"file": saved(tables, tmp_path)}).read()[0].keys()
        == tables.keys()
    )


def test_the_example_records_no_tamping_in_the_future():
    assert catalog.find("all").example(30, 0)["tampings"]["date"].max() <= pd.Timestamp.today()


def test_done_work_may_lie_where_the_newest_run_did_not_measure():
    tables = railway(0)
    segments = tables.pop("segments")[["line", "from_km", "to_km", "sd_mm"]]
    runs = [segments.assign(date=date) for date in ("2026-06-01", "2026-09-01")]
    runs.append(segments[:2].assign(date="2026-12-01"))
    done = [{"line": "A", "from_km": 4, "to_km": 5, "date": "2026-12-15", "kind": "tamping"}]
    assert "done" in read(**tables, measurements=pd.concat(runs), done=done)[0]


def test_a_setting_needs_its_step_only_where_two_have_it():
    settings = read(**railway(0), occasion_cost=7, **{"renewal.budget": "1e6"})[1].settings
    assert (settings.tamping, settings.renewal) == ({"occasion_cost": 7}, {"budget": 1e6})
    assert settings.as_used()["renewal.budget"] == 1e6


def renamed(name, **changes):
    return lambda tables: tables | {name: tables[name].replace(changes)}


@pytest.mark.parametrize(
    ("words", "change"),
    [
        (
            "file: fits no table. Name it",
            lambda tables: (
                tables | {"file": [{"tunnel": "x", "line": "A", "from_km": 1, "to_km": 2}]}
            ),
        ),
        (
            "squats, row 2, column line: 'a' is no line of points. It has A",
            renamed("squats", A="a"),
        ),
        (
            "no line of segments. It has B",
            lambda tables: renamed("defects", B="b")(tables) | {"points": None},
        ),
        (
            "Its points run from km 0 to 6",
            lambda tables: tables | {"squats": tables["squats"].assign(km=7)},
        ),
        ("Write renewal.budget or tamping.budget", lambda tables: tables | {"budget": 5}),
        ("tamping.occasion_cost: '-1'", lambda tables: tables | {"occasion_cost": -1}),
        ("Did you mean occasion_cost", lambda tables: tables | {"tamping.ocasion_cost": 1}),
        ("machines, row 2, column depot: 'Wes", renamed("machines", West="Wes")),
        ("The table machines is missing", lambda tables: tables | {"machines": None}),
    ],
)
def test_bad_input_is_refused_before_any_work(words, change):
    with pytest.raises(InputError, match=words):
        read(**change(railway(0)))


def test_a_file_named_runs_that_has_readings_is_the_measuring_cars():
    runs = Source("runs.csv", b"line,from_km,to_km,date,sd_mm\nA,0,0.2,2026-03-01,1")
    (placed,) = Request.of("all", [("file", runs)], {}).placing().files
    assert placed.table.name == "measurements"
