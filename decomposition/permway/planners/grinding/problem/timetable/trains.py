"""Makes the table `timetable` of one or more GTFS feeds."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np
import pandas as pd

from permway.arrays import Ints
from permway.errors import Fault, InputError, listing, refuse, suggest
from permway.planners.grinding.inputs import GrindingSettings, Names
from permway.planners.grinding.problem.timetable import coverage, stations
from permway.planners.grinding.problem.timetable.coverage import Traffic
from permway.planners.grinding.problem.timetable.runs import hourly, runs_of
from permway.planners.grinding.problem.timetable.trips import (
    ROUTE_NAMES,
    UNKNOWN,
    calls_of,
    routes_of,
    trips_of,
    with_unlisted,
)
from permway.tables.files.gtfs import Feed, feeds_in, is_feed
from permway.tables.sources import Source
from permway.tables.writer import to_csv


class _Timetable:
    """What a feed says of the routes with these names, or with none of all that run on rails."""

    def __init__(
        self, feed: Feed, routes: pd.DataFrame, names: list[str] | None, start: pd.Timestamp
    ) -> None:
        self.feed, self.routes = feed, routes
        listed = trips_of(feed, routes, None if names is None else self._route_ids(names))
        self.calls = calls_of(feed, listed)
        self.trips = with_unlisted(feed, listed, self.calls)
        sizes = self.trips["service_id"].value_counts(sort=False)
        self.services, self.calendar = sizes.index, feed.calendar(sizes, start)

    def _route_ids(self, names: list[str]) -> set[str]:
        return set(self.routes["route_id"][_named(self.routes[ROUTE_NAMES], names)])

    @cached_property
    def stops(self) -> pd.DataFrame:
        return stations.stops_of(self.feed)

    @cached_property
    def station_calls(self) -> pd.DataFrame:
        return stations.with_stations(self.feed, self.calls, self.stops)

    def traffic(self, there: pd.DataFrame, names: list[str] | None, line: str) -> Traffic | None:
        """The trains of these routes that have calls `there` on the line, if there are any."""
        trips, calendar = self.trips, self.calendar
        if names is not None:
            trips = trips[trips["route_id"].isin({*self._route_ids(names), UNKNOWN})]
        there = there[there["trip_id"].isin(trips["trip_id"])]
        runs = runs_of(self.feed, self.calls, there).merge(trips, on="trip_id")
        service = self.services.get_indexer(pd.Index(runs["service_id"]))
        is_train = runs["is_train"].to_numpy(bool)
        trains = self._sizes(service[is_train]) @ calendar.runs
        if not trains.any():
            return None
        sizes, days = self._sizes(service), calendar.days
        is_covered = coverage.covered(
            days, sizes @ calendar.runs, sizes @ calendar.is_cancelled, calendar.is_vouched_for
        )
        first, last = np.flatnonzero(trains)[[0, -1]]
        if len(doubted := days[first : last + 1][~is_covered[first : last + 1]]):
            self.feed.note(
                f"on {len(doubted):,} days from {doubted[0]:%Y-%m-%d} to {doubted[-1]:%Y-%m-%d} "
                f"the feed has under half its usual trips on {line}, or feed_info.txt does not "
                "vouch for it, so its usual week is taken to run as well"
            )
        by_hour = hourly(runs[is_train], service[is_train], calendar.runs)
        return Traffic(days, trains, by_hour, is_covered)

    def _sizes(self, service: Ints) -> Ints:
        return np.bincount(service, minlength=len(self.services))


def as_table(source: Source, settings: GrindingSettings) -> Source:
    """Any file that holds no feed is taken to be that table already."""
    if not is_feed(source):
        return source
    feeds, notes = feeds_in(source)
    routes, stops = settings.timetable_routes, settings.timetable_stops
    lines = sorted({line for names in (routes, stops) if isinstance(names, dict) for line in names})
    chosen = {line: _for_line(routes, line) for line in lines or [""]}
    named = [name for names in chosen.values() for name in names or ()]
    known = [routes_of(feed) for feed in feeds]
    _refuse_unknown(pd.concat(known)[ROUTE_NAMES], named, "timetable_routes")
    start = pd.Timestamp(settings.start or settings.today)
    timetables = [
        _Timetable(feed, own, None if None in chosen.values() else named, start)
        for feed, own in zip(feeds, known, strict=True)
    ]
    tables = []
    for line, route_names in chosen.items():
        words = f"the line {line}".strip()
        calls = _calls_on_the_line(timetables, _for_line(stops, line), notes)
        found = {
            own.feed: traffic
            for own, there in zip(timetables, calls, strict=True)
            if (traffic := own.traffic(there, route_names, words))
        }
        if not found:
            remedy = "Check timetable_routes and timetable_stops. Buses do not count."
            raise InputError(Fault(f"has no train on {words}", remedy, source.name))
        notes += _about_several(feeds, found, words, start)
        tables.append(coverage.together(list(found.values())).assign(line=line))
    notes += [*_about_clocks(feeds), *(note for feed in feeds for note in feed.notes)]
    return Source(source.name, to_csv(pd.concat(tables)), (*source.notes, *dict.fromkeys(notes)))


def _for_line(names: Names, line: str) -> list[str] | None:
    return names.get(line) if isinstance(names, dict) else names


def _named(rows: pd.DataFrame, names: list[str]) -> "pd.Series[bool]":
    """Which rows have one of the names in any column."""
    folded = pd.DataFrame({header: column.str.casefold() for header, column in rows.items()})
    return pd.Series(folded.isin([name.casefold() for name in names]).any(axis=1))


def _refuse_unknown(rows: pd.DataFrame, names: list[str], setting: str) -> None:
    known = list(dict.fromkeys(filter(None, rows.to_numpy().ravel())))
    folded, fault = set(map(str.casefold, known)), partial(Fault, "is not in the timetable")
    unknown = [name for name in dict.fromkeys(names) if name.casefold() not in folded]
    refuse(fault(suggest(name, known), value=name, setting=setting) for name in unknown)


def _calls_on_the_line(
    timetables: Sequence[_Timetable], names: list[str] | None, notes: list[str]
) -> list[pd.DataFrame]:
    """For each feed. One feed's stopping trains show where another's expresses pass."""
    if names is None:
        return [own.calls for own in timetables]
    stops = pd.concat([own.stops for own in timetables], ignore_index=True)
    _refuse_unknown(stops[stations.STOP_NAMES], names, "timetable_stops")
    named = set(stops["station"][_named(stops[stations.STOP_NAMES], names)])
    patterns = set[tuple[str, ...]]().union(
        *(stations.patterns_of(own.station_calls) for own in timetables)
    )
    sure, doubtful = stations.passing_legs(patterns, named, stations.places_of(stops))
    if doubtful:
        shown = dict(zip(stops["station"], stops["stop_name"], strict=True))
        legs = (" to ".join(sorted(shown.get(end) or "?" for end in leg)) for leg in doubtful)
        notes.append(f"these runs may pass {listing(names)}, and count: {listing(sorted(legs))}")
    return [stations.on_the_line(own.station_calls, named, sure | doubtful) for own in timetables]


def _about_several(
    feeds: list[Feed], found: dict[Feed, Traffic], line: str, start: pd.Timestamp
) -> Iterator[str]:
    if len(feeds) == 1:
        return
    yield f"the trains on {line} are those of {listing(feed.path or feed.file for feed in found)}"
    if idle := [feed.path or feed.file for feed in feeds if feed not in found]:
        yield f"these feeds have no train on {line}, or other names for it: {listing(idle)}"
    spans = {feed: own.days[own.is_covered] for feed, own in found.items()}
    planned = {feed: tuple(days[days >= start]) for feed, days in spans.items()}
    if len(set(planned.values())) > 1:
        for feed, days in spans.items():
            span = f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
            feed.note(f"{line} is covered from {span}, and other days get the usual week")


def _about_clocks(feeds: list[Feed]) -> Iterator[str]:
    agencies = [feed.optional("agency", [], ("agency_timezone",)) for feed in feeds]
    if len(zones := set(pd.concat(agencies)["agency_timezone"]) - {""}) > 1:
        yield f"times are taken as written, though their zones differ: {listing(sorted(zones))}"
