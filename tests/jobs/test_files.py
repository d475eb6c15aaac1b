"""Several files in one job: where each belongs, and how each is read."""

import bz2
import gzip
import io
import itertools
import json
import lzma
import zipfile

import pytest

import permway
from permway import InputError, catalog
from permway.core.typed import read_value
from permway.planners.renewal.inputs import RenewalSettings
from tests.support.registers import SEGMENTS, first, request, tables, workbook
from tests.support.service import permway as command

NORTH, SOUTH = (f"{SEGMENTS}\n{line},0,0.2,2.39,0.001\n{line},0.2,0.4,1,0.001" for line in "NS")
CURVES = "line,from_km,to_km,radius_m\nN,0.2,0.4,600"
LIMITS = "line,from_km,to_km,limit_mm\nN,0,0.4,2"


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, own in files.items():
            archive.writestr(name, own)
    return content.getvalue()


def places(process, files, settings=None):
    return {
        own.source.name: own.table.name for own in request(process, files, settings).placing().files
    }


def test_files_find_their_tables_in_any_order():
    files = {"a.csv": CURVES, "b.csv": NORTH, "c.csv": LIMITS, "d.csv": SOUTH}
    for order in itertools.permutations(files):
        found = places("tamping", {name: files[name] for name in order})
        assert found == {
            "a.csv": "curves",
            "b.csv": "segments",
            "c.csv": "layer",
            "d.csv": "segments",
        }


@pytest.mark.parametrize("process", [own.name for own in catalog.processes()])
def test_every_example_finds_its_tables_with_no_names(process):
    example = catalog.find(process).example(6, 0)
    files = {f"{n}.csv": rows.to_csv(index=False) for n, rows in enumerate(example.values())}
    found = places(process, dict(reversed(files.items())))
    assert [found[name] for name in files] == list(example)


def test_a_file_with_unknown_headers_is_not_ousted_by_the_curves():
    files = {"L1_curves.csv": CURVES, "L1.csv": NORTH.replace("sd_mm", "SDH")}
    assert places("tamping", files) == {"L1_curves.csv": "curves", "L1.csv": "segments"}


def test_a_setting_puts_a_file_in_its_place():
    files = {"a.csv": NORTH, "b.csv": LIMITS}
    assert places("tamping", files, {"files.b.csv.table": "curves"})["b.csv"] == "curves"


def test_files_of_one_table_are_joined_and_a_fault_names_its_own_file():
    found, _ = first("tamping", {"n.csv": NORTH, "s.csv": SOUTH, "again.csv": NORTH})
    assert found["line"].tolist() == list("NNSS")
    with pytest.raises(InputError, match=r"s\.csv, row 3, column from_km.*overlaps"):
        request("tamping", {"n.csv": NORTH, "s.csv": SOUTH.replace("S,0.2", "S,0.1")}).read()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda own: zipped({"a.csv": own, "__MACOSX/._a.csv": "x"}),
    ],
)
def test_a_packed_file_is_its_content(pack):
    assert first("tamping", pack(NORTH.encode()))[0].equals(first("tamping", NORTH)[0])


def test_an_archive_may_hold_all_tables():
    found, warnings = tables(
        "tamping", zipped({"x/1.csv": CURVES, "x/2.csv": NORTH, "map.png": "x"})
    )
    assert {name: len(rows) for name, rows in found.items()} == {"segments": 2, "curves": 1}
    assert "are not read: map.png" in warnings


def test_a_map_with_a_shape_of_a_megabyte():
    shape = ", ".join(["5.000001 50.000001"] * 60_000)
    row = dict(zip(SEGMENTS.split(","), ("A", 0, 0.2, 1.5, 0.001), strict=True))
    features = [{"type": "Feature", "properties": row, "geometry": None}]
    for content in (
        json.dumps({"type": "FeatureCollection", "features": features}),
        f'{SEGMENTS},shape\nA,0,0.2,1.5,0.001,"LINESTRING ({shape})"',
    ):
        assert first("tamping", content)[0].to_dict("records") == [row]


@pytest.mark.parametrize(
    "settings",
    [
        {"files.n.csv.columns.from_m": "起点", "files.n.encoding": "gbk", "files.s*.header_row": 3},
        {
            "files": {
                "n.csv": {"columns": {"from_m": "起点"}, "encoding": "gbk"},
                "s": {"csv": {"header_row": "3"}},
            }
        },
    ],
)
def test_each_file_is_read_its_own_way(settings):
    north = "line,起点,to_km,sd_mm,growth_mm_per_day\nN,100,0.2,1,0".encode("gbk")
    south = f"{SEGMENTS},cost\n\n{SOUTH}"
    found, _ = first("tamping", {"n.csv": north, "s.csv": south}, settings)
    assert found["from_km"].tolist() == [0.1, 0, 0.2]


def test_a_column_can_be_ignored():
    found, warnings = first(
        "tamping", f"{SEGMENTS},Cost\nA,0,1,1,0,dear", {"ignore_columns": "cost, price"}
    )
    assert ("cost" in found, warnings) == (
        False,
        "The setting ignore_columns names no header with price.",
    )


def test_a_file_with_no_header_is_read_by_numbers_or_letters():
    content = NORTH.partition("\n")[2]
    with pytest.raises(InputError, match="has no header"):
        first("tamping", content)
    columns = dict(zip(SEGMENTS.split(","), (1, "B", 3, "d", 5), strict=True))
    found, _ = first("tamping", content, {"header_row": 0, "columns": columns})
    assert found.to_numpy().tolist() == first("tamping", NORTH)[0].to_numpy().tolist()


def test_the_first_tables_sheet_and_defaults_leave_the_other_tables_alone():
    book = workbook(Old=NORTH.split("\n")[:2], New=NORTH.split("\n"), Curves=CURVES.split("\n"))
    found, _ = tables("tamping", book, {"sheet": "New", "defaults.track": "1"})
    assert (found["segments"]["track"].tolist(), "track" in found["curves"]) == (["1", "1"], False)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("files.m.csv.sheet", 1, "names no file.*Did you mean n.csv"),
        ("files.n.csv.shet", 1, "Did you mean sheet"),
        ("files.n.csv.header_row", -1, r"files\.n\.csv\.header_row"),
        ("files.n.csv.table", "curve", "Did you mean curves"),
        ("files.n.csv.columns.cost", "Price", "is not a header"),
        ("files", "n.csv", "files"),
        ("defaults.lin", "A", "Did you mean line"),
        ("encoding", "rot13", "is not an encoding"),
        ("kilometre_ends", "7+1150", r"Write it as A 7\+1150"),
    ],
)
def test_a_setting_for_reading_that_cannot_hold_is_refused(name, value, words):
    with pytest.raises(InputError, match=words):
        first("tamping", {"n.csv": NORTH}, {name: value})


def test_a_number_that_may_be_thousands_keeps_its_meaning_and_is_warned_of():
    settings = RenewalSettings.read(
        {"budget": read_value("500.000"), "short_km": read_value("2.500")}
    )
    assert (settings.budget, settings.short_km) == (500, 2.5)
    assert list(settings.doubts()) == [
        "The setting budget=500.000 is read as 500. If you mean 500000, write it with no dot."
    ]
    assert read_value("1.10", "defaults.line") == "1.10"


@pytest.mark.parametrize("on_server", [False, True])
def test_the_command_takes_several_files_in_any_order(tmp_path, request, on_server):
    files = {
        "L1_curves.csv": CURVES,
        "L1_segments.csv": NORTH,
        "L2.csv": SOUTH.replace("sd_mm", "SDH"),
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    where = (
        ["--server", request.getfixturevalue("service").url] if on_server else ["--workers", "1"]
    )
    settings = ["--set", "files.L2.csv.columns.sd_mm=SDH", "--set", "steps=2", "--out", "out"]
    assert command("plan", "tamping", *files, *settings, *where, cwd=tmp_path).returncode == 0
    result = permway.load(tmp_path / "out")
    assert set(result.tables["tampings"]["line"]) == {"N", "S"}
    assert (permway.check(tmp_path / "out"), "inputs/curves.csv" in result.summary["files"]) == (
        [],
        True,
    )


def test_a_packed_files_name_has_neither_of_its_endings():
    rows = gzip.compress(b"from_km,to_km,sd_mm,growth_mm_per_day\n0,0.2,2,0")
    settings = {"files": {"L7": {"defaults": {"line": "{file}"}}}}
    assert first("tamping", {"L7.csv.gz": rows}, settings)[0]["line"].tolist() == ["L7"]


def test_a_column_named_for_one_file_may_override_that_for_all_of_them():
    rows = "line,from_km,to_km,SD1,SD2,growth_mm_per_day\nA,0,0.2,1,2,0"
    settings = {"columns": {"sd_mm": "SD1"}, "files": {"a.csv": {"columns": {"sd_mm": "SD2"}}}}
    assert first("tamping", {"a.csv": rows}, settings)[0]["sd_mm"].tolist() == [2]


def test_a_file_that_is_taken_as_curves_for_its_stretches_alone_is_said_first():
    files = {"north.csv": NORTH, "loads.csv": "line,from_km,to_km,axle_load_t\nN,0,0.4,22"}
    assert tables("tamping", files)[1].startswith("loads.csv is taken as the table curves only")
    assert "only because" not in tables("tamping", {"north.csv": NORTH, "N curves.csv": CURVES})[1]


def test_a_results_folder_among_the_files_stands_for_the_first_table(tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    (tmp_path / "segments.csv").write_text(NORTH)
    result = permway.plan("tamping", file=[tmp_path], steps=2)
    assert result.tables["lines"]["line"].tolist() == ["N"]


def test_a_file_or_sheet_named_like_a_newer_table_is_that_only_if_it_fits():
    layer, bands = "line,from_km,to_km,limit_mm\nN,0,1,1.5", "up_to_kmh,limit_mm\n100,1.5"
    assert first("tamping", {"track.csv": NORTH, "limits.csv": layer})[0]["limit_mm"].min() == 1.5
    book = workbook(segments=NORTH.split("\n"), limits=layer.split("\n"))
    assert len(first("tamping", book)[0]) == 2
    assert "limits" in tables("tamping", {"track.csv": NORTH, "limits.csv": bands})[0]


def test_dated_stretches_are_not_taken_for_done_work_unless_they_are_named_so():
    dated = "line,from_km,to_km,date\nN,0,1,2020-01-01"
    assert "previous" in tables("tamping", {"track.csv": NORTH, "tampings.csv": dated})[0]
    assert "done" in tables("tamping", {"track.csv": NORTH, "done 2020.csv": dated})[0]
