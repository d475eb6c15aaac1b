"""The wear of all sections, stepped through the years as a plan is decided.

It charges what costs.py does, but for one plan only, so its work grows with the years and not with
their square.
"""

import numpy as np

from permway.arrays import Bits, Flags, Floats
from permway.planners.renewal.inputs import COMPONENT_COUNT, COMPONENTS, SLEEPERS_INDEX
from permway.planners.renewal.problem.costs import upkeep_if_new
from permway.planners.renewal.problem.model import Batch
from permway.planners.renewal.problem.weibull import renewal_function
from permway.railway.materials import WOOD

_BITS = np.array(list(COMPONENTS.values()), np.uint8)[:, None]


def parts_of(renewals: Bits) -> Flags:
    """Whether each renewal holds each component, as [component, renewal]."""
    return np.asarray(renewals & _BITS > 0)


def renewals_of(parts: Flags) -> Bits:
    """The inverse of `parts_of`."""
    return np.asarray((parts * _BITS).sum(axis=0, dtype=np.uint8))


class Track:
    """Call `begin` and then `renew` for each year in turn. Arrays are [component, section]."""

    def __init__(self, batch: Batch) -> None:
        self._sections, self._settings = batch
        self._materials = self._settings.materials()
        self.wear = self._sections.wear.T.copy()
        self.wooden = self._sections.material[:, SLEEPERS_INDEX] == WOOD

    def begin(self, year: int) -> None:
        """Work out the wear at this year's end, both if a component is kept and if it is new."""
        self._mgt = self._sections.traffic_mgt[:, year].copy()
        gains = np.array([1 / made_of.life(self._mgt) for made_of in self._materials])
        self._wear_if_new = gains[:COMPONENT_COUNT]
        self._wear_if_kept = self.wear + self._wear_if_new
        wood = self.wear[SLEEPERS_INDEX] + gains[WOOD]
        np.copyto(self._wear_if_kept[SLEEPERS_INDEX], wood, where=self.wooden)

    def renew(self, parts: Flags) -> None:
        """Renew these components, and go on to the year's end."""
        self.wear = np.where(parts, self._wear_if_new, self._wear_if_kept)
        self.wooden &= ~parts[SLEEPERS_INDEX]

    def running_costs(self) -> tuple[Floats, Floats]:
        """This year's repairs and upkeep of a km, if a component is kept and if it is new."""
        upkeep = upkeep_if_new(self._mgt, self._settings) / COMPONENT_COUNT
        if_kept, if_new = np.empty((2, *self.wear.shape))
        for part in range(COMPONENT_COUNT):
            made_of = self._materials[part]
            if_kept[part] = self._repairs(part, self.wear[part], self._wear_if_kept[part])
            failures = renewal_function(made_of.shape, self._wear_if_new[part])
            if_new[part] = made_of.repair_cost * failures
        wood = SLEEPERS_INDEX, np.flatnonzero(self.wooden)
        if_kept[wood] = self._repairs(WOOD, self.wear[wood], self._wear_if_kept[wood])
        return if_kept + upkeep * (1 + self._settings.upkeep_rise * self.wear), if_new + upkeep

    def _repairs(self, material: int, start: Floats, end: Floats) -> Floats:
        made_of = self._materials[material]
        failures = renewal_function(made_of.shape, end) - renewal_function(made_of.shape, start)
        return made_of.repair_cost * failures
