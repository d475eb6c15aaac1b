"""Reads every run against its track's reference. Start here.

The reference is the first run. Where that has no sound samples, it is the earliest run that has,
once that is lined up itself. So the runs go in waves: first each track's reference, then all the
others, and then again those that touch a stretch which a later run has added.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.execution.executor import Executor
from permway.fits.levels.inputs import LevelSettings
from permway.fits.levels.outputs import Use
from permway.fits.levels.piece import Anchor, Piece, Reading, cut_off, read
from permway.fits.levels.runs import Run, Survey, Track
from permway.fits.levels.signal import spans
from permway.fits.levels.signal.matching import WINDOW_M

_SECONDS_A_VALUE = 3e-7
_USUAL_WAVES = 2
_LEAST_ADDED_M = WINDOW_M / 2  # Less than this cannot be matched.

RunKey = tuple[str, str, pd.Timestamp]
Solution = list[list[Reading]]  # [track, run]


def warm_up() -> None:
    """Importing this module has loaded SciPy, and nothing is compiled."""


def solve(survey: Survey, executor: Executor, skipped: Collection[RunKey] = ()) -> Solution:
    """The `skipped` runs are taken as cut off, which lets `check` follow a job that was."""
    tracks = [_Progress(track, survey.settings) for track in survey.tracks]
    for track in tracks:
        for place, run in enumerate(track.track.runs):
            if (run.line, run.track, run.date) in skipped:
                track.readings[place] = cut_off(run)
    with executor.search(), executor.progress.open_ended(_USUAL_WAVES):
        while due := [(track, place) for track in tracks for place in track.next_wave()]:
            pieces = [track.piece(place) for track, place in due]
            seconds = [_seconds(piece) for piece in pieces]
            found = executor.map(read, pieces, seconds=seconds, message="Lining up the runs")
            for (track, place), reading in zip(due, found, strict=True):
                track.readings[place] = reading
    return [[track.readings[place] for place in sorted(track.readings)] for track in tracks]


def _seconds(piece: Piece) -> float:
    runs = (piece.run, *(anchor.run for anchor in piece.anchors))
    return _SECONDS_A_VALUE * sum(r.samples * sum(map(len, r.channels.values())) for r in runs)


@dataclass
class _Progress:
    """How far a track has come."""

    track: Track
    settings: LevelSettings
    readings: dict[int, Reading] = field(default_factory=dict)  # By the run's place in the track.
    anchors: list[Anchor] = field(default_factory=list)
    settled: int = 0  # So many of the first runs have their last reading.
    shown_m: float | None = None

    def next_wave(self) -> Iterator[int]:
        while self.settled in self.readings:
            self._settle(self.track.runs[self.settled], self.readings[self.settled])
            self.settled += 1
        # Until there is a reference, each run in turn may become it.
        end = len(self.track.runs) if self.anchors else self.settled + 1
        places = range(self.settled, min(end, len(self.track.runs)))
        return (place for place in places if place not in self.readings)

    def _settle(self, run: Run, reading: Reading) -> None:
        self.shown_m = reading.shown_m if self.shown_m is None else self.shown_m
        known_m = spans.merged(np.vstack([spans.NONE, *(own.spans_m for own in self.anchors)]))
        added_m = spans.without(reading.placed_m, known_m)
        if not (np.diff(added_m) >= _LEAST_ADDED_M).any():
            return
        self.anchors.append(Anchor(run, reading.offsets, added_m))
        if not self.settings.max_offset_m:
            return
        if reading.use is Use.AS_RECORDED:
            reading.use = Use.REFERENCE
        added_m = added_m[np.diff(added_m)[:, 0] >= _LEAST_ADDED_M]
        for place, later in list(self.readings.items()):
            if place > self.settled and spans.meet(added_m, later.cover_m).any():
                del self.readings[place]

    def piece(self, place: int) -> Piece:
        run = self.track.runs[place]
        anchors = [own for own in self.anchors if self._is_near(own.spans_m, run)]
        return Piece(run, anchors, self.track.matched_by, self.shown_m, self.settings)

    def _is_near(self, spans_m: Floats, run: Run) -> bool:
        return bool(self.settings.max_offset_m and spans.meet(spans_m, np.array([run.ends_m]))[0])
