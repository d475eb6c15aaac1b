"""From the table of samples to each track's runs."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from permway.errors import Fault, InputError, listing
from permway.fits.levels.inputs import QUANTITIES, RAILS, SAMPLES, LevelSettings, channel
from permway.fits.levels.runs import Run, Survey, Track
from permway.railway.own_units import own_units
from permway.tables.files.rows import MOST_ROWS
from permway.tables.packs import Pack
from permway.tables.parsing import names
from permway.tables.sheet import Sheet

_MOST_RUNS = 50_000
_MOST_M_A_SAMPLE = 2  # Samples that lie further apart give no segment.


def prepare(sheets: Mapping[str, Sheet], settings: LevelSettings) -> Survey:
    sheet = sheets[SAMPLES.name]
    by_track: dict[tuple[str, str], dict[pd.Timestamp, list[Pack]]] = {}
    for pack in sheet.packs:
        line, track, date = pack.key.values()
        by_track.setdefault((line, track), {}).setdefault(date, []).append(pack)
    tracks = [_track(*key, by_track[key], settings) for key in sorted(by_track)]
    runs = [run for track in tracks for run in track.runs]
    _refuse_faults(sheet, runs, settings)
    warnings = [*_of_names(list(by_track)), *_of_channels(tracks), *_of_settings(tracks, settings)]
    own_unit = next(iter(own_units([SAMPLES], sheets).values()), None)
    return Survey(settings, warnings, tracks, sheet.own_columns.get("km"), own_unit)


def _track(
    line: str, track: str, by_date: Mapping[pd.Timestamp, list[Pack]], settings: LevelSettings
) -> Track:
    given = {date: _filled(packs) for date, packs in by_date.items()}
    dates = sorted(by_date, key=lambda date: (date.date() != settings.reference_date, date))
    runs = [
        Run(line, track, date, tuple(by_date[date]), _channels(given[date], list(given.values())))
        for date in dates
    ]
    return Track(runs, max(QUANTITIES, key=lambda own: sum(own in run.channels for run in runs)))


def _filled(packs: Sequence[Pack]) -> set[str]:
    return {name for pack in packs for name in pack.ranges} - {"km"}


def _channels(own: set[str], of_all_runs: Sequence[set[str]]) -> dict[str, tuple[str, ...]]:
    """Both rails if it has them, else the whole track, else one rail.

    Where other runs have the other rail, one alone would pass for a change of the track. The
    missing one is then a gap.
    """
    found: dict[str, tuple[str, ...]] = {}
    for quantity in QUANTITIES:
        rails = tuple(channel(quantity, rail) for rail in RAILS)
        if channel(quantity) in own and not own.issuperset(rails):
            found[quantity] = (channel(quantity),)
        elif own.intersection(rails):
            found[quantity] = tuple(r for r in rails if any(r in run for run in of_all_runs))
    return found


def _refuse_faults(sheet: Sheet, runs: Sequence[Run], settings: LevelSettings) -> None:
    if not any(run.channels for run in runs):
        seen = listing((text for text in sheet.header[1] if text.strip()), 30)
        remedy = (
            "Name yours with a setting such as columns.level_mm=HEADER, or columns.level_left_mm "
            "and columns.level_right_mm."
        )
        message = f"has no values of level or alignment; its columns are {seen}"
        raise InputError(Fault(message, remedy, sheet.file))
    if len(runs) > _MOST_RUNS:
        remedy = "Check line, track and date, or take fewer lines at a time."
        raise InputError(Fault(f"is over the limit of {_MOST_RUNS:,} runs", remedy, sheet.file))
    measured_m = sum(
        len(run.channels) * min(run.ends_m[1] - run.ends_m[0], _MOST_M_A_SAMPLE * run.samples)
        for run in runs
    )
    if measured_m / settings.segment_m > MOST_ROWS:
        message, remedy = f"would give over {MOST_ROWS:,} rows", "Take fewer lines at a time."
        raise InputError(Fault(message, remedy, setting="segment_m"))
    dates = sorted({run.date.date() for run in runs})
    if (asked := settings.reference_date) and asked not in dates:
        remedy = f"The runs are of {listing(dates)}."
        fault = Fault("is the date of no run", remedy, value=str(asked), setting="reference_date")
        raise InputError(fault)


def _name(track: Track) -> str:
    first = track.runs[0]
    return f"{first.line} track {first.track}" if first.track else first.line


def _of_names(places: Sequence[tuple[str, str]]) -> Iterator[str]:
    """Files may spell one track in two ways, and its runs are then not lined up with each other."""
    spelled: dict[tuple[str, str], list[str]] = {}
    for line, track in sorted(places):
        key = names.code(line), names.code(track)
        spelled.setdefault(key, []).append(f"{line} track {track}" if track else line)
    for own in (own for own in spelled.values() if len(own) > 1):
        yield f"These are spelled alike, but are taken as different tracks: {listing(own)}."
    named = {line for line, track in places if track}
    if mixed := sorted(line for line, track in places if not track and line in named):
        yield f"On {listing(mixed)}, samples that name no track are taken as a track of their own."


def _of_channels(tracks: Sequence[Track]) -> Iterator[str]:
    runs = [run for track in tracks for run in track.runs]
    unused = {n for run in runs for n in _filled(run.packs).difference(*run.channels.values())}
    if unused:
        yield (
            f"{listing(sorted(unused))} is not used in a run that has the same in another form. "
            "Both rails come first, then the whole track, then one rail."
        )
    for quantity in QUANTITIES:
        forms = {_name(t): {run.channels.get(quantity) for run in t.runs} for t in tracks}
        if mixed := [name for name, own in forms.items() if len(own - {None}) > 1]:
            yield (
                f"On {listing(mixed)}, some runs give {quantity} for the track and some for its "
                "rails. The rails' mean is higher, which may pass for growth."
            )
        if lacking := [name for name, own in forms.items() if None in own and len(own) > 1]:
            yield f"On {listing(lacking)}, some runs have no {quantity}."
        one_rail = {(channel(quantity, rail),) for rail in RAILS}
        if alone := [name for name, own in forms.items() if own & one_rail]:
            yield f"On {listing(alone)}, the {quantity} of one rail stands for the track."


def _of_settings(tracks: Sequence[Track], settings: LevelSettings) -> Iterator[str]:
    given = {quantity for track in tracks for run in track.runs for quantity in run.channels}
    for quantity in QUANTITIES:
        if settings.limit_mm(quantity) and quantity not in given:
            yield f"The setting {quantity}_limit_mm has no effect: no run has {quantity}."
    asked = settings.reference_date
    if others := [_name(own) for own in tracks if asked and own.runs[0].date.date() != asked]:
        yield f"There is no run of {asked} on {listing(others)}, so the first is the reference."
