"""Cuts a plan into periods and regions that can be improved side by side.

Pieces cannot get in each other's way. Each night of each machine belongs to one piece at most, and
a shift that lies between two pieces' nights is left as it is, so no transit has two owners. Tasks
that can forbid each other a night lie in one region. The cuts are drawn anew for every round.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from permway.arrays import Flags, Floats, Ints
from permway.execution import lazy
from permway.planners.programme.problem.checked import NONE
from permway.planners.programme.problem.model import pairs
from permway.planners.programme.problem.records import Model, Records
from permway.planners.programme.solve.excerpt import excerpt
from permway.railway.network.graph import as_graph

_TASKS_A_PIECE = 1_200  # With fewer, too much of a plan lies on a cut.
_MOST_MOVABLE = 2_000  # Finding each task's neighbours takes the square of this.
_FEWEST_NIGHTS_A_PERIOD, _FEWEST_MACHINES_A_REGION = 85, 4
_paths = lazy.Module("scipy.sparse.csgraph")


@dataclass(frozen=True)
class Part:
    """A model of its own, with all the shifts of its machines and whatever else is in their way."""

    model: Model
    bookings: Records
    is_open: Flags  # [machine, night]
    is_movable: Flags  # [task]


class Cut(NamedTuple):
    """A part, and the numbers that its tasks and machines have in the whole model."""

    part: Part
    tasks: Ints
    machines: Ints


class Cutter:
    """Settles once how many periods and regions there are, and draws their cuts for each round."""

    def __init__(self, model: Model, is_possible: Flags) -> None:
        self.model, self.is_possible = model, is_possible
        (machines, nights), count = model.roster.shape, int(is_possible.sum())
        wanted = 2 ** max(0, round(np.log2(max(count, 1) / _TASKS_A_PIECE)))
        self.periods = min(wanted, _power_of_two(nights / _FEWEST_NIGHTS_A_PERIOD))
        self.regions = min(
            wanted // self.periods, _power_of_two(machines / _FEWEST_MACHINES_A_REGION)
        )
        self._groups = _groups(model) if self.regions > 1 else np.zeros(0, np.int64)

    @property
    def pieces(self) -> int:
        return self.periods * self.regions

    def cuts(self, bookings: Records, random: np.random.Generator) -> list[Cut]:
        model, tasks = self.model, self.model.tasks
        if self.pieces == 1 and self.is_possible.sum() <= _MOST_MOVABLE:
            whole = Part(model, bookings, model.roster, self.is_possible)
            return [Cut(whole, np.arange(len(tasks)), np.arange(len(model.machines)))]
        # A task with no place is tried in the period of one of its nights, with its whole work.
        drawn = random.random(len(model.works))[tasks["work"]]
        tried = tasks["first_night"] + drawn * (tasks["last_night"] + 1 - tasks["first_night"])
        is_placed = bookings["night"] != NONE
        night = np.where(
            is_placed, bookings["night"], tried.astype(int).clip(0, model.roster.shape[1] - 1)
        )
        period, region = self._periods(night, random), self._regions(random)
        piece = region * self.periods + period[night]
        owner = self._owners(bookings, region, period, random)
        is_movable = self.is_possible & (~is_placed | (owner[bookings["machine"], night] == piece))
        if self.periods > 1:
            is_movable &= ~self._is_tied_to_others(piece, is_placed)
        found = []
        for number in range(self.pieces):
            own = _at_most(is_movable & (piece == number), night, random)
            if own.any() and (owner == number).any():
                found.append(Cut(*self._part(bookings, owner == number, own)))
        return found

    def _part(
        self, bookings: Records, is_open: Flags, is_movable: Flags
    ) -> tuple[Part, Ints, Ints]:
        machines = np.flatnonzero(is_open.any(axis=1))
        model, own, tasks = excerpt(
            self.model, bookings, machines, is_movable, np.any(is_open, axis=0)
        )
        return Part(model, own, is_open[machines], is_movable[tasks]), tasks, machines

    def _is_tied_to_others(self, piece: Ints, is_placed: Flags) -> Flags:
        """Which tasks have no place, and wait for work that another piece may take out."""
        tasks, (work, earlier) = self.model.tasks, pairs(self.model, "earlier")
        starts = self.model.works["tasks_start"]
        lowest, highest = (own.reduceat(piece, starts) for own in (np.minimum, np.maximum))
        may_go = ~self.model.works["is_needed"][earlier]
        is_elsewhere = (lowest[earlier] != lowest[work]) | (highest[earlier] != lowest[work])
        return np.isin(tasks["work"], work[may_go & is_elsewhere]) & ~is_placed

    def _periods(self, task_nights: Ints, random: np.random.Generator) -> Ints:
        """Each night's period. They have equal numbers of tasks, and the last joins the first."""
        load = np.bincount(task_nights[self.is_possible], minlength=self.model.roster.shape[1])
        share = (np.cumsum(load) / load.sum() + random.random()) % 1
        return np.asarray(share * self.periods, np.int64)

    def _regions(self, random: np.random.Generator) -> Ints:
        """Each task's region. Each cut halves a region by which of two drawn tasks is nearer."""
        region = np.zeros(len(self.model.tasks), np.int64)
        while region.max() + 1 < self.regions:
            halves = 2 * region
            for number in range(region.max() + 1):
                own = np.flatnonzero(region == number)
                if len(own):
                    one, other = (self._km_from(task, own) for task in random.choice(own, 2))
                    halves[own[np.argsort(one - other, kind="stable")[len(own) // 2 :]]] += 1
            region = halves
        return region[self._groups] if self.regions > 1 else region

    def _km_from(self, task: int, others: Ints) -> Floats:
        """Estimate the distances from one task to the others, by those between their junctions."""
        roads, low = self.model.roads, self.model.tasks["low"]
        at = low if roads.is_by_place else roads.places["left"][low]
        return np.asarray(roads.direct_km[at[task], at[others]])

    def _owners(
        self, bookings: Records, region: Ints, period: Ints, random: np.random.Generator
    ) -> Ints:
        """[machine, night]: the piece that may change it, or NONE.

        The nights between two shifts go to the region of one of the two, in the period of a drawn
        night. A shift is its piece's own only if the nights on both sides are.
        """
        machines, nights = self.model.roster.shape
        owner, night = np.full((machines, nights), NONE), np.arange(nights)
        heads = np.flatnonzero((bookings["night"] != NONE) & (bookings["stop"] == 0))
        heads = heads[np.argsort(bookings["night"][heads], kind="stable")]
        for machine in range(machines):
            own = heads[bookings["machine"][heads] == machine]
            worked = bookings["night"][own]
            regions = region[own] if len(own) else random.choice(region, 1)
            side = np.arange(len(own) + 1) - random.integers(2, size=len(own) + 1)
            drawn = random.integers(np.r_[0, worked], np.r_[worked, nights - 1], endpoint=True)
            gaps = regions[side.clip(0, len(regions) - 1)] * self.periods + period[drawn]
            before, after = (gaps[worked.searchsorted(night, way)] for way in ("left", "right"))
            owner[machine] = np.where(
                (before == after) & (before % self.periods == period), before, NONE
            )
        return owner


def _power_of_two(most: float) -> int:
    """The largest power of two up to `most`, and at least 1."""
    return int(2 ** max(0, int(np.log2(max(most, 1)))))


def _groups(model: Model) -> Ints:
    """For each task, the first of those that are tied to it by work, order, overlap or corridor."""
    tasks, first_task = model.tasks, model.works["tasks_start"]
    task, route = pairs(model, "routes")
    edges = [
        (np.arange(len(tasks)), first_task[tasks["work"]]),
        tuple(first_task[own] for own in pairs(model, "earlier")),
        pairs(model, "clashes"),
        (task, len(tasks) + model.corridor_of[route]),
    ]
    starts, ends = (np.concatenate(own) for own in zip(*edges, strict=True))
    graph = as_graph(len(tasks) + model.corridor_of.max() + 1, starts, ends, np.ones(len(starts)))
    _, label = _paths.connected_components(graph, directed=False)
    _, first, group = np.unique(label[: len(tasks)], return_index=True, return_inverse=True)
    return np.asarray(first[group])


def _at_most(is_movable: Flags, night: Ints, random: np.random.Generator) -> Flags:
    """Where too many tasks may move, keep only those nearest in time to a drawn one."""
    own = np.flatnonzero(is_movable)
    if len(own) > _MOST_MOVABLE:
        days = np.abs(night[own] - night[random.choice(own)]) + random.random(len(own))
        is_movable[own[np.argsort(days)[_MOST_MOVABLE:]]] = False
    return is_movable


def merged(bookings: Records, cuts: list[Cut], answers: list[Records]) -> Records:
    """The whole plan, with what each piece has made of its own tasks and shifts."""
    whole = bookings.copy()
    for (part, tasks, machines), own in zip(cuts, answers, strict=True):
        in_a_shift = own["machine"] != NONE
        is_its = part.is_movable | (in_a_shift & part.is_open[own["machine"], own["night"]])
        changed = own[is_its]
        changed["machine"] = np.where(in_a_shift[is_its], machines[changed["machine"]], NONE)
        whole[tasks[is_its]] = changed
    return whole
