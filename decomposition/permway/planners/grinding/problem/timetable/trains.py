"""Makes the table `timetable` of one or more GTFS feeds."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from permway.errors import Fault, InputError, listing, refuse, suggest
from permway.planners.grinding.inputs import GrindingSettings, Names
from permway.planners.grinding.problem.timetable.hours import Traffic, hourly, together
from permway.railway.timetable import stations
from permway.railway.timetable.feeds import Timetable, rows_named
from permway.railway.timetable.runs import runs_of
from permway.railway.timetable.trips import ROUTE_NAMES, UNKNOWN, routes_of
from permway.tables.files.gtfs import Feed, feeds_in, is_feed
from permway.tables.sources import Source
from permway.tables.writer import to_csv


def _traffic(
    timetable: Timetable, there: pd.DataFrame, names: list[str] | None, line: str
) -> Traffic | None:
    """The trains of these routes that have calls `there` on the line, if there are any."""
    trips, days = timetable.trips, timetable.calendar.days
    if names is not None:
        trips = trips[trips["route_id"].isin({*timetable.route_ids(names), UNKNOWN})]
    there = there[there["trip_id"].isin(trips["trip_id"])]
    runs = runs_of(timetable.feed, timetable.calls, there).merge(trips, on="trip_id")
    service = timetable.services.get_indexer(pd.Index(runs["service_id"]))
    is_train = runs["is_train"].to_numpy(bool)
    trains = timetable.trips_a_day(service[is_train])
    if not trains.any():
        return None
    is_covered = timetable.covered_days(service)
    first, last = np.flatnonzero(trains)[[0, -1]]
    if len(doubted := days[first : last + 1][~is_covered[first : last + 1]]):
        timetable.feed.note(
            f"on {len(doubted):,} days from {doubted[0]:%Y-%m-%d} to {doubted[-1]:%Y-%m-%d} "
            f"the feed has under half its usual trips on {line}, or feed_info.txt does not "
            "vouch for it, so its usual week is taken to run as well"
        )
    by_hour = hourly(runs[is_train], service[is_train], timetable.calendar.runs)
    return Traffic(days, trains, by_hour, is_covered)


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
        Timetable(feed, own, None if None in chosen.values() else named, start, "timetable_routes")
        for feed, own in zip(feeds, known, strict=True)
    ]
    tables = []
    for line, route_names in chosen.items():
        words = f"the line {line}".strip()
        calls = _calls_on_the_line(timetables, _for_line(stops, line), notes)
        found = {
            own.feed: traffic
            for own, there in zip(timetables, calls, strict=True)
            if (traffic := _traffic(own, there, route_names, words))
        }
        if not found:
            remedy = "Check timetable_routes and timetable_stops. Buses do not count."
            raise InputError(Fault(f"has no train on {words}", remedy, source.name))
        notes += _about_several(feeds, found, words, start)
        tables.append(together(list(found.values())).assign(line=line))
    notes += [*_about_clocks(feeds), *(note for feed in feeds for note in feed.notes)]
    return Source(source.name, to_csv(pd.concat(tables)), (*source.notes, *dict.fromkeys(notes)))


def _for_line(names: Names, line: str) -> list[str] | None:
    return names.get(line) if isinstance(names, dict) else names


def _refuse_unknown(rows: pd.DataFrame, names: list[str], setting: str) -> None:
    known = list(dict.fromkeys(filter(None, rows.to_numpy().ravel())))
    folded, fault = set(map(str.casefold, known)), partial(Fault, "is not in the timetable")
    unknown = [name for name in dict.fromkeys(names) if name.casefold() not in folded]
    refuse(fault(suggest(name, known), value=name, setting=setting) for name in unknown)


def _calls_on_the_line(
    timetables: Sequence[Timetable], names: list[str] | None, notes: list[str]
) -> list[pd.DataFrame]:
    """For each feed. One feed's stopping trains show where another's expresses pass."""
    if names is None:
        return [own.calls for own in timetables]
    stops = pd.concat([own.stops for own in timetables], ignore_index=True)
    _refuse_unknown(stops[stations.STOP_NAMES], names, "timetable_stops")
    named = set(stops["station"][rows_named(stops[stations.STOP_NAMES], names)])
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
