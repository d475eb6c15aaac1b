"""From the tables to segments in order, each with its way to the nearest parking."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from permway.arrays import Flags, Floats, Ints
from permway.errors import counted, listing, refuse
from permway.planners.shifts.inputs import MACHINES, ShiftsSettings
from permway.railway.geometry.condition import at_start
from permway.railway.geometry.decay import Decay
from permway.railway.stretches import own_ends, side_by_side
from permway.tables.reader import Sheet


@dataclass(frozen=True)
class ShiftsProblem:
    """Every array has the order of `segments`: along each line and track."""

    settings: ShiftsSettings
    assumed: list[str]
    segments: pd.DataFrame
    own_positions: list[str]
    joined: Flags
    lines: list[str]
    line_starts: Ints  # and the end of the last
    parkings_km: list[Floats]  # of each line, ascending
    decay: Decay  # by the day. Its limit is the urgent one

    def rows(self, line: int) -> slice:
        return slice(*self.line_starts[line : line + 2].tolist())

    @cached_property
    def km(self) -> Floats:
        return (self.segments["to_km"] - self.segments["from_km"]).to_numpy()

    @cached_property
    def hours_per_km(self) -> Floats:
        """[at work or travelling, machine]."""
        speeds = ("kmh", "travel_kmh")
        kmh: Floats = np.array(
            [[getattr(self.settings, f"{m}_{s}") for m in MACHINES] for s in speeds]
        )
        return 1 / kmh

    @cached_property
    def parked_km(self) -> Floats:
        """[segment, end]: to the nearest parking."""
        ends_km, found = self.segments[["from_km", "to_km"]].to_numpy(), []
        for line, parkings in enumerate(self.parkings_km):
            own, around = ends_km[self.rows(line)], np.r_[-np.inf, parkings, np.inf]
            after = around.searchsorted(own)
            found.append(np.minimum(around[after] - own, own - around[after - 1]))
        return np.vstack(found)

    @cached_property
    def reaches(self) -> Flags:
        """[machine, segment]: whether it fits a shift alone."""
        work, travel = self.hours_per_km
        hours = np.outer(work, self.km) + np.outer(travel, self.parked_km.sum(axis=1))
        return np.asarray(
            hours + self.settings.setup_minutes / 30 <= self.settings.shift_hours + 1e-10
        )

    @cached_property
    def recovers(self) -> Flags:
        """Whether a tamping keeps it under the urgent limit for a day."""
        decay = self.decay
        return decay.grown(decay.tamped(decay.limit_mm)) < decay.limit_mm

    @cached_property
    def can_tamp(self) -> Flags:
        return self.reaches & self.recovers

    @property
    def warnings(self) -> list[str]:
        return [*self.assumed, *self._machine_warnings()]

    def _machine_warnings(self) -> Iterator[str]:
        for machine, reaches in zip(MACHINES, self.reaches, strict=True):
            threshold_mm = getattr(self.settings, f"{machine}_mm")
            left_mm = self.decay.grown(self.decay.tamped(np.full(len(self.km), threshold_mm)))
            if stuck := int((left_mm >= threshold_mm).sum()):
                yield (
                    f"The recovery cannot bring {counted(stuck, 'segment')} under {machine}_mm, so "
                    "the backlog rule tamps there again and again. Check recovery_slope and "
                    "recovery_offset_mm, which permway fit geometry finds from your own runs."
                )
            if far := int((~reaches & self.reaches.any(axis=0)).sum()):
                yield f"The {machine} machine cannot reach {counted(far, 'segment')} in a shift."
        if hopeless := int((~self.recovers).sum()):
            yield (
                f"The recovery cannot keep {counted(hopeless, 'segment')} under urgent_mm, so "
                "nothing is tamped there."
            )


def prepare(sheets: Mapping[str, Sheet], settings: ShiftsSettings) -> ShiftsProblem:
    sheet, start = sheets["segments"], settings.start or datetime.date.today()
    segments, joined = side_by_side(sheet)
    segments = segments.fillna({"cost": 1.0})
    segments["limit_mm"] = np.fmin(segments["limit_mm"], settings.urgent_mm)
    decay, warnings = at_start(segments, sheet, start, settings.days, 1, settings)
    notes = {
        "limit_mm": "Where a segment's limit_mm is under urgent_mm, it takes that one's place.",
        "cost": "A segment's cost multiplies preventive_cost and corrective_cost.",
        "curve": "The column curve is not used: a shift may start and end anywhere.",
    }
    warnings += [note for column, note in notes.items() if column in sheet.headers]
    line, names = pd.factorize(segments["line"])
    parkings, assumed = _parkings(segments, sheets.get("parkings"))
    return ShiftsProblem(
        settings.model_copy(update={"start": start}),
        warnings + assumed,
        segments.reset_index(drop=True),
        own_ends(sheet),
        joined,
        list(names),
        np.append(0, np.bincount(line).cumsum()),
        [parkings[name] for name in names],
        decay,
    )


def _parkings(segments: pd.DataFrame, sheet: Sheet | None) -> tuple[dict[str, Floats], list[str]]:
    ends = segments.groupby("line").agg(low=("from_km", "min"), high=("to_km", "max"))
    found = {line: np.linspace(low, high, 4) for line, low, high in ends.itertuples()}
    given, warnings = dict[str, Floats](), []
    if sheet is not None:
        given = {str(line): np.unique(km) for line, km in sheet.frame.groupby("line")["km"]}
        if given and not given.keys() & found.keys():
            remedy = f"The segments' lines are {listing(found)}."
            refuse(sheet.faults(sheet.frame.index[:1], "line", "has no segments", remedy))
        if stray := sorted(given.keys() - found.keys()):
            warnings.append(f"{sheet.file}: these lines have no segments: {listing(stray)}.")
    if without := [line for line in found if line not in given]:
        warnings.append(f"Four evenly spaced parkings are assumed on {listing(without)}.")
    return found | given, warnings
