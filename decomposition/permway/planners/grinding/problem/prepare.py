"""From the tables to sections and squats in order, with each line's costs of closure."""

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from permway.arrays import Bits, Ints
from permway.errors import Fault, counted, listing, refuse
from permway.planners.grinding.inputs import (
    ACTIONS,
    PAPER_LINE_KM,
    REPLACE,
    GrindingSettings,
)
from permway.planners.grinding.problem import ageing, disruption, draws, effects, sections
from permway.planners.grinding.problem.disruption import Disruption
from permway.planners.grinding.problem.effects import Effects
from permway.railway.commitments import Commitments, read_commitments
from permway.railway.stretches import ascending
from permway.railway.timeline import Timeline
from permway.tables.reader import Sheet

_MOST_CELLS, _MOST_NEW_SQUATS = 2_000_000, 2_000_000
_PAPER_SLOTS, _PAPER_NEW_SQUATS = 2, 3  # In a month, on a line of the paper's length.
_PROBABILITY_SLACK = 2e-3  # It lets three times 0.333 pass for 1.
_UNEVEN_SECTIONS = 2  # One price is a poor guide where a section is so many times another.
_DIGITS, _SAME_KM = 6, 1e-9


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
    sections: pd.DataFrame  # In order along each line and track.
    own_ends: list[str]  # Its two columns with the ends as they were written, or none.
    squats: pd.DataFrame  # In the same order, each with its `section`.
    own_position: list[str]  # Its column with the position as it was written, or none.
    booked: Bits  # The actions [section, month within the lead time].
    timeline: Timeline  # The months, to the end of the last horizon.
    effects: Effects  # What happens to a squat.
    predicted: Effects  # What a decision expects to happen to each squat, or to the mean.
    past: ageing.Past | None  # With it, the squats and sections are as they are at the start.

    def closure_costs(self) -> pd.DataFrame:
        """Each line's costs of closure in the first month."""
        kinds = {own: at for at, own in enumerate({line.disruption: 0 for line in self.lines})}
        rows = pd.concat(own.first_month(self.timeline).assign(kind=kinds[own]) for own in kinds)
        lines = [(line.name, kinds[line.disruption]) for line in self.lines]
        return pd.DataFrame(lines, columns=["line", "kind"]).merge(rows).drop(columns="kind")


def prepare(sheets: Mapping[str, Sheet], settings: GrindingSettings) -> GrindingProblem:
    refuse(_setting_faults(settings, "timetable" in sheets))
    squats, scenarios = sheets["squats"], len(settings.probabilities)
    frame, own, warnings = sections.read(sheets.get("sections"), squats, settings.section_km)
    line_km = (frame["to_km"] - frame["from_km"]).groupby(frame["line"], sort=False).sum()
    settings = _with_defaults(settings, line_km.sum(), "done" in sheets)
    refuse(_size_faults(settings, len(frame)))
    assert settings.start
    timeline = Timeline(settings.start, settings.months + settings.horizon_months - 1, "months")
    days = pd.date_range(timeline.dates[0], timeline.dates[settings.months], inclusive="left")
    costs, assumed = disruption.by_line(list(line_km.index), sheets, settings, days)
    paper_lines = (math.ceil(round(km, _DIGITS) / PAPER_LINE_KM) for km in line_km)
    max_slots = [settings.max_slots or _PAPER_SLOTS * count for count in paper_lines]
    subject = "mean" if settings.prediction == "paper" else "squat"
    on_squats = effects.read(sheets.get("effects"), "squat", scenarios)
    now = ageing.at_start(sheets, frame, sections.placed(squats, frame), on_squats, settings)
    frame, warnings = now.sections, warnings + now.warnings
    booked, left_out = _booked(sheets.get("booked"), frame, settings, timeline)
    return GrindingProblem(
        settings=settings,
        warnings=[*warnings, *assumed, *left_out, *_doubts(frame, settings, sheets)],
        lines=list(map(Line, line_km.index, costs, max_slots)),
        sections=frame,
        own_ends=own,
        squats=now.squats,
        own_position=list(squats.own_columns.values()),
        booked=booked,
        timeline=timeline,
        effects=on_squats,
        predicted=effects.read(sheets.get("effects"), subject, scenarios),
        past=now.past,
    )


def _with_defaults(settings: GrindingSettings, km: float, has_done: bool) -> GrindingSettings:
    """Fill in the defaults that depend on the day, the network's length or other settings."""
    next_month = (settings.today.replace(day=1) + datetime.timedelta(31)).replace(day=1)
    # Of scenarios that are equally likely, the nominal one is that nearest the middle.
    chances, middle = settings.probabilities, (len(settings.probabilities) - 1) / 2
    likeliest = max(range(len(chances)), key=lambda at: (chances[at], -abs(at - middle)))
    new_squats = round(_PAPER_NEW_SQUATS * km / PAPER_LINE_KM, _DIGITS)
    defaults = {
        "start": next_month,
        "age_readings": has_done,
        "control_months": settings.horizon_months,
        "nominal_scenario": likeliest + 1,
        "growth_sequence": draws.growth_sequence(settings),
        "new_squats_per_month": new_squats if settings.months > 1 else 0.0,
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
    if not math.isclose(sum(settings.probabilities), 1, abs_tol=_PROBABILITY_SLACK):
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


def _booked(
    sheet: Sheet | None, frame: pd.DataFrame, settings: GrindingSettings, timeline: Timeline
) -> tuple[Bits, list[str]]:
    """The actions [section, month within the lead time], and warnings of the rows left out."""
    if sheet is None:
        return np.zeros((len(frame), settings.lead_months), np.uint8), []
    rows = ascending(sheet)
    rows = rows.assign(month=timeline.period_of(rows["date"]).fillna(rows["month"]))
    is_past, is_fixed = rows["month"] < 0, rows["fixed"].fillna(True).astype(bool)
    left_out = {
        f"dated before the start, {settings.start}": rows.index[is_past],
        "not fixed": rows.index[~is_past & ~is_fixed],
    }
    warnings = [
        f"{sheet.file}: {counted(len(own), 'row is', 'rows are')} {why}, and left out: "
        f"{listing(f'row {row}' for row in sorted(own))}."
        for why, own in left_out.items()
        if len(own)
    ]
    rows = rows[is_fixed & ~is_past].sort_values("month", kind="stable")
    late = rows.index[rows["month"] >= settings.lead_months]
    refuse(sheet.faults(late, "month", "is not within lead_months", "Raise that, or leave it out."))
    actions = [ACTIONS.index(name) for name in rows["action"]]  # GRIND and REPLACE are a bit each.
    months = settings.lead_months
    bookings = read_commitments(sheet, rows, frame, months, period=rows["month"], books=actions)
    refuse(_booking_faults(bookings, frame["grinds"].to_numpy(int, copy=True), settings))
    return bookings.booked, warnings


def _booking_faults(
    bookings: Commitments, grinds: Ints, settings: GrindingSettings
) -> Iterator[Fault]:
    """Go through the rows month by month, counting on from each section's `grinds`."""
    taken = np.zeros(bookings.booked.shape, bool)
    most = math.inf if settings.max_sections is None else settings.max_sections
    for row, places, month, action, _ in bookings.rows:
        twice = taken[places, month].any()
        taken[places, month] = True
        grinds[places] = 0 if action == REPLACE else grinds[places] + 1
        for message, wrong in (
            ("lies on no section", not len(places)),
            ("books a section twice in a month", twice),
            ("passes max_grinds", (grinds[places] > settings.max_grinds).any()),
            ("passes max_sections", taken[:, month].sum() > most),
        ):
            if wrong:
                yield from bookings.sheet.faults([row], "from_km", message, "Mend the row.")


def _doubts(
    frame: pd.DataFrame, settings: GrindingSettings, sheets: Mapping[str, Sheet]
) -> Iterator[str]:
    """Warnings about what was assumed, and about sections that the rules treat specially."""
    if "effects" not in sheets:
        yield "No effects were given, so squats grow and are ground as on the paper's Dutch line."
    if "sections" in sheets and settings.section_km != settings.default_of("section_km"):
        yield f"section_km has no effect, since {sheets['sections'].file} gives the sections."
    has_own_train_costs = settings.train_costs != settings.default_of("train_costs")
    if "timetable" not in sheets and has_own_train_costs:
        yield "train_costs has no effect without a timetable."
    if "timetable" in sheets and not has_own_train_costs and settings.preset == "railway":
        yield "The costs of closing the line are illustrative. Give your own train_costs."
    km = frame["to_km"] - frame["from_km"]
    if settings.preset == "railway" and km.max() > _UNEVEN_SECTIONS * km.min():
        yield (
            f"The sections are {km.min():g} to {km.max():g} km long, but each costs the same "
            "grind_cost or replace_cost."
        )
    if settings.prediction == "paper":
        yield "With prediction=paper the decisions expect far slower growth than the squats have."
    if short := (km < settings.min_cluster_km - _SAME_KM).sum():
        yield (
            f"{counted(short, 'section is', 'sections are')} shorter than min_cluster_km. "
            "Where the marked track is shorter than that, a cluster is all of it."
        )
    if worn := (frame["grinds"] > settings.max_grinds).sum():
        yield (
            f"{counted(worn, 'section is', 'sections are')} past max_grinds already, and so due "
            "for replacement."
        )
