"""The distances that the search needs: direct, and by way of a stabling point."""

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.planners.programme.problem.records import PLACE, Roads
from permway.railway.network.graph import NO_WAY_KM, Network, Places, shortest_km


def stabling_on_links(network: Network) -> pd.DataFrame:
    """`link`, `km` and `point` of each stabling point, once for every link that it is on."""
    stabling = network.points.index[network.points["stabling"]]
    ends = [
        network.sections[["link", f"{end}_km", f"{end}_point"]].set_axis(
            ["link", "km", "point"], axis=1
        )
        for end in ("from", "to")
    ]
    both = pd.concat(ends).drop_duplicates()
    return both[both["point"].isin(stabling)].sort_values("km", kind="stable", ignore_index=True)


def nearest_stabling(stabling: pd.DataFrame, places: Places) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For each place, the `point` and `km` of the next on its link, leftward and rightward."""
    asked = pd.DataFrame({"link": places.link, "at_km": places.km}).sort_values("at_km")
    left, right = (
        pd.merge_asof(asked, stabling, left_on="at_km", right_on="km", by="link", direction=way)
        .set_axis(asked.index)
        .sort_index()
        for way in ("backward", "forward")
    )
    return left, right


def roads_of(network: Network, places: Places) -> tuple[Roads, Ints]:
    """The roads, and the number that each place has in them. All places at a junction are one."""
    (left, left_km), (right, right_km) = network.exits(places)
    junction = np.where(left_km == 0, left, np.where(right_km == 0, right, -1))
    is_junction = junction >= 0
    keys = np.c_[np.where(is_junction, -1, places.link), np.where(is_junction, junction, places.km)]
    _, kept, number = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    stabling, own = stabling_on_links(network), places.take(kept)
    before, beyond = (side["km"].to_numpy() for side in nearest_stabling(stabling, own))
    records = np.zeros(len(kept), PLACE)
    records["link"], records["left"], records["right"] = own.link, left[kept], right[kept]
    records["left_km"], records["right_km"] = left_km[kept], right_km[kept]
    records["stabling_left_km"] = np.nan_to_num(own.km - before, nan=NO_WAY_KM)
    records["stabling_right_km"] = np.nan_to_num(beyond - own.km, nan=NO_WAY_KM)
    return Roads(records, network.junction_km, _stabled_km(network, stabling), False), number


def _stabled_km(network: Network, stabling: pd.DataFrame) -> Floats:
    """[junction, junction]: the shortest way that passes a stabling point.

    It is the shortest way through two copies of the network, from the first to the second, where
    a machine changes over by passing such a point, or by going to one and back.
    """
    links, count = network.links, network.junctions
    if network.points["stabling"].all():
        return network.junction_km
    with_one = links.join(stabling.groupby("link")["km"].agg(["min", "max"]), how="inner")
    left, right, km = links["left"], links["right"], links["to_km"] - links["from_km"]
    edges = [
        (a + copy, b + copy, km) for a, b in ((left, right), (right, left)) for copy in (0, count)
    ]
    left, right, km = with_one["left"], with_one["right"], with_one["to_km"] - with_one["from_km"]
    edges += [
        (left, right + count, km),
        (right, left + count, km),
        (left, left + count, 2 * (with_one["min"] - with_one["from_km"])),
        (right, right + count, 2 * (with_one["to_km"] - with_one["max"])),
    ]
    starts, ends, lengths_km = (np.concatenate(own) for own in zip(*edges, strict=True))
    return np.ascontiguousarray(shortest_km(2 * count, starts, ends, lengths_km, count)[:, count:])
