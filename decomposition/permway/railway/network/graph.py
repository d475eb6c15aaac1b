"""The network as a graph.

Two neighbouring points of a line bound a **section**. A **junction** is a point where lines meet
or a line ends, and the sections from one junction to the next make a **link**. Only the distances
between junctions are stored, so memory does not grow with the square of the points or the works.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from permway.arrays import Flags, Floats, Ints
from permway.execution import lazy
from permway.railway.stretches import TOUCH_KM

NO_WAY_KM = 1e9  # Between places that no track joins. Unlike infinity, it can be multiplied by 0.
_KM_DIGITS = 9  # Positions that agree in these are one, whatever the arithmetic that gave them.

_sparse, _paths = lazy.Module("scipy.sparse"), lazy.Module("scipy.sparse.csgraph")


class Places(NamedTuple):
    """Positions on the network: each one's link, and its kilometre on that link's line."""

    link: Ints
    km: Floats

    def take(self, rows: Any) -> "Places":
        return Places(self.link[rows], self.km[rows])

    def where(self, keeps: Flags, other: "Places") -> "Places":
        return Places(np.where(keeps, self.link, other.link), np.where(keeps, self.km, other.km))

    @staticmethod
    def joined(*parts: "Places") -> "Places":
        return Places(
            np.concatenate([p.link for p in parts]), np.concatenate([p.km for p in parts])
        )


def shortest_km(
    nodes: int, starts: ArrayLike, ends: ArrayLike, km: ArrayLike, sources: int
) -> Floats:
    """From each of the first `sources` nodes to every node, along one-way edges."""
    graph = as_graph(nodes, starts, ends, km)
    found: Floats = _paths.dijkstra(graph, indices=np.arange(sources))
    return np.minimum(found, NO_WAY_KM, out=found)


def as_graph(nodes: int, starts: ArrayLike, ends: ArrayLike, km: ArrayLike) -> Any:
    """SciPy would add up parallel edges, so only the shortest of them is handed to it."""
    edges = pd.DataFrame({"start": starts, "end": ends, "km": km})
    edges = edges.groupby(["start", "end"], as_index=False).min()
    ends_of = (edges["start"].to_numpy(np.int32), edges["end"].to_numpy(np.int32))
    return _sparse.csr_array((edges["km"].to_numpy(float), ends_of), shape=(nodes, nodes))


@dataclass(frozen=True)
class Network:
    """Make one with `of_points`."""

    # A row for each line and point, in order: line, km, point, lat, lon, stabling and link.
    posts: pd.DataFrame
    sections: pd.DataFrame  # In order: line, from_km, to_km, from_point, to_point and link.
    links: pd.DataFrame  # from_km, to_km, and the numbers of the junctions `left` and `right`.
    junctions: int
    # Where the real connections are unknown: the junctions that are so far from each other.
    transfers: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    transfer_km: float = 0.0

    @classmethod
    def of_points(cls, points: pd.DataFrame, transfer_km: float | None = None) -> Self:
        """From line, km, point, lat, lon and stabling. A line with a single point is left out.

        With `transfer_km`, the lines' first points are that far apart.
        """
        posts = points.assign(km=points["km"].round(_KM_DIGITS))
        posts = posts.sort_values(["line", "km", "point"]).drop_duplicates(["line", "km", "point"])
        posts = posts[posts["line"].duplicated(keep=False)].reset_index(drop=True)
        is_first, is_last = ~posts["line"].duplicated(), ~posts["line"].duplicated(keep="last")
        is_junction = is_first | is_last | posts["point"].duplicated(keep=False)
        junction, names = pd.factorize(posts["point"].where(is_junction))
        posts["link"] = (is_junction & ~is_last).cumsum() - 1
        starts = np.flatnonzero(~is_last)
        before, after = (posts.iloc[own].reset_index(drop=True) for own in (starts, starts + 1))
        sections = before[["line", "link"]].assign(
            from_km=before["km"],
            to_km=after["km"],
            from_point=before["point"],
            to_point=after["point"],
        )
        links = (
            sections.assign(left=junction[starts], right=junction[starts + 1])
            .groupby("link")
            .agg({"from_km": "first", "to_km": "last", "left": "first", "right": "last"})
        )
        transfers = junction[is_first] if transfer_km is not None else junction[:0]
        return cls(posts, sections, links, len(names), transfers, transfer_km or 0.0)

    @cached_property
    def junction_km(self) -> Floats:
        """[junction, junction]: the length of the shortest way."""
        left, right = self.links["left"].to_numpy(), self.links["right"].to_numpy()
        hub = np.full(len(self.transfers), self.junctions)
        starts, ends = np.r_[left, self.transfers], np.r_[right, hub]
        lengths_km = self.links["to_km"] - self.links["from_km"]
        km = np.r_[lengths_km, np.full(len(hub), self.transfer_km / 2)]
        nodes = self.junctions + bool(len(hub))
        found = shortest_km(
            nodes, np.r_[starts, ends], np.r_[ends, starts], np.r_[km, km], self.junctions
        )
        return np.ascontiguousarray(found[:, : self.junctions])

    @cached_property
    def _link_ends(self) -> tuple[Ints, Ints, Floats, Floats]:
        left, right, from_km, to_km = (
            self.links[name].to_numpy() for name in ("left", "right", "from_km", "to_km")
        )
        return left, right, from_km, to_km

    def exits(self, places: Places) -> tuple[tuple[Ints, Floats], tuple[Ints, Floats]]:
        """The junction at each end of the places' links, and how far it is."""
        (left, right, from_km, to_km), link = self._link_ends, places.link
        return (left[link], places.km - from_km[link]), (right[link], to_km[link] - places.km)

    def distance_km(self, one: Places, other: Places) -> Floats:
        """The shortest way between each pair. The two are broadcast against each other."""
        found = np.where(one.link == other.link, np.abs(one.km - other.km), NO_WAY_KM)
        for start, to_start_km in self.exits(one):
            for end, from_end_km in self.exits(other):
                found = np.minimum(found, to_start_km + self.junction_km[start, end] + from_end_km)
        return found

    @cached_property
    def points(self) -> pd.DataFrame:
        """One row for each point, by its name."""
        return self.posts.drop_duplicates("point").set_index("point")

    def places_of_points(self, names: Any) -> Places:
        rows = self.points.loc[list(names)]
        return Places(rows["link"].to_numpy(np.int64), rows["km"].to_numpy(float))

    @cached_property
    def extents(self) -> pd.DataFrame:
        """Each line's first and last kilometre, as `min` and `max`."""
        return self.posts.groupby("line")["km"].agg(["min", "max"])

    def section_at(self, lines: "pd.Series[str]", km: ArrayLike) -> Ints:
        """The section that holds each position or begins there, or else the line's nearest."""
        found, at_km = np.zeros(len(lines), np.int64), np.round(np.asarray(km, float), _KM_DIGITS)
        starts_km = self.sections["from_km"].to_numpy()
        for line, rows in lines.groupby(lines.to_numpy()).indices.items():
            own = self._sections_by_line[line]
            found[rows] = own[np.maximum(starts_km[own].searchsorted(at_km[rows], "right") - 1, 0)]
        return found

    @cached_property
    def _sections_by_line(self) -> dict[Any, Ints]:
        """A section of no length holds nothing, unless its line has no other."""
        is_long = (self.sections["to_km"] > self.sections["from_km"]).to_numpy()
        by_line = {
            line: np.asarray(own) for line, own in self.sections.groupby("line").indices.items()
        }
        return {
            line: own[is_long[own]] if is_long[own].any() else own for line, own in by_line.items()
        }

    def places(self, lines: "pd.Series[str]", km: ArrayLike) -> Places:
        link = self.sections["link"].to_numpy()[self.section_at(lines, km)]
        _, _, from_km, to_km = self._link_ends
        return Places(link, np.clip(np.asarray(km, float), from_km[link], to_km[link]))

    def touched(self, stretches: pd.DataFrame) -> tuple[Ints, Ints]:
        """Pairs of a stretch, counted from 0, and a section that it overlaps by more than 1 m.

        A stretch that is too short for that is a spot, in the section that holds its middle.
        """
        lines = stretches["line"]
        from_km, to_km = stretches["from_km"].to_numpy(float), stretches["to_km"].to_numpy(float)
        first, last = self.section_at(lines, from_km), self.section_at(lines, to_km)
        row = np.repeat(np.arange(len(stretches)), last - first + 1)
        section = first[row] + np.arange(len(row)) - np.searchsorted(row, row)
        starts_km, ends_km = (
            self.sections[end].to_numpy()[section] for end in ("from_km", "to_km")
        )
        overlaps = np.minimum(ends_km, to_km[row]) - np.maximum(starts_km, from_km[row]) > TOUCH_KM
        spots = np.setdiff1d(np.arange(len(stretches)), row[overlaps])
        middles = self.section_at(lines.iloc[spots], (from_km[spots] + to_km[spots]) / 2)
        row, section = np.r_[row[overlaps], spots], np.r_[section[overlaps], middles]
        order = np.argsort(row, kind="stable")
        return row[order], section[order]

    def coordinates(self, line: str, km: ArrayLike) -> Floats:
        """[position, (lon, lat)], in proportion between the line's points that have them.

        It is NaN on a line that has fewer than two such points.
        """
        km, known = np.asarray(km, float), self.located.get(line)
        if known is None:
            return np.full((len(km), 2), np.nan)
        return np.column_stack([np.interp(km, known[:, 0], known[:, axis]) for axis in (1, 2)])

    @cached_property
    def located(self) -> dict[str, Floats]:
        """[point, (km, lon, lat)] of each line that can be drawn."""
        known = self.posts.dropna(subset=["lat", "lon"])
        values = known[["km", "lon", "lat"]].to_numpy(float)
        by_line = known.groupby("line").indices.items()
        return {str(line): values[rows] for line, rows in by_line if len(rows) > 1}
