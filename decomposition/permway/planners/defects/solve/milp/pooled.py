"""The Pyomo model of `auto`: crews are counted where they pass, and there are no arcs.

Its variables, for each pool p and each defect d in that pool's reach, are:

    crews[p]           how many of the group's crews are in the pool
    repairs[p, d]      whether the pool repairs the defect
    passing[p, d]      how many of the pool's crews get as far as the defect
    spare_hours[p, d]  what those crews have left after their travel and the repairs from d outward

The model does not say which crew does which repair, so it is a relaxation, and its bound holds for
the line. With `exact_pools` each of its solutions is a plan.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from permway.arrays import Floats, Ints
from permway.execution.clock import Clock
from permway.optimize.highs import Model, pyo
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.solve.milp.building import add_rules, look_at
from permway.planners.defects.solve.milp.choice import add_choice
from permway.planners.defects.solve.milp.pools import Group, Pool, common_unit_hours, usable_hours


class PooledModel:
    """One line's model, for one way of pooling its crews."""

    def __init__(
        self, line: Line, pooling: Callable[[Line], Iterable[Pool]], clock: Clock | None = None
    ) -> None:
        self.line = line
        self.pools = pools = list(pooling(line))
        self._unit_hours = common_unit_hours(line)
        self.is_exact = all(pool.is_exact for pool in pools)
        self._pools_of_group: dict[Group, list[int]] = {}
        for p, pool in enumerate(pools):
            self._pools_of_group.setdefault(pool.group, []).append(p)
        pairs = [(p, defect) for p, pool in enumerate(pools) for defect in pool.defects]

        def up_to_group(_: Model, p: int, *__: int) -> tuple[int, int]:
            return 0, len(pools[p].group)

        self.model = model = pyo.ConcreteModel()
        model.repairs = pyo.Var(pairs, domain=pyo.Binary)
        model.passing = pyo.Var(pairs, domain=pyo.Integers, bounds=up_to_group)
        model.crews = pyo.Var(range(len(pools)), domain=pyo.Integers, bounds=up_to_group)
        model.spare_hours = pyo.Var(pairs, domain=pyo.NonNegativeReals)
        model.rules = pyo.ConstraintList()
        for p in range(len(pools)):
            add_rules(model, chain(self._outward(p), self._both_sides(p), self._hours(p)), clock)
        for group, own_pools in self._pools_of_group.items():
            model.rules.add(sum(model.crews[p] for p in own_pools) == len(group))
        takers: list[list[Any]] = [[] for _ in line.km]
        for p, defect in pairs:
            takers[defect].append(model.repairs[p, defect])
        look_at(clock)
        add_choice(model, line, takers, travel_km=2 * sum(map(self._reach_km, range(len(pools)))))

    def _away_km(self, p: int, defects: Ints) -> Floats:
        return np.abs(self.line.km[defects] - self.pools[p].depot_km)

    def _reach_km(self, p: int) -> Any:
        """The reaches of a pool's crews added up: each leg times the crews that pass it."""
        legs: list[tuple[int, float]] = []
        for side in (self.pools[p].below, self.pools[p].above):
            legs_km = np.diff(self._away_km(p, side), prepend=0)
            legs += zip(side.tolist(), legs_km.tolist(), strict=True)
        return sum(leg_km * self.model.passing[p, defect] for defect, leg_km in legs)

    def _outward(self, p: int) -> Iterator[Any]:
        """On each side, the repairs from a defect outward fit the crews that get there.

        With d' the next defect outward, and work(d) the hours of a crew that turns back at d:
            spare_hours[d] <= spare_hours[d'] + work(d) * (passing[d] - passing[d'])
                              - repair_hours[d] * repairs[d]
        """
        model, line, pool = self.model, self.line, self.pools[p]
        for side in (pool.below, pool.above):
            passing_beyond, spare_beyond = 0, 0
            for defect in side[::-1].tolist():
                passing, repairs = model.passing[p, defect], model.repairs[p, defect]
                travel_hours = line.hours_per_reach_km * abs(line.km[defect] - pool.depot_km)
                work_hours = usable_hours(pool.crew_hours - travel_hours, self._unit_hours)
                brought = float(min(pool.work_hours, work_hours)) * (passing - passing_beyond)
                spent = float(line.repair_hours[defect]) * repairs
                yield passing_beyond <= passing
                yield repairs <= passing
                yield model.spare_hours[p, defect] <= spare_beyond + brought - spent
                passing_beyond, spare_beyond = passing, model.spare_hours[p, defect]
            yield passing_beyond <= model.crews[p]

    def _both_sides(self, p: int) -> Iterator[Any]:
        """No crew gets to two defects that lie farther apart than the pool's reach."""
        model, pool = self.model, self.pools[p]
        # For each defect below the depot, this finds the first one above that is too far from it.
        reach_left_km = pool.reach_km - self._away_km(p, pool.below)
        too_far = np.searchsorted(self._away_km(p, pool.above), reach_left_km, side="right")
        for first_above, nearest_below in zip(*np.unique(too_far, return_index=True), strict=True):
            if first_above < len(pool.above):
                low, high = int(pool.below[nearest_below]), int(pool.above[first_above])
                yield model.passing[p, low] + model.passing[p, high] <= model.crews[p]

    def _hours(self, p: int) -> Iterator[Any]:
        """The paper's (7), added up over the pool."""
        model, line, pool = self.model, self.line, self.pools[p]
        work = sum(float(line.repair_hours[i]) * model.repairs[p, i] for i in pool.defects)
        yield work <= pool.work_hours * model.crews[p]
        yield work + line.hours_per_reach_km * self._reach_km(p) <= pool.crew_hours * model.crews[p]

    def start_from(self, crew_of: Ints) -> None:
        """Make a plan that keeps the rules the warm start. A crew joins the first pool it fits."""
        model = self.model
        low_km, high_km = self.line.reach(crew_of)
        for group, pools in self._pools_of_group.items():
            waiting = np.array(group)
            for p in pools:
                pool = self.pools[p]
                fits = high_km[waiting] - low_km[waiting] <= pool.reach_km
                crews, waiting = waiting[fits], waiting[~fits]
                model.crews[p].value = len(crews)
                km = self.line.km[pool.defects]
                there = np.searchsorted(np.sort(low_km[crews]), km, side="right")
                there -= np.searchsorted(np.sort(high_km[crews]), km)
                is_own = np.isin(crew_of[pool.defects], crews)
                for defect, passing, repairs in zip(pool.defects, there, is_own, strict=True):
                    model.passing[p, defect].value = int(passing)
                    model.repairs[p, defect].value = int(repairs)

    def _crews_by_pool(self) -> dict[int, list[int]]:
        """Deal each group's crews out to its pools, as many to each as the solution has."""
        crews: dict[int, list[int]] = {}
        for group, pools in self._pools_of_group.items():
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
            below, above = self.pools[p].below, self.pools[p].above
            for side, ends, order in ((below, low_km, crews), (above, high_km, crews[::-1])):
                for defect in side.tolist():
                    ends[order[: self.model.passing[p, defect].value]] = self.line.km[defect]
        return low_km, high_km

    def plan(self) -> Ints:
        """The solution of an exact model, with each pool's repairs matched to crews that pass."""
        line = self.line
        crew_of = line.no_repairs()
        low_km, high_km = self.reaches()
        for p, crews in self._crews_by_pool().items():
            chosen = [i for i in self.pools[p].defects if self.model.repairs[p, i].value]
            if len(crews) == 1:
                crew_of[chosen] = crews[0]
            elif chosen:
                # All repairs take equally long here, so a crew is a number of equal slots.
                slots_each = round(self.pools[p].work_hours / line.repair_hours[0])
                slots = np.repeat(crews, min(slots_each, len(chosen)))
                km = line.km[chosen, None]
                reachable = (low_km[slots] <= km) & (km <= high_km[slots])
                slot_of = maximum_bipartite_matching(csr_array(reachable), perm_type="column")
                crew_of[chosen] = np.where(slot_of >= 0, slots[slot_of], LEFT)
        return crew_of
