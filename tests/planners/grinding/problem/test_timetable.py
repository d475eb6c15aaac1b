import io
import zipfile

import pandas as pd
import pytest

import permway
from permway.planners.grinding.inputs import HOURS, GrindingSettings
from permway.planners.grinding.problem.timetable.trains import as_table
from permway.tables.sources import Source
from tests.support.grinding import even, plan

WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"
DAY = "2027-02-10"


def feed(*trips, services=None, kind="2", **files):
    """A trip is its calls, as in "a 8:00, b 8:20", perhaps after "service/trip_route_type:: "."""
    rows, calls, stops = [], [], set()
    for number, trip in enumerate(trips):
        head, _, way = trip.rpartition(":: ")
        service, _, own_kind = (head or "s").partition("/")
        rows.append(f"r,{service},t{number},{own_kind}")
        for order, call in enumerate(way.split(", ")):
            stop, *times = call.split(" ")
            calls.append(f"t{number},{times[0]},{times[-1]},{stop},{order}")
            stops.add(f"{stop},{stop.upper()}")
    services = services or {"s": "20270101,20270331"}
    tables = {
        "routes": ["route_id,route_type", f"r,{kind}"],
        "trips": ["route_id,service_id,trip_id,trip_route_type", *rows],
        "stops": ["stop_id,stop_name", *sorted(stops)],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
        "calendar": [WEEK, *(f"{name},1,1,1,1,1,1,1,{span}" for name, span in services.items())],
    }
    texts = {name: "\n".join(lines) for name, lines in tables.items()} | files
    return {f"{name}.txt": text for name, text in texts.items()}


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, own in files.items():
            archive.writestr(name, own)
    return content.getvalue()


def under(folder, files):
    return {f"{folder}/{name}": own for name, own in files.items()}


def read(files, day=DAY, **settings):
    """The day's trains by hour, or None if it is left to the usual week, and the warnings."""
    settings = GrindingSettings.read({"start": "2027-02-01", **settings})
    made = as_table(Source("feed.zip", zipped(files)), settings)
    rows = pd.read_csv(io.BytesIO(made.content), index_col="date")[list(HOURS)]
    hours = {h: n for h, n in enumerate(rows.loc[day]) if n} if day in rows.index else None
    return hours, " ".join(made.notes)


def costs(folder, timetable, day=DAY):
    result = plan(even(35), timetable=timetable)
    result.write(folder / "out")
    assert permway.check(folder / "out") == []
    rows = result.tables["disruption"]
    rows = rows[(rows["start"].dt.normalize() == day) & (rows["cost_per_hour"] > 0)]
    return list(rows["start"].dt.hour)


EARLY, LATE = feed("a 2:05, b 2:25"), feed("a 22:05, b 22:25")


@pytest.mark.parametrize("kind", [0, 1, 2, 5, 7, 12, 100, 117, 300, 400, 405, 500, 900, 1400])
def test_all_that_runs_on_rails_counts(kind):
    assert read(feed("a 2:05, b 2:25", kind=kind)) == ({2: 1}, "")


@pytest.mark.parametrize("kind", [3, "3.0", 4, 6, 11, 200, 714, 800, 1000, 1300, 1501])
def test_nothing_else_does(kind):
    with pytest.raises(permway.InputError, match="has no train"):
        read(feed("a 2:05, b 2:25", kind=kind))


def test_a_trips_own_type_overrides_its_routes():
    assert read(feed("a 2:05, b 2:25", "s/3:: a 4:05, b 4:25"))[0] == {2: 1}
    assert read(feed("a 2:05, b 2:25", "s/2:: a 4:05, b 4:25", kind=3))[0] == {4: 1}


@pytest.mark.parametrize("text", ["", "\ufeff\r\n"])
def test_optional_files_may_be_empty(text):
    empty = dict.fromkeys(("calendar_dates", "frequencies", "feed_info", "agency"), text)
    assert read(feed("a 2:05, b 2:25", **empty)) == ({2: 1}, "")


@pytest.mark.parametrize("name", ["Mid", "m1", "M"])
@pytest.mark.parametrize("express", ["w2 2:05, e2 2:25", "e2 2:05, w2 2:25"])
def test_a_train_passes_whatever_its_platforms_and_direction(name, express):
    stops = "stop_id,stop_name,parent_station\nW,West,\nM,Mid,\nE,East,\nx,Beyond,\n"
    stops += "\n".join(f"{s}{n},Platform {n},{s.upper()}" for s in "wme" for n in (1, 2))
    trips = ("w1 8:05, m1 8:15, e1 8:25", express, "m2 5:05, e2 5:25", "e1 11:05, x 11:25")
    assert read(feed(*trips, stops=stops), timetable_stops=name)[0] == {2: 1, 5: 1, 8: 1}


@pytest.mark.parametrize(("north", "hours"), [("", [2, 8]), ("50.01", [2, 8]), ("52", [8])])
def test_a_train_that_may_pass_counts_unless_the_map_says_no(north, hours):
    stops = f"stop_id,stop_name,stop_lat,stop_lon\nw,W,50,7\nm,M,{north},7.5\ne,E,50,8"
    files = feed("w 8:05, m 8:15", "m 8:25, e 8:35", "w 2:05, e 2:25", stops=stops)
    found, notes = read(files, timetable_stops="M")
    assert (list(found), "E to W" in notes) == (hours, 2 in hours)


@pytest.mark.parametrize(
    ("row", "hours", "note"),
    [
        ("02:00:00,04:00:00,3600", {1: 1, 2: 2, 3: 1}, ""),
        ("00:00:00,00:30:00,3600.0", {0: 1, 23: 1}, ""),
        ("23:30:00,01:00:00,3600", {23: 1, 0: 1}, "next day"),
        ("02:30:00,02:30:00,600", {2: 1}, "one train"),
        ("02:30:00,02:40:00,0", {2: 2}, "no headway"),
        ("02:30:00,02:40:00,", {2: 2}, "no headway"),
    ],
)
def test_frequencies_count_from_the_departure(row, hours, note):
    rows = f"trip_id,start_time,end_time,headway_secs\nt0,{row}\nother,never,,"
    found, notes = read(feed("a 7:40 8:00, b 8:20", frequencies=rows))
    assert (found, note in notes, bool(notes)) == (hours, True, bool(note))


@pytest.mark.parametrize(
    ("files", "hours", "note"),
    [
        (feed("a 23:50, b 1:10"), {23: 1, 0: 1, 1: 1}, "go back"),
        (feed("a 2:05, b 2:25", kind=""), {2: 1}, "no known type"),
        (feed("a 2:05, b 2:25", "lost:: a 4:05, b 4:25"), {2: 1, 4: 1}, "in no calendar"),
    ],
)
def test_a_faulty_trip_is_not_lost(files, hours, note):
    found, notes = read(files)
    assert (found, note in notes) == (hours, True)


@pytest.mark.parametrize(
    ("files", "text"),
    [
        (feed("a 2:05, b "), "no time at one of its ends"),
        (EARLY | {"frequencies.txt": "trip_id,start_time,end_time,headway_secs\nt0,,,60"}, "no st"),
        (EARLY | {"calendar_dates.txt": "service_id,date,exception_type\ns,20270210,"}, "neither"),
        (feed("a 2:05, b 2:25", services={"s": "20270331,20270101"}), "after end_date"),
        (EARLY | {"other.zip": "broken"}, "other.zip: cannot be unpacked"),
        (EARLY | {"other/routes.txt": EARLY["routes.txt"]}, "other, trips.txt: is missing"),
    ],
)
def test_what_cannot_be_timed_is_refused(files, text):
    with pytest.raises(permway.InputError, match=text):
        read(files)


@pytest.mark.parametrize(
    "files",
    [
        under("one", EARLY) | under("two", LATE),
        EARLY | under("two", LATE),
        {"one.zip": zipped(EARLY), "2/two.zip": zipped({"in.zip": zipped(under("g", LATE))})},
        EARLY | {"copy.zip": zipped(EARLY), "two.zip": zipped(LATE), "__MACOSX/._two.zip": "x"},
        under("buses", feed("a 4:05, b 4:25", kind=3)) | under("1", EARLY) | under("2", LATE),
    ],
)
@pytest.mark.parametrize("settings", [{}, {"timetable_stops": "A", "timetable_routes": "r"}])
def test_feeds_with_the_same_ids_add_up(files, settings):
    assert read(files, **settings)[0] == {2: 1, 22: 1}


def test_one_feeds_express_passes_anothers_stop():
    express = feed("1 2:05, 2 2:25", stops="stop_id,stop_name\n1,W\n2,E")
    files = under("local", feed("w 8:05, m 8:15, e 8:25")) | under("express", express)
    assert read(files, timetable_stops="M")[0] == {2: 1, 8: 1}


@pytest.mark.parametrize("as_folder", [True, False])
def test_a_folder_of_feeds_or_several_files(tmp_path, as_folder):
    (tmp_path / "feeds/one").mkdir(parents=True)
    for name, text in EARLY.items():
        (tmp_path / "feeds/one" / name).write_text(text)
    (tmp_path / "feeds/two.zip").write_bytes(zipped(LATE))
    given = tmp_path / "feeds" if as_folder else sorted((tmp_path / "feeds").iterdir())
    assert costs(tmp_path, given) == [2, 22]


@pytest.mark.parametrize(
    "services",
    [
        {"s": "20261101,20270120", "few": "20261101,20271211"},
        {"s": "20261101,20270120", "few": "20270121,20271211"},
        {"s": "20200101,20200601", "few": "20200101,20991231"},
        {"s": "20270401,20270601", "few": "20270101,20270601"},
    ],
)
def test_a_few_services_do_not_hide_that_the_rest_are_missing(tmp_path, services):
    trips = [f"a {hour}:05, b {hour}:25" for hour in (1, 3, 5)]
    files = feed(*trips, "few:: a 12:05, b 12:25", services=services)
    (tmp_path / "feed.zip").write_bytes(zipped(files))
    assert costs(tmp_path, tmp_path / "feed.zip") == [1, 3, 5, 12]
    assert "under half its usual trips" in read(files)[1]


def test_a_quiet_weekend_does_not_vouch_for_the_days_before_it():
    calendar = f"{WEEK}\ns,1,1,1,1,1,0,0,20270101,20270209\nfew,1,1,1,1,1,1,1,20270101,20271211"
    trips = [f"a {hour}:05, b {hour}:25" for hour in (1, 3, 5)]
    files = feed(*trips, "few:: a 12:05, b 12:25", calendar=calendar)
    assert (read(files, "2027-02-07")[0], read(files)[0]) == ({12: 1}, None)


def test_a_feed_is_believed_only_as_far_as_it_vouches():
    files = EARLY | {"feed_info.txt": "feed_start_date,feed_end_date\n,20270131"}
    assert (read(files, "2027-01-31")[0], read(files)[0]) == ({2: 1}, None)


def test_a_long_gap_is_free_only_if_the_feed_says_why():
    services = {"s": "20261101,20270120", "next": "20270301,20270601", "gap": "20270121,20270228"}
    trips = ("a 2:05, b 2:25", "next:: a 2:05, b 2:25")
    assert read(feed(*trips, services=services))[0] is None
    assert read(feed(*trips, "gap/3:: a 2:05, b 2:45", services=services))[0] == {}
    closed = "".join(f"\ns,202702{day:02},2" for day in range(1, 29))
    assert read(EARLY | {"calendar_dates.txt": f"service_id,date,exception_type{closed}"})[0] == {}


@pytest.mark.parametrize(("end", "trains"), [("20270120", 2), ("20261231", 1)])
def test_a_feed_that_ends_before_another_keeps_its_hours(end, trains):
    old = feed("a 2:05, b 2:25", "a 22:05, b 22:25", services={"s": f"20261101,{end}"})
    found, notes = read(under("old", old) | under("new", LATE))
    assert (found, "in old, the line is covered from" in notes) == ({2: 1, 22: trains}, True)


@pytest.mark.parametrize("settings", [{}, {"timetable_routes": "r"}, {"timetable_stops": "A"}])
def test_a_trip_that_trips_txt_lacks_is_a_daily_train(settings):
    trips = "route_id,service_id,trip_id,trip_route_type\nr,s,t0,\nr,s,t1,3"
    files = feed("a 8:05, b 8:25", "a 5:05, b 5:25", "a 2:05, b 2:25")
    hours, notes = read(files | {"trips.txt": trips}, **settings)
    assert hours == {2: 1, 8: 1}
    assert "not in trips.txt, so count as daily trains: t2" in notes


def test_a_stop_that_stops_txt_lacks_may_be_on_the_line():
    stops = "stop_id,stop_name\na,A\nb,B\nc,C"
    files = feed("a 8:05, b 8:25", "a2 2:05, b 2:25", "b 5:05, c 5:25", stops=stops)
    hours, notes = read(files, timetable_stops="A")
    assert hours == {2: 1, 8: 1}
    assert "not in stops.txt, so count as on the line: a2" in notes
