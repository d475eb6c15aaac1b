"""The segments, their tampings, the recovery line, and the forecast of the last run."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import optimize, special

from permway.arrays import Floats, Ints
from permway.core.planner import Plan, Replay
from permway.errors import counted
from permway.execution.executor import Executor
from permway.fits.geometry import growth
from permway.fits.geometry.growth import SPIKE, TAMPED, Growth, later
from permway.fits.geometry.readings import NOT_TAMPED, Records

_FEWEST_TAMPINGS, _MANY_TAMPINGS, _HISTORIES = 5, 100, 9
_MOST_REMOVED = 0.85  # of the condition, where no recovery is known


def fit(records: Records, executor: Executor) -> Plan:
    linear, readings = records.settings.growth == "linear", records.readings
    line = pd.factorize(records.segments["line"])[0].astype(np.int64)
    with executor.search(records.settings.time_limit):
        found = growth.grow(readings, line, linear)
        tampings = _tampings(records, found, linear)
        recovery = _recovery(
            tampings["sd_before_mm"].to_numpy(), tampings["sd_after_mm"].to_numpy()
        )
    with executor.stage("baselines", "Forecasting the last run without it"):
        backtest = _backtest(records, found, line, linear)
    last = np.flatnonzero(readings.is_last)
    # Nothing yet shows that a jump in the last run is not real.
    suspect = found.kind[last] == SPIKE
    read_mm, fitted_mm = readings.sd_mm[last], found.fitted_mm[last]
    # Nor that a drop in it is, where no record or no usual recovery accounts for it.
    dropped = np.flatnonzero(found.kind[last] == TAMPED)
    own = tampings.take(np.cumsum(found.kind == TAMPED)[last[dropped]] - 1)
    safe_mm = _least_after(own, recovery, recorded_all=records.has_tampings)
    suspect[dropped], read_mm[dropped] = safe_mm > 0, np.maximum(read_mm[dropped], safe_mm)
    segments = records.segments.assign(
        sd_mm=np.where(suspect, np.maximum(read_mm, fitted_mm), fitted_mm).round(4),
        date=_dates(readings.day[last]),
        **{"growth_mm_per_day" if linear else "growth_rate_per_day": found.rate.round(10)},
        **{name: value for name, value in recovery.items() if name != "recovery_spread_mm"},
    )
    quality = records.segments.assign(
        readings=np.bincount(readings.segment),
        own_weight=found.own_weight.round(3),
        last_is_suspect=suspect,
    )
    figures: dict[str, float] = {
        "segments": len(segments),
        "tampings": len(tampings),
        "spikes": int((found.kind == SPIKE).sum()),
    }
    figures |= {"noise_mm": found.noise_mm} | recovery | _errors(backtest)
    tables = {"segments": segments, "tampings": tampings, "quality": quality, "backtest": backtest}
    tables["histories"] = _histories(records, found)
    return Plan(
        tables,
        "feasible" if len(backtest) else "partial",
        None,
        {},
        figures,
        _message(figures),
        list(_doubts(quality, found, figures)),
    )


def _least_after(
    tampings: pd.DataFrame, recovery: Mapping[str, float], *, recorded_all: bool
) -> Floats:
    """The condition to take in place of one that is too good to believe, or else 0."""
    before_mm, after_mm = tampings[["sd_before_mm", "sd_after_mm"]].to_numpy(float).T
    slope, offset_mm, spread_mm = recovery.values() or (_MOST_REMOVED, 0, 0)
    usual_mm = (1 - slope) * before_mm - offset_mm
    least_mm = np.where(after_mm < usual_mm - 3 * spread_mm - 0.05, usual_mm, 0.0)
    return np.where(recorded_all & ~tampings["recorded"].to_numpy(bool), before_mm, least_mm)


def _dates(day: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(day.astype("datetime64[D]"))


def _rows(records: Records, readings: Ints) -> pd.DataFrame:
    return records.segments.take(records.readings.segment[readings]).reset_index(drop=True)


def _tampings(records: Records, found: Growth, linear: bool) -> pd.DataFrame:
    """One that is found is dated midway between the runs that show it."""
    readings, good = records.readings, np.flatnonzero(found.kind != SPIKE)
    place = np.flatnonzero(found.kind[good] == TAMPED)
    before, after = good[place - 1], good[place]
    # A spike between the two that is still high came before the tamping.
    high = readings.sd_mm[after - 1] >= readings.sd_mm[before]
    low, top = np.where(high, after - 1, before), np.where(high, after, before + 1)
    recorded = np.maximum(readings.tamped_on[before + 1], readings.tamped_on[after])
    day = np.where(
        recorded != NOT_TAMPED, recorded, (readings.day[low] + readings.day[top] + 1) // 2
    )
    rate = found.rate[readings.segment[after]]
    ends_mm = {
        name: later(found.fitted_mm[own], rate, day - readings.day[own], linear).round(4)
        for name, own in (("sd_before_mm", before), ("sd_after_mm", after))
    }
    return _rows(records, after).assign(
        date=_dates(day), **ends_mm, recorded=recorded != NOT_TAMPED
    )


def _recovery(before_mm: Floats, after_mm: Floats) -> dict[str, float]:
    """The line of what is removed against the condition before, and its 90 % prediction limits."""
    if len(before_mm) < _FEWEST_TAMPINGS:
        return {}
    low_mm, high_mm = np.quantile(before_mm, [0.25, 0.75])
    usual = np.abs(before_mm - (low_mm + high_mm) / 2) <= 5 * (high_mm - low_mm) + 0.2
    before_mm, after_mm, count = (
        before_mm[usual],
        after_mm[usual],
        int(usual.sum()),
    )  # one far off would tilt it
    removed_mm, centre_mm = before_mm - after_mm, before_mm.mean()

    def off_mm(line: Floats) -> Floats:
        return np.asarray(removed_mm - line[0] * (before_mm - centre_mm) - line[1])

    start = np.array([0.5, np.median(removed_mm)])
    scale_mm = max(2 * np.median(np.abs(off_mm(start))), 0.01)
    bounds = ([0, -np.inf], [1, np.inf])
    line = optimize.least_squares(off_mm, start, bounds=bounds, loss="soft_l1", f_scale=scale_mm).x
    scatter_mm = np.sqrt((off_mm(line) ** 2).sum() / (count - 2) * (1 + 1 / count))
    spread_mm = special.stdtrit(count - 2, 0.95) * scatter_mm
    if count >= _MANY_TAMPINGS:  # then they show it themselves, whatever a few wild ones do
        spread_mm = np.quantile(np.abs(off_mm(line)), 0.9)
    values = line[0], line[1] - line[0] * centre_mm, spread_mm
    names = ("recovery_slope", "recovery_offset_mm", "recovery_spread_mm")
    return {name: round(float(value), 4) for name, value in zip(names, values, strict=True)}


def _backtest(records: Records, whole: Growth, line: Ints, linear: bool) -> pd.DataFrame:
    """Of the segments that were not tamped since the run before, which no forecast could know."""
    readings = records.readings
    held = readings.is_last & (np.diff(readings.segment, prepend=-1) == 0)
    earlier = readings.take(~held)
    found = growth.grow(earlier, line, linear)
    tested = np.flatnonzero(held & (whole.kind != TAMPED) & (len(earlier.day) > len(line)))
    segment = readings.segment[tested]
    before = np.flatnonzero(earlier.is_last)[segment]
    days = readings.day[tested] - earlier.day[before]
    return _rows(records, tested).assign(
        date=_dates(readings.day[tested]),
        read_mm=readings.sd_mm[tested],
        forecast_mm=later(found.fitted_mm[before], found.rate[segment], days, linear).round(4),
        earlier_mm=earlier.sd_mm[before],
    )


def _errors(backtest: pd.DataFrame) -> dict[str, float]:
    pairs = (("forecast_error_mm", "forecast_mm"), ("no_change_error_mm", "earlier_mm"))
    return {
        name: float((backtest[own] - backtest["read_mm"]).abs().mean())
        for name, own in pairs
        if len(backtest)
    }


def _histories(records: Records, found: Growth) -> pd.DataFrame:
    """From the slowest segment to the fastest."""
    order, readings = np.argsort(found.rate, kind="stable"), records.readings
    shown = order[np.linspace(0, len(order) - 1, _HISTORIES).round().astype(int)]
    own = np.flatnonzero(np.isin(readings.segment, shown))
    return _rows(records, own).assign(
        date=_dates(readings.day[own]),
        read_mm=readings.sd_mm[own],
        fitted_mm=found.fitted_mm[own].round(4),
        spike=found.kind[own] == SPIKE,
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
        f"{figures['forecast_error_mm']:.3f} mm on "
        f"average, where assuming no change is off by {figures['no_change_error_mm']:.3f} mm."
    )


def _doubts(quality: pd.DataFrame, found: Growth, figures: Mapping[str, float]) -> Iterator[str]:
    if not found.rate.round(10).any():
        yield "No segment shows any growth, so every rate is 0."
    if borrowed := int((found.own_weight < 0.5).sum()):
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
    elif min(figures["recovery_slope"], 1 - figures["recovery_slope"]) < 1e-3:
        yield "The recovery's slope is at the end of its range, from 0 to 1. It is poorly known."


def check(records: Records, tables: Mapping[str, pd.DataFrame]) -> Replay:
    """Reading segments.csv back has shown that the planners can."""
    counts = {name: float(len(tables[name])) for name in ("segments", "tampings")}
    lacking = len(tables["segments"]) != len(records.segments)
    return Replay(
        None, counts | _errors(tables["backtest"]), ["segments.csv lacks segments."] * lacking, []
    )
