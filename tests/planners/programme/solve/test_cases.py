"""The reference cases, by counts of moves so that no test depends on the machine's speed."""

import pandas as pd
import pytest

import permway
from tests.support.programme import START, arc_routing, as_programme, case_files


@pytest.fixture(scope="module")
def region(cases):
    inputs = case_files(cases, "region") | {"start": START, "nights": 91, "iterations": 60_000}
    return inputs, permway.plan("programme", **inputs)


def test_the_region_beats_its_prototype(region):
    _, result = region
    assert result.status == "feasible"
    assert result.summary["bound"] < result.cost <= 672_000


@pytest.mark.parametrize(("lost_on", "frozen_nights"), [("2027-02-17", 45), ("2027-02-17", 14)])
def test_when_a_tamper_is_lost_the_rest_stays(region, lost_on, frozen_nights):
    inputs, first = region
    machines, before = pd.read_csv(inputs["machines"]), first.tables["visits"]
    later = before[(before["date"] > lost_on) & (before["kind"] == "tamping")]
    lost = later["machine"].mode()[0]
    machines["to_date"] = machines["machine"].map({lost: lost_on})
    changed = {"machines": machines, "previous": before, "frozen_nights": frozen_nights}
    result = permway.plan("programme", **inputs | changed, preset="railway")
    could_stay = before[(before["machine"] != lost) | (before["date"] <= lost_on)]
    key = ["work", "from_km", "machine", "date"]
    stayed = could_stay[key].merge(result.tables["visits"][key])
    assert result.status == "feasible"
    assert result.summary["figures"]["frozen_moved"] == 0
    assert len(before) > len(could_stay) >= len(stayed) >= 0.9 * len(could_stay)


def test_the_smallest_arc_routing_instance_gets_its_published_optimum(data, cases):
    settings = {"start": START, "nights": 8, "task_hours": 24}
    assert permway.plan(
        "programme", **case_files(cases, "egl-e1-A"), **settings
    ).cost == pytest.approx(2_080)
    inputs = as_programme(*arc_routing(data / "arc-routing" / "egl-e1-A.dat"))
    assert permway.plan("programme", **inputs).cost == pytest.approx(3_548 - 1_468)


def test_the_swiss_points_are_read_as_they_are_published(data, cases):
    inputs = case_files(cases, "region") | {"start": START, "nights": 91, "iterations": 0}
    inputs["points"] = data / "sbb" / "linie-mit-betriebspunkten.csv"
    columns = {"line": "LINIE", "km": "Kilometry of the operating point"}
    columns["point"] = "Abbreviation of the operating point"
    result = permway.plan("programme", **inputs, columns=columns)
    assert result.status == "feasible"
    assert "VIL" in set(result.tables["shifts"]["stables_at"])
    assert b'"coordinates": [[6.' in result.files()["visits.geojson"]
