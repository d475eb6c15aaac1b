"""The stations of a feed's platforms, and the trains that pass a station without a call."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise

import pandas as pd

from permway.errors import listing
from permway.tables.files.gtfs import Feed

STOP_NAMES = ["stop_id", "stop_code", "stop_name", "parent_station"]
_MOST_LEVELS = 2  # A boarding area belongs to a platform, and that to a station.
_MOST_DETOUR = 1.5  # By way of a station that it passes, a leg is at most so many times as long.

Leg = frozenset[str]  # The stations of two calls in a row, in either direction.
Places = Mapping[str, tuple[float, float]]  # A station's latitude and longitude.


def stops_of(feed: Feed) -> pd.DataFrame:
    """The stops, each with its `station`. Stations of one name are one, in whichever feed."""
    stops = feed.table("stops", ["stop_id"], (*STOP_NAMES[1:], "stop_lat", "stop_lon"))
    by_id = stops.drop_duplicates("stop_id").set_index("stop_id")
    parents, top = by_id["parent_station"][by_id["parent_station"] != ""], stops["stop_id"]
    for _ in range(_MOST_LEVELS):
        top = top.mask(top.isin(parents.index), top.map(parents).astype(str))
    name = top.map(by_id["stop_name"]).astype(str).fillna("").str.casefold()
    return stops.assign(station=name.where(name != "", _nameless(feed, top)))


def _nameless(feed: Feed, ids: "pd.Series[str]") -> "pd.Series[str]":
    return f"{feed.path}\n" + ids


def with_stations(feed: Feed, calls: pd.DataFrame, stops: pd.DataFrame) -> pd.DataFrame:
    stations = calls["stop_id"].map(stops.groupby("stop_id")["station"].first()).astype(str)
    is_unlisted = stations.isna()
    if len(unlisted := calls["stop_id"][is_unlisted].unique()):
        feed.note(f"these stops are not in stops.txt, so count as on the line: {listing(unlisted)}")
    stations = stations.fillna(_nameless(feed, calls["stop_id"]))
    return calls.assign(station=stations, is_unlisted=is_unlisted)


def places_of(stops: pd.DataFrame) -> Places:
    degrees = stops[["stop_lat", "stop_lon"]].apply(pd.to_numeric, errors="coerce")
    known = degrees[(degrees.abs() <= 180).all(axis=1) & degrees.any(axis=1)]
    return dict(zip(stops["station"][known.index], map(tuple, known.to_numpy()), strict=True))


def patterns_of(calls: pd.DataFrame) -> set[tuple[str, ...]]:
    """The distinct rows of stations at which trips call."""
    by_trip: dict[str, list[str]] = {}
    for trip, station in zip(calls["trip_id"].tolist(), calls["station"].tolist(), strict=True):
        by_trip.setdefault(trip, []).append(station)
    return set(map(tuple, by_trip.values()))


def passing_legs(
    patterns: Iterable[tuple[str, ...]], named: set[str], places: Places
) -> tuple[set[Leg], set[Leg]]:
    """The legs that pass the named stations, and those that may.

    A leg passes if a train that calls at both its ends calls at a named station between them, or
    at named stations on both sides. It may pass if only different trains link its ends to one.
    """
    patterns, next_to = list(patterns), dict[str, set[str]]()
    for one, other in {pair for pattern in patterns for pair in pairwise(pattern)}:
        next_to.setdefault(one, set()).add(other)
        next_to.setdefault(other, set()).add(one)
    sure, settled, linked = set[Leg](), set[Leg](), dict[str, set[str]]()
    for pattern in patterns:
        if not (there := [place for place, station in enumerate(pattern) if station in named]):
            continue
        last_call = {station: place for place, station in enumerate(pattern)}
        for place, station in enumerate(pattern):
            for other in last_call.keys() & next_to.get(station, ()):
                settled.add(leg := frozenset((station, other)))
                if place < there[-1] and last_call[other] > max(place, there[0]):
                    sure.add(leg)
        for place in there:
            linked.setdefault(pattern[place], set()).update(pattern)
    doubtful = {
        frozenset((one, other))
        for station, reached in linked.items()
        for one in reached - named
        for other in (next_to.get(one, set()) & reached) - named
        if _may_be_between(places, one, station, other)
    }
    return sure, doubtful - settled


def _may_be_between(places: Places, *stations: str) -> bool:
    if not all(station in places for station in stations):
        return True
    shrink = math.cos(math.radians(places[stations[0]][0]))
    start, middle, end = ((places[own][0], places[own][1] * shrink) for own in stations)
    return math.dist(start, middle) + math.dist(middle, end) <= _MOST_DETOUR * math.dist(start, end)


def on_the_line(calls: pd.DataFrame, named: set[str], legs: set[Leg]) -> pd.DataFrame:
    """The calls at the named stations, and those from which a train sets out to pass one.

    A stop that stops.txt lacks may be a platform of a named station, so its calls count too.
    """
    ends = [(one, other) for leg in legs for one in leg for other in leg if one != other]
    following = calls.groupby("trip_id")["station"].shift(-1).fillna("")
    sets_out = pd.MultiIndex.from_arrays([calls["station"], following]).isin(ends)
    passing = calls[sets_out]
    passing = passing.assign(first=passing["departure"].fillna(passing["first"]))
    return pd.concat([calls[calls["station"].isin(named) | calls["is_unlisted"]], passing])
