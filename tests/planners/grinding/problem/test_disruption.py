import zipfile

import pandas as pd
import pytest

import permway
from tests.support.grinding import even, plan

FEED = {
    "routes": "route_id,route_short_name,route_type\nR,Main,2\nS,Branch,106\nB,Bus,3",
    "trips": "route_id,service_id,trip_id\nR,week,late\nS,week,branch\nB,week,bus\nR,once,extra",
    "stops": "stop_id,stop_name,parent_station\n1,West,\n2,Mid,M\nM,Middle,\n3,East,\n4,Far,",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "late,23:30:00,23:30:00,1,1\nlate,,,2,2\nlate,24:40:00,24:40:00,3,3\nlate,26:00:00,,4,10\n"
    "branch,5:00:00,5:00:00,3,1\nbranch,5:20:00,5:20:00,4,2\n"
    "bus,03:00:00,03:00:00,1,1\nbus,03:30:00,03:30:00,2,2\n"
    "extra,12:00:00,12:00:00,1,1\nextra,12:30:00,12:30:00,2,2",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_date,end_date\nweek,1,1,1,1,1,1,1,20270101,20270331",
    "calendar_dates": "service_id,date,exception_type\nweek,20270210,2\nonce,20270202,1",
    "frequencies": "trip_id,start_time,end_time,headway_secs\nbranch,05:00:00,06:30:00,1800",
}


def feed(tmp_path, **changed):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        for name, text in (FEED | changed).items():
            archive.writestr(f"gtfs/{name}.txt", "\ufeff" + text)
    return tmp_path / "feed.zip"


def costs(result, day):
    rows = result.tables["disruption"]
    rows = rows[rows["start"].dt.normalize() == day]
    return {f"{row.start:%H:%M}": row.cost_per_hour for row in rows.itertuples()}


def week(*rows):
    return pd.DataFrame(rows, columns=["line", "day", "from", "to", "cost_per_hour"])


def test_rows_for_a_line_or_a_day_come_first_and_may_pass_midnight():
    rows = week(
        ("", "daily", "0:00", "24:00", 10),
        ("", "Workday", "22:30", "4", 0),
        ("", "Tuesday", "11 pm", "00:00", 2),
        ("A", "workday", "0300", "03:15", 7),
    )
    result = plan(even(35), disruption=rows)
    expected = {"00:00": 0, "03:00": 7, "03:15": 0, "04:00": 10, "22:30": 0, "23:00": 2}
    assert costs(result, "2027-02-02") == expected
    assert f"{result.tables['slots']['start'][0]}" == "2027-02-05 22:30:00"


@pytest.mark.parametrize(
    ("rows", "text"),
    [
        (
            [("", "workday", "0:00", "24:00", 1), ("", "sat", "0", "23", 1)],
            "sat 23:00 to 24:00, sun",
        ),
        ([("B", "daily", "0:00", "24:00", 1)], "gives line A no cost"),
        ([("", "daily", "0:00", "24:00", 1), ("", "daily", "5", "6", 2)], "overlaps a row"),
        ([("", "daily", "6.30", "25:00", 1)], "'6.30' is not a time"),
    ],
)
def test_a_week_that_is_not_clear_is_refused(rows, text):
    with pytest.raises(permway.InputError, match=text):
        plan(even(35), disruption=week(*rows))


def test_a_feed_worked_by_hand(tmp_path):
    result = plan(even(35), timetable=feed(tmp_path))
    usual = {"00:00": 1, "02:00": 0, "05:00": 3, "06:00": 1, "07:00": 0, "23:00": 1}
    assert costs(result, "2027-02-01") == usual
    assert costs(result, "2027-02-02") == usual | {"12:00": 1, "13:00": 0}
    assert costs(result, "2027-02-10") == {"00:00": 1, "02:00": 0}
    result.write(tmp_path / "out")
    assert permway.check(tmp_path / "out") == []


def test_routes_or_stops_say_which_trains_are_a_lines(tmp_path):
    squats = pd.concat([even(35), even(35, line="B")])
    by_line = plan(squats, timetable=feed(tmp_path), timetable_routes={"A": "main", "B": ["S"]})
    first_day = by_line.tables["disruption"].groupby("line")["trips_that_day"].first()
    assert first_day.to_dict() == {"A": 1, "B": 3}
    by_stop = plan(even(35), timetable=feed(tmp_path), timetable_stops="Middle")
    assert costs(by_stop, "2027-02-01") == {"00:00": 1, "01:00": 0, "23:00": 1}


@pytest.mark.parametrize(
    ("changed", "settings", "text"),
    [
        ({}, {"timetable_routes": "Bus"}, "has no train on the line"),
        ({}, {"timetable_routes": {"B": "Main"}}, "has no train on these lines: A"),
        ({}, {"timetable_stops": "Esat"}, "is not in the timetable"),
        ({"trips": "route_id,trip_id\nR,late"}, {}, "trips.txt: has no column service_id"),
        ({"stop_times": FEED["stop_times"] + "\nlate,soon,,4,11"}, {}, "'soon' is not a time"),
        ({"routes": ""}, {}, "routes.txt: cannot be read"),
    ],
)
def test_a_feed_that_cannot_be_used_is_refused(tmp_path, changed, settings, text):
    with pytest.raises(permway.InputError, match=text):
        plan(even(35), timetable=feed(tmp_path, **changed), **settings)


@pytest.mark.parametrize("start", ["2017-08-01", "2027-02-01"])
def test_caltrain(data, start):
    result = plan(even(35, 5, 35), timetable=data / "caltrain-gtfs", start=start)
    rows, slots = result.tables["disruption"], result.tables["slots"]
    trips = rows.groupby(rows["start"].dt.day)["trips_that_day"].first()
    if start < "2020":
        assert trips[[1, 5, 6]].tolist() == [92, 28, 24]
    else:
        assert any("usual week" in warning for warning in result.summary["warnings"])
    assert len(slots)
    assert slots["start"].dt.hour.le(2).all()
    assert slots["end"].dt.hour.between(5, 8).all()


def test_trains_that_pass_a_stop_count(data):
    feed = {"timetable": data / "caltrain-gtfs", "start": "2017-08-01"}
    result = plan(even(35), timetable_stops="Hayward Park Caltrain", **feed)
    assert result.tables["disruption"]["trips_that_day"][0] == 92
