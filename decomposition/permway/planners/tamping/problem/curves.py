"""Which segments are curves, where a tamper can ramp, and what a tamped curve draws in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import listing
from permway.railway.stretches import ascending, covered
from permway.tables.reader import Sheet

SPARE_KM = 1e-9  # so that rounding error does not decide whether a length fits


@dataclass(frozen=True)
class Alignment:
    """For segments in order along their tracks."""

    curve: Flags
    joined: Flags  # touches the segment before it

    @property
    def block_starts(self) -> Flags:
        """A block is a straight segment, or a whole curve."""
        return ~(self.curve & self.joined & np.roll(self.curve, 1))

    @cached_property
    def reaches(self) -> tuple[Ints, Ints]:
        """The first and one past the last segment that tamping each one draws in: the paper's I."""
        starts = np.flatnonzero(self.block_starts)
        block = np.cumsum(self.block_starts) - 1
        first, past = starts[block], np.append(starts[1:], len(block))[block]
        onward = np.append(self.joined, False)[past]
        return first - (self.curve & self.joined[first]), past + (self.curve & onward)

    def drawn_in(self, tamped: Flags) -> Flags:
        """[segment, step]: these tampings, and those that they make necessary."""
        first, past = self.reaches
        segments, steps = np.nonzero(tamped)
        edges = np.zeros((len(first) + 1, tamped.shape[1]), np.int32)
        np.add.at(edges, (first[segments], steps), 1)
        np.add.at(edges, (past[segments], steps), -1)
        return edges.cumsum(axis=0, dtype=np.int32)[:-1] > 0

    def possible(self, allowed: Flags) -> Flags:
        """[segment, step]: where a tamping and all that it draws in are allowed."""
        first, past = self.reaches
        barred = np.vstack([np.zeros_like(allowed[:1]), ~allowed]).cumsum(axis=0, dtype=np.int32)
        return np.asarray(barred[past] == barred[first])


def overlay(
    segments: pd.DataFrame, curves: Sheet, ramp_km: float
) -> tuple[Flags, Floats, list[str]]:
    """Which segments are curves, and [segment, 2] where a run may ramp in and out on the others."""
    stretches = ascending(curves)
    bends = dict(
        zip(stretches.index, stretches[["from_km", "to_km"]].to_numpy().tolist(), strict=True)
    )
    bends_of: dict[int, list[list[float]]] = {}
    stray = []
    for row, places in covered(segments, stretches):
        for place in places.tolist():
            bends_of.setdefault(place, []).append(bends[row])
        if not len(places):
            stray.append(row)
    curve, ramps_km = (
        np.zeros(len(segments), bool),
        segments[["from_km", "to_km"]].to_numpy(copy=True),
    )
    for place, found in bends_of.items():
        straights = _straights(ramps_km[place, 0], ramps_km[place, 1], sorted(found))
        curve[place] = sum(end - start for start, end in straights) < ramp_km - SPARE_KM
        if not curve[place]:
            enough_km = min(ramp_km, max(end - start for start, end in straights)) - SPARE_KM
            usable = [(start, end) for start, end in straights if end - start >= enough_km]
            ramps_km[place] = usable[0][0], usable[-1][1]
    warning = f"{curves.file}: these rows lie on no segment: {listing(sorted(stray))}."
    return curve, ramps_km, [warning] if stray else []


def _straights(from_km: float, to_km: float, bends: list[list[float]]) -> list[tuple[float, float]]:
    found, reached_km = [], from_km
    for start, end in (*bends, (to_km, to_km)):
        if start > reached_km:
            found.append((reached_km, start))
        reached_km = max(reached_km, end)
    return found
