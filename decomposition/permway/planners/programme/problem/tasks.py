"""Cuts works into tasks, and finds where each task lay in the previous programme."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.errors import Fault, InputError, counted, listing
from permway.planners.programme.inputs import MOST_TASKS, ProgrammeSettings
from permway.planners.programme.problem.checked import nights_of
from permway.planners.programme.problem.fleet import kind_key
from permway.railway.stretches import TOUCH_KM, ascending
from permway.railway.works import TAMPING
from permway.tables.sheet import Sheet

_ROUNDING = 1e-9  # A work of exactly two tasks' length must not become three.
_KM_DIGITS = 9


def tasks_of(
    works: pd.DataFrame, slowest_kmh: Floats, task_hours: float, curves: Sheet | None
) -> pd.DataFrame:
    """The fewest equal tasks that take the slowest able machine at most `task_hours` each."""
    from_km, to_km = works["from_km"].to_numpy(), works["to_km"].to_numpy()
    length_km = to_km - from_km
    hours = works["hours"].fillna(pd.Series(length_km / slowest_kmh, works.index)).to_numpy()
    counts = np.where(length_km > TOUCH_KM, np.ceil(hours / task_hours - _ROUNDING).clip(1), 1)
    if counts.sum() > MOST_TASKS:
        message = f"The works make {counts.sum():,.0f} tasks, over the limit of {MOST_TASKS:,}"
        raise InputError(Fault(message, "Check the units of km and work_kmh, or raise task_hours."))
    work = np.repeat(np.arange(len(works)), counts.astype(int))
    starts_km = (
        from_km[work]
        + length_km[work] * (np.arange(len(work)) - work.searchsorted(work)) / counts[work]
    )
    cuts = pd.DataFrame({"work": work, "from_km": starts_km.round(_KM_DIGITS)})
    if curves is not None:
        cuts = _out_of_curves(cuts, works, ascending(curves))
    work = cuts["work"].to_numpy()
    ends_km = (
        cuts.groupby("work")["from_km"].shift(-1).fillna(pd.Series(to_km[work].round(_KM_DIGITS)))
    )
    share = np.divide(
        ends_km - cuts["from_km"], length_km[work], out=np.ones(len(work)), where=counts[work] > 1
    )
    return cuts.assign(
        line=works["line"].array[work],
        track=works["track"].array[work],
        to_km=ends_km,
        own_hours=works["hours"].to_numpy()[work] * share,
        hours=hours[work] * share,
    )


def are_tampings(works: pd.DataFrame) -> Flags:
    return np.array([TAMPING in kind_key(kind).split("_") for kind in works["kind"]], bool)


def _out_of_curves(cuts: pd.DataFrame, works: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
    """Move each cut of a tamping to the nearest straight. One that leaves its work is dropped."""
    is_tamping = are_tampings(works)
    work, at_km = cuts["work"].to_numpy(), cuts["from_km"].to_numpy(copy=True)
    is_cut = cuts["work"].duplicated().to_numpy()
    movable = works.iloc[work].reset_index(drop=True)[is_cut & is_tamping[work]]
    by_line: dict[Hashable, pd.DataFrame] = dict(list(curves.groupby("line")))
    for (line, track), own in movable.groupby(["line", "track"]):
        if line in by_line:
            there = by_line[line]
            there = there[there["track"].isin(["", track])] if track else there
            at_km[own.index] = _nearest_straight(at_km[own.index], there)
    is_inside = (at_km > works["from_km"].to_numpy()[work] + TOUCH_KM) & (
        at_km < works["to_km"].to_numpy()[work] - TOUCH_KM
    )
    return cuts.assign(from_km=at_km)[~is_cut | is_inside].drop_duplicates(ignore_index=True)


def _nearest_straight(at_km: Floats, curves: pd.DataFrame) -> Floats:
    """Curves that touch or overlap are one, since no straight lies between them."""
    if curves.empty:
        return at_km
    curves = curves.sort_values("from_km")
    starts_km, reached_km = curves["from_km"].to_numpy(), curves["to_km"].cummax().to_numpy()
    begins = np.r_[True, starts_km[1:] > reached_km[:-1] + TOUCH_KM]
    low_km, high_km = starts_km[begins], reached_km[np.r_[begins[1:], True]]
    curve = np.maximum(low_km.searchsorted(at_km) - 1, 0)
    low_km, high_km = low_km[curve], high_km[curve]
    nearest_km = np.where(at_km - low_km <= high_km - at_km, low_km, high_km)
    return np.where((low_km < at_km) & (at_km < high_km), nearest_km, at_km)


def with_previous(
    tasks: pd.DataFrame,
    works: pd.DataFrame,
    sheet: Sheet | None,
    nights: pd.DatetimeIndex,
    settings: ProgrammeSettings,
    warnings: list[str],
) -> pd.DataFrame:
    """A task takes the night and machine of the visit of its work that covers most of it."""
    old = pd.DataFrame(
        {
            "date": pd.Series(dtype="M8[s]"),
            "machine": pd.Series(dtype="str"),
            "stop": 0.0,
            "direction": "",
        }
    )
    if sheet is None:
        if settings.frozen_nights:
            warnings.append("frozen_nights has no effect, since there is no table previous.")
    else:
        old = _matched(tasks, works, ascending(replace(sheet, frame=sheet.frame.assign(track=""))))
        warnings += _about_previous(sheet, old, works, nights, settings)
    old = old.reindex(tasks.index)
    night = nights_of(old["date"], nights)
    return tasks.assign(
        old_date=old["date"],
        old_machine=old["machine"].fillna(""),
        old_stop=old["stop"].fillna(0).astype(int),
        was_down=old["direction"] == "down",
        is_frozen=(night >= 0) & (night < min(settings.frozen_nights, len(nights))),
    )


def _matched(tasks: pd.DataFrame, works: pd.DataFrame, visits: pd.DataFrame) -> pd.DataFrame:
    visits = visits.assign(work=pd.Index(works["id"]).get_indexer(pd.Index(visits["work"])))
    own = tasks[["work", "line", "from_km", "to_km"]].assign(task=tasks.index)
    pairs = own.merge(visits.assign(row=visits.index), on="work", suffixes=("", "_before"))
    shared_km = np.minimum(pairs["to_km"], pairs["to_km_before"]) - np.maximum(
        pairs["from_km"], pairs["from_km_before"]
    )
    is_spot = pairs["to_km"] - pairs["from_km"] <= TOUCH_KM
    is_there = (shared_km > np.where(is_spot, -TOUCH_KM, TOUCH_KM)) & (
        (pairs["line_before"] == "") | (pairs["line_before"] == pairs["line"])
    )
    pairs = pairs.assign(shared_km=shared_km.round(_KM_DIGITS))[is_there]
    pairs = pairs.sort_values(["shared_km", "date", "machine"], ascending=[False, True, True])
    return pairs.drop_duplicates("task").set_index("task")


def _about_previous(
    sheet: Sheet,
    matched: pd.DataFrame,
    works: pd.DataFrame,
    nights: pd.DatetimeIndex,
    settings: ProgrammeSettings,
) -> list[str]:
    found, visits = [], sheet.frame
    if len(
        gone := visits["work"][~visits.index.isin(matched["row"]) & (visits["date"] >= nights[0])]
    ):
        found.append(
            f"{sheet.file}: no task is now where {counted(len(gone), 'visit')} of these works "
            f"lay, so those are dropped at no cost: {listing(gone.unique())}."
        )
    if len(past := matched["work"][matched["date"] < nights[0]].unique()):
        found.append(
            f"{sheet.file}: these works had visits before start, and are planned again. Take "
            f"what is done out of works: {listing(works['id'].iloc[past])}."
        )
    if not settings.change_cost:
        found.append(
            "change_cost is 0, so outside frozen_nights nothing holds a task to its night or "
            "machine in previous."
        )
    return found
