"""The table of operating points, and the network that is made of it or stands in for it."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from permway.errors import Fault, InputError, listing, refuse
from permway.railway.network.graph import Network
from permway.tables.columns import LINE, position
from permway.tables.parsing import names
from permway.tables.schema import Column, Table
from permway.tables.sheet import Sheet

ASSUMED_SECTION_KM = 10
MOST_JUNCTIONS = 8_000  # The distances between so many take half a gigabyte.
_DEGREES = r"^\(?\s*(-?\d+(?:\.\d+)?)\s*[,; ]\s*(-?\d+(?:\.\d+)?)\s*\)?$"

POINTS = Table(
    "points",
    "The operating points of each line. Lines meet where they have a point of the same name.",
    (
        LINE,
        replace(position("Where it lies on that line."), stems=("position", "chainage")),
        Column("point", "text", "Its name or code.", aliases=("station", "operating_point")),
        Column("lat", "number", "In degrees.", False, aliases=("latitude",), least=-90, most=90),
        Column("lon", "number", "In degrees.", False, aliases=("longitude",), least=-180, most=180),
        Column("lat_lon", "text", "Both in one cell, as 46.5,6.6.", False, aliases=("geopos",)),
        Column("stabling", "yes/no", "Whether a machine may stand there. Default: yes.", False),
    ),
)


def network_of(sheet: Sheet, warnings: list[str]) -> Network:
    """Where a point's rows disagree on stabling, no machine stands there."""
    rows = sheet.frame
    degrees = rows["lat_lon"].str.extract(_DEGREES).astype(float)
    is_wrong = (rows["lat_lon"] != "") & ~((degrees[0].abs() <= 90) & (degrees[1].abs() <= 180))
    refuse(sheet.faults(rows.index[is_wrong], "lat_lon", "is no place", "Write it as 46.5,6.6."))
    stabling = rows["stabling"].fillna(True).astype(bool).groupby(rows["point"]).transform("all")
    points = rows[["line", "km", "point"]].assign(
        lat=rows["lat"].fillna(degrees[0]), lon=rows["lon"].fillna(degrees[1]), stabling=stabling
    )
    if not points.drop_duplicates(["line", "km", "point"])["line"].duplicated().any():
        raise InputError(Fault("has no line with two points", "Give each line's ends.", sheet.file))
    network = Network.of_points(points)
    if lone := sorted(set(rows["line"]) - set(network.extents.index)):
        warnings.append(f"{sheet.file}: these lines have one point, so no track: {listing(lone)}.")
    warnings += [f"{sheet.file}: {doubt}." for doubt in names.doubts(rows["point"], "point")]
    by_point = network.posts.groupby(["line", "point"]).size()
    if twice := [f"{point} on {line}" for line, point in by_point.index[by_point > 1]]:
        warnings.append(
            f"{sheet.file}: these points lie twice on a line, which is taken as a loop that "
            f"machines can cut short: {listing(twice)}."
        )
    return _within_the_limit(network, sheet.file)


def assumed_network(stretches: pd.DataFrame, transfer_km: float, file: str) -> Network:
    """Each line in sections of 10 km, from the last multiple of that before its first stretch."""
    extents = stretches.groupby("line").agg(low=("from_km", "min"), high=("to_km", "max"))
    parts = []
    for line, low_km, high_km in extents.itertuples():
        first, last = (math.floor(km / ASSUMED_SECTION_KM) for km in (low_km, high_km))
        km = ASSUMED_SECTION_KM * np.arange(first, last + 2.0)
        parts.append(
            pd.DataFrame({"line": line, "km": km, "point": [f"{line} km {k:g}" for k in km]})
        )
    points = pd.concat(parts).assign(lat=np.nan, lon=np.nan, stabling=True)
    return _within_the_limit(Network.of_points(points, transfer_km), file)


def _within_the_limit(network: Network, file: str) -> Network:
    if network.junctions > MOST_JUNCTIONS:
        message = f"has over the limit of {MOST_JUNCTIONS:,} junctions and ends of lines"
        raise InputError(Fault(message, "Plan a region at a time.", file))
    return network
