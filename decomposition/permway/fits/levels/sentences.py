"""What the summary says: the figures, the status, the message and the warnings."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from permway.core.planner import Tables
from permway.errors import counted, listing
from permway.fits.levels.inputs import QUANTITIES, LevelSettings
from permway.fits.levels.outputs import Cause, Use
from permway.fits.levels.piece import Reading
from permway.fits.levels.runs import Run
from permway.fits.levels.signal.screening import WIDEST_STEP_M
from permway.tables.parsing.positions import METRES_PER_KM

_HARMLESS = (Cause.END, Cause.REPEATED, Cause.SPIKE)  # They cost no segment that was run over.
_UNUSED = (Use.NOT_LINED_UP, Use.UNSOUND, Use.CUT_OFF)
_COARSE_STEP_M = 0.6
_MOST_USUAL_SD_MM = 8
_MOST_TOLD = 5


def figures(tables: Tables) -> dict[str, float]:
    runs = tables["runs"]
    found: dict[str, float] = {
        "runs": len(runs),
        "runs_left_out": int(runs["use"].isin(_UNUSED).sum()),
        "segments": len(tables["quality"].drop_duplicates(["line", "track", "from_km"])),
        "measurements": len(tables["measurements"]),
        "exceptions": len(tables["exceptions"]),
    }
    if runs["most_offset_m"].notna().any():
        offsets_m = runs[["least_offset_m", "most_offset_m"]].abs().to_numpy()
        found["largest_offset_m"] = float(np.nanmax(offsets_m))
    return found | ({"defects": len(tables["defects"])} if "defects" in tables else {})


def is_partial(tables: Tables) -> bool:
    has_losses = not tables["exceptions"]["cause"].isin(_HARMLESS).all()
    return has_losses or tables["quality"].empty or bool(tables["runs"]["use"].isin(_UNUSED).any())


def message(tables: Tables, found: Mapping[str, float]) -> str:
    used = counted(found["runs"] - found["runs_left_out"], "run")
    said = [f"Measured {counted(found['segments'], 'segment')} in {used}."]
    if "largest_offset_m" in found:
        said.append(f"Positions were up to {found['largest_offset_m']:.2f} m off the reference.")
    if found["runs_left_out"]:
        said.append(f"{counted(found['runs_left_out'], 'run is', 'runs are')} left out.")
    causes = tables["exceptions"]["cause"]
    if len(told := causes[causes != Cause.END].value_counts().sort_index()):
        counts = listing(f"{cause} ({count:,})" for cause, count in told.items())
        said.append(f"exceptions.csv lists what is not averaged in: {counts}.")
    if found["segments"] and not found["measurements"]:
        said.append("There is no level, so measurements.csv is empty: see alignment.csv.")
    if "defects" in found:
        said.append(f"{counted(found['defects'], 'peak is', 'peaks are')} beyond the limit.")
    return " ".join(said)


def warnings(
    settings: LevelSettings, read: Sequence[tuple[Run, Reading]], tables: Tables
) -> Iterator[str]:
    def of_runs(pattern: str, flags: Sequence[object]) -> list[str]:
        names = [_name(run) for (run, _), flag in zip(read, flags, strict=True) if flag]
        return [pattern.format(listing(names, _MOST_TOLD))] if names else []

    readings = [reading for _, reading in read]
    yield from _of_limits(settings, tables)
    yield from of_runs(
        "These runs cannot be lined up, in whole or in part: {}. If their positions are further "
        "off, raise max_offset_m. If the track was rebuilt, raise bridge_m or give a later "
        "reference_date. Check their line and track too.",
        [
            any(f.cause is Cause.NOT_LINED_UP and len(f.spans_m) for _, f in r.flaws)
            for r in readings
        ],
    )
    yield from of_runs(
        "No other run matches these references, so they may be the faulty ones: {}. Their "
        "standard deviations are written all the same. Try another reference_date.",
        _unmatched_references(read),
    )
    yield from of_runs(
        "These runs have most of their positions twice, and only the first sample of each is used: "
        "{}. Two tracks need a column track, and two rails a column each, such as level_left_mm "
        "and level_right_mm. If the positions are rounded, give more digits.",
        [_is_mostly_repeated(own) for own in readings],
    )
    if bridged_m := sum(np.diff(own.bridged_m).sum() for own in readings):
        yield (
            f"Over all runs, {bridged_m / METRES_PER_KM:,.2f} km do not look like the reference, "
            "as after tamping, and are lined up by the track beside them. Their correlation in "
            "quality.csv is blank."
        )
    yield from of_runs(
        "These runs have the reference's sign reversed, as when the car is turned round: {}.",
        [own.offsets.sign < 0 for own in readings],
    )
    yield from of_runs(
        "These runs are not compared with any other, and keep their own positions: {}.",
        [own.use is Use.AS_RECORDED and settings.max_offset_m for own in readings],
    )
    yield from of_runs(
        "These runs have over 1.5 m between samples, too much for a wavelength of 3 m: {}. Check "
        "the unit of their positions.",
        [own.step_m > WIDEST_STEP_M for own in readings],
    )
    yield from of_runs(
        "These runs have no sound samples: {}. If they are flat, check the unit of their readings.",
        [own.use is Use.UNSOUND and not own.step_m > WIDEST_STEP_M for own in readings],
    )
    yield from of_runs(
        "These runs have over 0.6 m between samples, so their peaks may read too low: {}.",
        [_COARSE_STEP_M < own.step_m <= WIDEST_STEP_M for own in readings],
    )
    if len(sd_mm := tables["quality"]["sd_mm"]) and sd_mm.median() > _MOST_USUAL_SD_MM:
        yield (
            f"Half the standard deviations are {sd_mm.median():.3g} mm or more. Check the unit of "
            "the readings, and the setting filtered."
        )


def _unmatched_references(read: Sequence[tuple[Run, Reading]]) -> list[bool]:
    """Which runs are the reference of a track on which lining up was tried, and always failed."""
    uses: dict[tuple[str, str], set[Use]] = {}
    for run, reading in read:
        uses.setdefault((run.line, run.track), set()).add(reading.use)
    failed = {key for key, own in uses.items() if Use.NOT_LINED_UP in own} - {
        key for key, own in uses.items() if Use.LINED_UP in own
    }
    return [own.use is Use.REFERENCE and (run.line, run.track) in failed for run, own in read]


def _is_mostly_repeated(reading: Reading) -> bool:
    repeated = (flaw for _, flaw in reading.flaws if flaw.cause is Cause.REPEATED)
    repeated_m = max((np.diff(flaw.spans_m).sum() for flaw in repeated), default=0)
    return bool(repeated_m > np.diff(reading.cover_m).sum() / 2 > 0)


def _name(run: Run) -> str:
    return f"{run.line}{f' track {run.track}' if run.track else ''} of {run.date:%Y-%m-%d}"


def _of_limits(settings: LevelSettings, tables: Tables) -> Iterator[str]:
    """What was taken for a fault of the sensor may be one of the track."""
    rows = tables["exceptions"]
    for quantity in QUANTITIES:
        if limit_mm := settings.limit_mm(quantity):
            large = rows[rows["signal"].str.startswith(quantity) & (rows["size_mm"] > limit_mm)]
            places = [f"{line} km {km:.3f}" for line, km in large[["line", "from_km"]].to_numpy()]
            if places:
                yield (
                    f"Spikes or jumps beyond {quantity}_limit_mm are taken for faults of the "
                    f"sensor, and are not in defects.csv. Look at the track there: "
                    f"{listing(places, _MOST_TOLD)}."
                )
    if "defects" in tables and is_partial(tables):
        yield "No defect can be found in a gap, a flat or noisy stretch or a run that was cut off."
