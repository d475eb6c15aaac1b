"""The most years and tonnage that a component may serve.

A component's deadline is the first year at whose end it would be past a limit. It is overdue in
each year that it serves from then on. The methods pay a charge for each such year that is far above
any saving, so a plan is overdue only where pins or the budget leave no other way, and then on as
few kilometres and years as they can find. The charge is no money, and no result includes it.
"""

import numpy as np

from permway.arrays import Bits, Flags, Floats, Ints
from permway.execution.compiled import kernel
from permway.planners.renewal.inputs import ALL, BALLAST, COMPONENT_COUNT, SLEEPERS_INDEX
from permway.planners.renewal.problem.model import Batch

# A km that is overdue for a year is charged so many times the dearest work on it. A far higher
# charge would drown the costs in rounding error.
_CHARGE_IN_RENEWALS = 30
_CHARGE_IN_CHANGES = 10  # It also outweighs the changes that one more renewal can bring.
_MGT_ROUNDING = 1e-9  # Tonnage may pass its limit by this share.
_PARTS = np.arange(COMPONENT_COUNT)


class Limits:
    """The deadlines of a batch. One that lies beyond the horizon is given as the horizon's end."""

    def __init__(self, batch: Batch) -> None:
        self._sections, settings = sections, _ = batch
        self.are_set, self._years = settings.has_limits, settings.years
        repairs = (made_of.repair_cost for made_of in settings.materials())
        dearest = max(settings.prices()[ALL] * (1 + settings.short_surcharge), *repairs, 1.0)
        change_per_km = settings.change_cost / sections.km * (sections.compared_years > 0)
        self.charge_per_km: Floats = self.are_set * (
            _CHARGE_IN_RENEWALS * dearest + _CHARGE_IN_CHANGES * change_per_km
        )
        self._most_years = settings.limits("years")
        self._most_mgt = settings.limits("mgt") * (1 + _MGT_ROUNDING)
        self._none = np.full((COMPONENT_COUNT, self._years + 1), self._years)
        self._of_originals = np.full(sections.material.shape, self._years)
        if self.are_set:
            # This is [section, year]: the tonnage from the start of the plan to that year's end.
            self._carried_mgt = sections.traffic_mgt.cumsum(axis=1)
            self._of_originals = self._first_past(
                np.arange(len(sections.km))[:, None],
                self._most_years[sections.material] - sections.age_years,
                self._most_mgt[sections.material] - sections.carried_mgt,
            )

    def _first_past(self, rows: Ints, years: Floats, mgt: Floats) -> Ints:
        """The first year at whose end so many years, or so much tonnage, of the plan are passed."""
        shape = np.broadcast_shapes(rows.shape, years.shape, mgt.shape)
        rows, mgt = np.broadcast_to(rows, shape).flatten(), np.broadcast_to(mgt, shape).flatten()
        by_mgt = _years_within(self._carried_mgt, rows, mgt).reshape(shape)
        return np.asarray(np.clip(years, 0, by_mgt), np.int64)

    def _of_new(self, rows: Ints, parts: Ints, years: Ints) -> Ints:
        """The deadlines of these components, if they are laid on these sections in these years."""
        before_mgt = self._carried_mgt[rows, years] - self._sections.traffic_mgt[rows, years]
        most_years, most_mgt = self._most_years[parts], self._most_mgt[parts]
        return self._first_past(rows, years + most_years, before_mgt + most_mgt)

    def deadlines(self, section: int) -> Ints:
        """[component, laid], where costs.py explains `laid`."""
        if not self.are_set:
            return self._none
        of_new = self._of_new(np.array([section]), _PARTS[:, None], np.arange(self._years))
        return np.column_stack([self._of_originals[section], of_new])

    def last_chances(self, section: int) -> Ints:
        """As `deadlines`, but earlier where a pin forbids the renewal in that year."""
        if not self.are_set or not self._sections.forbidden[section].any():
            return self.deadlines(section)
        parts, laid = np.indices(self._none.shape)
        return self._before_pins(np.full_like(parts, section), parts, laid, self.deadlines(section))

    def last_chance_of_originals(self) -> Ints:
        """[component, section]"""
        deadlines = self._of_originals.T.copy()
        zeros = np.zeros_like(deadlines)
        rows, parts = zeros + np.arange(len(self._of_originals)), zeros + _PARTS[:, None]
        return self._before_pins(rows, parts, zeros, deadlines)

    def last_chance_of_new(self, rows: Ints, parts: Ints, year: int) -> Ints:
        years = np.full_like(rows, year)
        return self._before_pins(rows, parts, years + 1, self._of_new(rows, parts, years))

    def _before_pins(self, rows: Ints, parts: Ints, laid: Ints, deadlines: Ints) -> Ints:
        """A deadline stays as it is if the renewal is forbidden in every year until then."""
        sections = self._sections
        is_wood = sections.wood_needs_ballast[rows] & (parts == SLEEPERS_INDEX) & (laid == 0)
        needed = 1 << parts | BALLAST * is_wood
        flat = (own.flatten() for own in (rows, needed, laid, deadlines))
        return _last_allowed(sections.forbidden, *flat).reshape(deadlines.shape)

    def services(self, renewed: Bits) -> tuple[Ints, Ints, Ints, Ints]:
        """Each component that ever lies in the track: its section, which of the three it is, its
        deadline, and the year in which it goes, or the horizon's end. They come in that order.
        """
        goes: Flags = np.ones((len(renewed), COMPONENT_COUNT, self._years + 1), bool)
        for part in range(COMPONENT_COUNT):
            goes[:, part, :-1] = renewed >> part & 1
        rows, parts, until = np.nonzero(goes)
        deadlines, since = self._of_originals[rows, parts], np.roll(until, 1)
        if self.are_set:
            new = since < self._years
            deadlines[new] = self._of_new(rows[new], parts[new], since[new])
        return rows, parts, deadlines, until

    def deadlines_met(self, renewed: Bits, rows: Ints, years: Ints) -> Ints:
        """[component, renewal]: the deadlines of what these renewals of the plans take out."""
        found = np.full((COMPONENT_COUNT, len(rows)), self._years)
        if self.are_set:
            own_rows, parts, deadlines, until = self.services(renewed)
            shape = len(renewed), COMPONENT_COUNT, self._years + 1
            keys = np.ravel_multi_index((own_rows, parts, until), shape)
            sought = np.ravel_multi_index((rows, _PARTS[:, None], years), shape)
            places = keys.searchsorted(sought)
            found = np.where(keys[places] == sought, deadlines[places], found)
        return found

    def charges(self, renewed: Bits) -> Floats:
        """What each whole section's plan is charged for being overdue."""
        if not self.are_set:
            return np.zeros(len(renewed))
        rows, _, deadlines, until = self.services(renewed)
        overdue_years = np.bincount(rows, np.maximum(until - deadlines, 0))
        return np.asarray(overdue_years * self.charge_per_km * self._sections.km)

    def charge_of_a_km(self, section: int, plan: Bits) -> float:
        if not self.are_set:
            return 0.0
        return float(self.charge_per_km[section] * _overdue_years(self.deadlines(section), plan))


@kernel
def _years_within(carried_mgt: Floats, rows: Ints, most_mgt: Floats) -> Ints:
    """For each of the rows, how many of its years end with no more than so much carried."""
    years = np.empty(len(rows), np.int64)
    for place, row in enumerate(rows):
        years[place] = np.searchsorted(carried_mgt[row], most_mgt[place], side="right")
    return years


@kernel
def _last_allowed(forbidden: Bits, rows: Ints, needed: Ints, earliest: Ints, latest: Ints) -> Ints:
    """The last year from `earliest` to `latest` that forbids nothing needed, or else `latest`."""
    years = latest.copy()
    for place, row in enumerate(rows):
        for year in range(latest[place], earliest[place] - 1, -1):
            if year == forbidden.shape[1] or not forbidden[row, year] & needed[place]:
                years[place] = year
                break
    return years


@kernel
def _overdue_years(deadlines: Ints, plan: Bits) -> int:
    """Add up the years in which each component serves from its deadlines[component, laid] on."""
    overdue = 0
    for part in range(COMPONENT_COUNT):
        laid = 0
        for year, bits in enumerate(plan):
            laid = year + 1 if bits >> part & 1 else laid
            overdue += year >= deadlines[part, laid]
    return overdue
