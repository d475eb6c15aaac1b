import pandas as pd
import pytest

import permway
from tests.support.service import permway as command
from tests.support.shifts import drawn, parked, plan, segments_of


@pytest.mark.parametrize("method", ["auto", "backlog"])
def test_a_segment_out_of_reach_is_listed(method):
    far = pd.concat([segments_of([2.6]), segments_of([2.6], [400, 400.2])])
    result = plan(far, parkings=parked(0), method=method, required_share=0.5)
    (row,) = result.tables["exceptions"].to_dict("records")
    assert (result.status, len(result.tables["shifts"]), row["from_km"]) == ("partial", 1, 400)
    assert "too far" in row["reason"]
    assert "no parking would help" not in " ".join(result.summary["warnings"])


def test_a_shift_too_short_for_a_segment_is_not_blamed_on_the_parkings():
    result = plan(segments_of([2.6, 2.6], [0, 0.2, 10]), parkings=parked(0), days=5)
    assert "too short to set up and tamp 1 segment, even with no travel" in " ".join(
        result.summary["warnings"]
    )


def test_the_classes_are_by_length(tmp_path):
    segments = segments_of([0.5, 1.1, 1.7], [0, 0.1, 0.4, 1], growth_mm_per_day=[0, 0, 0.1])
    result = plan(segments, days=2)
    assert result.tables["classes"].iloc[:, 2:].to_numpy().round(9).tolist() == [
        [10, 0, 90, 0, 0],
        [10, 0, 30, 60, 0],
        [10, 60, 30, 0, 0],
    ]
    result.write(tmp_path)
    assert permway.check(tmp_path) == []


def test_a_sweep_of_the_preventive_cost_gives_the_cost_ratios(tmp_path):
    drawn(0, 300)["segments"].to_csv(tmp_path / "line.csv", index=False)
    arguments = "--set method=backlog --sweep preventive_cost=0.5,1,2 --out study --workers 1"
    assert command("plan", "shifts", "line.csv", *arguments.split(), cwd=tmp_path).returncode == 0
    half, one, two = (pd.read_csv(tmp_path / f"study/{run}/options.csv") for run in "123")
    assert (4 * half["preventive_direct_cost"]).equals(two["preventive_direct_cost"] * 1.0)
    assert one["hours"].equals(two["hours"])


def test_a_sweep_of_preventive_shifts_keeps_the_setting_beside_what_is_booked(tmp_path):
    drawn(0, 100)["segments"].to_csv(tmp_path / "line.csv", index=False)
    arguments = "--sweep preventive_shifts=0,5,20,40 --out study --workers 1"
    assert command("plan", "shifts", "line.csv", *arguments.split(), cwd=tmp_path).returncode == 0
    runs = pd.read_csv(tmp_path / "study/sweep.csv")
    booked = [pd.read_csv(tmp_path / f"study/{run}/lines.csv") for run in runs["run"]]
    assert runs["preventive_shifts"].tolist() == [0, 5, 20, 40]
    assert runs["planned_preventive_shifts"].tolist() == [
        lines["preventive_shifts"].sum() for lines in booked
    ]
    assert runs["planned_preventive_shifts"].max() < 20
    assert permway.check(tmp_path / "study") == []
