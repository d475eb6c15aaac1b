"""Which sections of a network each train of a feed holds, and from when to when."""

from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from permway.errors import listing
from permway.execution import lazy
from permway.railway.network.graph import Network, as_graph
from permway.railway.timetable import stations
from permway.railway.timetable.feeds import Timetable
from permway.railway.timetable.runs import repeated

_OFF_THE_NETWORK = -1
_paths = lazy.Module("scipy.sparse.csgraph")

Stop = int | str  # The number of a point, or the name of a station that is none.


class Ways:
    """The sections on the shortest way between two points. Points go by their numbers."""

    def __init__(self, network: Network) -> None:
        self.names, sections = network.points.index, network.sections
        start, end = (
            self.names.get_indexer(pd.Index(sections[own])) for own in ("from_point", "to_point")
        )
        km = (sections["to_km"] - sections["from_km"]).to_numpy()
        self._graph = as_graph(len(self.names), start, end, km)
        self._between: dict[frozenset[int], list[int]] = {}
        self.beside: dict[int, set[int]] = {}
        for section, ends in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
            self._between.setdefault(frozenset(ends), []).append(section)
            for point in ends:
                self.beside.setdefault(point, set()).add(section)
        self._known: dict[frozenset[int], set[int]] = {}

    def sections(self, one: int, other: int) -> set[int]:
        """Where two lines join the same two points, a train may be on either, and holds both."""
        if (pair := frozenset((one, other))) not in self._known:
            _, before = _paths.dijkstra(self._graph, False, one, return_predecessors=True)
            found, at = set[int](), other
            while before[at] >= 0:
                found.update(self._between[frozenset((at, int(before[at])))])
                at = int(before[at])
            self._known[pair] = found
        return self._known[pair]


def occupations(timetable: Timetable, ways: Ways) -> pd.DataFrame:
    """A row for each train and section: `section`, `service`, and seconds `first` and `last`.

    A train holds the sections between two calls from its arrival at the one until it leaves the
    other, since a train that stands at a platform is in the way too. Where it leaves the network
    by an unknown way it holds every section at its last point, and `is_on_its_way` is 0.
    """
    trains = timetable.trips[timetable.trips["is_train"]]
    calls = timetable.station_calls
    calls = calls[calls["trip_id"].isin(trains["trip_id"])]
    point = calls["stop_id"].map(_points_of_stops(timetable, ways)).fillna(_OFF_THE_NETWORK)
    is_point, trip = point != _OFF_THE_NETWORK, calls["trip_id"]
    stops = point.astype(int).astype(object).where(is_point, calls["station"])
    _note_unknown(timetable, calls[~is_point & is_point.groupby(trip).transform("any")])
    legs = pd.DataFrame(
        {
            "trip_id": trip,
            "start": stops,
            "end": stops.groupby(trip).shift(-1),
            "first": calls["arrival"].fillna(calls["first"]),
            "last": calls["departure"].fillna(calls["last"]).groupby(trip).shift(-1),
            "origin": calls["departure"].groupby(trip).transform("first"),
        }
    ).dropna(subset="end")
    patterns = {tuple(own) for own in stops.groupby(trip).agg(list)}
    numbers, distinct = pd.factorize(pd.Series(list(zip(legs["start"], legs["end"], strict=True))))
    held = _Holdings(patterns, ways)
    rows = [(leg, *own) for leg, ends in enumerate(distinct) for own in held.of(*ends)]
    columns = ["leg", "section", "is_on_its_way"]
    sections = pd.DataFrame(np.array(rows, np.int64).reshape(-1, len(columns)), columns=columns)
    times = legs[["first", "last"]]  # A faulty trip's times may run backwards.
    legs = legs[["trip_id", "origin"]].assign(
        leg=numbers, first=times.min(axis=1), last=times.max(axis=1)
    )
    legs = repeated(timetable.feed, legs[legs["leg"].isin(sections["leg"])])
    legs = legs.merge(trains[["trip_id", "service_id"]], on="trip_id")
    service = timetable.services.get_indexer(pd.Index(legs["service_id"]))
    legs = legs[["leg", "first", "last"]].assign(service=service).drop_duplicates()
    return legs.merge(sections, on="leg").drop(columns="leg")


def _points_of_stops(timetable: Timetable, ways: Ways) -> "pd.Series[float]":
    """By stop_id. A stop is the point with its id, code or name, or with those of its station."""
    numbers = {name.casefold(): float(number) for number, name in enumerate(ways.names)}
    stops = timetable.stops.drop_duplicates("stop_id")
    point = pd.Series(np.nan, stops.index)
    for column in (*stations.STOP_NAMES, "station"):
        point = point.fillna(stops[column].str.casefold().map(numbers).astype(float))
    # A point that is named after one platform stands for the others too.
    point = point.fillna(point.groupby(stops["station"]).transform("first"))
    return pd.Series(point.to_numpy(), stops["stop_id"].to_numpy())


def _note_unknown(timetable: Timetable, calls: pd.DataFrame) -> None:
    stops = timetable.stops[timetable.stops["stop_id"].isin(calls["stop_id"])]
    if names := sorted(set(stops["stop_name"].where(stops["stop_name"] != "", stops["stop_id"]))):
        timetable.feed.note(
            "trains of the network also call at these stops, which are not among the points. "
            "The sections on the way to them are known only as far as other trains show them: "
            f"{listing(names)}"
        )


class _Holdings:
    """The sections of a leg. Where a stop is no point, other trains show the way to it."""

    def __init__(self, patterns: set[tuple[Stop, ...]], ways: Ways) -> None:
        self._ways = ways
        self._patterns: dict[Stop, list[tuple[Stop, ...]]] = {}
        for pattern in patterns:
            if any(isinstance(stop, int) for stop in pattern):
                for stop in set(pattern):
                    self._patterns.setdefault(stop, []).append(pattern)

    def of(self, start: Stop, end: Stop) -> list[tuple[int, bool]]:
        """Each section, and whether it is on the train's way, and not just beside a point of it."""
        on_the_way, beside = set[int](), set[int]()
        both = isinstance(start, int) and isinstance(end, int)
        ways = (
            {(start, end)}
            if both
            else {*self._points_around(start, end), *self._by_gates(start, end)}
        )
        for points in ways:
            for one, other in pairwise(points):
                on_the_way |= self._ways.sections(int(one), int(other))
            beside.update(*(self._ways.beside[int(point)] for point in points))
        found = on_the_way if both and on_the_way else on_the_way | beside
        return [(section, section in on_the_way) for section in sorted(found)]

    def _by_gates(self, start: Stop, end: Stop) -> Iterator[tuple[Stop, ...]]:
        """The ways between the points next to the two stops, if either is in the network."""
        gates = [self._gates(stop) for stop in (start, end)]
        if any(is_inside for _, is_inside in gates):
            yield from combinations(sorted(gates[0][0] | gates[1][0]), 2)

    def _gates(self, stop: Stop) -> tuple[set[int], bool]:
        """The points next to a stop on any train's way, and whether it lies between two of them.

        One that an express leaves for it is no neighbour, if another train calls in between.
        """
        if isinstance(stop, int):
            return {stop}, True
        nearest, farther, is_inside = set[int](), set[int](), False
        for pattern in self._patterns.get(stop, ()):
            at = pattern.index(stop)
            sides = [
                [own for own in side if isinstance(own, int)]
                for side in (pattern[:at][::-1], pattern[at:])
            ]
            nearest.update(side[0] for side in sides if side)
            farther.update(own for side in sides for own in side[1:])
            is_inside |= all(sides)
        return nearest - farther or nearest, is_inside

    def _points_around(self, start: Stop, end: Stop) -> Iterator[tuple[int, ...]]:
        """Of each train that calls at both: its points between them, and the nearest outside."""
        for pattern in self._patterns.get(start, ()):
            if end not in pattern:
                continue
            low, high = sorted((pattern.index(start), pattern.index(end)))
            places = [at for at, stop in enumerate(pattern) if isinstance(stop, int)]
            first = max((at for at in places if at <= low), default=low)
            last = min((at for at in places if at >= high), default=high)
            points = tuple(stop for stop in pattern[first : last + 1] if isinstance(stop, int))
            if len(points) > 1 or any(low <= at <= high for at in places):
                yield points
