"""The parts of a `Network` that the paper does not have. An unused one is empty or 0."""

from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints


class Stakes(NamedTuple):
    """What rests on the condition of each segment in `Network.decay`."""

    fresh_mm: Floats  # At the end it owes debt_per_mm * max(0, sd_mm - fresh_mm).
    debt_per_mm: Floats
    begins_place: Flags  # The parameters of one place follow each other. It owes their most.
    km_days: Floats  # A millimetre over its limit at a step's end is this much excess.

    def take(self, segments: Ints | slice) -> "Stakes":
        return Stakes._make(np.array(column[segments]) for column in self)

    @staticmethod
    def none(segments: int) -> "Stakes":
        fresh_mm, debt_per_mm, km_days = np.zeros((3, segments))
        return Stakes(fresh_mm, debt_per_mm, np.ones(segments, bool), km_days)

    def debts(self, end_mm: Floats) -> Floats:
        """[segment]: each place's debt is given for its first, and 0 for the others."""
        owed, firsts = np.zeros(len(end_mm)), np.flatnonzero(self.begins_place)
        own = self.debt_per_mm * np.maximum(end_mm - self.fresh_mm, 0)
        owed[firsts] = np.maximum.reduceat(own, firsts)
        return owed


class Changes(NamedTuple):
    """The previous plan, over the steps of its span.

    A segment that had P tampings there, has N now, and keeps K of them, has max(P, N) - K changes.
    So one that is moved counts once.
    """

    cost: float  # Of each change.
    previous: Ints  # [block, step in the span]: how many of its segments were tamped.
    with_count: Ints  # [block, P]: how many of its segments had P tampings.

    def take(self, blocks: slice) -> "Changes":
        return Changes(self.cost, self.previous[blocks].copy(), self.with_count[blocks].copy())

    @staticmethod
    def none(blocks: int) -> "Changes":
        return Changes(0.0, np.zeros((blocks, 0), np.int64), np.zeros((blocks, 0), np.int64))

    def costs(self, tamped: Flags) -> Floats:
        """[block]"""
        within = tamped[:, : self.previous.shape[1]]
        longer = np.maximum(within.sum(axis=1, keepdims=True), np.arange(self.with_count.shape[1]))
        changes = (longer * self.with_count).sum(axis=1) - (within * self.previous).sum(axis=1)
        return np.asarray(self.cost * changes, float)


class Funds(NamedTuple):
    """The yearly budgets. Money is counted in kilometres at a usual price, so that one search can
    steer a plan within the budgets and the capacity alike.
    """

    year_of: Ints  # [step]
    km_per_cost: Floats  # [step]: it turns a discounted cost into such kilometres.
    budget_km: Floats  # [year]: infinite where there is no limit.
    tolerance_km: Floats  # [year]: a year that is over by no more than this still fits.

    @staticmethod
    def none(steps: int) -> "Funds":
        return Funds(np.zeros(steps, np.int64), np.zeros(steps), np.zeros(0), np.zeros(0))

    def used_km(self, step_costs: Floats) -> Floats:
        """[year]"""
        by_year = np.bincount(self.year_of, self.km_per_cost * step_costs, len(self.budget_km))
        return by_year.astype(float)
