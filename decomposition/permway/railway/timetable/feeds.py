"""One GTFS feed's trips on rails, with their calls and the days on which they run."""

from functools import cached_property

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.railway.timetable import coverage, stations
from permway.railway.timetable.trips import ROUTE_NAMES, calls_of, trips_of, with_unlisted
from permway.tables.files.gtfs import Feed


class Timetable:
    """What a feed says of the routes with these names, or with none of all that run on rails."""

    def __init__(
        self,
        feed: Feed,
        routes: pd.DataFrame,
        names: list[str] | None,
        start: pd.Timestamp,
        setting: str = "",
    ) -> None:
        self.feed, self.routes = feed, routes
        listed = trips_of(feed, routes, None if names is None else self.route_ids(names), setting)
        self.calls = calls_of(feed, listed)
        self.trips = with_unlisted(feed, listed, self.calls)
        sizes = self.trips["service_id"].value_counts(sort=False)
        self.services, self.calendar = sizes.index, feed.calendar(sizes, start)

    def route_ids(self, names: list[str]) -> set[str]:
        return set(self.routes["route_id"][rows_named(self.routes[ROUTE_NAMES], names)])

    @cached_property
    def stops(self) -> pd.DataFrame:
        return stations.stops_of(self.feed)

    @cached_property
    def station_calls(self) -> pd.DataFrame:
        return stations.with_stations(self.feed, self.calls, self.stops)

    def trips_a_day(self, service: Ints) -> Ints:
        """How many of some trips run on each of the calendar's days, given each one's service."""
        return np.bincount(service, minlength=len(self.services)) @ self.calendar.runs

    def covered_days(self, service: Ints) -> Flags:
        """The days on which the feed is complete for these trips."""
        calendar = self.calendar
        cancelled = np.bincount(service, minlength=len(self.services)) @ calendar.is_cancelled
        trips = self.trips_a_day(service)
        return coverage.covered(calendar.days, trips, cancelled, calendar.is_vouched_for)


def rows_named(rows: pd.DataFrame, names: list[str]) -> "pd.Series[bool]":
    """Which rows have one of the names in any column."""
    folded = pd.DataFrame({header: column.str.casefold() for header, column in rows.items()})
    return pd.Series(folded.isin([name.casefold() for name in names]).any(axis=1))
