"""From a GTFS feed to the trains on each line in each hour."""

from functools import partial

import numpy as np
import pandas as pd

from permway.errors import Fault, InputError, refuse, suggest
from permway.planners.grinding.inputs import HOURS, GrindingSettings, Names
from permway.tables.files.gtfs import Feed, is_feed
from permway.tables.sources import Source
from permway.tables.writer import to_csv

# These match the route_type of a route, in both the basic and the extended codes.
_RAILWAY = r"2|1[0-9][0-9]"
_OTHER_RAIL = r"0|1|5|7|12|[34569][0-9][0-9]"  # Trams and metros count only if they are named.
_HOUR_SECONDS, _DAY_HOURS = 3600, len(HOURS)
_MOST_RUNS = 2_000_000
_ROUTE_NAMES = ("route_id", "route_short_name", "route_long_name")
_STOP_NAMES = ("stop_id", "stop_code", "stop_name", "parent_station")


def as_table(source: Source, settings: GrindingSettings) -> Source:
    """Make the table `timetable` of a feed. Any other file is taken to be that table already."""
    if not is_feed(source):
        return source
    feed, routes, stops = Feed(source), settings.timetable_routes, settings.timetable_stops
    lines = sorted({line for names in (routes, stops) if isinstance(names, dict) for line in names})
    chosen = {line: _routes(feed, _for_line(routes, line)) for line in lines or [""]}
    any_chosen = set().union(*chosen.values())
    columns = ["trip_id", "route_id", "service_id"]
    trips = feed.table("trips", columns, keep=lambda rows: rows["route_id"].isin(any_chosen))
    trips = trips.drop_duplicates("trip_id")
    calls, services = _calls(feed, trips), pd.Index(trips["service_id"].unique())
    days, runs_on = feed.calendar(services, pd.Timestamp(settings.start or "today").normalize())
    tables = []
    for line, route_ids in chosen.items():
        own = calls[calls["trip_id"].isin(trips["trip_id"][trips["route_id"].isin(route_ids)])]
        runs = _runs(feed, own, _for_line(stops, line)).merge(trips, on="trip_id")
        service = services.get_indexer(pd.Index(runs["service_id"]))
        counts = np.bincount(service, minlength=len(services)) @ runs_on
        if not counts.any():
            remedy = "Check timetable_routes and timetable_stops. Buses do not count."
            raise InputError(Fault(f"has no train on the line {line}".strip(), remedy, feed.name))
        first, last = np.flatnonzero(counts)[[0, -1]]
        trains = pd.DataFrame(_hourly(runs, service, runs_on), columns=list(HOURS))
        head = pd.DataFrame({"line": line, "date": days, "trips": counts})
        tables.append(pd.concat([head, trains], axis=1)[first : last + 1])
    return Source(source.name, to_csv(pd.concat(tables)))


def _for_line(names: Names, line: str) -> list[str] | None:
    return names.get(line) if isinstance(names, dict) else names


def _named(rows: pd.DataFrame, names: list[str], setting: str) -> "pd.Series[bool]":
    """Which rows have one of the names in any column. A name that no row has is refused."""
    folded, known = rows.apply(lambda column: column.str.casefold()), rows.to_numpy().ravel()
    unknown = [name for name in names if not name or not (folded == name.casefold()).any(axis=None)]
    fault = partial(Fault, "is not in the timetable", setting=setting)
    refuse(fault(suggest(name, filter(None, known)), value=name) for name in unknown)
    return pd.Series(folded.isin([name.casefold() for name in names]).any(axis=1))


def _routes(feed: Feed, names: list[str] | None) -> set[str]:
    """The ids of the named routes that run on rails, or with no names of all railway routes."""
    routes = feed.table("routes", ["route_id", "route_type"], _ROUTE_NAMES[1:])
    if names is None:
        return set(routes["route_id"][routes["route_type"].str.fullmatch(_RAILWAY)])
    on_rails = routes["route_type"].str.fullmatch(f"{_RAILWAY}|{_OTHER_RAIL}")
    named = _named(routes[list(_ROUTE_NAMES)], names, "timetable_routes")
    return set(routes["route_id"][named & on_rails])


def _calls(feed: Feed, trips: pd.DataFrame) -> pd.DataFrame:
    """The trips' calls in order, with their times in seconds.

    `first` is the last time known before a call, and `last` is the first one known after it.
    """
    times, wanted = ["arrival_time", "departure_time"], set(trips["trip_id"])
    columns = ["trip_id", "stop_id", "stop_sequence", *times]
    calls = feed.table("stop_times", columns, keep=lambda rows: rows["trip_id"].isin(wanted))
    arrival, departure = (feed.seconds("stop_times", calls[name]) for name in times)
    calls = calls[["trip_id", "stop_id"]].assign(
        order=feed.numbers("stop_times", calls["stop_sequence"]),
        arrival=arrival.fillna(departure),
        departure=departure.fillna(arrival),
    )
    calls = calls.sort_values(["trip_id", "order"])
    trip = calls["trip_id"]
    before = calls["departure"].groupby(trip).shift(1).groupby(trip).ffill()
    after = calls["arrival"].groupby(trip).shift(-1).groupby(trip).bfill()
    return calls.assign(
        first=before.fillna(calls["arrival"]), last=after.fillna(calls["departure"])
    )


def _runs(feed: Feed, calls: pd.DataFrame, stop_names: list[str] | None) -> pd.DataFrame:
    """When each train is on the line: from the call before its stops there to the one after."""
    spans = calls.groupby("trip_id").agg(origin=("first", "min"))
    if stop_names is not None:
        stops = feed.table("stops", ["stop_id"], _STOP_NAMES[1:])
        ids = stops["stop_id"][_named(stops, stop_names, "timetable_stops")]
        platforms = stops["stop_id"][stops["parent_station"].isin(ids)]
        there = calls["stop_id"].isin([*ids, *platforms])
        calls = pd.concat([calls[there], _passing(calls, there)])
    runs = calls.groupby("trip_id").agg(first=("first", "min"), last=("last", "max"))
    runs = runs.join(spans).dropna().reset_index()
    return _repeated(feed, runs) if feed.has("frequencies") else runs


def _passing(calls: pd.DataFrame, there: "pd.Series[bool]") -> pd.DataFrame:
    """The legs that pass without a call: other trains call at the stops between their two ends."""
    order = calls["order"].where(there).groupby(calls["trip_id"])
    own = calls[["trip_id", "stop_id", "order"]]
    before = own[own["order"] < order.transform("max")]
    after = own[own["order"] > order.transform("min")]
    legs = calls.assign(next_id=calls.groupby("trip_id")["stop_id"].shift(-1))
    ends = ["stop_id", "next_id"]
    after = after.rename(columns={"stop_id": "next_id", "order": "next_order"})
    across = legs[ends].drop_duplicates().merge(before).merge(after)
    passing = legs.merge(across.loc[across["order"] < across["next_order"], ends].drop_duplicates())
    return passing.assign(first=passing["departure"].fillna(passing["first"]))


def _repeated(feed: Feed, runs: pd.DataFrame) -> pd.DataFrame:
    """A trip in frequencies.txt is the pattern for a train at every headway."""
    name, ends = "frequencies", ["start_time", "end_time"]
    rows = feed.table(name, ["trip_id", *ends, "headway_secs"]).merge(runs, on="trip_id")
    start, end = (feed.seconds(name, rows[column]).fillna(0) for column in ends)
    headway = feed.numbers(name, rows["headway_secs"]).clip(lower=1)
    counts = np.ceil((end - start) / headway).clip(0).astype(int)
    if counts.sum() > _MOST_RUNS:
        raise feed.fault(name, f"is over the limit of {_MOST_RUNS:,} trains")
    each = rows.assign(shift=start - rows["origin"], headway=headway).loc[rows.index.repeat(counts)]
    shift = each["shift"] + each["headway"] * each.groupby(level=0).cumcount()
    each = each[runs.columns].assign(first=each["first"] + shift, last=each["last"] + shift)
    return pd.concat([runs[~runs["trip_id"].isin(rows["trip_id"])], each])


def _hourly(runs: pd.DataFrame, service: np.ndarray, runs_on: np.ndarray) -> np.ndarray:
    """How many trains are on the line for any of each hour [day, hour], with yesterday's late ones.

    `service` is that of each run, and `runs_on` says on which days [service, day] each one runs.
    """
    first = (runs["first"] // _HOUR_SECONDS).to_numpy(int)
    end = np.maximum(np.ceil(runs["last"] / _HOUR_SECONDS).to_numpy(int), first + 1)
    spanned, days = end.max() // _DAY_HOURS + 1, runs_on.shape[1]
    changes = np.zeros((len(runs_on), _DAY_HOURS * spanned))
    np.add.at(changes, (service, first), 1)
    np.add.at(changes, (service, end), -1)
    by_service_day = (runs_on.T @ changes.cumsum(axis=1)).reshape(days, spanned, _DAY_HOURS)
    trains = np.zeros((days + spanned, _DAY_HOURS), int)
    for days_later in range(spanned):
        trains[days_later : days_later + days] += by_service_day[:, days_later].astype(int)
    return trains[:days]
