"""No file is dropped, mixed in or misread without a word."""

import io
import zipfile

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.axe import serious_faults
from tests.support.page import (
    SEGMENTS,
    card,
    choose,
    enter,
    give,
    pick,
    plan,
    sent,
    setting,
    settled,
    start,
    unfolded,
)

OWN_HEADERS = "line;Begin;to_m;sd_mm;growth_mm_per_day\nA;1000;{};2,3;0,001"


def match_the_start(page, name):
    pick(page, card(page, name).get_by_label("Header for from_km"), "Begin")
    pick(page, card(page, name).get_by_label("Unit of from_km"), "from_m")


def test_a_file_that_is_mended_on_the_disk_replaces_its_card_and_keeps_its_matches(page, tmp_path):
    file = tmp_path / "line.csv"
    file.write_text(OWN_HEADERS.format("far"))
    start(page, "tamping")
    page.set_input_files("#picker", file)
    match_the_start(page, "line.csv")
    expect(page.locator(".file .error")).to_contain_text("far")
    assert serious_faults(page) == []
    file.write_text(OWN_HEADERS.format(1200))
    plan(page)
    expect(page.get_by_text("line.csv: it has changed since you dropped it")).to_be_visible()
    page.set_input_files("#picker", file)
    expect(page.locator(".file")).to_contain_text("0.2 km: A")
    expect(page.locator(".notice")).to_contain_text("line.csv was replaced")
    expect(page.locator(".error")).to_have_count(0)


def test_matches_are_remembered_for_the_next_export_but_a_default_is_not(page):
    export = "Begin;to_m;sd_mm;growth_mm_per_day\n1000;{};2,3;0,001"
    choose(page, "tamping", **{"export 01": export.format(1200)})
    match_the_start(page, "export 01.csv")
    enter(page, page.get_by_label("Value of line where"), "North")
    expect(page.locator(".file")).to_contain_text("0.2 km: North")
    sent(page)
    page.reload()
    choose(page, "tamping", **{"export 02": export.format(1300)})
    expect(page.locator(".file")).to_contain_text("the matches that you made before")
    expect(page.get_by_label("Unit of from_km")).to_have_value("from_m")
    expect(page.locator(".file")).not_to_contain_text("North")
    page.get_by_role("button", name="Forget them").click()
    expect(page.locator(".file")).to_contain_text("column from_km: is missing")


@pytest.mark.slow
def test_two_layers_with_the_same_header_each_keep_their_own_meaning(page, service):
    choose(
        page,
        "renewal",
        register="line,from_km,to_km,traffic_mgt_per_year,sleeper_year,sleeper_type\n"
        "A,0,2,10,2005,concrete",
        rails="line,Anfang,Schluss,Laid\nA,0,2,1998",
        stones="line,Debut,Terme,Laid\nA,0,2,2011",
    )
    for name, ends, column in (
        ("rails.csv", ("Anfang", "Schluss"), "rail_year"),
        ("stones.csv", ("Debut", "Terme"), "ballast_year"),
    ):
        pick(page, card(page, name).get_by_label("Table of"), "layer")
        for own, header in zip(("from_km", "to_km", column), (*ends, "Laid"), strict=True):
            pick(page, unfolded(page, name).get_by_label(f"Header for {own}", exact=True), header)
    service.wait(job := sent(page))
    header, row = service.file(job, "inputs/sections.csv").decode().splitlines()
    years = dict(zip(header.split(","), row.split(","), strict=True))
    assert (years["rail_year"], years["ballast_year"]) == ("1998", "2011")


def test_none_stays_chosen(page):
    choose(page, "tamping", a=SEGMENTS.replace("line", "line,track").replace("A,", "A,up,"))
    header = unfolded(page, "a.csv").get_by_label("Header for track")
    pick(page, header, "")
    expect(header).to_have_value("")
    pick(page, header, "track")
    expect(header).to_have_value("track")


def test_a_wrong_match_that_is_undone_gives_its_header_back(page):
    choose(page, "tamping", a="line,from_km,to_km,sd_mm,growth_mm_per_day,limit_mm\nA,0,1,1,0,1.8")
    for header in ("limit_mm", ""):
        pick(page, unfolded(page, "a.csv").get_by_label("Header for cost"), header)
    expect(page.get_by_label("Header for limit_mm")).to_have_value("limit_mm")


def test_the_header_row_is_chosen_among_the_first_rows(page):
    choose(page, "tamping", a="line,from_km,to_km,sd_mm,growth_mm_per_day\nStr,P,Q,R,S\nA,0,1,2,0")
    expect(unfolded(page, "a.csv").get_by_label("Row 1 has the headers")).to_be_checked()
    page.get_by_label("Row 2 has the headers").check()
    settled(page)
    columns = ("line", "from_km", "to_km", "sd_mm", "growth_mm_per_day")
    for name, header in zip(columns, ("Str", *"PQRS"), strict=True):
        pick(page, page.get_by_label(f"Header for {name}"), header)
    expect(page.locator(".file")).to_contain_text("header in row 2; 1 row")
    expect(page.locator(".error")).to_have_count(0)


def test_each_file_has_its_own_sheet(page):
    book = openpyxl.Workbook()
    for sheet, to_km in ((book.active, 0.2), (book.create_sheet("Later_on"), 0.7)):
        sheet.append(SEGMENTS.splitlines()[0].split(","))
        sheet.append(["A", 0, to_km, 2, 0.001])
    book.save(content := io.BytesIO())
    start(page, "tamping")
    give(page, {"book.xlsx": content.getvalue()})
    pick(page, unfolded(page, "book.xlsx").get_by_label("Sheet"), "Later_on")
    expect(page.locator(".file")).to_contain_text("0.7 km: A")


@pytest.mark.slow
def test_a_unit_holds_where_each_run_has_its_own_column(page, service):
    runs = "line,from_km,to_km,2025-01-10,2025-05-10,2025-09-10\nA,0,0.2,0.04,0.05,0.06"
    choose(page, "fit-geometry", runs=runs)
    pick(page, unfolded(page, "runs.csv").get_by_label("Unit of sd_mm"), "sd_in")
    service.wait(job := sent(page, "Fit"))
    assert b",1.27" in service.file(job, "inputs/measurements.csv")


def test_four_runs_are_all_measurements(page):
    run = "line,from_km,to_km,date,sd_mm\nA,0,0.2,2025-0{0}-01,1.{0}"
    choose(page, "fit-geometry", **{f"run {n}": run.format(n) for n in range(1, 5)})
    tables = [own.input_value() for own in page.get_by_label("Table of").all()]
    assert tables == ["measurements"] * 4


def test_the_example_and_a_users_file_are_never_mixed(page):
    start(page, "tamping")
    page.get_by_role("button", name="Take a generated example").click()
    settled(page)
    give(page, {"mine.csv": SEGMENTS})
    expect(page.locator(".file strong")).to_have_text(["mine.csv"])
    expect(page.locator(".notice")).to_contain_text("The generated example was taken away")


def test_a_file_in_a_zip_is_left_out_or_replaced(page):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("segments.csv", SEGMENTS)
        archive.writestr("lunch.csv", "soup,price\nleek,4")
    start(page, "tamping")
    give(page, {"export.zip": packed.getvalue()})
    pick(page, card(page, "export.zip/lunch.csv").get_by_label("Table of"), "none")
    give(page, {"segments.csv": SEGMENTS.replace("0.4", "0.9")})
    expect(page.locator(".notice")).to_contain_text("takes the place of export.zip/segments.csv")
    expect(card(page, "segments.csv")).to_contain_text("0.9 km: A")
    expect(page.locator(".error")).to_have_count(0)


def test_a_folder_gives_its_tables_and_its_timetable_and_tells_of_the_rest(page, tmp_path):
    feed = {
        "stops.txt": "stop_id,stop_name\na,A\nb,B",
        "trips.txt": "route_id,service_id,trip_id\nr,s,t",
        "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        "t,06:00:00,06:00:00,a,1\nt,06:10:00,06:10:00,b,2",
        "calendar_dates.txt": "service_id,date,exception_type\ns,20270104,1",
    }
    files = {"squats.csv": "line,km,length_mm\nA,1,20", "photo.png": "x"}
    (folder := tmp_path / "März" / "gtfs").mkdir(parents=True)
    for name, text in (files | {f"gtfs/{name}": text for name, text in feed.items()}).items():
        (folder.parent / name).write_text(text)
    start(page, "grinding")
    if page.context.browser.browser_type.name == "firefox":
        pytest.skip("WebDriver BiDi cannot choose a folder")
    page.set_input_files("#folders", folder.parent)
    expect(card(page, "März/gtfs.zip")).to_contain_text("GTFS feed")
    expect(card(page, "März/squats.csv")).to_contain_text("1 row")
    expect(page.locator(".notice")).to_contain_text("are not read: März/photo.png")


def test_a_half_typed_date_is_refused(page):
    choose(page, "tamping", a=SEGMENTS)
    setting(page, "start").focus()
    page.keyboard.type("03")
    plan(page)
    expect(page.locator(".error")).to_contain_text("The date is not complete")


def test_a_form_is_still_there_after_back(page):
    choose(page, "tamping", a=SEGMENTS)
    setting(page, "limit_mm").fill("2.35")
    for leave in (page.get_by_role("link", name="Jobs").click, lambda: sent(page)):
        leave()
        expect(page.locator("#picker")).to_have_count(0)
        page.evaluate("history.back()")
        expect(card(page, "a.csv")).to_contain_text("0.4 km: A")
        expect(setting(page, "limit_mm")).to_have_value("2.35")


def test_a_match_whose_header_is_gone_is_dropped_with_a_word(page):
    choose(page, "tamping", a=OWN_HEADERS.format(1200))
    match_the_start(page, "a.csv")
    give(page, {"a.csv": SEGMENTS})
    expect(page.get_by_text("a.csv no longer has the header Begin")).to_be_visible()
    expect(page.locator(".error")).to_have_count(0)


def test_new_data_does_not_get_the_earlier_files_date(page):
    choose(page, "tamping", a=SEGMENTS)
    enter(page, unfolded(page, "a.csv").get_by_label("Value of date where"), "2026-12-01")
    job = sent(page)
    page.evaluate("job => { location.hash = `#/again/${job}`; }", job)
    expect(page.get_by_label("Value of date where")).to_have_value("2026-12-01")
    give(page, {"a.csv": SEGMENTS})
    expect(page.get_by_text("cleared, as they were the earlier file's")).to_be_visible()
    expect(page.get_by_label("Value of date where")).to_have_value("")


def test_a_typed_budget_with_a_dot_is_asked_about(page):
    choose(page, "tamping", a=SEGMENTS)
    page.get_by_text("The tables that it takes").click()
    page.get_by_label("Type budgets").click()
    enter(page, page.get_by_label("year in row 1"), "2027")
    enter(page, page.get_by_label("budget in row 1"), "50.000")
    plan(page)
    expect(page.locator(".error").last).to_contain_text("Write 50000 or 50.0000")


def test_a_sheet_of_track_that_is_not_read_is_told(page):
    book = openpyxl.Workbook()
    book.active.title = "segments"
    limits = "line,from_km,to_km,limit_mm\nA,0,1,1.5"
    for sheet, text in ((book.active, SEGMENTS), (book.create_sheet("Speed limits"), limits)):
        for row in text.splitlines():
            sheet.append(row.split(","))
    book.save(content := io.BytesIO())
    start(page, "tamping")
    give(page, {"book.xlsx": content.getvalue()})
    expect(page.locator(".file .warning").first).to_contain_text("are not read: Speed limits")
