"""The rules that the visits must keep. Times are minutes from the first night's midnight."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.core.checking import differs, tell_rows
from permway.planners.programme.problem.checked import NONE, Problem
from permway.planners.programme.problem.overlaps import overlapping
from permway.railway.network.graph import Places
from permway.railway.stretches import TOUCH_KM
from permway.tables.parsing.clock_times import DAY_MINUTES

SLACK_MINUTES = 1.01 / 60  # Times are written to the second.
_SAME_KM = 1e-6


def minutes_of(problem: Problem, moments: "pd.Series[pd.Timestamp]") -> "pd.Series[float]":
    return (moments - problem.nights[0]).dt.total_seconds() / 60


def identified(problem: Problem, visits: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Number each visit's task, machine and night. Also tell of the visits that have none."""
    tasks = problem.tasks.assign(work=problem.of_works("id"), task=problem.tasks.index)
    asked = visits[["work", "from_km"]].assign(row=visits.index).sort_values("from_km")
    known = tasks[["work", "from_km", "task"]].astype({"work": "str"}).sort_values("from_km")
    found = pd.merge_asof(
        asked,
        known,
        on="from_km",
        by="work",
        direction="nearest",
        tolerance=_SAME_KM,  # type: ignore[arg-type]
    )
    rows = visits.assign(
        task=found.set_index("row")["task"].fillna(NONE).astype(int),
        machine_number=pd.Index(problem.machines["machine"]).get_indexer(
            pd.Index(visits["machine"])
        ),
        night=problem.nights.get_indexer(pd.Index(visits["date"])),
    )
    wrong = {
        "is not one of the tasks that its work is cut into": rows["task"] == NONE,
        "names an unknown machine": rows["machine_number"] == NONE,
        "lies outside the programme's nights": rows["night"] == NONE,
        "does a task twice": rows.duplicated("task") & (rows["task"] != NONE),
        "has neither up nor down as its direction": ~rows["direction"].isin(["up", "down"]),
    }
    return rows.sort_values(["machine_number", "night", "stop"]), list(tell_rows("visits", wrong))


def with_ways(problem: Problem, rows: pd.DataFrame) -> tuple[pd.DataFrame, Places, Places]:
    """Add each visit's true minutes, set-up and approach. Also return where it begins and ends."""
    task, is_down = rows["task"].to_numpy(), (rows["direction"] == "down").to_numpy()
    tasks = problem.tasks.iloc[task].set_axis(rows.index)
    machines = problem.machines.iloc[rows["machine_number"].to_numpy()].set_axis(rows.index)
    low, high = (own.take(task) for own in problem.task_ends)
    entries, exits = high.where(is_down, low), low.where(is_down, high)
    is_first = ~rows.duplicated(["machine_number", "night"])
    ends = tasks[["line", "track"]].assign(trade=problem.of_works("trade")[task])
    start_km, end_km = (
        tasks["to_km"].where(is_down, tasks["from_km"]),
        tasks["from_km"].where(is_down, tasks["to_km"]),
    )
    continues = (ends == ends.shift()).all(axis=1) & ((start_km - end_km.shift()).abs() <= TOUCH_KM)
    km = problem.network.distance_km(exits.take(np.arange(len(rows)) - 1), entries)
    hours = tasks["own_hours"].fillna((tasks["to_km"] - tasks["from_km"]) / machines["work_kmh"])
    rows = rows.assign(
        is_first=is_first,
        trade=ends["trade"],
        work_number=tasks["work"],
        minutes=60 * hours,
        setup=machines["setup_minutes"].where(is_first | ~continues, 0),
        approach_km=np.where(is_first, 0, km),
    )
    return rows.assign(travel=60 * rows["approach_km"] / machines["travel_kmh"]), entries, exits


def broken_assignments(problem: Problem, rows: pd.DataFrame) -> dict[str, "pd.Series[bool]"]:
    """For each rule that needs no times of day: which rows break it.

    The rows need only the numbers of their task, machine and night.
    """
    task, machine, night = (rows[name].to_numpy() for name in ("task", "machine_number", "night"))
    works = problem.works.iloc[problem.tasks["work"].to_numpy()[task]].set_axis(rows.index)

    def flags(values: Flags) -> "pd.Series[bool]":
        return pd.Series(values, rows.index)

    nights = np.full(len(problem.tasks), NONE)
    nights[task] = night
    one, other = overlapping(problem)
    on_routes = rows[["task", "night"]].merge(problem.touches).merge(problem.routes)
    routes_closed = on_routes.groupby(["corridor", "night"])["route"].transform("nunique")
    by_work = pd.Series(np.where(nights == NONE, np.inf, nights)).groupby(problem.tasks["work"])
    finished = by_work.max().to_numpy()[problem.after["earlier"]]
    ready = (
        pd.Series(finished)
        .groupby(problem.after["work"])
        .max()
        .reindex(problem.works.index, fill_value=NONE)
    )
    work = problem.tasks["work"].to_numpy()[task]
    return {
        "is done by a machine that lacks its kind": flags(~problem.able[works["trade"], machine]),
        "is in a night on which its machine does not work": flags(~problem.roster[machine, night]),
        "is before the work's earliest": works["earliest"] > night,
        "is new in a night before new_from": flags(
            (night < problem.first_new_night) & ~problem.tasks["is_past"].to_numpy()[task]
        ),
        "is after the work's latest": (works["latest"] < night) & works["late_cost_per_day"].isna(),
        "is not in its pinned night": (works["pinned_night"] != NONE)
        & (works["pinned_night"] != night),
        "is not by its pinned machine": (works["pinned_machine"] != NONE)
        & (works["pinned_machine"] != machine),
        "does not come after all of the works that it waits for": flags(
            night <= ready.to_numpy()[work]
        ),
        "shares its night with a task that it overlaps": rows["task"].isin(
            one[nights[one] == nights[other]]
        ),
        "closes a route while another of its corridor is closed": rows["task"].isin(
            on_routes["task"][routes_closed > 1]
        ),
        "is part of a work that may only be left out whole": works["is_optional"]
        & np.isinf(by_work.max().to_numpy()[work]),
    }


def windows_of(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    """When all the sections of each visit may be closed: `opens` and `closes`."""
    each = rows[["task", "night"]].assign(row=rows.index).merge(problem.touches)
    windows, night = problem.windows, each["night"].to_numpy()
    at = windows.profile[each["section"]], night
    each = each.assign(
        opens=windows.opens[at] + night * DAY_MINUTES,
        closes=windows.closes[at] + night * DAY_MINUTES,
    )
    return each.groupby("row").agg({"opens": "max", "closes": "min"}).reindex(rows.index)


def broken_visits(problem: Problem, rows: pd.DataFrame) -> Iterator[str]:
    tasks = problem.tasks.iloc[rows["task"].to_numpy()].set_axis(rows.index)
    start, end = minutes_of(problem, rows["start"]), minutes_of(problem, rows["end"])
    setup_at, window = start - rows["setup"], windows_of(problem, rows)
    shift = [rows["machine_number"], rows["night"]]
    longest = 60 * problem.machines["shift_hours"].to_numpy()[rows["machine_number"]]
    is_elsewhere = (
        (rows["line"] != tasks["line"])
        | (rows["track"] != tasks["track"])
        | differs(rows["to_km"], tasks["to_km"])
    )
    yield from tell_rows(
        "visits",
        broken_assignments(problem, rows)
        | {
            "does not lie where its task does": is_elsewhere,
            "has another kind than its work": rows["kind"]
            != problem.of_works("kind")[rows["task"]],
            "runs down, though it has no length": (rows["direction"] == "down")
            & (tasks["from_km"] == tasks["to_km"]),
            "is not numbered from 1 in its shift": rows["stop"]
            != rows.groupby(shift).cumcount() + 1,
            "does not last as long as its task takes": (end - start - rows["minutes"]).abs()
            > SLACK_MINUTES,
            "has the wrong setup_minutes": pd.Series(
                differs(rows["setup_minutes"], rows["setup"]), rows.index
            ),
            "is not within its sections' windows, with its set-up": (
                setup_at < window["opens"] - SLACK_MINUTES
            )
            | (end > window["closes"] + SLACK_MINUTES),
            "leaves too little time to travel there and set up": ~rows["is_first"]
            & (setup_at - end.shift() < rows["travel"] - SLACK_MINUTES),
            "ends after its shift's hours": end - setup_at.groupby(shift).transform("first")
            > longest + SLACK_MINUTES,
        },
    )
