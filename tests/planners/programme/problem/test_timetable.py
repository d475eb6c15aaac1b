"""Windows from GTFS feeds, against the trains as a plain reading of the feed gives them."""

import datetime
import zipfile

import pandas as pd
import pytest

import permway
from permway.jobs.request import Request
from tests.support.programme import day, machine, plan, work


def feed(path, trips, last_day="20270301"):
    """Daily trips, each a list of a stop and its time."""
    stops = sorted({stop for calls in trips for stop, _ in calls})
    calls = [
        f"T{n},{stop},{at},{time}:00,{time}:00"
        for n, own in enumerate(trips)
        for at, (stop, time) in enumerate(own)
    ]
    files = {
        "stops": ["stop_id,stop_name", *(f"{stop},{stop} station" for stop in stops)],
        "routes": ["route_id,route_type", "R,2"],
        "trips": ["trip_id,route_id,service_id", *(f"T{n},R,S" for n in range(len(trips)))],
        "stop_times": ["trip_id,stop_id,stop_sequence,arrival_time,departure_time", *calls],
        "calendar": [
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date",
            f"S,1,1,1,1,1,1,1,20261101,{last_day}",
        ],
    }
    with zipfile.ZipFile(path / "feed.zip", "w") as archive:
        for name, lines in files.items():
            archive.writestr(f"{name}.txt", "\n".join(lines))
    return path / "feed.zip"


def window(result):
    row = result.tables["possessions"].iloc[0]
    return f"{row['window_start']:%H:%M}", f"{row['window_end']:%H:%M}"


LATE, EARLY = [("P0", "24:10"), ("P20", "24:40")], [("P20", "05:30"), ("P0", "06:00")]


@pytest.mark.parametrize("last_day", ["20270301", "20261220"])
def test_a_train_holds_the_sections_between_its_calls_even_past_the_feeds_end(last_day, tmp_path):
    result = plan([work("T", 12, 13)], timetable=feed(tmp_path, [LATE, EARLY], last_day))
    assert window(result) == ("01:10", "05:00")
    assert ("does not cover" in str(result.summary["warnings"])) == (last_day < "2027")
    result.write(tmp_path / "out")
    assert permway.check(tmp_path / "out") == []


def test_an_express_between_two_stops_off_the_network_passes_through_it(tmp_path):
    stopping = [("West", "12:00"), ("P0", "12:10"), ("P20", "12:30"), ("East", "12:50")]
    trips = [
        LATE,
        EARLY,
        stopping,
        [("P0", "22:00"), ("P20", "22:30")],
        [("West", "01:00"), ("East", "01:30")],
    ]
    assert window(plan([work("T", 12, 13)], timetable=feed(tmp_path, trips))) == ("02:00", "05:00")


def test_a_section_with_no_trip_is_not_free_unless_the_windows_say_so(tmp_path):
    inputs = {"works": [work("T", 22, 23)], "timetable": feed(tmp_path, [LATE, EARLY])}
    assert plan(**inputs).tables["exceptions"]["cause"].tolist() == ["no window long enough"]
    own = [{"line": "A", "from_km": 20, "to_km": 30, "start": "22:00", "hours": 3}]
    assert window(plan(**inputs, windows=own)) == ("22:00", "01:00")


def test_a_window_of_no_hours_still_forbids_work(tmp_path):
    windows = [{"to_date": day(5), "hours": 0}]
    result = plan([work("T", 12, 13)], timetable=feed(tmp_path, [LATE, EARLY]), windows=windows)
    assert str(result.tables["visits"]["date"][0].date()) == day(6)


def test_no_caltrain_train_crosses_a_window(data):
    folder = data / "caltrain-gtfs"
    read = {own.stem: pd.read_csv(own, dtype=str) for own in folder.glob("*.txt")}
    rail = read["trips"].merge(read["routes"][read["routes"]["route_type"] == "2"], on="route_id")
    calls = read["stop_times"].merge(rail, on="trip_id").merge(read["stops"], on="stop_id")
    names = calls.astype({"stop_id": int}).groupby("stop_name")["stop_id"].min().sort_values().index
    points = [{"line": "A", "km": 4 * number, "point": name} for number, name in enumerate(names)]
    works = [work(f"T{n}", 4 * n + 1, 4 * n + 2) for n in range(len(names) - 1)]
    start, nights = datetime.date(2017, 8, 28), 14  # With Labor Day.
    inputs = {"works": works, "machines": [machine(depot=names[0])], "points": points}
    inputs |= {"timetable": folder, "start": start, "nights": nights}
    windows = Request.from_python("programme", inputs).read()[1].windows
    calls["place"] = names.get_indexer(calls["stop_name"])
    calls["minute"] = pd.to_timedelta(calls["departure_time"]).dt.total_seconds() / 60
    calls = calls.astype({"stop_sequence": int}).sort_values(["trip_id", "stop_sequence"])
    following = calls.groupby("trip_id")[["place", "minute"]].shift(-1).add_suffix("_next")
    legs = calls.join(following).dropna(subset="place_next")
    for offset in range(-1, nights + 1):
        date = start + datetime.timedelta(offset)
        text, weekly, single = f"{date:%Y%m%d}", read["calendar"], read["calendar_dates"]
        runs = set(weekly["service_id"][weekly[f"{date:%A}".lower()] == "1"])
        for service, kind in single[single["date"] == text][
            ["service_id", "exception_type"]
        ].to_numpy():
            runs = runs | {service} if kind == "1" else runs - {service}
        for leg in legs[legs["service_id"].isin(runs)].itertuples():
            low, high = sorted((leg.place, int(leg.place_next)))
            profiles = windows.profile[low:high]
            for night in range(max(0, offset - 1), min(nights, offset + 1)):
                first, last = (
                    own + 1440 * (offset - night) for own in (leg.minute, leg.minute_next)
                )
                opens, closes = windows.opens[profiles, night], windows.closes[profiles, night]
                assert ((last + 30 <= opens) | (first - 30 >= closes)).all()
    assert windows.closes[0, 0] - windows.opens[0, 0] == 225  # From 00:10 to 04:55, less an hour.
    assert permway.plan("programme", **inputs, iterations=500).status == "feasible"


@pytest.mark.parametrize(
    "calls", [[("X", "01:00"), ("P30", "01:30")], [("P30", "01:00"), ("X", "01:30")]]
)
def test_a_train_from_a_stop_between_two_points_holds_that_section(calls, tmp_path):
    local = [("P10", "22:00"), ("X", "22:10"), ("P20", "22:30")]
    assert window(
        plan([work("T", 12, 13)], timetable=feed(tmp_path, [LATE, EARLY, local, calls]))
    ) == ("02:00", "05:00")
