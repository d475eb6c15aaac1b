"""One run from its packs to its rows. It is the executor's piece, and the only thing unpacked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Floats
from permway.execution.clock import Clock
from permway.fits.levels import measuring
from permway.fits.levels.inputs import RAILS, LevelSettings, channel
from permway.fits.levels.outputs import Cause, Use
from permway.fits.levels.runs import Run
from permway.fits.levels.signal import spans
from permway.fits.levels.signal.band import RINGING_M, in_band
from permway.fits.levels.signal.matching import (
    GRID_M,
    HOP_M,
    NO_OFFSETS,
    Match,
    Offsets,
    match,
    mean_at,
)
from permway.fits.levels.signal.screening import Flaw, Trace, screened

_SHOWN_M = 200
_AS_RECORDED = Match(NO_OFFSETS, spans.NONE, spans.NONE)


class Anchor(NamedTuple):
    """A run that is the reference for some stretches, as no run before it has measured them."""

    run: Run
    offsets: Offsets
    spans_m: Floats


class Piece(NamedTuple):
    run: Run
    anchors: list[Anchor]
    matched_by: str
    shown_m: float | None  # The middle of the stretch that the report shows, once that is chosen.
    settings: LevelSettings


@dataclass
class Reading:
    """What a run gave. Positions are in metres, by the reference."""

    use: Use
    step_m: float = np.nan
    offsets: Offsets = NO_OFFSETS
    # Where it has sound samples, and where of that it was lined up or needed no lining up.
    cover_m: Floats = field(default_factory=spans.NONE.copy)
    placed_m: Floats = field(default_factory=spans.NONE.copy)
    bridged_m: Floats = field(default_factory=spans.NONE.copy)
    flaws: list[tuple[str, Flaw]] = field(default_factory=list)  # Each is under its signal's name.
    segments: dict[str, pd.DataFrame] = field(default_factory=dict)  # By quantity.
    peaks: dict[str, pd.DataFrame] = field(default_factory=dict)  # By quantity.
    shown_m: float | None = None
    shown: pd.DataFrame | None = None


def cut_off(run: Run) -> Reading:
    return Reading(Use.CUT_OFF, flaws=[("", Flaw(Cause.CUT_OFF, np.array([run.ends_m])))])


def read(piece: Piece, clock: Clock) -> Reading:
    run, traces, flaws = piece.run, dict[str, Trace](), list[tuple[str, Flaw]]()
    for name in (name for names in run.channels.values() for name in names):
        if clock.expired():
            return cut_off(run)
        traces[name], own = _trace(run, name, np.array([run.ends_m]), piece.settings)
        flaws += [(name, flaw) for flaw in own]
    guides = [traces[name] for name in run.channels.get(piece.matched_by, ())]
    cover_m = _cover_m(guides)
    found = _lined_up(piece, guides, cover_m, clock)
    if found is None or clock.expired():
        return cut_off(run)
    offsets, lost_m, bridged_m = found
    flaws.append(("", Flaw(Cause.NOT_LINED_UP, lost_m.clip(*run.ends_m))))
    reading = Reading(
        _use(piece, found, list(traces.values())),
        min((own.step_m for own in traces.values() if own.step_m > 0), default=np.nan),
        offsets,
        offsets.corrected(cover_m),
        offsets.corrected(spans.without(cover_m, lost_m)),
        offsets.corrected(bridged_m),
        [(name, own._replace(spans_m=offsets.corrected(own.spans_m))) for name, own in flaws],
    )
    for quantity, names in run.channels.items():
        _measure(piece, quantity, {name: traces[name] for name in names}, found, reading)
    _show(piece, guides, reading)
    return reading


def _trace(
    run: Run, name: str, wanted_m: Floats, settings: LevelSettings
) -> tuple[Trace, list[Flaw]]:
    trace, flaws = screened(*run.read(name), wanted_m)
    return trace if settings.filtered else in_band(trace), flaws


def _cover_m(traces: Sequence[Trace]) -> Floats:
    return spans.merged(np.vstack([spans.NONE, *(trace.cover_m() for trace in traces)]))


def _lined_up(piece: Piece, guides: list[Trace], cover_m: Floats, clock: Clock) -> Match | None:
    if not piece.anchors:
        return _AS_RECORDED
    settings, reference = piece.settings, list[Trace]()
    for run, offsets, spans_m in piece.anchors:
        wanted_m = spans.merged(np.add(offsets.recorded(spans_m), (-RINGING_M, RINGING_M)))
        for name in run.channels[piece.matched_by]:
            if clock.expired():
                return None
            at_m, mm, step_m = _trace(run, name, wanted_m, settings)[0]
            moved = Trace(offsets.corrected(at_m), offsets.sign * mm, step_m)
            reference.append(moved.only(spans.holds(spans_m, moved.at_m)))
    own, other = partial(mean_at, guides), partial(mean_at, reference)
    found = match(own, cover_m, other, settings.max_offset_m, settings.bridge_m, clock)
    if found and not len(found.offsets.at_m) and (len(found.lost_m) or not len(cover_m)):
        return _AS_RECORDED._replace(lost_m=np.array([piece.run.ends_m]))
    return found


def _use(piece: Piece, found: Match, traces: Sequence[Trace]) -> Use:
    if not any(len(trace.at_m) for trace in traces):
        return Use.UNSOUND
    if len(found.offsets.at_m):
        return Use.LINED_UP
    return Use.NOT_LINED_UP if len(found.lost_m) else Use.AS_RECORDED


def _measure(
    piece: Piece, quantity: str, traces: Mapping[str, Trace], found: Match, reading: Reading
) -> None:
    """Adds the quantity's peaks and segments to the reading, and the segments that are left out."""
    settings, offsets = piece.settings, found.offsets
    if limit_mm := settings.limit_mm(quantity):
        # A peak is a danger even where its run cannot be lined up.
        at_m, mm, length_m = measuring.peaks(list(traces.values()), limit_mm)
        peaks = {"at_m": offsets.corrected(at_m), "amplitude_mm": mm, "length_m": length_m}
        is_placed = ~spans.holds(found.lost_m, at_m)
        reading.peaks[quantity] = pd.DataFrame(peaks).assign(lined_up=is_placed)
    rails = {}
    for name, trace in traces.items():
        placed = trace.only(~spans.holds(found.lost_m, trace.at_m))
        moved = placed._replace(at_m=offsets.corrected(placed.at_m))
        rails[name] = measuring.deviations(moved, settings.segment_m)
    sd_mm, cover = (
        pd.DataFrame({name: own[column] for name, own in rails.items()}).sort_index()
        for column in ("sd_mm", "cover")
    )
    rows = pd.DataFrame({"sd_mm": sd_mm.mean(axis=1), "cover": cover.fillna(0).min(axis=1)})
    for rail in RAILS:
        rows[f"{rail}_sd_mm"] = sd_mm.get(channel(quantity, rail), np.nan)
    edges_m = (rows.index.to_numpy()[:, None] + np.arange(2)) * settings.segment_m
    rows[["from_m", "to_m"]] = edges_m
    middle_m = offsets.recorded(edges_m.mean(axis=1))
    rows["offset_m"] = offsets.of(middle_m) if len(offsets.at_m) else np.nan
    rows["correlation"] = _correlation(offsets, middle_m)
    is_kept = rows["cover"].to_numpy() >= settings.min_cover
    reading.segments[quantity] = rows[is_kept]
    within_m = np.diff(edges_m.clip(*offsets.corrected(np.array(piece.run.ends_m))))[:, 0]
    is_end = within_m < settings.min_cover * settings.segment_m
    for cause, is_its in ((Cause.END, is_end), (Cause.TOO_LITTLE, ~is_end)):
        reading.flaws.append((quantity, Flaw(cause, spans.merged(edges_m[is_its & ~is_kept]))))


def _correlation(offsets: Offsets, at_m: Floats) -> Floats:
    if not len(offsets.at_m):
        return np.full(len(at_m), np.nan)
    is_matched = spans.holds(spans.merged(offsets.at_m[:, None] + (-HOP_M, HOP_M)), at_m)
    return np.where(is_matched, np.interp(at_m, offsets.at_m, offsets.correlation), np.nan)


def _show(piece: Piece, guides: Sequence[Trace], reading: Reading) -> None:
    """A track's first run with any segment chooses the stretch: its roughest."""
    reading.shown_m, rows = piece.shown_m, reading.segments.get(piece.matched_by)
    if reading.shown_m is None and rows is not None and len(rows):
        roughest = rows.iloc[int(rows["sd_mm"].argmax())]
        reading.shown_m = float(roughest["from_m"] + roughest["to_m"]) / 2
    if reading.shown_m is not None:
        at_m = reading.shown_m + np.arange(-_SHOWN_M / 2, _SHOWN_M / 2, GRID_M)
        recorded_m = reading.offsets.recorded(at_m)
        mm = reading.offsets.sign * mean_at(guides, recorded_m)
        shown = pd.DataFrame({"at_m": at_m, "value_mm": mm, "offset_m": recorded_m - at_m})
        reading.shown = shown[spans.holds(reading.placed_m, at_m)].dropna()
