"""The Pyomo model of `auto`: crews are counted where they pass, and there are no arcs.

Walking out from a depot, `passing` counts a pool's crews that get as far as each defect. The
repairs from there outward must fit the hours that those crews have left after their travel. That
forgets which crew does which repair, so the model is a relaxation, and its bound holds for the
line. With `exact_pools` it forgets nothing.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from permway.arrays import Floats, Ints
from permway.optimize.highs import Model, pyo
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.solve.milp.choice import add_choice
from permway.planners.defects.solve.milp.pools import Group, Pool, grain_hours, usable_hours


class PooledModel:
    """One line's model, for one way of grouping its crews."""

    def __init__(self, line: Line, pools: list[Pool]) -> None:
        self.line, self.grain = line, grain_hours(line)
        self.pools, self.exact = pools, all(pool.exact for pool in pools)
        pairs = [(p, i) for p, pool in enumerate(self.pools) for i in _defects(pool)]

        def up_to_group(_: Model, p: int, *__: int) -> tuple[int, int]:
            return 0, len(self.pools[p].group)

        self.model: Model = pyo.ConcreteModel()
        model = self.model
        model.repairs = pyo.Var(pairs, domain=pyo.Binary)
        model.passing = pyo.Var(pairs, domain=pyo.Integers, bounds=up_to_group)
        model.crews = pyo.Var(range(len(self.pools)), domain=pyo.Integers, bounds=up_to_group)
        model.spare_hours = pyo.Var(pairs, domain=pyo.NonNegativeReals)
        model.rules = pyo.ConstraintList()
        for p in range(len(self.pools)):
            for rule in (*self._outward(p), *self._both_sides(p), *self._hours(p)):
                model.rules.add(rule)
        for rule in self._share_crews():
            model.rules.add(rule)
        takers: list[list[Any]] = [[] for _ in line.km]
        for p, defect in pairs:
            takers[defect].append(model.repairs[p, defect])
        reach_km = sum(self._reach_km(p) for p in range(len(self.pools)))
        add_choice(model, line, takers, travel_km=2 * reach_km)

    def _away_km(self, p: int, defects: Ints) -> Floats:
        return np.abs(self.line.km[defects] - self.pools[p].depot_km)

    def _reach_km(self, p: int) -> Any:
        """The reaches of a pool's crews added up: each gap times the crews that pass it."""
        return sum(
            gap_km * self.model.passing[p, defect]
            for side in self.pools[p].sides
            for defect, gap_km in zip(
                side.tolist(), np.diff(self._away_km(p, side), prepend=0).tolist(), strict=True
            )
        )

    def _outward(self, p: int) -> Iterator[Any]:
        """On each side, the repairs from a defect outward fit the crews that get there."""
        model, line, pool = self.model, self.line, self.pools[p]
        for side in pool.sides:
            beyond, spare_beyond = 0, 0
            for defect in side[::-1].tolist():
                passing, repairs = model.passing[p, defect], model.repairs[p, defect]
                travel_hours = line.hours_per_reach_km * abs(line.km[defect] - pool.depot_km)
                work = min(
                    pool.work_hours, usable_hours(pool.crew_hours - travel_hours, self.grain)
                )
                yield beyond <= passing
                yield repairs <= passing
                yield model.spare_hours[p, defect] <= (
                    spare_beyond
                    + float(work) * (passing - beyond)
                    - float(line.repair_hours[defect]) * repairs
                )
                beyond, spare_beyond = passing, model.spare_hours[p, defect]
            yield beyond <= model.crews[p]

    def _both_sides(self, p: int) -> Iterator[Any]:
        """No crew gets to two defects that lie farther apart than the pool's reach."""
        model, pool = self.model, self.pools[p]
        below, above = pool.sides
        too_far = np.searchsorted(
            self._away_km(p, above), pool.reach_km - self._away_km(p, below), side="right"
        )
        for first, nearest in zip(*np.unique(too_far, return_index=True), strict=True):
            if first < len(above):
                low, high = int(below[nearest]), int(above[first])
                yield model.passing[p, low] + model.passing[p, high] <= model.crews[p]

    def _hours(self, p: int) -> Iterator[Any]:
        """The paper's (7), added up over the pool."""
        model, line, pool = self.model, self.line, self.pools[p]
        work = sum(float(line.repair_hours[i]) * model.repairs[p, i] for i in _defects(pool))
        yield work <= pool.work_hours * model.crews[p]
        yield work + line.hours_per_reach_km * self._reach_km(p) <= pool.crew_hours * model.crews[p]

    def _pools_by_group(self) -> dict[Group, list[int]]:
        found: dict[Group, list[int]] = {}
        for p, pool in enumerate(self.pools):
            found.setdefault(pool.group, []).append(p)
        return found

    def _share_crews(self) -> Iterator[Any]:
        for group, pools in self._pools_by_group().items():
            yield sum(self.model.crews[p] for p in pools) == len(group)

    def start_from(self, crew_of: Ints) -> None:
        """Make a plan that keeps the rules the warm start."""
        model = self.model
        low_km, high_km = self.line.reach(crew_of)
        for group, pools in self._pools_by_group().items():
            waiting = list(group)
            for p in pools:
                pool = self.pools[p]
                crews = [c for c in waiting if high_km[c] - low_km[c] <= pool.reach_km]
                waiting = [c for c in waiting if c not in crews]
                model.crews[p].value = len(crews)
                for defect in _defects(pool):
                    km = self.line.km[defect]
                    there = sum(bool(low_km[c] <= km <= high_km[c]) for c in crews)
                    model.passing[p, defect].value = there
                    model.repairs[p, defect].value = int(crew_of[defect] in crews)

    def _crews_by_pool(self) -> dict[int, list[int]]:
        crews: dict[int, list[int]] = {}
        for group, pools in self._pools_by_group().items():
            waiting = iter(group)
            crews |= {p: list(islice(waiting, self.model.crews[p].value)) for p in pools}
        return crews

    def reaches(self) -> tuple[Floats, Floats]:
        """The lowest and the highest kilometre of each crew in the solution.

        The crew that goes farthest down is the one that goes least far up. That pairing keeps
        every crew's travel shortest and brings most crews to each pair of places.
        """
        low_km, high_km = self.line.depot_km.copy(), self.line.depot_km.copy()
        for p, crews in self._crews_by_pool().items():
            below, above = self.pools[p].sides
            for side, ends, order in ((below, low_km, crews), (above, high_km, crews[::-1])):
                for defect in side.tolist():
                    ends[order[: self.model.passing[p, defect].value]] = self.line.km[defect]
        return low_km, high_km

    def plan(self) -> Ints:
        """The solution of an `exact` model: each pool's repairs matched to crews that pass."""
        line, crew_of = self.line, self.line.no_repairs()
        low_km, high_km = self.reaches()
        for p, crews in self._crews_by_pool().items():
            chosen = [i for i in _defects(self.pools[p]) if self.model.repairs[p, i].value]
            if len(crews) == 1:
                crew_of[chosen] = crews[0]
            elif chosen:
                places = round(self.pools[p].work_hours / line.repair_hours[0])
                slots = np.repeat(crews, min(places, len(chosen)))
                km = line.km[chosen, None]
                reachable = (low_km[slots] <= km) & (km <= high_km[slots])
                slot_of = maximum_bipartite_matching(csr_array(reachable), perm_type="column")
                crew_of[chosen] = np.where(slot_of >= 0, slots[slot_of], LEFT)
        return crew_of


def _defects(pool: Pool) -> list[int]:
    return [*pool.sides[0].tolist(), *pool.sides[1].tolist()]
