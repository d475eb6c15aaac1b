"""From the tables to sections and squats in order, with each line's costs of closure."""

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Bits
from permway.errors import Fault, counted, refuse
from permway.planners.grinding.inputs import (
    ACTIONS,
    GRIND,
    PAPER_LINE_KM,
    REPLACE,
    GrindingSettings,
)
from permway.planners.grinding.problem import disruption, draws, effects, sections
from permway.planners.grinding.problem.disruption import Disruption
from permway.planners.grinding.problem.effects import Effects
from permway.railway.stretches import ascending, covered, inset
from permway.tables.reader import Sheet

_MOST_CELLS, _MOST_NEW_SQUATS = 2_000_000, 2_000_000


@dataclass(frozen=True)
class Line:
    name: str
    disruption: Disruption
    max_slots: int


@dataclass(frozen=True)
class GrindingProblem:
    settings: GrindingSettings
    warnings: list[str]
    lines: list[Line]
    sections: pd.DataFrame  # along each line and track
    own_positions: list[str]  # its two columns with the ends as they were written, or none
    squats: pd.DataFrame  # likewise, each with its `section`
    own_position: list[str]
    booked: Bits  # [section, month within the lead time]
    month_starts: list[pd.Timestamp]  # to the end of the last horizon
    effects: Effects  # on a squat
    predicted: Effects  # on what the decision steps: each squat, or the mean


def prepare(sheets: Mapping[str, Sheet], settings: GrindingSettings) -> GrindingProblem:
    refuse(_setting_faults(settings, "timetable" in sheets))
    squats, scenarios = sheets["squats"], len(settings.probabilities)
    frame, own, warnings = sections.read(sheets.get("sections"), squats, settings.section_km)
    line_km = (frame["to_km"] - frame["from_km"]).groupby(frame["line"], sort=False).sum()
    settings = _filled(settings, line_km.sum())
    refuse(_size_faults(settings, len(frame)))
    assert settings.start
    month_starts = [
        pd.Timestamp(settings.start) + pd.DateOffset(months=month)
        for month in range(settings.months + settings.horizon_months)
    ]
    days = pd.date_range(month_starts[0], month_starts[settings.months], inclusive="left")
    costs, assumed = disruption.by_line(
        list(line_km.index), sheets.get("disruption"), sheets.get("timetable"), settings, days
    )
    lines = [
        Line(str(name), its, settings.max_slots or 2 * math.ceil(round(km, 6) / PAPER_LINE_KM))
        for (name, km), its in zip(line_km.items(), costs, strict=True)
    ]
    subject = "mean" if settings.prediction == "paper" else "squat"
    return GrindingProblem(
        settings,
        [*warnings, *assumed, *_doubts(frame, settings, sheets)],
        lines,
        frame,
        own,
        sections.placed(squats, frame),
        list(squats.own_columns.values()),
        _booked(sheets.get("booked"), frame, settings),
        month_starts,
        effects.read(sheets.get("effects"), "squat", scenarios),
        effects.read(sheets.get("effects"), subject, scenarios),
    )


def _filled(settings: GrindingSettings, km: float) -> GrindingSettings:
    next_month = (datetime.date.today().replace(day=1) + datetime.timedelta(31)).replace(day=1)
    chances, middle = settings.probabilities, (len(settings.probabilities) - 1) / 2
    likeliest = max(range(len(chances)), key=lambda at: (chances[at], -abs(at - middle)))
    defaults = {
        "start": next_month,
        "control_months": settings.horizon_months,
        "nominal_scenario": likeliest + 1,
        "growth_sequence": draws.growth_sequence(settings),
        "new_squats_per_month": round(3 * km / PAPER_LINE_KM, 6) if settings.months > 1 else 0.0,
    }
    unset = {name: value for name, value in defaults.items() if getattr(settings, name) is None}
    return settings.model_copy(update=unset)


def _setting_faults(settings: GrindingSettings, has_timetable: bool) -> Iterator[Fault]:
    def fault(name: str, message: str, remedy: str) -> Fault:
        return Fault(message, remedy, value=str(getattr(settings, name)), setting=name)

    for small, large in (
        ("control_months", "horizon_months"),
        ("min_cluster_km", "max_cluster_km"),
        ("grinding_kmh", "travel_kmh"),
    ):
        if (getattr(settings, small) or 0) > getattr(settings, large):
            yield fault(small, f"is more than {large}", f"Lower it, or raise {large}.")
    if settings.lead_months >= settings.acting_months:
        remedy = "Make horizon_months and control_months longer than it."
        yield fault("lead_months", "leaves no month in which to act", remedy)
    if not math.isclose(sum(settings.probabilities), 1, abs_tol=2e-3):
        yield fault("probabilities", "do not add up to 1", "Mend them.")
    scenarios = len(settings.probabilities)
    for name in ("growth_sequence", "nominal_scenario"):
        if np.max(getattr(settings, name) or 0) > scenarios:
            yield fault(name, "names a scenario with no probability", f"Use 1 to {scenarios}.")
    for name in ("timetable_routes", "timetable_stops"):
        if getattr(settings, name) is not None and not has_timetable:
            yield fault(name, "has no effect without a timetable", "Give that table.")


def _size_faults(settings: GrindingSettings, count: int) -> Iterator[Fault]:
    remedy = "Plan fewer months, or fewer lines at a time."
    if count * settings.months > _MOST_CELLS:
        message = f"times {count:,} sections is over the limit of {_MOST_CELLS:,}"
        yield Fault(message, remedy, value=str(settings.months), setting="months")
    if (settings.new_squats_per_month or 0) * settings.months > _MOST_NEW_SQUATS:
        message = f"times the months is over the limit of {_MOST_NEW_SQUATS:,}"
        yield Fault(message, remedy, setting="new_squats_per_month")


def _booked(sheet: Sheet | None, frame: pd.DataFrame, settings: GrindingSettings) -> Bits:
    booked = np.zeros((len(frame), settings.lead_months), np.uint8)
    if sheet is None:
        return booked
    rows, start = ascending(sheet), pd.Timestamp(str(settings.start))
    dates = rows["date"].dt
    dated = 12 * (dates.year - start.year) + dates.month - start.month - (dates.day < start.day)
    rows = rows.assign(month=dated.fillna(rows["month"]))[rows["fixed"].fillna(True)]
    rows = rows[rows["month"] >= 0].sort_values("month", kind="stable")
    late = rows.index[rows["month"] >= settings.lead_months]
    refuse(sheet.faults(late, "month", "is not within lead_months", "Raise that, or leave it out."))
    grinds, faults = frame["grinds"].to_numpy(int).copy(), []
    for (row, places), month, name in zip(
        covered(frame, inset(rows)), rows["month"].astype(int), rows["action"], strict=True
    ):
        twice, action = booked[places, month].any(), ACTIONS.index(name)
        booked[places, month] = action
        grinds[places] = 0 if action == REPLACE else grinds[places] + 1
        cap = math.inf if settings.max_sections is None else settings.max_sections
        for message, wrong in (
            ("lies on no section", not len(places)),
            ("books a section twice in a month", twice),
            ("passes max_grinds", action == GRIND and (grinds[places] > settings.max_grinds).any()),
            ("passes max_sections", np.count_nonzero(booked[:, month]) > cap),
        ):
            faults += sheet.faults([row] * bool(wrong), "from_km", message, "Mend the row.")
    refuse(faults)
    return booked


def _doubts(
    frame: pd.DataFrame, settings: GrindingSettings, sheets: Mapping[str, Sheet]
) -> Iterator[str]:
    if "effects" not in sheets:
        yield "No effects were given, so squats grow and are ground as on the paper's Dutch line."
    if settings.prediction == "paper":
        yield "With prediction=paper the decisions expect far slower growth than the squats have."
    if short := (frame["to_km"] - frame["from_km"] < settings.min_cluster_km - 1e-9).sum():
        yield (
            f"{counted(short, 'section is', 'sections are')} shorter than min_cluster_km. "
            "Where the marked track is shorter than that, a cluster is all of it."
        )
    if worn := (frame["grinds"] > settings.max_grinds).sum():
        yield (
            f"{counted(worn, 'section is', 'sections are')} past max_grinds already, and so due "
            "for replacement."
        )
