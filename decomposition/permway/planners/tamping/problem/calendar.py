"""What holds in each step: whether it is open, its costs and capacity, and the pins in it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats
from permway.errors import MOST_FAULTS, Fault, counted, listing, refuse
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

    def with_closed_steps(self, count: int) -> "Calendar":
        """The calendar with so many more steps, in which nothing is tamped."""
        by_line = ((0, 0), (0, count))
        return Calendar(
            discount=np.pad(self.discount, (0, count), "edge"),
            capacity_km=np.pad(self.capacity_km, (0, count), "edge"),
            is_open=np.pad(self.is_open, by_line),
            occasion_cost=np.pad(self.occasion_cost, by_line, "edge"),
            cost_factor=np.pad(self.cost_factor, by_line, "edge"),
        )


def closed_steps_after(timeline: Timeline, closed_months: list[int]) -> int:
    """How many steps lie between the plan's end and the next open one, or 0 if none is open."""
    count = math.ceil(DAYS_PER_YEAR / timeline.length) + 1
    later = Timeline(timeline.dates[-1].date(), count, "days", timeline.length)
    return int(np.argmax(~later.dates.month.isin(closed_months)))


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
    if not periods:
        return calendar, []
    rows = _period_rows(periods, lines, timeline)
    used = rows[rows["step"].between(0, settings.steps - 1)]
    warnings = [f"{periods.file}: {warning}" for warning in _unused(rows, lines, timeline)]
    given = _override(calendar, used, lines)
    return calendar, [*warnings, *_idle_settings(calendar, given, periods.file, timeline, settings)]


def _steps_of(sheet: Sheet, timeline: Timeline) -> "pd.Series[int]":
    """Each row's step, by its `step` or its `date`. It may lie outside the plan."""
    written, dates = sheet.frame["step"].astype(float), sheet.frame["date"]
    by_date = (dates - timeline.dates[0]).dt.days // timeline.length
    neither = written.index[written.isna() & dates.isna()]
    faults = sheet.blanks(neither, "step", "Give each row a step or a date.")
    remedy = (
        "To go by the dates, delete the column step. To go by the steps, delete the column date. "
        "Or set start and step_days as they were when the table was made."
    )
    for row in written.index[(written - by_date).abs() > 0][:MOST_FAULTS]:
        where = f"in step {by_date[row]:.0f}" if by_date[row] >= 0 else "before step 0"
        message = (
            f"contradicts the date {dates[row]:%Y-%m-%d}, which is {where} of a plan that starts "
            f"on {timeline.start} with steps of {counted(timeline.length, 'day')}"
        )
        faults += sheet.faults([row], "step", message, remedy)
    refuse(faults)
    return written.where(written.notna(), by_date.astype(float)).astype(int)


def _faults_of_time(sheet: Sheet, rows: Iterable[Any], message: str, remedy: str) -> list[Fault]:
    """A fault for each row, at its step, or at its date where it has no step."""
    has_step = sheet.frame["step"].notna()[list(rows)]
    by_step = sheet.faults(has_step.index[has_step], "step", message, remedy)
    return by_step + sheet.faults(has_step.index[~has_step], "date", message, remedy)


def _extent(timeline: Timeline) -> str:
    last_day = timeline.dates[-1] - pd.Timedelta(days=1)
    return f"from 0 to {timeline.periods - 1} ({timeline.start} to {last_day:%Y-%m-%d})"


def _period_rows(periods: Sheet, lines: list[str], timeline: Timeline) -> pd.DataFrame:
    """The rows of the table `periods`, each with its step."""
    rows = periods.frame.assign(step=_steps_of(periods, timeline))
    again = rows.index[rows.duplicated(["line", "step"])]
    unknown = rows.index[~rows["line"].isin(["", *lines])]
    differs = rows.index[rows.groupby("step")["capacity_km"].transform("nunique") > 1]
    repeats = "repeats the line and step of an earlier row"
    one_figure = "It is for the whole network: give one figure for each step."
    refuse(
        _faults_of_time(periods, again, repeats, "Keep one of the rows.")
        + periods.faults(unknown, "line", "has no segments", f"Write one of: {listing(lines)}.")
        + periods.faults(differs, "capacity_km", "differs within its step", one_figure)
    )
    return rows


def _unused(rows: pd.DataFrame, lines: list[str], timeline: Timeline) -> Iterator[str]:
    if (rows["step"] < 0).any():
        yield f"steps run {_extent(timeline)}; earlier rows are not used."
    if (rows["step"] >= timeline.periods).any():
        yield f"steps run {_extent(timeline)}; later rows are not used."
    if len(lines) > 1 and (rows["capacity_km"].notna() & (rows["line"] != "")).any():
        yield "capacity_km is taken for the whole network, not the line."


def _override(calendar: Calendar, rows: pd.DataFrame, lines: list[str]) -> dict[str, Flags]:
    """Write the rows' values into the calendar. Returns where each column gave one [line, step]."""
    place_of = {line: place for place, line in enumerate(lines)}
    by_line = {
        "open": calendar.is_open,
        "occasion_cost": calendar.occasion_cost,
        "cost_factor": calendar.cost_factor,
    }
    given = {name: np.zeros_like(calendar.is_open) for name in (*by_line, "capacity_km")}
    # A blank line sorts first, so a row for one line overrides a row for all.
    for row in rows.sort_values("line").to_dict("records"):
        step, line = int(row["step"]), place_of.get(row["line"], slice(None))
        for name, values in by_line.items():
            if pd.notna(row[name]):
                values[line, step], given[name][line, step] = row[name], True
        if pd.notna(row["capacity_km"]):
            calendar.capacity_km[step], given["capacity_km"][:, step] = row["capacity_km"], True
    return given


def _idle_settings(
    calendar: Calendar,
    given: dict[str, Flags],
    file: str,
    timeline: Timeline,
    settings: TampingSettings,
) -> Iterator[str]:
    """Warn of each setting that was given, and that the table overrides wherever it would count."""
    is_closed_month = timeline.dates[:-1].month.isin(settings.closed_months)
    for setting, column, counts_in, steps in (
        ("occasion_cost", "occasion_cost", calendar.is_open, "every open step"),
        ("capacity_km", "capacity_km", calendar.is_open, "every open step"),
        ("closed_months", "open", is_closed_month, "every step of those months"),
    ):
        is_set = setting in settings.model_fields_set and getattr(settings, setting) is not None
        if is_set and counts_in.any() and (given[column] | ~counts_in).all():
            source = f"the column {column} of {file}"
            yield f"The setting {setting} has no effect: {source} overrides it in {steps}."


def read_pins(
    sheet: Sheet,
    segments: pd.DataFrame,
    alignment: Alignment,
    is_open: Flags,
    is_avoided: Flags,
    timeline: Timeline,
) -> tuple[Flags, Flags, list[str]]:
    """What is booked and what is forbidden, both [segment, step] as `is_open` is, and warnings."""
    rows, steps = ascending(sheet).assign(step=_steps_of(sheet, timeline)), timeline.periods
    early, late = rows.index[rows["step"] < 0], rows.index[rows["step"] >= steps]
    extent = f"Steps run {_extent(timeline)}."
    is_done = "Delete the row. If the work was done, give those segments a reading from after it."
    refuse(
        _faults_of_time(sheet, early, "is before the start", f"{extent} {is_done}")
        + _faults_of_time(
            sheet, late, "is past the end", f"{extent} Delete the row, or plan more steps."
        )
    )
    tamp = rows["tamp"].to_numpy(bool)
    pins = read_commitments(
        sheet, rows, segments, is_open.shape[1], period=rows["step"], books=tamp, forbids=~tamp
    )
    closed = pins.rows_at(~is_open, only_bookings=True)
    barred = pins.rows_at(~alignment.possible(pins.forbidden == 0), only_bookings=True)
    on_asset = ~alignment.possible(np.broadcast_to(~is_avoided[:, None], is_open.shape))
    avoided = pins.rows_at(on_asset, only_bookings=True)
    to_avoid = "books an asset to avoid, here or on a curve's neighbour"
    clash = "books what another pin forbids, here or on a curve's neighbour"
    refuse(
        pins.off_track("segment")
        + _faults_of_time(sheet, closed, "is booked, but closed", "Open it in the table periods.")
        + _faults_of_time(sheet, barred, clash, "Keep one of the pins.")
        + _faults_of_time(sheet, avoided, to_avoid, "Delete the pin, or change the asset's rule.")
    )
    warnings = []
    if inside := int((rows["date"] > timeline.dates[rows["step"]]).sum()):
        warnings.append(
            f"{sheet.file}: {counted(inside, 'pin is', 'pins are')} dated after the first day of a "
            "step. A pin holds for its whole step, and the plan dates work by the step's first day."
        )
    return pins.booked > 0, pins.forbidden > 0, warnings
