"""The ways in which samples come, and the planners that take the result."""

import gzip
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import permway
from permway.fits.levels import process
from permway.fits.levels.example import generated
from permway.fits.levels.inputs import SAMPLES
from permway.jobs.request import Request
from permway.tables.files import delimited
from permway.tables.sources import Source
from tests.support.levels import DATES, fit, run, sd_mm, true_sd_mm
from tests.support.service import PERMWAY

RUNS = [run(0), run(1, offset_m=6.1, size=1.1)]
CAR = {
    "encoding": "gbk",
    "defaults": {"line": "A", "date": "{file}"},
    "columns": {
        "km": "里程",
        "position_m": "Meters",
        "level_left_mm": "左高程(mm)",
        "level_right_mm": "右高程(mm)",
    },
}


def assert_as_plain(result):
    pd.testing.assert_frame_equal(sd_mm(result), sd_mm(fit(*RUNS)), rtol=1e-5)


def test_two_real_runs_unedited(data):
    result = permway.fit("levels", samples=data / "level-runs", filtered=True, **CAR)
    first = pd.read_csv(data / "level-runs" / "20170110.txt", encoding="gbk").to_numpy()[::-1]
    true_mm = first[:, 4:].reshape(10, -1, 2).std(axis=1).mean(axis=1)
    assert_allclose(sd_mm(result).iloc[:, 0], true_mm, atol=1e-6)
    assert result.tables["quality"]["offset_m"][10:].between(5.25, 6).all()
    assert (result.status, sd_mm(result).shape) == ("feasible", (10, 2))


def test_a_folder_of_the_cars_own_files(tmp_path):
    for date, rows in zip(DATES, RUNS, strict=False):
        whole, metres = np.divmod((1000 * rows["km"]).round(2), 1000)
        cells = [whole.astype(int), metres, rows["level_mm"], rows["level_mm"]]
        own = pd.DataFrame(dict(zip(CAR["columns"].values(), cells, strict=True)))[::-1]
        own.to_csv(tmp_path / f"{date.replace('-', '')}.txt", index=False, encoding="gbk")
    result = permway.fit("levels", samples=tmp_path, **CAR)
    assert_as_plain(result)
    assert result.tables["measurements"]["from_km_as_written"][6] == "1+200"


def test_a_run_in_several_files_that_overlap_or_are_packed(tmp_path):
    RUNS[0][5_000:].to_csv(tmp_path / "a.csv", index=False)
    RUNS[0][:5_040][::-1].to_csv(tmp_path / "b.csv.zip", index=False)
    RUNS[1][:3_000].to_parquet(tmp_path / "c.parquet")
    (tmp_path / "d.csv.gz").write_bytes(gzip.compress(RUNS[1][3_000:].to_csv().encode()))
    assert_as_plain(permway.fit("levels", samples=tmp_path))


def test_each_rail_in_a_file_of_its_own():
    files = [pd.concat(RUNS).rename(columns={"level_mm": name}) for name in ("Top L", "Right top")]
    assert_as_plain(permway.fit("levels", samples=files))


def test_rows_in_any_order():
    assert_as_plain(fit(pd.concat(RUNS).sample(frac=1, random_state=0)))


def test_many_lines_and_tracks_in_one_file():
    places = [("A", "1"), ("A", "2"), ("007", "1")]
    runs = [
        run(number, offset_m=number * (4 + seed), seed=seed).assign(line=line, track=track)
        for seed, (line, track) in enumerate(places)
        for number in (0, 1)
    ]
    rows = fit(pd.concat(runs).sort_values("km")).tables["measurements"]
    for seed, (line, track) in enumerate(places):
        own = rows[(rows["line"] == line) & (rows["track"] == track)]
        assert_allclose(own["sd_mm"], np.tile(true_sd_mm(seed=seed), 2), rtol=0.04)


@pytest.mark.parametrize(
    ("line", "track", "words"),
    [("7", "Up", "spelled alike"), ("007", "UP", "spelled alike"), ("007", "", "name no track")],
)
def test_files_that_may_mean_one_track_are_warned_of(line, track, words):
    files = [RUNS[0].assign(line="007", track="Up"), RUNS[1].assign(line=line, track=track)]
    warnings = permway.fit("levels", samples=files).summary["warnings"]
    assert any(words in warning for warning in warnings)


def test_miles_and_inches_come_back(tmp_path):
    rows = pd.concat(RUNS)
    rows = rows.assign(milepost=rows.pop("km") / 1.609344, level_in=rows.pop("level_mm") / 25.4)
    result = fit(rows, level_limit_mm=3)
    assert_as_plain(result)
    found, defects = result.tables["measurements"], result.tables["defects"]
    assert_allclose(found["sd_in"] * 25.4, found["sd_mm"], rtol=1e-6)
    assert_allclose(found["to_mile"] * 1.609344, found["to_km"])
    assert_allclose(defects["milepost"] * 1.609344, defects["km"])
    result.write(tmp_path)
    assert permway.check(tmp_path) == []
    assert len(permway.plan("defects", defects=tmp_path).tables["defects"])
    assert len(permway.fit("geometry", measurements=tmp_path).tables["segments"]) == 10


def test_a_long_kilometre_is_measured_whole(tmp_path):
    rows = pd.concat(RUNS)
    at_m = (1000 * rows["km"]).round(2)
    rows["km"] = [f"0+{m:06.2f}" if m < 1_200 else f"1+{m - 1_200:06.2f}" for m in at_m]
    result = fit(rows, kilometre_ends="A 0+1200")
    assert_as_plain(result)
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_a_large_file_is_read_in_blocks_with_the_same_result(monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 50_000)
    text = "Car 7\n\n" + pd.concat(RUNS).to_csv(index=False, sep=";", decimal=",")

    def read(text):
        return Request("fit-levels", {"samples": Source("a.csv", text.encode())}).read()[0]

    packs = read(text)["samples"].packs
    assert max(pack.rows for pack in packs) < 2_500
    found = np.concatenate([pack.column("level_mm") for pack in packs])
    assert_allclose(found, pd.concat(RUNS)["level_mm"], rtol=0)
    # Only the second run's date settles that the day comes first.
    settled = text.replace(DATES[0], "03/04/2026").replace(DATES[1], "23/04/2026")
    assert [pack.key["date"].month for pack in read(settled)["samples"].packs] == [4, 4]
    lines = text.splitlines()
    with pytest.raises(permway.InputError, match="row 15000, column level_mm"):
        read("\n".join([*lines[:14_999], lines[14_999] + "x!", *lines[15_000:]]))


def test_samples_have_their_own_limits(monkeypatch):
    def read(rows):
        content = b"line,km,date,level_mm\n" + b"A,1,2026-01-01,1\n" * rows
        return Request("fit-levels", {"samples": Source("a.csv", content)}).read()

    with pytest.raises(permway.InputError, match="limit of 10,000,000 rows"):
        read(10_000_200)
    small = replace(SAMPLES, bulk=replace(SAMPLES.bulk, most_rows_in_all=15_000))
    monkeypatch.setattr(process, "FIT", replace(process.FIT, tables=(small,)))
    with pytest.raises(permway.InputError, match="together over the limit of 15,000 rows"):
        permway.fit("levels", samples=RUNS)


@pytest.mark.slow
def test_a_file_may_have_more_rows_than_another_table():
    (rows,) = generated(520, 1, 0)
    assert fit(rows).summary["figures"]["segments"] == 2_600


@pytest.mark.parametrize(
    ("rows", "settings", "words"),
    [
        (RUNS[0].rename(columns={"level_mm": "z"}), {}, "columns.level_mm=HEADER"),
        (RUNS[0].drop(columns="date"), {}, "defaults.date"),
        (RUNS[0], {"reference_date": "2020-01-01"}, "The runs are of 2026-01-10"),
        (RUNS[0], {"kilometre_ends": "B 0+1200"}, "is no line"),
        (RUNS[0], {"layer": RUNS[1]}, "takes no layers"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(rows, settings, words):
    with pytest.raises(permway.InputError, match=words):
        fit(rows, **settings)


def test_fit_geometry_finds_the_growth_in_the_measurements(tmp_path):
    per_day = 0.0008
    days = (pd.to_datetime(DATES) - pd.Timestamp(DATES[0])).days
    runs = [run(n, -100, 2_100, offset_m=5.3 * n, size=np.exp(per_day * days[n])) for n in range(4)]
    fit(*runs).write(tmp_path)
    result = permway.fit("geometry", measurements=tmp_path / "measurements.csv")
    assert_allclose(result.tables["segments"]["growth_rate_per_day"], [per_day] * 10, rtol=0.02)


def test_plan_defects_repairs_the_peaks_of_level_and_alignment(tmp_path):
    rows = run(0).assign(alignment_mm=run(0, seed=1)["level_mm"])
    result = fit(rows, level_limit_mm=3, alignment_limit_mm=3)
    result.write(tmp_path)
    plan = permway.plan("defects", defects=tmp_path / "defects.csv", crew_hours=500)
    planned = plan.tables["defects"]
    assert set(planned["type"]) == {"surface", "alignment"}
    assert plan.status in ("optimal", "feasible")
    assert set(planned["km"]) <= set(result.tables["defects"]["km"])


@pytest.mark.slow
def test_several_files_on_a_server_give_the_same_bytes(service, tmp_path):
    names = [f"run {date}.csv" for date in DATES[:2]]
    for name, rows in zip(names, RUNS, strict=True):
        rows.drop(columns="date").to_csv(tmp_path / name, index=False)
    words = [PERMWAY, "fit", "levels", *names, "--set=defaults.date={file}", "--out=there"]
    subprocess.run([*words, f"--server={service.url}"], cwd=tmp_path, check=True)
    for name, content in fit(*RUNS).files().items():
        assert not name.endswith(".csv") or (tmp_path / "there" / name).read_bytes() == content
    assert len(pd.read_parquet(tmp_path / "there" / "inputs" / "samples.parquet")) == 16_000
    assert permway.check(tmp_path / "there") == []


def test_fit_geometry_takes_level_and_alignment_together(tmp_path):
    days = pd.date_range("2025-01-01", periods=3, freq="100D")
    level_mm, alignment_mm = run(0)["level_mm"], run(0, seed=1)["level_mm"]
    rows = pd.concat(
        run(0).assign(date=day, level_mm=level_mm * 1.1**number, alignment_mm=alignment_mm)
        for number, day in enumerate(days)
    )
    fit(rows).write(tmp_path)
    both = [tmp_path / "measurements.csv", tmp_path / "alignment.csv"]
    segments = permway.fit("geometry", measurements=both).tables["segments"]
    rates = segments.groupby("parameter")["growth_rate_per_day"].median().to_dict()
    assert rates == pytest.approx({"level": np.log(1.1) / 100, "alignment": 0}, abs=5e-5)
