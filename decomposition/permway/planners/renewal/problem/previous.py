"""An earlier plan, laid over today's sections, and the years of it that are frozen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags, Ints
from permway.core.checking import place_name
from permway.errors import Fault, counted, listing, refuse
from permway.planners.renewal.inputs import COMPONENTS, YEARS_LAID, RenewalSettings
from permway.planners.renewal.problem.pins import without_ballast
from permway.railway.stretches import TOUCH_KM, ascending, covered, inset, no_length
from permway.railway.timeline import Timeline
from permway.tables.reader import Sheet

_MOST_OF_IT = 0.5  # A section takes a renewal that covers more than this share of it.
_MOST_ROWS_ASTRAY = 0.5  # With a larger share of its rows on no section, it is another network's.


@dataclass(frozen=True)
class Previous:
    renewed: Bits  # [section, year], of the planned components
    compared_years: Ints  # [section]: from the start to its last year, or 0 on a track it lacks
    frozen: Flags  # [section, year]


def read_previous(
    sheet: Sheet | None, sections: pd.DataFrame, settings: RenewalSettings, timeline: Timeline
) -> tuple[Previous | None, list[str]]:
    """Return the previous plan, if there is one, and warnings."""
    if sheet is None:
        names = ("change_cost", "frozen_years")
        idle = [
            name for name in names if getattr(settings, name) not in (0, settings.default_of(name))
        ]
        return None, [
            f"The setting {name} has no effect without the table previous." for name in idle
        ]
    rows, years = ascending(sheet), timeline.periods
    bits = rows[list(COMPONENTS)].fillna(False).to_numpy(int) @ list(COMPONENTS.values())
    rows = rows.assign(bits=bits, period=rows["year"].astype(int) - timeline.start.year)
    pairs = _overlaps(rows, sections)
    is_astray = ~rows.index.isin(pairs.index)
    refuse(no_length(sheet) + _faults(sheet, rows, is_astray, sections))
    pairs = pairs.join(rows[["bits", "period"]])
    pairs["bits"] &= settings.planned
    ahead = pairs[pairs["period"].between(0, years - 1)]
    renewed = _by_most_of_each(ahead, sections, years)
    is_named = _is_on_its_tracks(sections, rows[~is_astray])
    span = int(np.clip(rows["period"].to_numpy().max(initial=-1) + 1, 0, years))
    compared_years = span * is_named
    frozen = np.arange(years) < np.minimum(compared_years, settings.frozen_years)[:, None]

    is_taken = renewed[ahead["section"], ahead["period"]] & ahead["bits"] == ahead["bits"]
    unused = {
        "on no section": rows.index[is_astray],
        "for years before the plan": rows.index[rows["period"] < 0],
        "for years after the plan": rows.index[rows["period"] >= years],
        "for components that are not planned": rows.index[rows["bits"] & ~settings.planned > 0],
        "for half of a section or less": ahead.index[~is_taken].unique(),
    }
    warnings = [
        f"{sheet.file}: work {what} is not used, in {counted(len(found), 'row')}: "
        f"{sheet.rows_in_words(found)}."
        for what, found in unused.items()
        if len(found)
    ]
    if absent := [name for name in settings.components if name not in sheet.headers]:
        warnings.append(
            f"{sheet.file} has no column for these, so it renews none: {listing(absent)}."
        )
    warnings += _not_done(sheet, pairs[pairs["period"] < 0], sections, timeline)
    if not span:
        warnings.append(f"{sheet.file} has no renewal from {timeline.start.year} on to compare.")
    elif not is_named.all():
        lines = listing(sections["line"][~is_named].unique())
        warnings.append(
            f"{sheet.file} has no row for some tracks, so nothing is a change or is frozen there. "
            f"Their lines are {lines}."
        )
    if settings.frozen_years > span > 0:
        warnings.append(
            f"{sheet.file} ends in {timeline.years[span - 1]}: no later year is frozen."
        )
    return Previous(renewed, compared_years, frozen), warnings


def _overlaps(rows: pd.DataFrame, sections: pd.DataFrame) -> pd.DataFrame:
    """Each `section` that a row overlaps, with the `km` that they share, under the row's label."""
    found = [places for _, places in covered(sections, inset(rows))]
    section = np.concatenate([np.zeros(0, np.int64), *found])
    row = np.repeat(np.arange(len(rows)), [len(places) for places in found])
    own, its = rows.iloc[row], sections.iloc[section]
    low_km = np.maximum(own["from_km"].to_numpy(), its["from_km"].to_numpy())
    high_km = np.minimum(own["to_km"].to_numpy(), its["to_km"].to_numpy())
    return pd.DataFrame({"section": section, "km": high_km - low_km}, own.index)


def _faults(
    sheet: Sheet, rows: pd.DataFrame, is_astray: Flags, sections: pd.DataFrame
) -> list[Fault]:
    silent = rows.index[rows["bits"] == 0]
    what = (
        "Write yes under rail, sleepers or ballast, as renewals.csv has and work_sites.csv has not."
    )
    faults = sheet.faults(silent, "year", "renews nothing", what)
    for bit in COMPONENTS.values():
        own = rows[rows["bits"] & bit > 0]
        keys = [own[name] for name in ("line", "track", "year")]
        reached_km = own["to_km"].groupby(keys).cummax().groupby(keys).shift()
        if len(twice := own.index[own["from_km"] < reached_km - TOUCH_KM]):
            message = "overlaps another row that renews the same in that year"
            faults += sheet.faults(twice, "from_km", message, "Keep one of the rows.")
            break
    if is_astray.sum() > _MOST_ROWS_ASTRAY * len(rows):
        message = (
            f"lies on no section, like {is_astray.sum():,} of the {counted(len(rows), 'row')}, so "
            "this is the plan of another network"
        )
        remedy = (
            f"Give a plan of these sections, whose lines are {listing(sections['line'].unique())}."
        )
        faults += sheet.faults([rows.index[is_astray].min()], "line", message, remedy)
    return faults


def _by_most_of_each(pairs: pd.DataFrame, sections: pd.DataFrame, years: int) -> Bits:
    renewed = np.zeros((len(sections), years), np.uint8)
    km = (sections["to_km"] - sections["from_km"]).to_numpy()
    for bit in COMPONENTS.values():
        own = (
            pairs[pairs["bits"] & bit > 0].groupby(["section", "period"])["km"].sum().reset_index()
        )
        own = own[(own["km"] / km[own["section"]]).round(9) > _MOST_OF_IT]
        renewed[own["section"], own["period"]] |= bit
    return renewed


def _is_on_its_tracks(sections: pd.DataFrame, rows: pd.DataFrame) -> Flags:
    named, own = (pd.MultiIndex.from_frame(table[["line", "track"]]) for table in (rows, sections))
    on_all_tracks = sections["line"].isin(rows["line"][rows["track"] == ""])
    return np.asarray(own.isin(named) | on_all_tracks.to_numpy())


def _not_done(
    sheet: Sheet, past: pd.DataFrame, sections: pd.DataFrame, timeline: Timeline
) -> Iterator[str]:
    """Warn of renewals that should have been made by now, but that the register does not show."""
    laid = sections[list(YEARS_LAID)].to_numpy()[past["section"]] - timeline.start.year
    was_due = past[["bits"]].to_numpy() & list(COMPONENTS.values()) > 0
    missing = past.index[(was_due & (laid < past[["period"]].to_numpy())).any(axis=1)].unique()
    if len(missing):
        yield (
            f"{sheet.file}: the sections' years of laying do not show the past work of "
            f"{counted(len(missing), 'row')}, so it counts as not done: "
            f"{sheet.rows_in_words(missing)}. If it was done, bring those years up to date."
        )


def with_frozen(
    previous: Previous,
    booked: Bits,
    forbidden: Bits,
    sections: pd.DataFrame,
    wood_needs_ballast: Flags,
) -> tuple[Bits, Bits, list[str]]:
    """Book what the frozen years hold and forbid the rest, but where a pin says otherwise."""
    is_overruled = previous.frozen & (booked & ~previous.renewed | forbidden & previous.renewed > 0)
    unpinned = (booked | forbidden) ^ np.uint8(sum(COMPONENTS.values()))
    booked = booked | previous.frozen * (unpinned & previous.renewed)
    forbidden = forbidden | previous.frozen * (unpinned & ~previous.renewed)
    lacking = np.flatnonzero(without_ballast(booked, forbidden, wood_needs_ballast).any(axis=1))
    refuse(
        Fault(
            f"holds wooden sleepers under heavy traffic to a renewal without their ballast: "
            f"{place_name(sections.iloc[section])}",
            "Book the ballast with a pin, freeze fewer years, or mend sleeper_type.",
            setting="frozen_years",
        )
        for section in lacking[:1]
    )
    count = int(is_overruled.any(axis=1).sum())
    told = f"On {counted(count, 'section')} a pin overrules a frozen year of the previous plan."
    return booked, forbidden, [told] if count else []
