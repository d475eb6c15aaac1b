"""The paper's method: a rule with three parameters, searched on a grid, in a few variants."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.arrays import Bits, Floats, Ints
from permway.execution.clock import Clock
from permway.optimize import grid
from permway.planners.renewal.problem.model import Costs, Piece, Plans, Sections
from permway.planners.renewal.settings import ALL, BALLAST, RAIL, SLEEPERS, RenewalSettings
from permway.planners.renewal.solve import rules
from permway.planners.renewal.solve.baselines import course
from permway.planners.renewal.solve.pieces import Network, joined
from permway.planners.renewal.solve.rules import Course

VARIANTS = ("paper", "own_limits", "any_draws", "never")
NEVER = len(VARIANTS) - 1
# What each renewal draws in. In the paper, rail and sleepers do not draw each other.
_BY_BALLAST = [0, BALLAST, BALLAST, BALLAST, ALL, ALL, ALL, ALL]
_DRAWN_BY = np.array([_BY_BALLAST, _BY_BALLAST, [0, *[ALL] * 7], [0] * 8])
# E as a multiple of the usual limit, A as a share of E, and M.
_LOW, _HIGH = np.array([0.6, 0.0, 0.75]), np.array([1.9, 0.9, 1.35])
_SECTIONS_AT_ONCE = 32
_ALIKE_YEARS, _ALIKE_TRAFFIC = 4, 1.2


class Strategies(NamedTuple):
    """For each section."""

    renewed: Bits
    cost: Floats
    variant: Ints
    parameters: Floats  # E, A as a share of E, M
    simulations: Ints

    @property
    def plans(self) -> Plans:
        return Plans(self.renewed, self.cost)


def _own_limits(settings: RenewalSettings) -> Floats:
    """The wear at which each component alone costs least a year, by H(w) ~ w^shape."""
    limits = []
    for made_of, bits in zip(settings.materials(), (RAIL, SLEEPERS, BALLAST), strict=False):
        rise = (made_of.shape - 1) * made_of.repair_cost
        limits.append((settings.prices()[bits] / rise) ** (1 / made_of.shape) if rise > 0 else 2)
    return np.clip(limits, 0.1, 2)


class _Simulator:
    def __init__(self, piece: Piece) -> None:
        self.costs, own = Costs(piece), _own_limits(piece.settings)
        self.usual = np.array([own.mean(), 1, 1])
        self.weights = np.array([np.ones(3), own / own.mean(), np.ones(3), np.full(3, np.inf)])
        self._scrap = np.zeros(piece.settings.years, np.uint8)

    def _course(self, section: int) -> Course:
        costs = self.costs
        return course(costs, section, costs.old_wear[section], costs.new_wear[section])

    def search(self, sections: Ints, exhaustive: bool) -> tuple[Ints, Floats, Ints]:
        """Each variant of each section is one problem for the grid."""
        tried = np.zeros(len(sections), np.int64)

        def simulate(problems: Ints, axes: Floats) -> Floats:
            owners, variants = np.divmod(problems, NEVER)
            costs, ends = [], owners.searchsorted(np.arange(len(sections) + 1))
            for owner, section in enumerate(sections):
                own = slice(ends[owner], ends[owner + 1])
                rule = self.weights[variants[own]], _DRAWN_BY[variants[own]], axes[own].copy()
                costs.append(rules.strategy_costs(self._course(section), *rule, self._scrap))
                tried[owner] += costs[-1].size
            return np.concatenate(costs)

        low, high = (np.tile(end * self.usual, (NEVER * len(sections), 1)) for end in (_LOW, _HIGH))
        best = (grid.exhaustive if exhaustive else grid.staged)(simulate, low, high)
        variants = best.cost.reshape(-1, NEVER).argmin(axis=1)
        return variants, best.point[np.arange(len(sections)) * NEVER + variants], tried

    def follow(self, variants: Ints, parameters: Floats, simulations: Ints) -> Strategies:
        """The plans of these strategies, or of `never` where that is no dearer."""
        sections = self.costs.sections
        found = Strategies(*Plans.empty(sections), variants.copy(), parameters, simulations + 2)
        for section, km in enumerate(sections.km):
            its, least = self._course(section), np.inf
            for variant in (NEVER, variants[section]):
                plan, one = np.zeros_like(self._scrap), slice(variant, variant + 1)
                axes = (
                    parameters[section].reshape(1, 3, 1).copy()
                    if variant < NEVER
                    else np.ones((1, 3, 1))
                )
                cost = rules.strategy_costs(
                    its, self.weights[one], _DRAWN_BY[one], axes, plan
                ).item()
                if cost < least:
                    found.renewed[section], found.variant[section], least = plan, variant, cost
            found.cost[section] = least * km
        return found


def searched(piece: Piece, clock: Clock) -> Strategies:
    """Once time is up, a section gets the paper's rule at middling parameters."""
    simulator, count = _Simulator(piece), len(piece.sections.km)
    variants, simulations = np.zeros((2, count), np.int64)
    parameters = np.tile((_LOW + _HIGH) / 2 * simulator.usual, (count, 1))
    for first in range(0, count, _SECTIONS_AT_ONCE):
        if clock.expired():
            break
        some = np.arange(first, min(first + _SECTIONS_AT_ONCE, count))
        found = simulator.search(some, piece.settings.search == "exhaustive")
        variants[some], parameters[some], simulations[some] = found
    return simulator.follow(variants, parameters, simulations)


def copied(piece: tuple[Piece, Ints, Floats], _: Clock) -> Strategies:
    """With the variants and parameters of the catalogue."""
    sections, variants, parameters = piece
    return _Simulator(sections).follow(variants, parameters, np.zeros_like(variants))


def catalogue(sections: Sections) -> Ints:
    """For each section, the longest of those like it. One with pins is like no other."""
    pinned = (sections.booked | sections.forbidden).any(axis=1)
    traits = np.column_stack(
        [
            sections.age_years // _ALIKE_YEARS,
            np.log(sections.traffic_mgt[:, [0, -1]]) // np.log(_ALIKE_TRAFFIC),
            np.round(sections.surcharge, 1),
            sections.material[:, 1],
            sections.tied,
            np.where(pinned, np.arange(len(sections.km)), -1),
        ]
    )
    kinds = np.unique(traits, axis=0, return_inverse=True)[1]
    return pd.Series(sections.km).groupby(kinds).transform("idxmax").to_numpy(np.int64)


def for_network(network: Network) -> Strategies:
    def search(some: Network) -> Strategies:
        each_ms = 6 if network.settings.search == "exhaustive" else 1
        message = "Searching the strategies"
        return joined(some.map(searched, each_ms=each_ms, until=0.3, message=message))

    if not network.settings.catalogue:
        return search(network)
    samples, like = np.unique(catalogue(network.sections), return_inverse=True)
    known = search(replace(network, sections=network.sections.take(samples)))
    copies = known.variant[like], known.parameters[like]
    found = joined(
        network.map(copied, copies, each_ms=0.15, until=0.35, message="Copying strategies")
    )
    found.simulations[samples] += known.simulations
    return found
