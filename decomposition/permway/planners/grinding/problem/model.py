"""Some lines as the methods see them, and a month's advance."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags, Floats, Ints
from permway.planners.grinding.inputs import GRIND, NONE, REPLACE, GrindingSettings
from permway.planners.grinding.problem.effects import Effects
from permway.planners.grinding.problem.prepare import GrindingProblem, Line
from permway.planners.grinding.problem.sections import MM_PER_KM
from permway.planners.grinding.solve.decisions.schedules import Outlook, Rails


class Sections(NamedTuple):
    line: Ints
    track: Ints
    from_mm: Floats
    to_mm: Floats
    joined: Flags  # to the one before
    grinds: Ints
    grind_from: Ints  # the first month in which it may be ground again
    booked: Bits  # [section, month within the lead time]


class Squats(NamedTuple):
    """In order along the sections, with those that are yet to appear."""

    section: Ints
    at_mm: Floats
    length_mm: Floats
    first_month: Ints  # at whose start it is there


@dataclass(frozen=True)
class Network:
    settings: GrindingSettings
    lines: list[Line]
    sections: Sections
    squats: Squats
    month_starts: list[pd.Timestamp]
    effects: Effects
    predicted: Effects

    def line(self, number: int) -> "Network":
        first, end = self.sections.line.searchsorted([number, number + 1])
        own = slice(*self.squats.section.searchsorted([first, end]))
        sections = Sections._make(column[first:end] for column in self.sections)
        squats = Squats._make(column[own] for column in self.squats)
        return replace(
            self,
            lines=[self.lines[number]],
            sections=sections._replace(line=sections.line - number),
            squats=squats._replace(section=squats.section - first),
        )

    def outlook(self) -> Outlook:
        """What the policy expects of the months ahead."""
        settings, effects = self.settings, self.predicted
        chances = np.array(settings.probabilities) / sum(settings.probabilities)
        if settings.policy != "chance":
            effects, chances = effects.only((settings.nominal_scenario or 1) - 1), np.ones(1)
        return Outlook(
            np.stack(effects, axis=-1),
            chances,
            float(settings.confidence),
            float(settings.limit_mm),
            np.array([0, settings.grind_cost, settings.replace_cost], float),
            settings.max_grinds,
            settings.min_interval_months,
            settings.new_rail_clears_squats,
        )


def network_of(problem: GrindingProblem, squats: pd.DataFrame) -> Network:
    frame, settings = problem.sections, problem.settings
    waited = frame["months_since_grinding"].fillna(settings.min_interval_months)
    sections = Sections(
        pd.factorize(frame["line"])[0].astype(np.int64),
        pd.factorize(frame["track"])[0].astype(np.int64),
        (frame["from_km"] * MM_PER_KM).round().to_numpy(),
        (frame["to_km"] * MM_PER_KM).round().to_numpy(),
        frame["joined"].to_numpy(),
        frame["grinds"].to_numpy(np.int64),
        (settings.min_interval_months - waited).to_numpy(np.int64),
        problem.booked,
    )
    along = Squats(
        squats["section"].to_numpy(np.int64),
        (squats["km"] * MM_PER_KM).round().to_numpy(),
        squats["length_mm"].to_numpy(),
        (squats["month"] + 1).fillna(0).to_numpy(np.int64),
    )
    effects = problem.effects, problem.predicted
    return Network(settings, problem.lines, sections, along, problem.month_starts, *effects)


class State:
    """At the start of `month`. A squat that is not on the list has no length."""

    def __init__(self, network: Network) -> None:
        self.network, self.month, sections = network, 0, network.sections
        self.listed = network.squats.first_month == 0
        self.length_mm = network.squats.length_mm * self.listed
        self.grinds, self.booked = np.array(sections.grinds), np.array(sections.booked)
        self.free_from = np.zeros((len(self.grinds), 3), np.int64)
        self.free_from[:, GRIND] = sections.grind_from

    def by_section(self, values: Floats | Flags) -> Floats:
        return np.bincount(self.network.squats.section, values, len(self.grinds)).astype(float)

    def condition_mm(self) -> Floats:
        return self.by_section(self.length_mm) / np.maximum(self.by_section(self.listed), 1)

    def rails(self) -> Rails:
        """What a decision starts from: each squat, or the mean as if it were the only one."""
        lengths_mm, counts = self.length_mm[self.listed], self.by_section(self.listed).astype(int)
        if self.network.settings.prediction == "paper":
            lengths_mm, counts = self.condition_mm()[counts > 0], np.minimum(counts, 1)
        firsts = np.append(0, counts.cumsum())
        return Rails(lengths_mm, firsts, self.grinds, self.free_from - self.month, self.booked)

    def on_squats(self, actions: Bits, covered: Flags) -> Ints:
        """What each squat gets. One that no cluster covers just grows."""
        own = actions[self.network.squats.section].astype(np.int64)
        return np.where((own == GRIND) & ~covered, NONE, own)

    def advance(self, schedules: Bits, covered: Flags, scenario: int) -> None:
        """Carry out the first month of the schedules, and fix those within the lead time."""
        network, actions = self.network, schedules[:, 0]
        settings, squats = network.settings, network.squats
        gets = self.on_squats(actions, covered)
        if settings.new_rail_clears_squats:
            self.listed = self.listed & (gets != REPLACE)
        later_mm = network.effects.after(self.length_mm, gets, scenario) * self.listed
        self.grinds = np.where(actions == REPLACE, 0, self.grinds + (actions == GRIND))
        acted = np.flatnonzero(actions)
        self.free_from[acted, actions[acted]] = self.month + settings.min_interval_months
        self.booked = schedules[:, 1 : 1 + settings.lead_months].copy()
        self.month += 1
        new = squats.first_month == self.month
        self.listed, self.length_mm = self.listed | new, np.where(new, squats.length_mm, later_mm)
