"""The problem as arrays of records, for the methods."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from permway.arrays import Flags, Floats, Ints
from permway.planners.programme.problem.checked import NONE, Problem, nights_of
from permway.planners.programme.problem.overlaps import overlapping
from permway.planners.programme.problem.records import MACHINE, TASK, WORK, Model, Numbers, Records
from permway.planners.programme.problem.roads import roads_of
from permway.railway.network.graph import Places
from permway.railway.stretches import TOUCH_KM
from permway.tables.parsing.clock_times import DAY_MINUTES

SAME_MINUTES = SAME_KM = 1e-7  # Rounding error this small passes no limit.
GONE = -2  # An old night or machine that this programme does not have.
_PRECEDENCE = 100  # An hour of work that goes first weighs as much as so many of the rest.
_TASKS_A_NIGHT = 2  # A guess, by which a first plan leaves room for the works that wait.


def model_of(problem: Problem) -> Model:
    low, high = problem.task_ends
    roads, place = roads_of(problem.network, Places.joined(low, high, problem.depots))
    count, touches = len(problem.tasks), problem.touches
    window, opens, closes = _task_windows(problem)
    tasks = _tasks(problem)
    tasks["low"], tasks["high"], tasks["window"] = place[:count], place[count : 2 * count], window
    used, section = np.unique(touches["section"], return_inverse=True)
    routes = touches.merge(problem.routes, on="section").drop_duplicates(["task", "route"])
    corridor_of = np.zeros(problem.routes["route"].to_numpy().max(initial=0) + 1, np.int32)
    corridor_of[problem.routes["route"]] = problem.routes["corridor"]
    works, after = _works(problem), problem.after
    model = Model(
        tasks=tasks,
        works=works,
        machines=_machines(problem, place[2 * count :]),
        roads=roads,
        roster=np.array(problem.roster, order="C"),
        able=np.array(problem.able, order="C"),
        opens=opens,
        closes=closes,
        section_profile=problem.windows.profile[used].astype(np.int32),
        possession_cost=problem.windows.cost,
        corridor_of=corridor_of,
        sections=listed(tasks, "sections", touches["task"], section),
        routes=listed(tasks, "routes", routes["task"], routes["route"]),
        clashes=listed(tasks, "clashes", *overlapping(problem)),
        earlier=listed(works, "earlier", after["work"], after["earlier"]),
        later=listed(works, "later", after["earlier"], after["work"]),
    )
    tasks["is_possible"] = True
    tasks["is_possible"][routes["task"][routes.duplicated(["task", "corridor"])]] = False
    _follow_the_order(problem, model)
    return model


def listed(records: Records, name: str, owners: ArrayLike, members: ArrayLike) -> Numbers:
    """The members in order of their owners, whose records get their spans in that list."""
    owner = np.asarray(owners)
    order = np.argsort(owner, kind="stable")
    ends = np.searchsorted(owner[order], np.arange(len(records) + 1))
    records[f"{name}_start"], records[f"{name}_end"] = ends[:-1], ends[1:]
    return np.asarray(members, np.int32)[order]


def spans(records: Records, name: str) -> tuple[Ints, Ints]:
    """Pairs of each record's number and each position of its span."""
    starts, sizes = records[f"{name}_start"], records[f"{name}_end"] - records[f"{name}_start"]
    owner = np.repeat(np.arange(len(records)), sizes)
    return owner, starts[owner] + np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]


def pairs(model: Model, name: str) -> tuple[Ints, Ints]:
    """Each owner and member of one of the model's lists."""
    owner, position = spans(model.works if name in ("earlier", "later") else model.tasks, name)
    return owner, getattr(model, name)[position].astype(np.int64)


def task_minutes(tasks: Records, machines: Records) -> Floats:
    """The two are broadcast against each other."""
    return np.asarray(tasks["own_minutes"] + tasks["paced_km"] * machines["work_minutes_per_km"])


def _tasks(problem: Problem) -> Records:
    rows, of_works, last = problem.tasks, problem.of_works, len(problem.nights) - 1
    tasks = np.zeros(len(rows), TASK)
    for name in ("work", "from_km", "to_km", "is_frozen"):
        tasks[name] = rows[name]
    for name in ("trade", "depth", "pinned_machine"):
        tasks[name] = of_works(name)
    tasks["run"] = rows.assign(trade=tasks["trade"]).groupby(["line", "track", "trade"]).ngroup()
    tasks["fewest_setups"] = 1 - _touching_ends(tasks)
    tasks["own_minutes"] = 60 * rows["own_hours"].fillna(0)
    tasks["paced_km"] = (rows["to_km"] - rows["from_km"]).where(rows["own_hours"].isna(), 0)
    tasks["required_seconds"] = _required_seconds(problem)

    late_cost, pinned = of_works("late_cost_per_day"), of_works("pinned_night")
    latest = np.where(np.isnan(late_cost), of_works("latest"), last)
    tasks["first_night"] = np.where(pinned == NONE, of_works("earliest").clip(0, last + 1), pinned)
    tasks["last_night"] = np.where(pinned == NONE, latest.clip(NONE, last), pinned)
    tasks["due_night"] = np.minimum(of_works("latest"), last)
    tasks["late_cost"] = np.nan_to_num(late_cost) / rows.groupby("work")["work"].transform("size")

    old_night, has_old = nights_of(rows["old_date"], problem.nights), rows["old_date"].notna()
    old_machine = pd.Index(problem.machines["machine"]).get_indexer(pd.Index(rows["old_machine"]))
    is_there = old_night.between(0, last) & (old_machine != NONE)
    tasks["old_night"] = np.where(is_there, old_night, GONE)
    tasks["old_machine"] = np.where(is_there, old_machine, GONE)
    is_past = rows["is_past"].to_numpy()
    first_night = np.where(is_past, tasks["old_night"], problem.first_new_night)
    tasks["first_night"] = np.maximum(tasks["first_night"], first_night)
    tasks["last_night"][is_past] = np.minimum(tasks["last_night"], tasks["old_night"])[is_past]
    is_free = is_past & (tasks["pinned_machine"] == NONE)
    tasks["pinned_machine"][is_free] = tasks["old_machine"][is_free]
    tasks["change_cost"] = problem.settings.change_cost * has_old
    return tasks


def _required_seconds(problem: Problem) -> Floats:
    """Where not all fits, pinned work goes first, and work due after the last night goes last."""
    of_works, seconds = problem.of_works, np.round(3600 * problem.tasks["hours"].to_numpy())
    is_pinned = (of_works("pinned_night") != NONE) | (of_works("pinned_machine") != NONE)
    can_wait = np.isfinite(of_works("latest")) & (of_works("latest") >= len(problem.nights))
    weight = np.select([is_pinned, can_wait], [_PRECEDENCE, 1 / _PRECEDENCE], 1)
    return np.where(
        of_works("is_optional"), 0, np.clip(weight * seconds, 1, np.iinfo(np.int32).max)
    )


def _touching_ends(tasks: Records) -> Ints:
    """How many of each task's two ends lie within 1 m of an end of another task of its run."""
    km, run = np.r_[tasks["from_km"], tasks["to_km"]], np.tile(tasks["run"], 2)
    order = np.lexsort((km, run))
    km, run, task = km[order], run[order], order % max(len(tasks), 1)
    touches = np.zeros(len(km), bool)
    for step in (1, 2):  # The nearest end may be a spot's own other one.
        near = (run[step:] == run[:-step]) & (km[step:] - km[:-step] <= TOUCH_KM)
        near &= task[step:] != task[:-step]
        touches[step:] |= near
        touches[:-step] |= near
    return np.bincount(task[touches], minlength=len(tasks))


def _task_windows(problem: Problem) -> tuple[Ints, Floats, Floats]:
    """Each task's row, and when the rows open and close: inside all its sections' windows."""
    windows, touches = problem.windows, problem.touches
    profiles: list[set[int]] = [set() for _ in range(len(problem.tasks))]
    for task, profile in zip(
        touches["task"].tolist(), windows.profile[touches["section"]].tolist(), strict=True
    ):
        profiles[task].add(profile)
    rows: dict[frozenset[int], int] = {}
    window = np.array([rows.setdefault(frozenset(own), len(rows)) for own in profiles], np.int64)
    opens, closes = np.zeros((2, len(rows), len(problem.nights)))
    for own, row in rows.items():
        opens[row], closes[row] = windows.opens[list(own)].max(0), windows.closes[list(own)].min(0)
    return window, opens, closes


def _works(problem: Problem) -> Records:
    works = np.zeros(len(problem.works), WORK)
    listed(works, "tasks", problem.tasks["work"], problem.tasks.index)
    works["is_optional"] = problem.works["is_optional"]
    works["skip_cost"] = problem.works["skip_cost"].where(problem.works["is_optional"], 0)
    works["is_needed"] = ~works["is_optional"]
    return works


def _machines(problem: Problem, depots: Ints) -> Records:
    rows, windows = problem.machines, problem.windows
    machines = np.zeros(len(rows), MACHINE)
    for name in ("setup_minutes", "shift_cost", "km_cost", "returns"):
        machines[name] = rows[name]
    machines["depot"], machines["first_night"] = depots, problem.roster.argmax(axis=1)
    machines["work_minutes_per_km"] = 60 / rows["work_kmh"]
    machines["travel_minutes_per_km"] = 60 / rows["travel_kmh"]
    machines["shift_minutes"] = 60 * rows["shift_hours"]
    machines["transit_km_per_day"] = rows["transit_km_per_day"]
    machines["is_depot_stabling"] = problem.network.points["stabling"][rows["depot"]]
    longest_night = windows.closes.max(initial=-np.inf) - windows.opens.min(initial=np.inf)
    network = problem.network
    # No transit is longer than the way to the far end of the network and back.
    longest_km = 2 * (
        (network.links["to_km"] - network.links["from_km"]).sum() + network.transfer_km
    )
    daily_km = np.minimum(machines["transit_km_per_day"], longest_km)
    machines["is_hurried"] = (
        daily_km * machines["travel_minutes_per_km"] > DAY_MINUTES - longest_night
    )
    return machines


def _follow_the_order(problem: Problem, model: Model) -> None:
    """From the last works of each chain to the first: their aims, and which are needed."""
    works, tasks, after = model.works, model.tasks, problem.after
    tasks["aim_night"] = np.clip(tasks["due_night"], tasks["first_night"], tasks["last_night"])
    aim = tasks["aim_night"][works["tasks_start"]]
    nights = -((works["tasks_start"] - works["tasks_end"]) // _TASKS_A_NIGHT)
    depth = problem.works["depth"].to_numpy()[after["work"]]
    for work, earlier in after.to_numpy()[np.argsort(-depth, kind="stable")]:
        aim[earlier] = min(aim[earlier], aim[work] - nights[work])
        works["is_needed"][earlier] |= works["is_needed"][work]
    tasks["aim_night"] = aim[tasks["work"]]


def nights_allowed(model: Model, task: int) -> tuple[Ints, Ints, Flags]:
    """The task's machines and nights, and where it could be among them, whatever others do."""
    own: Any = model.tasks[task]
    able = np.flatnonzero(model.able[own["trade"]] & own["is_possible"])
    able = able if own["pinned_machine"] == NONE else able[able == own["pinned_machine"]]
    machines, nights = model.machines[able], slice(own["first_night"], own["last_night"] + 1)
    minutes = task_minutes(own, machines) + machines["setup_minutes"] * (own["fewest_setups"] > 0)
    length = model.closes[own["window"], nights] - model.opens[own["window"], nights]
    longest = np.minimum(length, machines["shift_minutes"][:, None]) + SAME_MINUTES
    is_allowed = model.roster[able, nights] & (minutes[:, None] <= longest)
    return able, np.arange(nights.start, nights.stop), is_allowed


def possible_tasks(model: Model) -> Flags:
    """The tasks that some machine could do on some night, as could all that they depend on."""
    tasks, works = model.tasks, model.works
    is_possible = np.array([nights_allowed(model, t)[2].any() for t in range(len(tasks))], bool)
    is_whole = np.bincount(tasks["work"][~is_possible], minlength=len(works)) == 0
    work, earlier = pairs(model, "earlier")
    may_begin = np.ones(len(works), bool)
    for at in np.argsort(tasks["depth"][works["tasks_start"][work]], kind="stable"):
        may_begin[work[at]] &= is_whole[earlier[at]] & may_begin[earlier[at]]
    return np.asarray(is_possible & (may_begin & (is_whole | ~works["is_optional"]))[tasks["work"]])
