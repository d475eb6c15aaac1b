"""The steps: their dates, which are open, their costs and capacity, and the pins in them."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.errors import Fault, listing, refuse
from permway.planners.tamping.inputs import TampingSettings
from permway.planners.tamping.problem.curves import Alignment
from permway.railway.stretches import ascending, covered, inset
from permway.tables.reader import Sheet
from permway.tables.units import DAYS_PER_YEAR


@dataclass(frozen=True)
class Calendar:
    """Costs are not discounted here."""

    dates: pd.DatetimeIndex  # of each step's start, and of the end
    discount: Floats  # [step]
    capacity_km: Floats  # [step]
    is_open: Flags  # [line, step]
    occasion_cost: Floats  # [line, step]
    cost_factor: Floats  # [line, step]


def calendar(
    lines: list[str], periods: Sheet | None, start: datetime.date, settings: TampingSettings
) -> tuple[Calendar, list[str]]:
    days = np.arange(settings.steps + 1) * settings.step_days
    dates = pd.DatetimeIndex(np.datetime64(start, "s") + days.astype("m8[D]"))
    shape = len(lines), settings.steps
    found = Calendar(
        dates,
        (1 + settings.discount_rate) ** -(days[:-1] / DAYS_PER_YEAR),
        np.full(settings.steps, np.inf if settings.capacity_km is None else settings.capacity_km),
        np.tile(~dates[:-1].month.isin(settings.closed_months), (len(lines), 1)),
        np.full(shape, float(settings.occasion_cost)),
        np.ones(shape),
    )
    return found, _apply(periods, lines, found) if periods else []


def _apply(periods: Sheet, lines: list[str], found: Calendar) -> list[str]:
    rows, steps = periods.frame, len(found.discount)
    unknown = rows.index[~rows["line"].isin(["", *lines])]
    differs = rows.index[rows.groupby("step")["capacity_km"].transform("nunique") > 1]
    one_figure = "It is for the whole network: give one figure for each step."
    refuse(
        periods.repeats("line", "step")
        + periods.faults(unknown, "line", "has no segments", f"Write one of: {listing(lines)}.")
        + periods.faults(differs, "capacity_km", "differs within its step", one_figure)
    )
    place_of = {line: place for place, line in enumerate(lines)}
    by_line = {"open": found.is_open, "occasion_cost": found.occasion_cost}
    for row in rows[rows["step"] < steps].sort_values("line").to_dict("records"):  # "" comes first
        step, line = int(row["step"]), place_of.get(row["line"], slice(None))
        for name, values in (by_line | {"cost_factor": found.cost_factor}).items():
            if pd.notna(row[name]):
                values[line, step] = row[name]
        if pd.notna(row["capacity_km"]):
            found.capacity_km[step] = row["capacity_km"]
    warnings = []
    if (rows["step"] >= steps).any():
        warnings.append(
            f"{periods.file}: steps run from 0 to {steps - 1}; later rows are not used."
        )
    if len(lines) > 1 and (rows["capacity_km"].notna() & (rows["line"] != "")).any():
        warnings.append(
            f"{periods.file}: capacity_km is taken for the whole network, not the line."
        )
    return warnings


def pins(
    sheet: Sheet, segments: pd.DataFrame, alignment: Alignment, is_open: Flags
) -> tuple[Flags, Flags]:
    """[segment, step]: what is booked, and what is forbidden. `is_open` has that shape too."""
    rows, steps = ascending(sheet), is_open.shape[1]
    booked, forbidden = np.zeros_like(is_open), np.zeros_like(is_open)
    remedy = f"Steps run from 0 to {steps - 1}."
    refuse(sheet.faults(rows.index[rows["step"] >= steps], "step", "is past the end", remedy))
    places_of = dict(covered(segments, inset(rows)))
    cells = [
        (row, places_of[row], int(step), tamp)
        for row, step, tamp in rows[["step", "tamp"]].itertuples()
    ]
    for _, places, step, tamp in cells:
        (booked if tamp else forbidden)[places, step] = True
    possible = alignment.possible(~forbidden)
    stray = [row for row, places, _, _ in cells if not len(places)]
    closed = [row for row, places, step, tamp in cells if tamp and not is_open[places, step].all()]
    barred = [row for row, places, step, tamp in cells if tamp and not possible[places, step].all()]
    clash = "books what another pin forbids, here or on a curve's neighbour"
    faults: list[Fault] = [
        *sheet.faults(stray, "from_km", "lies on no segment", "Check its line, track and km."),
        *sheet.faults(closed, "step", "is booked, but closed", "Open it in the table periods."),
        *sheet.faults(barred, "step", clash, "Keep one of the pins."),
    ]
    refuse(faults)
    return booked, forbidden
