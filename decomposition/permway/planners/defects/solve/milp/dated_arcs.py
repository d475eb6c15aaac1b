"""The paper's model of arcs, with the hour and the shift of each repair, and the deadlines.

For each defect d it adds:

    begins[d]       the hour at which its repair begins, counting the shifts end to end
    last_shift[d]   the shift in which the repair ends
    shifts_late[d]  by how many that is after its deadline
    missed[d]       whether it is after it at all
"""

import math
from collections.abc import Iterator
from itertools import chain, pairwise, permutations
from typing import Any

import numpy as np

from permway.execution.clock import Clock
from permway.optimize.highs import pyo
from permway.planners.defects.problem.routes import DatedLine, Lateness, Routes
from permway.planners.defects.solve.milp.arcs import DEPOT, ArcModel
from permway.planners.defects.solve.milp.building import add_rules

# A repair may overrun its shift by this much, which is far beyond any tolerance. So the model
# cuts off no plan, and its bound holds.
SLACK_HOURS = 1e-4


class DatedArcModel(ArcModel):
    """Its objective is the cost until `seek_least_lateness` changes it."""

    def __init__(self, dated: DatedLine, clock: Clock | None = None) -> None:
        super().__init__(dated.line, clock)
        self.dated, model = dated, self.model
        self.due = {i: int(due) for i, due in enumerate(dated.due_shift) if math.isfinite(due)}
        # A crew waits for the next shift for less time than the repair then takes.
        self.most_hours = 2 * float(dated.line.allowed_hours.max())
        self.shifts = math.ceil(self.most_hours / dated.shift_hours) + 1
        model.begins = pyo.Var(self.defects, bounds=(0, self.most_hours))
        model.last_shift = pyo.Var(self.defects, domain=pyo.NonNegativeIntegers)
        model.shifts_late = pyo.Var(list(self.due), domain=pyo.NonNegativeIntegers)
        model.missed = pyo.Var(list(self.due), domain=pyo.Binary)
        rules = (
            self._in_order(),
            self._in_shifts(),
            self._deadlines(),
            self._room_before_deadlines(),
        )
        add_rules(model, chain(*rules), clock)
        self._lateness = self.weighed(sum(model.missed.values()), sum(model.shifts_late.values()))
        self._cost = model.cost.expr

    def weighed(self, deadlines_missed: Any, shifts_late: Any) -> Any:
        """A lateness as one number, in which a deadline outweighs all shifts."""
        return (1 + len(self.due) * self.shifts) * deadlines_missed + shifts_late

    def seek_least_lateness(self) -> None:
        self.model.cost.expr = self._lateness

    def seek_least_cost(self, most: Lateness) -> None:
        """Among the plans that are no later than this."""
        self.model.rules.add(self._lateness <= self.weighed(*most))
        self.model.cost.expr = self._cost

    def _in_order(self) -> Iterator[Any]:
        """A repair begins once its crew has ended the one before, and has come from there."""
        model, line = self.model, self.line
        for j in self.defects:
            hours = (np.abs(line.depot_km - line.km[j]) / line.speed_kmh).tolist()
            yield model.begins[j] >= sum(hours[c] * self._leaves(c, j) for c in self.crews)
        for i, j in permutations(self.defects, 2):
            between = float(line.repair_hours[i] + abs(line.km[i] - line.km[j]) / line.speed_kmh)
            unused = 1 - sum(model.travels[crew, i, j] for crew in self.crews)
            yield (
                model.begins[j] >= model.begins[i] + between - (self.most_hours + between) * unused
            )

    def _in_shifts(self) -> Iterator[Any]:
        """A repair ends within its last shift, and begins within it too if it fits a shift."""
        model, length = self.model, self.dated.shift_hours
        for i, repair in enumerate(self.line.repair_hours.tolist()):
            yield model.begins[i] + repair <= length * (model.last_shift[i] + 1) + SLACK_HOURS
            if repair <= length:
                yield model.begins[i] >= length * model.last_shift[i] - SLACK_HOURS

    def _deadlines(self) -> Iterator[Any]:
        model = self.model
        for i, due in self.due.items():
            yield model.shifts_late[i] >= model.last_shift[i] - due
            yield model.shifts_late[i] <= self.shifts * model.missed[i]
            if least := int(self.dated.least_shifts_late[i]):
                yield model.shifts_late[i] >= least

    def _room_before_deadlines(self) -> Iterator[Any]:
        """What a crew repairs in time by some shift fits the shifts up to it: a valid cut."""
        hours = self.line.repair_hours.tolist()
        for last in sorted({due for due in self.due.values() if due >= 0}):
            own = [i for i, due in self.due.items() if 0 <= due <= last]
            excused = sum(hours[i] * self.model.missed[i] for i in own)
            for crew in self.crews:
                work = sum(hours[i] * self._leaves(crew, i) for i in own)
                yield work - excused <= (last + 1) * self.dated.shift_hours + SLACK_HOURS

    def start_from_routes(self, routes: Routes) -> None:
        """Make a plan that keeps the rules the warm start."""
        model = self.model
        for variable in chain(model.travels.values(), model.last_shift.values()):
            variable.value = 0
        for crew, stops in routes.items():
            for i, j in pairwise([DEPOT, *stops.tolist(), DEPOT]):
                model.travels[crew, i, j].value = 1
            for i, timing in zip(stops.tolist(), self.dated.timings(crew, stops), strict=True):
                model.last_shift[i].value = timing.last_shift
        for i in set(self.defects).difference(*(stops.tolist() for stops in routes.values())):
            model.last_shift[i].value = (
                math.ceil(self.line.repair_hours[i] / self.dated.shift_hours) - 1
            )
        late = self.dated.shifts_late(routes)
        for i in self.due:
            model.shifts_late[i].value, model.missed[i].value = int(late[i]), int(late[i] > 0)

    def routes(self) -> Routes:
        following = {
            (crew, i): j for (crew, i, j), used in self.model.travels.items() if used.value
        }
        found: Routes = {}
        for crew in self.crews:
            stops, place = [], following.get((crew, DEPOT), DEPOT)
            while place != DEPOT:
                stops.append(place)
                place = following[crew, place]
            if stops:
                found[crew] = np.array(stops)
        return found
