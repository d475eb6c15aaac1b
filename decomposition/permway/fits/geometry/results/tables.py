"""From the fit to its tables, figures and message."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from permway.core.planner import Plan, Tables
from permway.errors import counted
from permway.fits.geometry.estimate.filtering import SPIKE
from permway.fits.geometry.estimate.growth import Growth
from permway.fits.geometry.estimate.recovery import recovery_doubt_mm
from permway.fits.geometry.readings import MM_DIGITS, Records, as_dates
from permway.fits.geometry.results.condition import (
    carried_on,
    last_condition,
    last_errors,
    safe_side_mm,
)
from permway.fits.geometry.results.doubts import assumptions, weaknesses
from permway.fits.geometry.solve import Solution

_HISTORIES = 9
RATE_DIGITS, SHARE_DIGITS = 10, 3
_MOST_DOUBT = 1.0  # A rate with this doubt is not known at all.


def tabulate_one(records: Records, solution: Solution) -> Plan:
    growth, readings = solution.growth, records.readings
    recovery = solution.recovery._asdict() if solution.recovery else {}
    read_mm, suspect = last_condition(records, solution)
    doubt_mm = _recovery_doubt_mm(records, solution)
    latest = carried_on(
        records, solution, read_mm, last_errors(solution, read_mm, suspect, doubt_mm)
    )
    segments = records.segments.assign(
        sd_mm=latest.sd_mm.round(MM_DIGITS),
        date=as_dates(latest.day),
        **{records.growth_column: solution.rate.round(RATE_DIGITS)},
        **{name: value for name, value in recovery.items() if name != "recovery_spread_mm"},
        **{name: np.round(value, MM_DIGITS) for name, value in latest.errors._asdict().items()},
        safe_side_mm=safe_side_mm(records, solution, latest).round(MM_DIGITS),
    )
    quality = records.segments.assign(
        readings=np.bincount(readings.segment),
        own_weight=growth.own_weight.round(SHARE_DIGITS),
        last_is_suspect=suspect,
        offset_mm=growth.offset_mm[readings.is_last].round(MM_DIGITS),
        may_hide_tampings=solution.may_hide_tampings,
    )
    tampings = solution.tampings.joined(latest.tampings).table(records)
    tables = {"segments": segments, "tampings": tampings, "quality": quality}
    tables |= {"backtest": solution.backtest.rows, "histories": _histories(records, growth)}
    effort = solution.effort
    tables["effort"] = pd.DataFrame({"steps": [effort.steps], "cut_short": [effort.cut_short]})
    figures = _figures(solution, tables, doubt_mm)
    weak = list(weaknesses(records, solution, figures))
    return Plan(
        tables,
        "feasible" if len(solution.backtest.rows) and not weak else "partial",
        None,
        {},
        figures,
        " ".join([_message(figures, effort.cut_short), *weak]),
        list(assumptions(records, solution, tables, figures)),
    )


def _figures(solution: Solution, tables: Tables, doubt_mm: float | None) -> dict[str, float]:
    growth = solution.growth
    rate_doubt = min(float(np.hypot(growth.noise_doubt, growth.offset_doubt)), _MOST_DOUBT)
    figures: dict[str, float] = {
        "segments": len(tables["segments"]),
        "tampings": len(tables["tampings"]),
        "spikes": int((growth.kind == SPIKE).sum()),
        "noise_mm": round(growth.noise_mm, MM_DIGITS),
        "largest_offset_mm": round(float(np.abs(growth.offset_mm).max()), MM_DIGITS),
        "rate_doubt": round(rate_doubt, SHARE_DIGITS),
    }
    if solution.recovery and doubt_mm is not None:
        figures |= solution.recovery._asdict()
        figures["recovery_doubt_mm"] = round(doubt_mm, MM_DIGITS)
    figures |= backtest_errors(tables["backtest"])
    for prefix, own in (("", solution.backtest.growth), ("recovery_", solution.backtest.recovery)):
        if own:
            figures[f"{prefix}interval_share"] = round(own.share, SHARE_DIGITS)
            figures[f"{prefix}unwidened_share"] = round(own.unwidened_share, SHARE_DIGITS)
            figures[f"{prefix}error_widening"] = own.widening
    return figures


def _recovery_doubt_mm(records: Records, solution: Solution) -> float | None:
    if solution.recovery is None:
        return None
    undated_mm = _undated_growth_mm(records, solution)
    return recovery_doubt_mm(solution.growth.estimate, undated_mm, solution.tampings.before_mm)


def _undated_growth_mm(records: Records, solution: Solution) -> float:
    tampings, day = solution.tampings, records.readings.day
    rate = solution.growth.rate[tampings.segment]
    mm_per_day = rate if records.is_linear else rate * (tampings.before_mm + tampings.after_mm) / 2
    growth_mm = mm_per_day * (day[tampings.shown_by] - day[tampings.shown_by - 1])
    return float(np.median(growth_mm) * np.mean(~tampings.recorded))


def backtest_errors(backtest: pd.DataFrame) -> dict[str, float]:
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
        offset_mm=growth.offset_mm[own].round(MM_DIGITS),
    )


def _message(figures: Mapping[str, float], cut_short: bool) -> str:
    text = (
        f"Fitted {counted(figures['segments'], 'segment')}, "
        f"with {counted(figures['tampings'], 'tamping')}."
    )
    if cut_short:
        return f"{text} The forecast is untested."
    if "forecast_error_mm" not in figures:
        return (
            f"{text} The forecast is untested: that needs three runs with no tamping before the "
            "last."
        )
    return (
        f"{text} Where no tamping came just before the last run, a forecast without that run is "
        f"off by {figures['forecast_error_mm']:.3f} mm on average, "
        f"and assuming no change by {figures['no_change_error_mm']:.3f} mm."
    )
