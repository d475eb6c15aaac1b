"""The paper's method: a rule with three parameters, searched on a grid, in a few variants."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Bits, Floats, Ints
from permway.execution.clock import Clock
from permway.optimize import grid
from permway.planners.renewal.inputs import (
    ALL,
    BALLAST,
    COMPONENT_COUNT,
    COMPONENTS,
    NOTHING,
    RENEWAL_KINDS,
    SLEEPERS_INDEX,
    RenewalSettings,
)
from permway.planners.renewal.problem.costs import Costs
from permway.planners.renewal.problem.model import Batch, Plans, Sections
from permway.planners.renewal.solve import rules
from permway.planners.renewal.solve.pieces import Network, joined

VARIANTS = ("paper", "own_limits", "any_draws", "never")
_PAPER, _OWN_LIMITS, _ANY_DRAWS, NEVER = range(len(VARIANTS))
NOT_SEARCHED = -1  # A section has this variant if the clock left no time for it.
_SEARCHED_VARIANTS = NEVER  # All before `never` have parameters to search.
# These are [renewal]: the components that it draws in, if they are ready. In the paper the ballast
# draws in both others, and they draw in only the ballast.
_BY_PAPER = [NOTHING, *(ALL if bits & BALLAST else BALLAST for bits in range(1, RENEWAL_KINDS))]
_BY_ANY = [ALL if bits else NOTHING for bits in range(RENEWAL_KINDS)]
_DRAWS_IN = np.array([_BY_PAPER, _BY_PAPER, _BY_ANY, [NOTHING] * RENEWAL_KINDS])  # [variant]


class Parameters(NamedTuple):
    """The order is that of the axes in rules.py."""

    wear_limit: float  # The grid's ends are multiples of the components' mean own limit.
    ready_share: float  # A component is ready to be drawn in at this share of that limit.
    new_factor: float  # Both limits are multiplied by this after a component's first renewal.


_GRID_LOW = Parameters(wear_limit=0.6, ready_share=0.0, new_factor=0.75)
_GRID_HIGH = Parameters(wear_limit=1.9, ready_share=0.9, new_factor=1.35)
_LEAST_OWN_LIMIT, _MOST_OWN_LIMIT = 0.1, 2
_SECTIONS_AT_ONCE = 32  # The clock is read between such groups.
# The catalogue takes sections as alike if they fall in the same bands.
_AGE_BAND_YEARS, _TRAFFIC_BAND_RATIO, _SURCHARGE_DIGITS = 4, 1.2, 1
_SECTION_MS = {"staged": 0.35, "exhaustive": 2, "copied": 0.06}


class Strategies(NamedTuple):
    """Each section's best strategy, and the plan that follows from it."""

    renewed: Bits
    cost: Floats
    variant: Ints
    parameters: Floats  # [section, parameter]
    simulations: Ints

    @staticmethod
    def unknown(sections: Sections) -> "Strategies":
        count = len(sections.km)
        variants, simulations = np.full(count, NOT_SEARCHED), np.zeros(count, np.int64)
        parameters = np.full((count, rules.PARAMETER_COUNT), np.nan)
        return Strategies(*Plans.unknown(sections), variants, parameters, simulations)

    @property
    def is_complete(self) -> bool:
        return bool((self.variant != NOT_SEARCHED).all())

    @property
    def plans(self) -> Plans:
        return Plans(self.renewed, self.cost)


def own_limits(settings: RenewalSettings) -> Floats:
    """Find the wear at which each component, renewed alone, costs least a year.

    While H(w) is near w^shape, (price + repair cost * H(w)) / w is least at
    w^shape = price / ((shape - 1) * repair cost).
    """
    limits = []
    for made_of, bits in zip(settings.materials(), COMPONENTS.values(), strict=False):
        price, ageing = settings.prices()[bits], (made_of.shape - 1) * made_of.repair_cost
        limits.append((price / ageing) ** (1 / made_of.shape) if ageing > 0 else _MOST_OWN_LIMIT)
    return np.clip(limits, _LEAST_OWN_LIMIT, _MOST_OWN_LIMIT)


class _Simulator:
    """Tries strategies on the sections of one batch."""

    def __init__(self, batch: Batch) -> None:
        self.costs, self.settings = Costs(batch), batch.settings
        limits = own_limits(batch.settings)
        mean_limit = limits[[name in self.settings.components for name in COMPONENTS]].mean()
        self.grid_units = np.array(Parameters(mean_limit, ready_share=1, new_factor=1))
        self._scales = np.ones((len(VARIANTS), COMPONENT_COUNT))
        self._scales[_OWN_LIMITS], self._scales[NEVER] = limits / mean_limit, np.inf

    def _outlook(self, section: int) -> rules.Outlook:
        costs = self.costs
        return rules.outlook_of(
            costs, section, costs.original_wear[section], costs.new_wear[section]
        )

    def _simulate(
        self, outlook: rules.Outlook, variants: Ints, axes: Floats
    ) -> tuple[Floats, Bits]:
        """Return the costs on a grid for each variant, and the plan if there is only one point."""
        plan = np.zeros(self.settings.years, np.uint8)
        scales, draws_in = self._scales[variants], _DRAWS_IN[variants]
        return rules.strategy_costs(outlook, scales, draws_in, axes.copy(), plan), plan

    def search(self, sections: Ints) -> tuple[Ints, Floats, Ints]:
        """Return each section's best variant, its parameters, and the simulations that it took.

        Each variant of each section is one problem for the grid search.
        """
        simulations = np.zeros(len(sections), np.int64)

        def simulate(problems: Ints, axes: Floats) -> Floats:
            owners, variants = np.divmod(problems, _SEARCHED_VARIANTS)
            costs, ends = [], owners.searchsorted(np.arange(len(sections) + 1))
            for owner, section in enumerate(sections):
                own = slice(ends[owner], ends[owner + 1])
                own_costs, _ = self._simulate(self._outlook(section), variants[own], axes[own])
                simulations[owner] += own_costs.size
                costs.append(own_costs)
            return np.concatenate(costs)

        units = np.tile(self.grid_units, (_SEARCHED_VARIANTS * len(sections), 1))
        search = grid.exhaustive if self.settings.search == "exhaustive" else grid.staged
        best = search(simulate, units * _GRID_LOW, units * _GRID_HIGH)
        variants = best.cost.reshape(-1, _SEARCHED_VARIANTS).argmin(axis=1)
        problems = np.arange(len(sections)) * _SEARCHED_VARIANTS + variants
        return variants, best.point[problems], simulations

    def follow(self, variants: Ints, parameters: Floats, simulations: Ints) -> Strategies:
        """Make the plans of these strategies, or of `never` where that is no dearer."""
        sections = self.costs.sections
        found = Strategies(
            *Plans.unknown(sections), variants.copy(), parameters, simulations.copy()
        )
        for section in np.flatnonzero(variants != NOT_SEARCHED).tolist():
            outlook, least = self._outlook(section), np.inf
            for variant in (NEVER, variants[section]):
                point = np.ones(rules.PARAMETER_COUNT) if variant == NEVER else parameters[section]
                cost, plan = self._simulate(outlook, np.array([variant]), point[None, :, None])
                found.simulations[section] += 1
                if cost.item() < least:
                    least = cost.item()
                    found.renewed[section], found.variant[section] = plan, variant
            found.cost[section] = least * sections.km[section]
        return found


def search_batch(batch: Batch, clock: Clock) -> Strategies:
    """The sections that are left when time is up get no strategy."""
    unknown, count = Strategies.unknown(batch.sections), len(batch.sections.km)
    if clock.expired():
        return unknown
    simulator, (_, _, variants, parameters, simulations) = _Simulator(batch), unknown
    for first in range(0, count, _SECTIONS_AT_ONCE):
        if clock.expired():
            break
        some = np.arange(first, min(first + _SECTIONS_AT_ONCE, count))
        variants[some], parameters[some], simulations[some] = simulator.search(some)
    return simulator.follow(variants, parameters, simulations)


def _copy_to_batch(piece: tuple[Batch, Ints, Floats], clock: Clock) -> Strategies:
    """Follow the variants and parameters that were found for similar sections."""
    batch, variants, parameters = piece
    if clock.expired():
        return Strategies.unknown(batch.sections)
    return _Simulator(batch).follow(variants, parameters, np.zeros_like(variants))


def _representatives(sections: Sections, planned: int) -> Ints:
    """Find, for each section, the longest of those like it. One with pins is like no other."""
    pinned = ((sections.booked | sections.forbidden) & planned).any(axis=1)
    traits = [
        sections.age_years // _AGE_BAND_YEARS,
        np.log(sections.traffic_mgt[:, [0, -1]]) // np.log(_TRAFFIC_BAND_RATIO),
        np.round(sections.surcharge, _SURCHARGE_DIGITS),
        sections.material[:, SLEEPERS_INDEX],
        sections.wood_needs_ballast,
        np.where(pinned, np.arange(len(sections.km)), -1),
    ]
    _, kinds = np.unique(np.column_stack(traits), axis=0, return_inverse=True)
    return pd.Series(sections.km).groupby(kinds).transform("idxmax").to_numpy(np.int64)


def _search_all(network: Network) -> Strategies:
    each_ms = _SECTION_MS[network.settings.search]
    return joined(network.map(search_batch, network.batch, each_ms, "Searching the strategies"))


def for_network(network: Network) -> Strategies:
    """With the catalogue, only one of each kind of section is searched."""
    if not network.settings.catalogue:
        return _search_all(network)
    representatives = _representatives(network.sections, network.settings.planned)
    samples, like = np.unique(representatives, return_inverse=True)

    def piece_of(rows: slice) -> tuple[Batch, Ints, Floats]:
        return network.batch(rows), known.variant[like[rows]], known.parameters[like[rows]]

    with network.executor.progress.weighted(searching=3, copying=1):
        known = _search_all(replace(network, sections=network.sections.take(samples)))
        copies = network.map(_copy_to_batch, piece_of, _SECTION_MS["copied"], "Copying strategies")
    found = joined(copies)
    found.simulations[samples] += known.simulations
    return found
