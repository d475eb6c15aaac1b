"""From the tables to segments in order, each with its way to the nearest parking."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.core.costs import at_default, illustrative
from permway.errors import counted, listing, refuse
from permway.planners.shifts.inputs import MACHINES, PRICES, ShiftsSettings
from permway.planners.shifts.problem.segments import notes, of_one_parameter, with_urgent_mm
from permway.railway.geometry.condition import at_start
from permway.railway.geometry.decay import Decay
from permway.railway.geometry.done import spells
from permway.railway.geometry.speed_limits import with_speed_limits
from permway.railway.stretches import own_ends, side_by_side
from permway.railway.timeline import Timeline
from permway.tables.reader import Sheet

_ASSUMED_PARKINGS = 4
_SPARE_HOURS = 1e-10  # It is less than the model's, so a segment within reach always fits a shift.
_CHECK_RECOVERY = (
    "Check recovery_slope and recovery_offset_mm, which permway fit geometry finds from your own "
    "runs."
)


@dataclass(frozen=True)
class ShiftsProblem:
    """An array with a value for each segment has the order of `segments`: along each track."""

    settings: ShiftsSettings
    timeline: Timeline
    assumed: list[str]  # Warnings of what was assumed in reading the input.
    segments: pd.DataFrame
    own_positions: list[str]  # The columns that hold the segments' ends in the input's own unit.
    joined: Flags  # Whether the segment touches the one before it.
    lines: list[str]
    line_starts: Ints  # The first segment of each line, and then the number of segments.
    parkings_km: list[Floats]  # Each line's parkings, in ascending order.
    decay: Decay  # Its step is one day, and its limit is the urgent one.

    def rows(self, line: int) -> slice:
        """The segments of the line that has this number."""
        return slice(*self.line_starts[line : line + 2].tolist())

    def by_machine(self, setting: str) -> Floats:
        """A setting that each machine has: "kmh" gives preventive_kmh and corrective_kmh."""
        return np.array([getattr(self.settings, f"{name}_{setting}") for name in MACHINES], float)

    @property
    def run_hours(self) -> float:
        """The time to set a machine down and to lift it again, which each unbroken run takes."""
        return 2 * self.settings.setup_minutes / 60

    @cached_property
    def is_open(self) -> Flags:
        """[day]: whether a shift may work."""
        return ~np.isin(self.timeline.dates[:-1].month, self.settings.closed_months)

    @cached_property
    def ends_km(self) -> Floats:
        """[segment, (from, to)]"""
        return self.segments[["from_km", "to_km"]].to_numpy()

    @cached_property
    def begins_track(self) -> Flags:
        return ~self.segments.duplicated(["line", "track"]).to_numpy()

    @cached_property
    def cost_factor(self) -> Floats:
        return self.segments["cost"].to_numpy()

    @cached_property
    def km(self) -> Floats:
        return (self.segments["to_km"] - self.segments["from_km"]).to_numpy()

    @cached_property
    def from_parking_km(self) -> Floats:
        """How far a machine travels to a shift that starts with this segment."""
        return self._km_to_nearest_parking(self.segments["from_km"].to_numpy())

    @cached_property
    def to_parking_km(self) -> Floats:
        """How far a machine travels after a shift that ends with this segment."""
        return self._km_to_nearest_parking(self.segments["to_km"].to_numpy())

    def _km_to_nearest_parking(self, ends_km: Floats) -> Floats:
        distances_km = []
        for line, parkings_km in enumerate(self.parkings_km):
            at_km = ends_km[self.rows(line)]
            padded_km = np.concatenate(([-np.inf], parkings_km, [np.inf]))
            above = padded_km.searchsorted(at_km)
            distances_km.append(np.minimum(padded_km[above] - at_km, at_km - padded_km[above - 1]))
        return np.concatenate(distances_km)

    @cached_property
    def reaches(self) -> Flags:
        """[machine, segment]: whether a shift that tamps only this segment is short enough."""
        travel_km = self.from_parking_km + self.to_parking_km
        return self._fits_a_shift(travel_km)

    def _fits_a_shift(self, travel_km: Floats) -> Flags:
        """[machine, segment]: whether the segment alone fits a shift, with this much travel."""
        hours = np.outer(1 / self.by_machine("kmh"), self.km)
        hours += np.outer(1 / self.by_machine("travel_kmh"), travel_km)
        return np.asarray(hours + self.run_hours <= self.settings.shift_hours + _SPARE_HOURS)

    @cached_property
    def recovers(self) -> Flags:
        """Whether a tamping at the urgent limit keeps the segment under it for a day."""
        return self.decay.grown(self.decay.tamped(self.decay.limit_mm)) < self.decay.limit_mm

    @cached_property
    def can_tamp(self) -> Flags:
        """[machine, segment]: whether the machine can get there, and would do any good."""
        return self.reaches & self.recovers

    @cached_property
    def untamped_end_mm(self) -> Floats:
        """The condition at the end, if nothing is tamped."""
        sd_mm = self.decay.sd_mm.copy()
        for _ in range(self.settings.days):
            sd_mm *= self.decay.factor
            sd_mm += self.decay.rise_mm
        return sd_mm

    @cached_property
    def unaided_urgent_day(self) -> Ints:
        """The first day at whose start a segment that no machine can tamp is urgent, or else 0."""
        unaided, days = np.flatnonzero(~self.can_tamp.any(axis=0)), self.settings.days
        decay, urgent_day = self.decay.take(unaided), np.zeros(len(self.km), np.int64)
        sd_mm, safe_days = decay.sd_mm, np.zeros(len(unaided), np.int64)
        for _ in range(days):
            sd_mm = decay.grown(sd_mm)
            safe_days += sd_mm < decay.limit_mm
        urgent_day[unaided] = np.where(safe_days < days, safe_days + 1, 0)
        return urgent_day

    @property
    def is_beyond_help(self) -> Flags:
        """Whether the segment breaks a rule in every plan: it is out of reach, or it becomes
        urgent and tamping cannot prevent that.
        """
        return np.asarray((self.unaided_urgent_day > 0) | ~self.reaches.any(axis=0))

    @property
    def warnings(self) -> list[str]:
        own = [*self._threshold_warnings(), *self._machine_warnings(), *self._month_warnings()]
        return self.assumed + own + illustrative(self.settings, at_default(self.settings, *PRICES))

    def _month_warnings(self) -> Iterator[str]:
        if not self.is_open.any():
            yield "Every day of the plan is in closed_months, so nothing can be tamped."
        elif self.settings.closed_months and self.is_open.all():
            yield "The setting closed_months has no effect: no day of the plan is in them."

    def _threshold_warnings(self) -> Iterator[str]:
        settings, limit_mm = self.settings, self.decay.limit_mm
        if urgent := int((self.decay.sd_mm >= limit_mm).sum()):
            yield (
                f"{counted(urgent, 'segment is', 'segments are')} at or over the urgent limit "
                "already at the start. The plan is held to that limit only from day 1."
            )
        if late := int((settings.corrective_mm >= limit_mm).sum()):
            yield (
                f"corrective_mm is not under the urgent limit of {counted(late, 'segment')}, so "
                "tamping there may wait until the last day before that limit, with no margin. "
                "Lower corrective_mm."
            )
        if settings.corrective_mm < settings.preventive_mm:
            yield (
                "corrective_mm is under preventive_mm, so in the backlog rule the corrective "
                "machine takes segments before the preventive one may. Preventive shifts then "
                "look less useful than they are. Check whether the two are swapped."
            )

    def _machine_warnings(self) -> Iterator[str]:
        for machine, reaches, can_tamp in zip(MACHINES, self.reaches, self.can_tamp, strict=True):
            threshold_mm = getattr(self.settings, f"{machine}_mm")
            left_mm = self.decay.grown(self.decay.tamped(np.full(len(self.km), threshold_mm)))
            if stuck := int((can_tamp & (left_mm >= threshold_mm)).sum()):
                yield (
                    f"The recovery cannot bring {counted(stuck, 'segment')} under {machine}_mm, so "
                    f"the backlog rule may tamp there again and again. {_CHECK_RECOVERY}"
                )
            if far := int((~reaches & self.reaches.any(axis=0)).sum()):
                yield f"The {machine} machine cannot reach {counted(far, 'segment')} in a shift."
        if too_long := int((~self._fits_a_shift(np.zeros_like(self.km)).any(axis=0)).sum()):
            yield (
                f"A shift of {self.settings.shift_hours:g} h is too short to set up and tamp "
                f"{counted(too_long, 'segment')}, even with no travel. exceptions.csv has that as "
                "too far from any parking, but no parking would help. Raise shift_hours, lower "
                "setup_minutes, or split long segments."
            )
        if untamped := int((~self.recovers).sum()):
            urgent = int((self.unaided_urgent_day[~self.recovers] > 0).sum())
            yield (
                f"The recovery is too small to bring {counted(untamped, 'segment')} back from the "
                "urgent limit, so nothing is tamped there. Of those, "
                f"{counted(urgent, 'segment reaches', 'segments reach')} that limit in the days "
                f"planned. {_CHECK_RECOVERY}"
            )


def prepare(sheets: Mapping[str, Sheet], settings: ShiftsSettings) -> ShiftsProblem:
    start, limits = settings.start or settings.today, sheets.get("limits")
    sheet, of_parameters = of_one_parameter(sheets["segments"])
    segments, joined = side_by_side(sheet)
    segments, of_speeds = with_speed_limits(segments.fillna({"cost": 1.0}), sheet, limits)
    idle = list(_idle_settings(sheet, settings))
    settings, of_urgent = with_urgent_mm(settings, segments["limit_mm"].to_numpy(), limits)
    segments["limit_mm"] = np.fmin(segments["limit_mm"], settings.urgent_mm)
    since, of_done = spells(segments, sheets.get("done"), start)
    decay, warnings = at_start(segments, sheet, start, settings.days, 1, settings, spells=since)
    warnings += [*of_parameters, *of_done, *of_speeds, *of_urgent, *notes(sheet, settings), *idle]
    line, names = pd.factorize(segments["line"])
    parkings, assumed = _parkings(segments, sheets.get("parkings"))
    return ShiftsProblem(
        settings.model_copy(update={"start": start}),
        Timeline(start, settings.days, "days"),
        warnings + assumed,
        segments.reset_index(drop=True),
        own_ends(sheet),
        joined,
        list(names),
        np.append(0, np.bincount(line).cumsum()),
        [parkings[name] for name in names],
        decay,
    )


def _idle_settings(sheet: Sheet, settings: ShiftsSettings) -> Iterator[str]:
    """Warn of the settings that were given, and change nothing."""
    given = settings.model_fields_set
    if "urgent_mm" in given and (sheet.frame["limit_mm"] < settings.urgent_mm).all():
        origins = sheet.origins.get("limit_mm")
        files = listing([sheet.file] if origins is None else origins["file"].unique())
        yield (
            f"The setting urgent_mm limits no segment: the column limit_mm of {files} is lower on "
            "every row."
        )
    if "draws" in given and not settings.recovery_spread_mm:
        yield "The setting draws has no effect, since recovery_spread_mm is 0."


def _parkings(segments: pd.DataFrame, sheet: Sheet | None) -> tuple[dict[str, Floats], list[str]]:
    """Each line's parkings, given or assumed, and the warnings about them."""
    ends = segments.groupby("line").agg(low=("from_km", "min"), high=("to_km", "max"))
    spaced = {
        line: np.linspace(low, high, _ASSUMED_PARKINGS) for line, low, high in ends.itertuples()
    }
    given, warnings = dict[str, Floats](), []
    if sheet is not None:
        given = {str(line): np.unique(km) for line, km in sheet.frame.groupby("line")["km"]}
        if given and not given.keys() & spaced.keys():
            remedy = f"The segments' lines are {listing(spaced)}."
            refuse(sheet.faults(sheet.frame.index[:1], "line", "has no segments", remedy))
        if stray := sorted(given.keys() - spaced.keys()):
            warnings.append(f"{sheet.file}: these lines have no segments: {listing(stray)}.")
    if without := [line for line in spaced if line not in given]:
        warnings.append(f"Four evenly spaced parkings are assumed on {listing(without)}.")
    return spaced | given, warnings
