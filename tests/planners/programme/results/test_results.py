import datetime

import geojson
import icalendar
import pytest

import permway
from permway.planners.programme.example import example
from tests.support.browser import Watched
from tests.support.programme import LINE, day, machine, plan, work

ISLAND = [{"line": "B", "km": km, "point": f"Q{km}"} for km in (0, 5)]
TONIGHT = {"latest": day(0)}


@pytest.mark.parametrize(
    ("cause", "remedy", "works", "inputs"),
    [
        ("no able machine", "include welding", [work("T", 1, 2, "welding")], {}),
        ("dates lie outside", "late_cost_per_day", [work("T", 1, 2, latest=day(-1))], {}),
        (
            "no window long enough",
            "1.4 hours from P0 to P10",
            [work("T", 1, 2)],
            {"windows": [{"hours": 1}]},
        ),
        (
            "nights are closed",
            "closed_dates",
            [work("T", 1, 2, **TONIGHT)],
            {"closed_dates": day(0)},
        ),
        ("no shift long enough", "shift_hours", [work("T", 1, 1, hours=9)], {}),
        ("out of reach", "No track joins", [work("T", 1, 2, line="B")], {"points": LINE + ISLAND}),
        (
            "out of reach",
            "28 km away",
            [work("T", 28, 29, **TONIGHT)],
            {"machines": [machine(transit_km_per_day=9)]},
        ),
        (
            "too few shifts of tamping in week 2027-W01",
            "Add shifts",
            [work("T", 0, 12, **TONIGHT)],
            {},
        ),
        (
            "no night is left after U",
            "bring U forward",
            [work("U", 1, 2), work("T", 3, 4, after="U", **TONIGHT)],
            {},
        ),
        (
            "it waits for U",
            "room for U",
            [work("U", 1, 2, "welding", skip_cost=1), work("T", 3, 4, after="U")],
            {},
        ),
    ],
)
def test_an_exception_has_its_cause_and_what_would_mend_it(cause, remedy, works, inputs):
    result = plan(works, **inputs)
    (row,) = result.tables["exceptions"].itertuples()
    assert (result.status, result.summary["bound"], row.work) == ("partial", None, "T")
    assert cause in row.cause
    assert remedy in row.remedy


def test_as_many_hours_as_possible_are_placed_and_the_summary_says_what_is_lacking():
    result = plan([work("T", 0, 12, **TONIGHT)])
    assert result.summary["figures"]["lacking_hours"] == 8
    assert "about 2 more shifts of tamping in week 2027-W01" in result.summary["message"]


@pytest.mark.parametrize(
    ("later", "inputs"),
    [({"latest": day(300)}, {}), ({}, {"pins": [{"work": "R", "date": day(0)}]})],
)
def test_pinned_work_goes_first_and_work_for_next_year_last(later, inputs):
    works = [work("T", 1, 1, hours=5.5, **later), work("R", 9, 9, hours=1, **TONIGHT)]
    assert plan(works, nights=1, **inputs).tables["visits"]["work"].tolist() == ["R"]


def test_nothing_moves_into_the_past():
    visits = [("T", "M", 0, 1), ("U", "N", 5, 2)]
    previous = [
        {"work": w, "machine": m, "date": day(n), "from_km": km, "to_km": km + 1}
        for w, m, n, km in visits
    ]
    inputs = {"previous": previous, "new_from": day(3)}
    result = plan(
        [work("T", 1, 2), work("U", 2, 3)], [machine(), machine("N", to_date=day(2))], **inputs
    )
    done, moved = result.tables["visits"]["date"].dt.strftime("%Y-%m-%d")
    assert done == day(0) < day(3) <= moved


def test_two_kinds_share_a_possession_and_each_work_says_so():
    works = [work("T", 1, 2, latest=day(3)), work("R", 5, 5, "repair", hours=1, earliest=day(3))]
    result = plan(works, [machine(), machine("C", "repair")], windows=[{"cost": 900}], nights=60)
    assert result.tables["possessions"][["kinds", "machines"]].to_numpy().tolist() == [
        ["repair, tamping", "C, M"]
    ]
    assert result.summary["baselines"]["separate"] == pytest.approx(result.cost + 900)
    assert (
        "last allowed night; it shares a possession with R" in result.tables["works"]["reason"][0]
    )


def test_a_frozen_task_that_must_move_is_reported():
    previous = [{"work": "T", "machine": "M", "date": day(0), "from_km": 1, "to_km": 2}]
    result = plan(
        [work("T", 1, 2)], [machine(from_date=day(2))], previous=previous, frozen_nights=3
    )
    assert result.tables["changes"]["cause"].tolist() == ["M no longer works in that night"]
    assert "1 frozen task could not stay, of these works: T" in str(result.summary["warnings"])


@pytest.fixture(scope="module")
def generated():
    tables = example(150, 0)
    tables["machines"]["machine"] += ", Zürich; " + "é" * 40
    return permway.plan("programme", **tables, iterations=2_000)


def test_the_map_is_valid_geojson_with_each_visit_on_its_line(generated):
    collection, visits = (
        geojson.loads(generated.files()["visits.geojson"]),
        generated.tables["visits"],
    )
    assert collection.is_valid
    assert [own.properties["work"] for own in collection.features] == visits["work"].tolist()
    kinds = [own.geometry.type for own in collection.features]
    assert kinds == ["Point" if kind == "repair" else "LineString" for kind in visits["kind"]]
    points = [row | {"lat": 50, "lon": row["km"] / 10} for row in LINE]
    (feature,) = geojson.loads(
        plan([work("T", 9, 11)], points=points).files()["visits.geojson"]
    ).features
    assert feature.geometry.coordinates == [[0.9, 50], [1, 50], [1.1, 50]]


def events(result):
    return icalendar.Calendar.from_ical(result.files()["shifts.ics"]).walk("VEVENT")


def test_the_calendar_has_each_shift_and_its_ids_last(generated):
    shifts, found = generated.tables["shifts"], events(generated)
    assert [own.start for own in found] == shifts["start"].tolist()
    assert all(
        own["SUMMARY"].startswith(name) for own, name in zip(found, shifts["machine"], strict=True)
    )
    assert max(map(len, generated.files()["shifts.ics"].split(b"\r\n"))) <= 75
    one, other = (events(plan([work("T", 1, to_km, **TONIGHT)]))[0] for to_km in (2, 3))
    assert one["UID"] == other["UID"]
    assert other.end - one.end == datetime.timedelta(hours=1)


@pytest.mark.slow
def test_a_crew_prints_its_own_week_and_nothing_else(browser, generated, tmp_path):
    (path := tmp_path / "report.html").write_bytes(generated.files()["report.html"])
    watched = Watched(browser, path.as_uri())
    page = watched.page
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    crews = page.locator(".booklet", has_text="For the crews")
    crews.locator("select").select_option(index=1)
    name = crews.locator("h3").inner_text()
    page.evaluate("() => { window.print = () => {}; }")
    crews.get_by_role("button", name="Print this page").click()
    page.emulate_media(media="print")
    printed = page.inner_text("body")
    assert printed.startswith(name)
    assert "Settings" not in printed
    assert watched.complaints == []
    watched.context.close()
