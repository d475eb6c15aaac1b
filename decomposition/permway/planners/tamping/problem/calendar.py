"""What holds in each step: whether it is open, its costs and capacity, and the pins in it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.errors import listing, refuse
from permway.planners.tamping.inputs import TampingSettings
from permway.planners.tamping.problem.curves import Alignment
from permway.railway.commitments import read_commitments
from permway.railway.stretches import ascending
from permway.railway.timeline import Timeline
from permway.tables.reader import Sheet
from permway.tables.units import DAYS_PER_YEAR


@dataclass(frozen=True)
class Calendar:
    """The costs here are not yet discounted."""

    discount: Floats  # [step]: what a cost in the step is multiplied by.
    capacity_km: Floats  # [step]: infinite where there is no limit.
    is_open: Flags  # [line, step]
    occasion_cost: Floats  # [line, step]
    cost_factor: Floats  # [line, step]


def read_calendar(
    lines: list[str], periods: Sheet | None, timeline: Timeline, settings: TampingSettings
) -> tuple[Calendar, list[str]]:
    """The calendar that the settings give and the table `periods` overrides, with any warnings."""
    first_days, shape = timeline.dates[:-1], (len(lines), settings.steps)
    years_ahead = (first_days - first_days[0]).days.to_numpy() / DAYS_PER_YEAR
    capacity_km = np.inf if settings.capacity_km is None else settings.capacity_km
    calendar = Calendar(
        discount=(1 + settings.discount_rate) ** -years_ahead,
        capacity_km=np.full(settings.steps, capacity_km),
        is_open=np.tile(~first_days.month.isin(settings.closed_months), (len(lines), 1)),
        occasion_cost=np.full(shape, float(settings.occasion_cost)),
        cost_factor=np.ones(shape),
    )
    return calendar, _override(calendar, periods, lines) if periods else []


def _override(calendar: Calendar, periods: Sheet, lines: list[str]) -> list[str]:
    """Write the table's values into the calendar, and return the warnings."""
    rows, steps = periods.frame, len(calendar.discount)
    unknown = rows.index[~rows["line"].isin(["", *lines])]
    differs = rows.index[rows.groupby("step")["capacity_km"].transform("nunique") > 1]
    one_figure = "It is for the whole network: give one figure for each step."
    refuse(
        periods.repeats("line", "step")
        + periods.faults(unknown, "line", "has no segments", f"Write one of: {listing(lines)}.")
        + periods.faults(differs, "capacity_km", "differs within its step", one_figure)
    )
    place_of = {line: place for place, line in enumerate(lines)}
    by_line = {"open": calendar.is_open, "occasion_cost": calendar.occasion_cost}
    # A blank line sorts first, so a row for one line overrides a row for all.
    for row in rows[rows["step"] < steps].sort_values("line").to_dict("records"):
        step, line = int(row["step"]), place_of.get(row["line"], slice(None))
        for name, values in (by_line | {"cost_factor": calendar.cost_factor}).items():
            if pd.notna(row[name]):
                values[line, step] = row[name]
        if pd.notna(row["capacity_km"]):
            calendar.capacity_km[step] = row["capacity_km"]
    warnings = []
    if (rows["step"] >= steps).any():
        warnings.append(f"steps run from 0 to {steps - 1}; later rows are not used.")
    if len(lines) > 1 and (rows["capacity_km"].notna() & (rows["line"] != "")).any():
        warnings.append("capacity_km is taken for the whole network, not the line.")
    return [f"{periods.file}: {warning}" for warning in warnings]


def read_pins(
    sheet: Sheet, segments: pd.DataFrame, alignment: Alignment, is_open: Flags
) -> tuple[Flags, Flags]:
    """What is booked and what is forbidden. Both are [segment, step], as `is_open` is."""
    rows, steps = ascending(sheet), is_open.shape[1]
    remedy = f"Steps run from 0 to {steps - 1}."
    refuse(sheet.faults(rows.index[rows["step"] >= steps], "step", "is past the end", remedy))
    tamp = rows["tamp"].to_numpy(bool)
    pins = read_commitments(
        sheet, rows, segments, steps, period=rows["step"], books=tamp, forbids=~tamp
    )
    closed = pins.rows_at(~is_open, only_bookings=True)
    barred = pins.rows_at(~alignment.possible(pins.forbidden == 0), only_bookings=True)
    clash = "books what another pin forbids, here or on a curve's neighbour"
    refuse(
        pins.off_track("segment")
        + sheet.faults(closed, "step", "is booked, but closed", "Open it in the table periods.")
        + sheet.faults(barred, "step", clash, "Keep one of the pins.")
    )
    return pins.booked > 0, pins.forbidden > 0
