"""The result folders and saved fits of every release still open, and can still be used."""

import shutil
import tomllib

import pandas as pd
import pytest

import permway
from tests.promises.stored import RELEASES, RESULTS, files_in, label, run, summary_of
from tests.support.command import exit_code

_ROUNDING = 1e-6

each_result = pytest.mark.parametrize("folder", RESULTS, ids=label)
each_release = pytest.mark.parametrize("release", RELEASES, ids=label)


@each_release
def test_a_release_has_stored_all_that_the_tests_rely_on(release):
    summaries = [summary_of(folder) for folder in release.glob("results/*")]
    planners = {"tamping", "shifts", "defects", "renewal", "grinding"}
    fits = {"fit-geometry", "fit-defects", "fit-lifetimes"}
    assert {summary["process"] for summary in summaries} >= planners | fits
    assert any(summary["status"] == "partial" for summary in summaries)
    assert "term" in pd.read_csv(release / "results" / "fit-defects" / "model.csv")
    assert any("runs" in summary for summary in summaries)
    assert [path for path in release.rglob("*.csv") if pd.read_csv(path).empty] == []


@each_result
def test_it_passes_the_check_and_is_left_as_it_is(folder):
    before = files_in(folder)
    assert permway.check(folder) == []
    assert "keeps every rule" in run("check", folder)
    assert files_in(folder) == before


@pytest.mark.parametrize(
    "folder", [folder for folder in RESULTS if summary_of(folder)["cost"]], ids=label
)
def test_the_check_really_replays_it(folder, tmp_path):
    copy, summary = shutil.copytree(folder, tmp_path / "copy"), summary_of(folder)
    text = (copy / "summary.json").read_text(encoding="utf-8")
    wrong = text.replace(f'"cost": {summary["cost"]}', f'"cost": {2 * summary["cost"]}')
    (copy / "summary.json").write_text(wrong, encoding="utf-8")
    assert any("cost" in rule for rule in permway.check(copy))


@each_result
def test_its_inputs_and_settings_plan_again_in_place(folder, planned_again):
    again = planned_again(folder)
    old, new = summary_of(folder), summary_of(again)
    assert permway.check(again) == []
    assert files_in(again).keys() == {"summary.json", *new["files"]}
    assert files_in(again)["report.html"] != files_in(folder)["report.html"]
    assert new["settings"].items() >= old["settings"].items()
    # Version 0.1.0 called a geometry fit of five segments feasible, though its rates are in doubt.
    # Its defects plan did not tell of the red one at km 4.514, which no later record lies beyond.
    is_corrected = old["version"] == "0.1.0" and folder.name in ("fit-geometry", "defects")
    assert (new["status"] == "partial") == (old["status"] == "partial" or is_corrected)
    # A later method may find another plan, but each plan's bound holds for the other too.
    for one, other in ((old, new), (new, old)):
        if one["bound"] is not None:
            assert one["bound"] <= other["cost"] * (1 + _ROUNDING)


@pytest.fixture(scope="module")
def other_result():
    return permway.fit("lifetimes", lifetimes=[{"time": t, "event": 1} for t in range(5, 15)])


@each_result
def test_another_result_replaces_it_whole_and_spares_the_users_files(
    folder, other_result, tmp_path
):
    out = shutil.copytree(folder, tmp_path / "out")
    (out / "notes.txt").write_bytes(b"mine")
    other_result.write(out)
    assert files_in(out) == other_result.files() | {"notes.txt": b"mine"}
    assert [path.name for path in out.iterdir() if path.is_dir()] == ["inputs"]


def planned(out, *arguments):
    assert exit_code("plan", *arguments, "--out", out, "--workers", 1) == 0
    assert permway.check(out) == []
    return summary_of(out)


@each_release
@pytest.mark.parametrize("planner", ["tamping", "shifts"])
def test_a_geometry_fit_gives_a_planner_its_segments(release, planner, tmp_path):
    segments = release / "results" / "fit-geometry" / "segments.csv"
    planned(tmp_path, planner, segments, "--set", "start=2027-03-01")
    fitted = ["sd_mm", "growth_rate_per_day", "recovery_slope", "recovery_offset_mm", "date"]
    understood = pd.read_csv(tmp_path / "inputs" / "segments.csv")
    pd.testing.assert_frame_equal(understood[fitted], pd.read_csv(segments)[fitted])


@each_release
@pytest.mark.parametrize("saved", ["model.csv", "gamma.csv"])
def test_a_defects_fit_gives_the_planner_its_forecast(release, saved, tmp_path):
    fit = release / "results" / "fit-defects"
    planned(tmp_path, "defects", fit / "inputs" / "defects.csv", "--table", f"model={fit / saved}")
    used = (tmp_path / "model.csv").read_bytes().splitlines()
    assert sorted(used) == sorted((fit / saved).read_bytes().splitlines())


@each_release
def test_a_lifetimes_fit_gives_renewal_its_settings(release, tmp_path):
    saved = release / "results" / "fit-lifetimes" / "settings.toml"
    sections = release / "results" / "renewal" / "inputs" / "sections.csv"
    summary = planned(
        tmp_path, "renewal", sections, "--settings", saved, "--set", "start_year=2027"
    )
    laws = tomllib.loads(saved.read_text(encoding="utf-8"))
    assert "rail_shape" in laws
    assert summary["settings"].items() >= laws.items()


@pytest.mark.parametrize("folder", RESULTS, ids=label)
def test_a_stored_result_loads_whole(folder):
    loaded, files = permway.load(folder), files_in(folder)
    assert summary_of(folder).items() <= loaded.summary.items()
    assert loaded.files() == files
    written = {name: text for name, text in files.items() if "/" not in name and ".csv" in name}
    assert {f"{name}.csv": [*rows, len(rows)] for name, rows in loaded.tables.items()} == {
        name: [*text.decode().splitlines()[0].split(","), text.count(b"\n") - 1]
        for name, text in written.items()
    }
