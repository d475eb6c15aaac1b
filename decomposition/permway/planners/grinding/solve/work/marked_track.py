"""The marked track of one line, laid end to end as the grinder would pass it."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.planners.grinding.inputs import GrindingSettings
from permway.planners.grinding.problem.model import Sections
from permway.planners.grinding.problem.sections import MM_PER_KM


class Machine(NamedTuple):
    grinding: float  # minutes for a millimetre
    travel: float
    switch_minutes: float
    least_mm: float
    most_mm: float
    max_clusters: int

    @staticmethod
    def of(settings: GrindingSettings) -> "Machine":
        return Machine(
            60 / (settings.grinding_kmh * MM_PER_KM),
            60 / (settings.travel_kmh * MM_PER_KM),
            60.0 * settings.switch_hours,
            float(max(round(settings.min_cluster_km * MM_PER_KM), 1)),
            float(round(settings.max_cluster_km * MM_PER_KM)),
            settings.max_clusters,
        )

    def minutes(self, clusters: Floats) -> Floats:
        """[cluster, 2]: when each begins and ends, from the end of the set-up, by (37)."""
        own = (clusters[:, 1] - clusters[:, 0]) * self.grinding + self.switch_minutes
        before = np.append(0, (clusters[1:, 0] - clusters[:-1, 1]) * self.travel)
        ends = (own + before[: len(own)]).cumsum()
        return np.column_stack([ends - own, ends])


class Path(NamedTuple):
    """Up one track, and down the next. A run is an unbroken stretch of marked sections.

    Positions are millimetres along the path. Clusters are an array [cluster, (first, last)].
    """

    runs: Floats  # [run, 2]
    section: Ints  # [run]: its first one
    origin_mm: Floats  # [run]: a point of the run lies at origin + direction * its position
    direction: Floats
    squat: Ints  # its place in what was given
    at_mm: Floats
    length_mm: Floats
    run: Ints

    def covered(self, clusters: Floats) -> Flags:
        found = np.zeros(len(self.at_mm), bool)
        for first, last in clusters:
            found[self.at_mm.searchsorted(first) : self.at_mm.searchsorted(last, "right")] = True
        return found

    def on_the_line(self, clusters: Floats) -> tuple[Ints, Floats]:
        """A section of each cluster's run, and where on the line the grinder starts and ends it."""
        run = self.runs[:, 0].searchsorted(clusters[:, 0], "right") - 1
        return self.section[run], self.origin_mm[run, None] + self.direction[run, None] * clusters


def lay_out(
    sections: Sections, marked: Ints, section: Ints, at_mm: Floats, length_mm: Floats
) -> Path:
    """Of the marked sections of one line, and the squats in them."""
    begins = ~(sections.joined[marked] & (np.diff(marked, prepend=-2) == 1))
    firsts, lasts = marked[begins], marked[np.roll(begins, -1)]
    ends_mm = np.column_stack([sections.from_mm[firsts], sections.to_mm[lasts]])
    track = np.cumsum(np.diff(sections.track[firsts], prepend=sections.track[firsts[0]]) != 0)
    low, high = ends_mm.min(), ends_mm.max()
    direction, passed_mm = 1.0 - 2 * (track % 2), track * (high - low + 1)
    origin_mm = np.where(direction > 0, low - passed_mm, high + passed_mm)
    runs = np.sort((ends_mm - origin_mm[:, None]) * direction[:, None])
    order, run = np.argsort(runs[:, 0]), (begins.cumsum() - 1)[marked.searchsorted(section)]
    along_mm = (at_mm - origin_mm[run]) * direction[run]
    squat = np.argsort(along_mm, kind="stable")
    return Path(
        runs[order],
        firsts[order],
        origin_mm[order],
        direction[order],
        squat,
        along_mm[squat],
        length_mm[squat],
        np.argsort(order)[run[squat]],
    )
