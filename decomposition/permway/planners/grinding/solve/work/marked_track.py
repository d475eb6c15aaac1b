"""The marked track of one line, laid end to end as the grinder would pass it.

A section is marked in a month in which it is to be ground. A run is an unbroken stretch of marked
sections. Positions are millimetres along the path, and a stretch is a pair (FIRST, LAST) of them.
"""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.planners.grinding.inputs import GrindingSettings
from permway.planners.grinding.problem.model import Sections
from permway.planners.grinding.problem.sections import MM_PER_KM

FIRST, LAST = range(2)
# The searches take time by the square of the squats that lie close together. So among very many,
# they see only the first and the last of each short stretch.
_MOST_TARGETS, _STRETCH_MM = 2_000, 50_000


class Machine(NamedTuple):
    """The grinder's pace, and the limits on the clusters of one slot."""

    grinding_minutes_per_mm: float
    travel_minutes_per_mm: float
    switch_minutes: float  # To start and to end one cluster.
    min_cluster_mm: float
    max_cluster_mm: float
    max_clusters: int

    @staticmethod
    def of(settings: GrindingSettings) -> "Machine":
        return Machine(
            grinding_minutes_per_mm=60 / (settings.grinding_kmh * MM_PER_KM),
            travel_minutes_per_mm=60 / (settings.travel_kmh * MM_PER_KM),
            switch_minutes=60.0 * settings.switch_hours,
            min_cluster_mm=float(max(round(settings.min_cluster_km * MM_PER_KM), 1)),
            max_cluster_mm=float(round(settings.max_cluster_km * MM_PER_KM)),
            max_clusters=settings.max_clusters,
        )

    def minutes(self, clusters: Floats) -> Floats:
        """When each cluster begins and ends, counted from the end of the set-up, by (37)."""
        first_mm, last_mm = clusters.T
        work = (last_mm - first_mm) * self.grinding_minutes_per_mm + self.switch_minutes
        travel = np.append(0, (first_mm[1:] - last_mm[:-1]) * self.travel_minutes_per_mm)
        ends = (work + travel[: len(work)]).cumsum()
        return np.column_stack([ends - work, ends])


class Targets(NamedTuple):
    """The squats that a search may cover, in order along the path."""

    at_mm: Floats
    run: Ints
    worth: Floats  # What covering it gains, which is more than 0.

    def thinned(self) -> tuple["Targets", Ints]:
        """Fewer targets of the same worth, if these are dense. Also the places of those kept."""
        everything = np.arange(len(self.at_mm))
        if len(everything) <= _MOST_TARGETS:
            return self, everything
        is_first = np.append(True, (np.diff(self.at_mm // _STRETCH_MM) + np.diff(self.run)) > 0)
        kept = np.flatnonzero(is_first | np.roll(is_first, -1))
        if 2 * len(kept) > len(everything):
            return self, everything
        stretch = is_first.cumsum() - 1
        share = np.bincount(stretch, self.worth) / np.bincount(stretch[kept])
        return Targets(self.at_mm[kept], self.run[kept], share[stretch[kept]]), kept


class Path(NamedTuple):
    """The way up one track of a line, and down the next."""

    runs: Floats  # [run, (FIRST, LAST)]
    section: Ints  # [run]: its lowest section.
    # A point of a run lies on its track at origin_mm + direction * its position on the path.
    origin_mm: Floats
    direction: Floats
    # These are [squat], in order along the path.
    squat: Ints  # Its place among the squats that `lay_out` was given.
    at_mm: Floats
    length_mm: Floats
    run: Ints

    def targets(self, chosen: Flags | Ints, worth: Floats) -> Targets:
        return Targets(self.at_mm[chosen], self.run[chosen], worth[chosen])

    def covered(self, clusters: Floats) -> Flags:
        """Which squats lie in any of the clusters."""
        found = np.zeros(len(self.at_mm), bool)
        for first, last in clusters:
            found[self.at_mm.searchsorted(first) : self.at_mm.searchsorted(last, "right")] = True
        return found

    def on_the_line(self, clusters: Floats) -> tuple[Ints, Floats]:
        """A section of each cluster's run, and where on the line the grinder starts and ends it."""
        run = self.runs[:, FIRST].searchsorted(clusters[:, FIRST], "right") - 1
        return self.section[run], self.origin_mm[run, None] + self.direction[run, None] * clusters


def lay_out(
    sections: Sections, marked: Ints, section: Ints, at_mm: Floats, length_mm: Floats
) -> Path:
    """The path over one line's `marked` sections. The other arrays describe the squats in them."""
    begins_run = np.append(True, ~sections.joined[marked[1:]] | (np.diff(marked) > 1))
    firsts, lasts = marked[begins_run], marked[np.roll(begins_run, -1)]
    ends_mm = np.column_stack([sections.from_mm[firsts], sections.to_mm[lasts]])
    # Each track with marked sections is one pass over the whole marked length, and then back.
    passes_before = np.append(0, np.diff(sections.track[firsts]) != 0).cumsum()
    low, high = ends_mm.min(), ends_mm.max()
    direction, passed_mm = np.where(passes_before % 2, -1.0, 1.0), passes_before * (high - low + 1)
    origin_mm = np.where(direction > 0, low - passed_mm, high + passed_mm)
    runs = np.sort((ends_mm - origin_mm[:, None]) * direction[:, None])
    run = (begins_run.cumsum() - 1)[marked.searchsorted(section)]
    along_mm = (at_mm - origin_mm[run]) * direction[run]
    run_order, squat_order = np.argsort(runs[:, FIRST]), np.argsort(along_mm, kind="stable")
    return Path(
        runs=runs[run_order],
        section=firsts[run_order],
        origin_mm=origin_mm[run_order],
        direction=direction[run_order],
        squat=squat_order,
        at_mm=along_mm[squat_order],
        length_mm=length_mm[squat_order],
        run=np.argsort(run_order)[run[squat_order]],
    )
