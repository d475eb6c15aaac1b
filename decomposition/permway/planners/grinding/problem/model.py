"""Some lines as the methods see them, and how their squats change in a month.

A name such as `at_mm` or `from_mm` is a position along the track. `length_mm` is a squat's length.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags, Floats, Ints
from permway.planners.grinding.inputs import ACTIONS, GRIND, NONE, REPLACE, GrindingSettings
from permway.planners.grinding.problem.effects import Effects
from permway.planners.grinding.problem.prepare import GrindingProblem, Line
from permway.planners.grinding.problem.sections import MM_PER_KM
from permway.railway.timeline import Timeline


class Sections(NamedTuple):
    """The sections in order along each line and track. Lines and tracks are numbered from 0."""

    line: Ints
    track: Ints
    from_mm: Floats
    to_mm: Floats
    joined: Flags  # Whether it touches the section before it.
    grinds: Ints  # How often it has been ground since the rail was new.
    grind_from: Ints  # The first month in which it may be ground again.
    booked: Bits  # [section, month within the lead time]


class Squats(NamedTuple):
    """The squats in order along the sections, including those that are yet to appear."""

    section: Ints
    at_mm: Floats
    length_mm: Floats
    first_month: Ints  # The first month at whose start it is there.


class DecisionModel(NamedTuple):
    """What a policy expects of the months ahead, and the rules that its decisions keep."""

    effects: Effects
    chances: Floats  # [scenario]: only the scenarios that the policy heeds.
    action_costs: Floats  # [action]
    confidence: float
    limit_mm: float
    max_grinds: int
    min_interval_months: int
    new_rail_clears_squats: bool
    horizon_months: int
    acting_months: int  # It may act only in the first so many months of the horizon.


class Rails(NamedTuple):
    """The state of some sections, from which a decision starts. Months are counted from now."""

    lengths_mm: Floats  # [squat]: one section's after another's.
    firsts: Ints  # [section + 1]: where each section's lengths begin.
    grinds: Ints  # [section]
    free_from: Ints  # [section, action]: the first month in which it is allowed again.
    booked: Bits  # [section, month within the lead time]

    def take(self, first: int, end: int) -> "Rails":
        """The sections from `first` up to, but not including, `end`."""
        firsts, own = self.firsts[first : end + 1], slice(first, end)
        per_section = self.grinds[own], self.free_from[own], self.booked[own]
        return Rails(self.lengths_mm[firsts[0] : firsts[-1]], firsts - firsts[0], *per_section)

    def idle(self, months: int) -> Bits:
        """The schedules [section, month] that do only what is booked. They are always allowed."""
        return np.pad(self.booked, ((0, 0), (0, months - self.booked.shape[1])))


@dataclass(frozen=True)
class Network:
    settings: GrindingSettings
    lines: list[Line]
    sections: Sections
    squats: Squats
    timeline: Timeline
    effects: Effects  # What happens to a squat.
    predicted: Effects  # What a decision expects to happen.

    def part(self, first_line: int, end_line: int) -> "Network":
        """Some lines as a network of their own, with lines and sections numbered from 0."""
        first, end = self.sections.line.searchsorted([first_line, end_line])
        own = slice(*self.squats.section.searchsorted([first, end]))
        sections = Sections._make(column[first:end] for column in self.sections)
        squats = Squats._make(column[own] for column in self.squats)
        return replace(
            self,
            lines=self.lines[first_line:end_line],
            sections=sections._replace(line=sections.line - first_line),
            squats=squats._replace(section=squats.section - first),
        )

    def decision_model(self) -> DecisionModel:
        settings, effects, chances = self.settings, self.predicted, self.settings.chances
        if not settings.heeds_every_scenario:
            effects, chances = effects.only((settings.nominal_scenario or 1) - 1), np.ones(1)
        return DecisionModel(
            effects,
            chances,
            np.array([0, settings.grind_cost, settings.replace_cost], float),
            float(settings.confidence),
            float(settings.limit_mm),
            settings.max_grinds,
            settings.min_interval_months,
            settings.new_rail_clears_squats,
            settings.horizon_months,
            settings.acting_months,
        )


def network_of(problem: GrindingProblem, squats: pd.DataFrame) -> Network:
    """`squats` are the measured and the drawn ones. Only a drawn one has a `month`."""
    frame, settings = problem.sections, problem.settings
    waited = frame["months_since_grinding"].fillna(settings.min_interval_months)
    sections = Sections(
        line=pd.factorize(frame["line"])[0].astype(np.int64),
        track=pd.factorize(frame["track"])[0].astype(np.int64),
        from_mm=(frame["from_km"] * MM_PER_KM).round().to_numpy(),
        to_mm=(frame["to_km"] * MM_PER_KM).round().to_numpy(),
        joined=frame["joined"].to_numpy(),
        grinds=frame["grinds"].to_numpy(np.int64),
        grind_from=(settings.min_interval_months - waited).to_numpy(np.int64),
        booked=problem.booked,
    )
    along = Squats(
        section=squats["section"].to_numpy(np.int64),
        at_mm=(squats["km"] * MM_PER_KM).round().to_numpy(),
        length_mm=squats["length_mm"].to_numpy(),
        first_month=(squats["month"] + 1).fillna(0).to_numpy(np.int64),
    )
    effects = problem.effects, problem.predicted
    return Network(settings, problem.lines, sections, along, problem.timeline, *effects)


class State:
    """The network at the start of `month`.

    A squat is `listed` from when it appears until new rail clears it. Any other has the length 0.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.month, sections = network, 0, network.sections
        self.listed = network.squats.first_month == 0
        self.length_mm = network.squats.length_mm * self.listed
        self.grinds, self.booked = np.array(sections.grinds), np.array(sections.booked)
        self.free_from = np.zeros((len(self.grinds), len(ACTIONS)), np.int64)
        self.free_from[:, GRIND] = sections.grind_from

    def by_section(self, values: Floats | Flags) -> Floats:
        """The sum over each section of a value for each squat."""
        return np.bincount(self.network.squats.section, values, len(self.grinds)).astype(float)

    def condition_mm(self) -> Floats:
        """Each section's mean squat length, which is 0 where it has no squats."""
        return self.by_section(self.length_mm) / np.maximum(self.by_section(self.listed), 1)

    def rails(self) -> Rails:
        """What a decision starts from: each squat, or the mean as if it were the only one."""
        lengths_mm, counts = self.length_mm[self.listed], self.by_section(self.listed).astype(int)
        if self.network.settings.prediction == "paper":
            lengths_mm, counts = self.condition_mm()[counts > 0], np.minimum(counts, 1)
        firsts = np.append(0, counts.cumsum())
        return Rails(lengths_mm, firsts, self.grinds, self.free_from - self.month, self.booked)

    def grow(self, actions: Bits, covered: Flags, scenario: int) -> None:
        """Apply a month of each section's action to its squats, by (1) and (2).

        A squat that no cluster covers grows as if its section were not ground.
        """
        on_squat = actions[self.network.squats.section].astype(np.int64)
        on_squat[(on_squat == GRIND) & ~covered] = NONE
        if self.network.settings.new_rail_clears_squats:
            self.listed = self.listed & (on_squat != REPLACE)
        later_mm = self.network.effects.after(self.length_mm, on_squat, scenario)
        self.length_mm = later_mm * self.listed

    def advance(self, schedules: Bits, covered: Flags, scenario: int) -> None:
        """Carry out the first month of the schedules, and fix those within the lead time."""
        settings, squats, actions = self.network.settings, self.network.squats, schedules[:, 0]
        self.grow(actions, covered, scenario)
        self.grinds = np.where(actions == REPLACE, 0, self.grinds + (actions == GRIND))
        acted = np.flatnonzero(actions)
        self.free_from[acted, actions[acted]] = self.month + settings.min_interval_months
        self.booked = schedules[:, 1 : 1 + settings.lead_months].copy()
        self.month += 1
        new = squats.first_month == self.month
        self.listed = self.listed | new
        self.length_mm = np.where(new, squats.length_mm, self.length_mm)
