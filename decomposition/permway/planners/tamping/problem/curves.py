"""Which segments are curves, where a tamper can ramp, and what a tamped curve draws in."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import listing
from permway.railway.stretches import ascending, covered
from permway.tables.reader import Sheet

SPARE_KM = 1e-9  # It keeps rounding error from deciding whether a length fits.
_STEPS_AT_ONCE = 32  # Counts for all steps at once would take twelve times the flags' memory.
_KM_DIGITS = 7  # A sum of lengths is rounded, to hide the error of adding them up.

_Span = tuple[float, float]  # From one kilometre position to a higher one.


class Ramps(NamedTuple):
    """[segment]: where a run that begins on it may ramp in, and one that ends on it ramp out."""

    in_km: Floats
    out_km: Floats


@dataclass(frozen=True)
class Alignment:
    """The curves and gaps of segments that are in order along their tracks."""

    curve: Flags  # [segment]
    joined: Flags  # [segment]: whether it touches the segment before it.

    @property
    def joined_to_next(self) -> Flags:
        return np.append(self.joined[1:], False)

    @property
    def block_starts(self) -> Flags:
        """[segment]: whether a block begins with it. A block is a straight, or a whole curve."""
        return ~(self.curve & self.joined & np.roll(self.curve, 1))

    @cached_property
    def reaches(self) -> tuple[Ints, Ints]:
        """The first and one past the last segment that tamping each one draws in: the paper's I.

        A straight draws in only itself, and a curve its whole block and the straight at each end.
        """
        starts = np.flatnonzero(self.block_starts)
        block = np.cumsum(self.block_starts) - 1
        first, past = starts[block], np.append(starts[1:], len(block))[block]
        track_goes_on = np.append(self.joined, False)[past]
        return first - (self.curve & self.joined[first]), past + (self.curve & track_goes_on)

    def run_km(self, km: Floats) -> Floats:
        """[segment]: the length of the shortest run that tamps it."""
        (first, past), km_before = self.reaches, np.append(0.0, km.cumsum())
        return np.asarray((km_before[past] - km_before[first]).round(_KM_DIGITS))

    def drawn_in(self, tamped: Flags) -> Flags:
        """[segment, step]: these tampings, and those that they make necessary."""
        first, past = self.reaches
        segments, steps = np.nonzero(tamped)
        # Each reach adds 1 where it begins and takes it away past its end.
        edges = np.zeros((len(first) + 1, tamped.shape[1]), np.int32)
        np.add.at(edges, (first[segments], steps), 1)
        np.add.at(edges, (past[segments], steps), -1)
        return edges.cumsum(axis=0, dtype=np.int32)[:-1] > 0

    def possible(self, allowed: Flags) -> Flags:
        """[segment, step]: where a tamping and all that it draws in are allowed."""
        first, past = self.reaches
        possible = np.empty(allowed.shape, bool)
        for start in range(0, allowed.shape[1], _STEPS_AT_ONCE):
            steps = slice(start, start + _STEPS_AT_ONCE)
            barred = np.vstack([np.zeros_like(allowed[:1, steps]), ~allowed[:, steps]])
            barred_before = barred.cumsum(axis=0, dtype=np.int32)
            possible[:, steps] = barred_before[past] == barred_before[first]
        return possible


def overlay(
    segments: pd.DataFrame, curves: Sheet, ramp_km: float
) -> tuple[Flags, Ramps, list[str]]:
    """Which segments the table makes curves, where a run may ramp on the others, and warnings."""
    rows = ascending(curves)
    spans = zip(rows["from_km"], rows["to_km"], strict=True)
    curves_on: dict[int, list[_Span]] = {}
    stray = []
    for (row, places), span in zip(covered(segments, rows), spans, strict=True):
        for place in places.tolist():
            curves_on.setdefault(place, []).append(span)
        if not len(places):
            stray.append(row)
    curve = np.zeros(len(segments), bool)
    ramps = Ramps(segments["from_km"].to_numpy(copy=True), segments["to_km"].to_numpy(copy=True))
    for place, own in curves_on.items():
        straights = _straights(ramps.in_km[place], ramps.out_km[place], sorted(own))
        curve[place] = sum(end - start for start, end in straights) < ramp_km - SPARE_KM
        if not curve[place]:
            # Where no one straight is as long as a ramp, the longest must do.
            enough_km = min(ramp_km, max(end - start for start, end in straights)) - SPARE_KM
            usable = [(start, end) for start, end in straights if end - start >= enough_km]
            ramps.in_km[place], ramps.out_km[place] = np.min(usable), np.max(usable)
    warning = f"{curves.file}: these rows lie on no segment: {listing(sorted(stray))}."
    return curve, ramps, [warning] if stray else []


def _straights(from_km: float, to_km: float, curves: list[_Span]) -> list[_Span]:
    """The parts of a segment that none of these sorted curves covers."""
    straights, reached_km = [], from_km
    for start, end in (*curves, (to_km, to_km)):
        if start > reached_km:
            straights.append((reached_km, start))
        reached_km = max(reached_km, end)
    return straights
