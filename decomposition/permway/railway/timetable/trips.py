"""A feed's trips on rails, and their calls."""

import pandas as pd

from permway.errors import counted, listing
from permway.tables.files.gtfs import Feed

# These match a route_type, in both the basic and the extended codes.
_RAILWAY = r"2|[13]\d\d|40[03]"
_OTHER_RAIL = (
    r"0|1|5|7|12|4(0[124-9]|[1-9]\d)|[569]\d\d|14\d\d"  # Trams, metros, monorails and funiculars.
)
_NOT_RAIL = r"3|4|6|11|[278]\d\d|1[0-35-7]\d\d"
ROUTE_NAMES = ["route_id", "route_short_name", "route_long_name"]
DAY_SECONDS = 86_400
UNKNOWN = "(unknown)"  # The route and the service of a trip that trips.txt lacks.


def routes_of(feed: Feed) -> pd.DataFrame:
    return feed.table("routes", ["route_id", "route_type"], tuple(ROUTE_NAMES[1:]))


def trips_of(
    feed: Feed, routes: pd.DataFrame, named: set[str] | None, setting: str
) -> pd.DataFrame:
    """The trips of the named routes, or of all, that are trains or run in place of one.

    A trip's own `trip_route_type` overrides its route's type. One of no known type is a train.
    `setting` is that by which the user can name routes, if there is one.
    """
    types = _plain(routes["route_type"]).groupby(routes["route_id"].to_numpy()).first()
    trips = feed.table("trips", ["trip_id", "route_id", "service_id"], ("trip_route_type",))
    if named is not None:
        trips = trips[trips["route_id"].isin(named)]
    of_route = trips["route_id"].map(types).astype(str).fillna("")
    kind = _plain(trips["trip_route_type"]).where(trips["trip_route_type"] != "", of_route)
    is_train = ~kind.str.fullmatch(_NOT_RAIL)
    is_replacement = ~is_train & ~of_route.str.fullmatch(_NOT_RAIL)
    is_railway, is_other = (kind.str.fullmatch(codes) for codes in (_RAILWAY, _OTHER_RAIL))
    if len(unknown := trips["route_id"][is_train & ~is_railway & ~is_other].unique()):
        feed.note(f"these routes have no known type, so count as trains: {listing(unknown)}")
    if named is None and is_railway.any() and is_other.any():
        unless = f", unless {setting} leaves them out" if setting else ""
        others = listing(trips["route_id"][is_other].unique())
        feed.note(f"trams, metros and funiculars count as trains{unless}: {others}")
    if count := int(is_replacement.sum()):
        feed.note(f"by trip_route_type, {counted(count, 'trip')} on rail routes used no train")
    trips = trips.assign(is_train=is_train)[is_train | is_replacement]
    return trips.drop(columns="trip_route_type").drop_duplicates()


def _plain(codes: "pd.Series[str]") -> "pd.Series[str]":
    """A program that has passed the codes through numbers writes 3 as 3.0."""
    return codes.str.removesuffix(".0")


def calls_of(feed: Feed, trips: pd.DataFrame) -> pd.DataFrame:
    """The trips' calls in order, with their times in seconds.

    Those of trips that trips.txt lacks are among them.
    `first` is the last time known before a call, and `last` is the first one known after it.
    """
    times, wanted = ["arrival_time", "departure_time"], set(trips["trip_id"])
    columns = ["trip_id", "stop_id", "stop_sequence", *times]
    unwanted = {"", *feed.table("trips", ["trip_id"])["trip_id"]} - wanted
    calls = feed.table("stop_times", columns, keep=lambda rows: ~rows["trip_id"].isin(unwanted))
    arrival, departure = (feed.seconds("stop_times", calls[name]) for name in times)
    calls = calls[["trip_id", "stop_id"]].assign(
        order=feed.numbers("stop_times", calls["stop_sequence"]),
        arrival=arrival.fillna(departure),
        departure=departure.fillna(arrival),
    )
    calls = _past_midnight(feed, calls.sort_values(["trip_id", "order"]))
    trip = calls["trip_id"]
    is_end = ~trip.duplicated() | ~trip.duplicated(keep="last")
    untimed = trip[
        is_end & calls["arrival"].isna() & ~trip.isin(trips["trip_id"][~trips["is_train"]])
    ]
    if len(untimed):
        raise feed.fault("stop_times", "is a trip with no time at one of its ends", untimed.iloc[0])
    if without := sorted(wanted - set(trip.unique())):
        feed.note(f"these trips have no stop times, and cannot be counted: {listing(without)}")
    before = calls["departure"].groupby(trip).shift(1).groupby(trip).ffill()
    after = calls["arrival"].groupby(trip).shift(-1).groupby(trip).bfill()
    return calls.assign(
        first=before.fillna(calls["arrival"]), last=after.fillna(calls["departure"])
    )


def with_unlisted(feed: Feed, trips: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
    """A trip that has calls, but no row in trips.txt, may be a train of any route on any day."""
    unlisted = calls["trip_id"][~calls["trip_id"].isin(trips["trip_id"])].unique()
    if not len(unlisted):
        return trips
    feed.note(f"these trips are not in trips.txt, so count as daily trains: {listing(unlisted)}")
    rows = {"trip_id": unlisted, "route_id": UNKNOWN, "service_id": UNKNOWN, "is_train": True}
    return pd.concat([trips, pd.DataFrame(rows)], ignore_index=True)


def _past_midnight(feed: Feed, calls: pd.DataFrame) -> pd.DataFrame:
    """Some feeds write 00:10 after 23:50, where the reference asks for 24:10."""
    trip = calls["trip_id"]
    before = calls["departure"].groupby(trip).ffill().groupby(trip).shift(1)
    on_the_way = before - calls["arrival"] > DAY_SECONDS / 2
    at_the_stop = calls["arrival"] - calls["departure"] > DAY_SECONDS / 2
    if not len(wrapped := trip[on_the_way | at_the_stop].unique()):
        return calls
    feed.note(
        f"the times of these trips go back, and are read as the next day's: {listing(wrapped)}"
    )
    days = (on_the_way.astype(int) + at_the_stop).groupby(trip).cumsum()
    return calls.assign(
        arrival=calls["arrival"] + DAY_SECONDS * (days - at_the_stop),
        departure=calls["departure"] + DAY_SECONDS * days,
    )
