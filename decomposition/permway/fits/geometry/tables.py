"""From the fit to its tables, figures and warnings, and the check of those tables."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.core.planner import Plan, Replay, Tables
from permway.errors import counted
from permway.fits.geometry.growth import SPIKE, TAMPED, Growth
from permway.fits.geometry.readings import MM_DIGITS, Records, as_dates
from permway.fits.geometry.recovery import Recovery
from permway.fits.geometry.solve import Solution

_HISTORIES = 9
_RATE_DIGITS, _WEIGHT_DIGITS = 10, 3
_BEST_RECOVERY = Recovery(0.85, 0, 0)  # Where none is fitted, no tamping is taken to do better.
# A condition this far under what a tamping usually leaves is too good to believe.
_TOO_GOOD_SPREADS, _TOO_GOOD_MM = 3, 0.05
_SLOPE_AT_AN_END = 1e-3


def tabulate(records: Records, solution: Solution) -> Plan:
    growth, readings, backtest = solution.growth, records.readings, solution.backtest
    recovery = solution.recovery._asdict() if solution.recovery else {}
    sd_mm, suspect = _last_condition(records, solution)
    segments = records.segments.assign(
        sd_mm=sd_mm.round(MM_DIGITS),
        date=as_dates(readings.day[readings.is_last]),
        **{records.growth_column: growth.rate.round(_RATE_DIGITS)},
        **{name: value for name, value in recovery.items() if name != "recovery_spread_mm"},
    )
    quality = records.segments.assign(
        readings=np.bincount(readings.segment),
        own_weight=growth.own_weight.round(_WEIGHT_DIGITS),
        last_is_suspect=suspect,
    )
    figures: dict[str, float] = {
        "segments": len(segments),
        "tampings": len(solution.tampings),
        "spikes": int((growth.kind == SPIKE).sum()),
    }
    figures |= {"noise_mm": growth.noise_mm} | recovery | _errors(backtest)
    tables = {"segments": segments, "tampings": solution.tampings, "quality": quality}
    tables |= {"backtest": backtest, "histories": _histories(records, growth)}
    warnings = list(_doubts(quality, growth, figures))
    return Plan(
        tables,
        "feasible" if len(backtest) else "partial",
        None,
        {},
        figures,
        _message(figures),
        warnings,
    )


def _last_condition(records: Records, solution: Solution) -> tuple[Floats, Flags]:
    """Each segment's condition at its last reading, and whether that reading is suspect.

    Nothing yet shows that a jump in the last run is not real. Nor does anything show that a drop in
    it is, where no record or no usual recovery accounts for it. Both get the worse condition.
    """
    growth, last = solution.growth, np.flatnonzero(records.readings.is_last)
    suspect = growth.kind[last] == SPIKE
    read_mm, fitted_mm = records.readings.sd_mm[last], growth.fitted_mm[last]
    dropped = np.flatnonzero(growth.kind[last] == TAMPED)
    tampings = solution.tampings.take(np.cumsum(growth.kind == TAMPED)[last[dropped]] - 1)
    before_mm, after_mm = tampings[["sd_before_mm", "sd_after_mm"]].to_numpy(float).T
    slope, offset_mm, spread_mm = solution.recovery or _BEST_RECOVERY
    usual_mm = (1 - slope) * before_mm - offset_mm
    too_good = after_mm < usual_mm - _TOO_GOOD_SPREADS * spread_mm - _TOO_GOOD_MM
    unrecorded = records.has_tampings & ~tampings["recorded"].to_numpy(bool)
    safe_mm = np.select([unrecorded, too_good], [before_mm, usual_mm], 0.0)
    suspect[dropped], read_mm[dropped] = safe_mm > 0, np.maximum(read_mm[dropped], safe_mm)
    return np.where(suspect, np.maximum(read_mm, fitted_mm), fitted_mm), suspect


def _errors(backtest: pd.DataFrame) -> dict[str, float]:
    pairs = (("forecast_error_mm", "forecast_mm"), ("no_change_error_mm", "earlier_mm"))
    return {
        name: float((backtest[own] - backtest["read_mm"]).abs().mean())
        for name, own in pairs
        if len(backtest)
    }


def _histories(records: Records, growth: Growth) -> pd.DataFrame:
    """The readings of a few segments, chosen evenly from the slowest to the fastest."""
    order, readings = np.argsort(growth.rate, kind="stable"), records.readings
    shown = order[np.linspace(0, len(order) - 1, _HISTORIES).round().astype(int)]
    own = np.flatnonzero(np.isin(readings.segment, shown))
    return records.places_of(own).assign(
        date=as_dates(readings.day[own]),
        read_mm=readings.sd_mm[own],
        fitted_mm=growth.fitted_mm[own].round(MM_DIGITS),
        spike=growth.kind[own] == SPIKE,
    )


def _message(figures: Mapping[str, float]) -> str:
    text = (
        f"Fitted {counted(figures['segments'], 'segment')}, "
        f"with {counted(figures['tampings'], 'tamping')}."
    )
    if "forecast_error_mm" not in figures:
        return (
            f"{text} The forecast is untested: that needs three runs with no tamping before the "
            "last."
        )
    return (
        f"{text} Without the last run, it is forecast to within "
        f"{figures['forecast_error_mm']:.3f} mm on average, "
        f"where assuming no change is off by {figures['no_change_error_mm']:.3f} mm."
    )


def _doubts(quality: pd.DataFrame, growth: Growth, figures: Mapping[str, float]) -> Iterator[str]:
    if not growth.rate.round(_RATE_DIGITS).any():
        yield "No segment shows any growth, so every rate is 0."
    if borrowed := int((growth.own_weight < 0.5).sum()):
        yield (
            f"{counted(borrowed, 'segment has', 'segments have')} too few readings to tell, so "
            "the line's rate counts most there."
        )
    if suspect := int(quality["last_is_suspect"].sum()):
        yield (
            f"The last reading of {counted(suspect, 'segment')} jumps, or drops with no tamping to "
            "match. It may be a spike, so the worse condition is taken: see quality.csv."
        )
    if "recovery_slope" not in figures:
        yield "The tampings are too few to fit a recovery, so the planners will use their own."
    elif min(figures["recovery_slope"], 1 - figures["recovery_slope"]) < _SLOPE_AT_AN_END:
        yield "The recovery's slope is at the end of its range, from 0 to 1. It is poorly known."


def check(records: Records, tables: Tables) -> Replay:
    """The counts and the backtest's errors. The replay has already read segments.csv as the
    planners will.
    """
    counts = {name: float(len(tables[name])) for name in ("segments", "tampings")}
    lacking = len(tables["segments"]) != len(records.segments)
    broken = ["segments.csv lacks segments."] if lacking else []
    return Replay(None, counts | _errors(tables["backtest"]), broken, [])
