"""What following a policy did, month by month, and the solution that is made of it."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags, Floats, Ints
from permway.optimize.incumbent import Incumbent
from permway.planners.grinding.inputs import GRIND, REPLACE, GrindingSettings, Policy
from permway.planners.grinding.problem.model import Network
from permway.planners.grinding.solve.work.orders import CLUSTER_ROW, SLOT_ROW, Rows

NEVER = 10**6  # A month that lies beyond any plan.


@dataclass
class History:
    """Each array runs over sections, squats or rows first, so that lines join end to end."""

    actions: Bits  # [section, month], to the end of the last horizon.
    # These are [section, month], and hold after that month.
    condition_mm: Floats
    longest_mm: Floats
    squats: Ints
    grinds: Ints
    uncovered_mm: Floats  # The length of the squats that the month's grinding missed.
    is_ground: Flags  # Whether any cluster of the month reaches it.
    put_off_mm: Floats  # That of all its squats, if it was to be ground and no cluster reached it.
    # These are [section, month], and describe that month's decision over its horizon.
    breach_mm: Floats
    expected_cost: Floats
    proven: Flags
    unavoidable: Flags  # Whether it is proven that the best decision has a breach.
    hurried: Flags  # Whether time ran out before the month's searches had ended.
    # This is the condition [scenario, month of the last horizon] of each section.
    ahead_mm: Floats
    # These are [squat], and include what may happen within the last horizon.
    severe_month: Ints  # The first month at whose start it is over severe_mm.
    peak_mm: Floats  # The most that it reaches.
    # These come from the work orders, one for each line and month with grinding.
    slots: Rows
    clusters: Rows

    @staticmethod
    def empty(network: Network) -> "History":
        settings, sections = network.settings, len(network.sections.line)
        shape, squats = (sections, settings.months), len(network.squats.section)
        return History(
            actions=np.zeros((sections, network.timeline.periods), np.uint8),
            condition_mm=np.zeros(shape),
            longest_mm=np.zeros(shape),
            squats=np.zeros(shape, np.int64),
            grinds=np.zeros(shape, np.int64),
            uncovered_mm=np.zeros(shape),
            is_ground=np.zeros(shape, bool),
            put_off_mm=np.zeros(shape),
            breach_mm=np.zeros(shape),
            expected_cost=np.zeros(shape),
            proven=np.zeros(shape, bool),
            unavoidable=np.zeros(shape, bool),
            hurried=np.zeros(shape, bool),
            ahead_mm=np.zeros((sections, len(settings.probabilities), settings.horizon_months)),
            severe_month=np.full(squats, NEVER),
            peak_mm=np.zeros(squats),
            slots=np.zeros(0, SLOT_ROW),
            clusters=np.zeros(0, CLUSTER_ROW),
        )

    @staticmethod
    def joined(parts: list["History"], first_lines: list[int]) -> "History":
        """The network's history. Each part counted its lines and sections from 0."""
        sections_before = 0
        for part, first_line in zip(parts, first_lines, strict=True):
            part.slots["line"] += first_line
            part.clusters["section"] += sections_before
            sections_before += len(part.actions)
        arrays = ([getattr(part, field.name) for part in parts] for field in fields(History))
        return History(*map(np.concatenate, arrays))

    def count(self, action: int) -> int:
        """How often the action is carried out in the planned months."""
        return int((self.actions[:, : self.condition_mm.shape[1]] == action).sum())

    def action_cost(self, settings: GrindingSettings) -> float:
        return self.count(GRIND) * settings.grind_cost + self.count(REPLACE) * settings.replace_cost

    def cost(self, settings: GrindingSettings) -> float:
        """The sum of the conditions after each month, plus the costs of the actions."""
        return float(self.condition_mm.sum() + self.action_cost(settings))

    def closure_cost(self, settings: GrindingSettings) -> float:
        return float(self.slots["disruption_cost"].sum() + settings.slot_cost * len(self.slots))

    def work_cost(self, settings: GrindingSettings) -> float:
        return float(
            self.closure_cost(settings) + settings.uncovered_cost_per_mm * self.left_mm.sum()
        )

    def spent(self, settings: GrindingSettings) -> float:
        """The money alone: no millimetres, and no charge for squats that are left."""
        return float(self.action_cost(settings) + self.closure_cost(settings))

    @property
    def left_mm(self) -> Floats:
        """The length [section, month] of the squats that were to be ground, and were not."""
        return self.uncovered_mm + self.put_off_mm

    def over_a_limit(self, settings: GrindingSettings) -> Flags:
        """Where [section, month] a month ends over limit_mm or past max_grinds."""
        return settings.is_over(self.condition_mm) | (self.grinds > settings.max_grinds)

    def at_risk_ahead(self, settings: GrindingSettings) -> Flags:
        """Where [section, month of the last horizon] the limit may have been passed by then."""
        return settings.at_risk(np.maximum.accumulate(self.ahead_mm, axis=2).swapaxes(0, 1))

    def unsafe(self, settings: GrindingSettings) -> Flags:
        """The sections that the last month's work leaves at risk, whatever growth was drawn."""
        missed = (self.left_mm[:, -1] > 0) & self.at_risk_ahead(settings)[:, 0]
        return (self.breach_mm[:, -1] > 0) | missed


@dataclass(frozen=True)
class Solution:
    """The incumbent's decisions are the actions [section, month], to the last horizon's end.

    It has no bound: a decision may be the best over its horizon, but nobody knows the growth to
    come.
    """

    incumbent: Incumbent[Bits]
    history: History
    baselines: dict[Policy, History | None]  # None where time or a stop cut the policy short.
    squats: pd.DataFrame  # The measured and the drawn ones, in the order of the history's.
