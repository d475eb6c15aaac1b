"""What a fit assumed, and what its readings cannot tell."""

from collections.abc import Iterator, Mapping

import numpy as np

from permway.core.planner import Tables
from permway.errors import counted
from permway.fits.geometry.backtest import INTERVAL_SHARE
from permway.fits.geometry.estimate.errors import UNFITTED_RECOVERY_ERROR_MM
from permway.fits.geometry.estimate.recovery import DEFAULT_RECOVERY, PLANNED_MM
from permway.fits.geometry.readings import Records
from permway.fits.geometry.results.condition import may_be_shown
from permway.fits.geometry.solve import Solution

# A fit is partial beyond any of these. The doubts are standard errors.
_MOST_RATE_DOUBT, _MOST_RECOVERY_DOUBT_MM = 0.06, 0.04
_MOST_TAMPED_SHARE = 0.5
_MOST_NOISE_MM = 0.15
_STANDARD_ERRORS = 2  # An error of up to so many is thought possible.
_SLOPE_NEAR_AN_END = 0.03
_WIDENING_TO_TELL = 1.5
_TOO_LATE = "and a plan would then tamp too late."


def weaknesses(records: Records, solution: Solution, figures: Mapping[str, float]) -> Iterator[str]:
    """Each reason why the fit is partial, with the way in which it may err."""
    growth = solution.growth
    if solution.effort.cut_short:
        yield (
            "The time limit or a stop cut the fit short. Tampings and offsets between runs may "
            f"have been missed. The rates may be too low, {_TOO_LATE} Raise time_limit."
        )
    if level := int(solution.may_hide_tampings.sum()):
        yield (
            f"{counted(level, 'segment reads', 'segments read')} nearly level, as slow track does, "
            "and so does fast track that is tamped between every two runs. The fast rate is taken, "
            "which may be far too high: see may_hide_tampings in quality.csv, and give the table "
            "tampings."
        )
    steps = len(records.readings.day) - len(records.segments)
    if len(np.unique(solution.tampings.shown_by)) > _MOST_TAMPED_SHARE * steps:
        yield (
            "Most steps from one run to the next hold a tamping, so little growth is seen, and a "
            f"second tamping may be hidden. The rates may be too low, {_TOO_LATE}"
        )
    if figures["noise_mm"] > _MOST_NOISE_MM:
        yield (
            f"The readings scatter by {figures['noise_mm']:.2f} mm, which can hide tampings. The "
            f"rates may be too low, {_TOO_LATE}"
        )
    if figures["rate_doubt"] > _MOST_RATE_DOUBT:
        cause = "The readings are too few or too noisy to show the growth well"
        if growth.offset_doubt > growth.noise_doubt:
            cause = "The runs are too few to tell growth from offsets between them"
        share = _STANDARD_ERRORS * figures["rate_doubt"]
        size = f"about {share:.0%} (twice rate_doubt)" if share < 1 else "their own size or more"
        yield f"{cause}. The rates may be too high or too low by {size}. If low, a plan tamps late."
    if figures.get("recovery_doubt_mm", 0) > _MOST_RECOVERY_DOUBT_MM:
        yield (
            f"The recovery from {PLANNED_MM[0]} or {PLANNED_MM[1]} mm may be off by about "
            f"{_STANDARD_ERRORS * figures['recovery_doubt_mm']:.2f} mm (twice recovery_doubt_mm), "
            "either way. If too high, a plan tamps again too late."
        )


def assumptions(
    records: Records, solution: Solution, tables: Tables, figures: Mapping[str, float]
) -> Iterator[str]:
    quality = tables["quality"]
    if not tables["segments"][records.growth_column].any():
        yield "No segment shows any growth, so every rate is 0."
    if borrowed := int((quality["own_weight"] < 1 / 2).sum()):
        yield (
            f"{counted(borrowed, 'segment has', 'segments have')} too few readings between "
            "tampings to show a rate well, so the line's rate has much weight there."
        )
    if suspect := int(quality["last_is_suspect"].sum()):
        yield (
            f"The last reading of {counted(suspect, 'segment')} jumps, or drops as no recorded or "
            "usual tamping would. It may be a spike, so the worse condition is taken: see "
            "quality.csv."
        )
    if figures["largest_offset_mm"]:
        yield (
            f"Whole runs read high or low, by up to {figures['largest_offset_mm']:.2f} mm, as with "
            "another calibration or measuring car. The rates are cleared of that. To be safe, a "
            "last run that reads low is raised, and one that reads high is not lowered: see "
            "offset_mm in quality.csv."
        )
    if "recovery_slope" not in figures:
        yield (
            "The tampings between runs are too few to fit a recovery, so the planners will use "
            "their own."
        )
    elif min(figures["recovery_slope"], 1 - figures["recovery_slope"]) < _SLOPE_NEAR_AN_END:
        yield "The recovery's slope is near an end of its range, from 0 to 1."
    yield from _since_the_last_reading(records, solution)
    yield from _about_the_errors(solution)


def _about_the_errors(solution: Solution) -> Iterator[str]:
    tested = solution.backtest
    if tested.growth is None:
        yield "Too few forecasts were tested to calibrate the errors in segments.csv."
    if solution.recovery is None:
        yield f"recovery_error_mm is assumed to be {UNFITTED_RECOVERY_ERROR_MM} mm."
    errors = {
        "reading_error_mm and growth_error": tested.growth,
        "recovery_error_mm": tested.recovery,
    }
    for names, own in errors.items():
        if own and own.widening >= _WIDENING_TO_TELL:
            yield (
                f"The backtest's {INTERVAL_SHARE:.0%} intervals held only "
                f"{own.unwidened_share:.0%} of the last readings. So {names} got a factor of "
                f"{own.widening:g}, with which they hold {own.share:.0%}."
            )


def _since_the_last_reading(records: Records, solution: Solution) -> Iterator[str]:
    doubtful = may_be_shown(records, solution)
    if carried := len(np.unique(records.since.segment[~doubtful])):
        slope, offset_mm, _ = DEFAULT_RECOVERY
        default = f"the default recovery of tamping, {slope} times sd_mm less {-offset_mm} mm"
        yield (
            f"{counted(carried, 'segment was', 'segments were')} tamped after the last reading. "
            "There segments.csv has the date of the last tamping, and the condition that "
            f"{'the fitted recovery' if solution.recovery else f'{default},'} would leave. No "
            "reading confirms it yet."
        )
    if doubtful.any():
        yield (
            f"{counted(int(doubtful.sum()), 'tamping is', 'tampings are')} dated on the day of a "
            "last reading that may already show it, so the condition is not lowered again."
        )
