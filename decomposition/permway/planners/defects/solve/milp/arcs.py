"""The paper's model (5) to (14), with its subtours eliminated: the cross-check for `auto`."""

from collections.abc import Iterator
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from permway.arrays import Ints
from permway.execution.clock import Clock
from permway.optimize.highs import pyo
from permway.planners.defects.problem.model import LEFT, Line
from permway.planners.defects.solve.milp.building import add_rules, look_at
from permway.planners.defects.solve.milp.choice import add_choice

MOST_ARCS = 100_000  # More take gigabytes, and minutes before the first bound.
DEPOT = -1


def arc_count(line: Line) -> int:
    return len(line.km) * (len(line.km) + 1) * len(line.depot_km)


class ArcModel:
    """One binary for each crew and each ordered pair of places. An idle crew uses no arc."""

    is_exact = True  # Each of its solutions is a plan.

    def __init__(self, line: Line, clock: Clock | None = None) -> None:
        self.line = line
        self.defects, self.crews = range(len(line.km)), range(len(line.depot_km))
        self.arcs = list(permutations([DEPOT, *self.defects], 2))
        self.model = model = pyo.ConcreteModel()
        model.travels = pyo.Var(self.crews, self.arcs, domain=pyo.Binary)
        model.rank = pyo.Var(self.defects, bounds=(1, len(line.km)))
        model.rules = pyo.ConstraintList()
        for crew in self.crews:
            add_rules(model, self._route(crew), clock)
        add_rules(model, self._no_subtours(), clock)
        takers = [[self._leaves(crew, defect) for crew in self.crews] for defect in self.defects]
        look_at(clock)
        add_choice(model, line, takers, travel_km=sum(map(self._travel_km, self.crews)))

    def _others(self, place: int) -> list[int]:
        return [other for other in (DEPOT, *self.defects) if other != place]

    def _leaves(self, crew: int, place: int) -> Any:
        """The expression that is 1 if the crew leaves this place, and so has been there."""
        return sum(self.model.travels[crew, place, other] for other in self._others(place))

    def _travel_km(self, crew: int) -> Any:
        km = [*self.line.km.tolist(), float(self.line.depot_km[crew])]  # DEPOT is the last.
        return sum(abs(km[i] - km[j]) * self.model.travels[crew, i, j] for i, j in self.arcs)

    def _route(self, crew: int) -> Iterator[Any]:
        """A crew leaves its depot once at most, leaves wherever it arrives, and keeps its hours.

        These are the paper's (9) to (11), and (7).
        """
        model, line = self.model, self.line
        yield self._leaves(crew, DEPOT) <= 1
        for place in (DEPOT, *self.defects):
            arrives = sum(model.travels[crew, other, place] for other in self._others(place))
            yield arrives == self._leaves(crew, place)
        work = sum(float(line.repair_hours[i]) * self._leaves(crew, i) for i in self.defects)
        yield work + self._travel_km(crew) / line.speed_kmh <= float(line.allowed_hours[crew])

    def _no_subtours(self) -> Iterator[Any]:
        """Miller, Tucker and Zemlin's ranks, lifted: they rise along every arc between defects."""
        model, count = self.model, len(self.defects)
        for i, j in permutations(self.defects, 2):
            there = sum(model.travels[crew, i, j] for crew in self.crews)
            back = sum(model.travels[crew, j, i] for crew in self.crews)
            yield model.rank[i] - model.rank[j] + count * there + (count - 2) * back <= count - 1

    def start_from(self, crew_of: Ints) -> None:
        """Make a plan that keeps the rules the warm start."""
        for travels in self.model.travels.values():
            travels.value = 0
        for crew in np.unique(crew_of[crew_of != LEFT]).tolist():
            for i, j in pairwise([DEPOT, *np.flatnonzero(crew_of == crew).tolist(), DEPOT]):
                self.model.travels[crew, i, j].value = 1

    def plan(self) -> Ints:
        crew_of = self.line.no_repairs()
        for (crew, place, _), travels in self.model.travels.items():
            if travels.value and place != DEPOT:
                crew_of[place] = crew
        return crew_of
