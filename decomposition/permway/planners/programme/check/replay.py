"""Checks the visits, and then makes every other table of them again and compares."""

import json
import math
import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from permway.core.checking import MOST_TOLD, differs
from permway.core.planner import Replay, Tables
from permway.planners.programme import outputs
from permway.planners.programme.check.frozen import needless_moves
from permway.planners.programme.check.shifts import broken_transits, true_shifts
from permway.planners.programme.check.visits import broken_visits, identified, with_ways
from permway.planners.programme.problem.checked import Problem
from permway.report.calendar import event_id
from permway.tables.schema import Table

_SLACK = pd.Timedelta(seconds=1)
_SHARE_TOLERANCE = 1e-3  # The lengths of shifts are rounded to seconds.
_KEYS = {
    "shifts": ["machine", "date"],
    "possessions": ["date", "line", "from_km"],
    "works": ["id"],
    "machines": ["machine"],
    "exceptions": ["work"],
    "changes": ["work", "from_km"],
}


def check(problem: Problem, tables: Tables) -> Replay:
    rows, unknown = identified(problem, tables["visits"])
    if unknown:
        return Replay(math.nan, {}, unknown, [])
    rows, entries, exits = with_ways(problem, rows)
    written = tables["shifts"].drop_duplicates(_KEYS["shifts"])
    stables_at = rows[rows["is_first"]][_KEYS["shifts"]].merge(written, how="left")["stables_at"]
    shifts = true_shifts(problem, rows, entries, exits, stables_at)
    tasks = problem.tasks.join(rows.set_index("task")[["night", "date", "machine"]])
    possessions, changes = _possessions(problem, rows), _changes(problem, tasks)
    works, exceptions = _works(problem, tasks), _exceptions(problem, tasks)
    true = {"shifts": shifts, "possessions": possessions, "works": works}
    true |= {"machines": _machines(problem, shifts), "exceptions": exceptions, "changes": changes}
    broken = [
        *broken_visits(problem, rows),
        *broken_transits(problem, shifts),
        *needless_moves(problem, changes),
    ]
    for table in outputs.OUTPUTS:
        if table is not outputs.VISITS:  # The visits are the plan itself.
            broken += _differences(table, tables[table.name], true[table.name])
    cost = shifts["cost"].sum() + possessions["cost"].sum() + works["cost"].sum()
    figures = {
        "shifts": len(shifts),
        "possessions": len(possessions),
        "shared_possessions": int((possessions["trades"] > 1).sum()),
        "travel_km": float(shifts["km"].sum()),
        "late_works": int((works["days_late"] > 0).sum()),
        "skipped_works": int((works["status"] == "left out").sum()),
        "changes": len(changes),
        "frozen_moved": int(changes["frozen"].sum()),
        "exceptions": len(exceptions),
        "lacking_hours": float(exceptions["hours"].sum()),
    }
    cost += problem.settings.change_cost * len(changes)
    tolerances = dict.fromkeys(("travel_km", "lacking_hours"), 1e-4)
    return Replay(float(cost), figures, broken, [], bool(len(exceptions)), tolerances)


def _possessions(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(start=rows["start"] - pd.to_timedelta(rows["setup"], "min"))
    each = rows[["task", "night", "date", "start", "end", "trade", "kind", "machine"]].merge(
        problem.touches
    )
    key = ["night", "section"]
    found = each.groupby(key, as_index=False).agg(
        date=("date", "first"),
        start=("start", "min"),
        end=("end", "max"),
        trades=("trade", "nunique"),
    )
    for column in ("kind", "machine"):
        distinct = each.drop_duplicates([*key, column]).sort_values(column)
        texts = (
            (distinct[column].astype(object) + ", ").groupby([distinct[name] for name in key]).sum()
        )
        found[f"{column}s"] = [text.removesuffix(", ") for text in texts]
    cost = problem.windows.cost[problem.windows.profile[found["section"]], found["night"]]
    return found.join(problem.network.sections, on="section").assign(cost=cost)


def _works(problem: Problem, tasks: pd.DataFrame) -> pd.DataFrame:
    works = problem.works
    tasks = tasks.assign(days=(tasks["night"] - problem.of_works("latest")).clip(lower=0).fillna(0))
    by_work = tasks.groupby("work")
    placed, count = by_work["night"].count(), by_work.size()
    is_left_out = works["is_optional"] & (placed == 0)
    status = np.select(
        [placed == count, placed > 0, is_left_out], ["placed", "in part", "left out"], "not placed"
    )
    return works.assign(
        status=status,
        first_date=by_work["date"].min(),
        last_date=by_work["date"].max(),
        days_late=by_work["days"].max(),
        cost=works["late_cost_per_day"].fillna(0) * by_work["days"].mean()
        + works["skip_cost"].where(is_left_out, 0),
    )


def _machines(problem: Problem, shifts: pd.DataFrame) -> pd.DataFrame:
    hours = (shifts["end"] - shifts["start"]).dt.total_seconds() / 3600
    sums = (
        shifts.assign(hours=hours, shifts=1)
        .groupby("machine_number")[["shifts", "work_hours", "hours", "km", "cost"]]
        .sum()
    )
    sums = sums.reindex(problem.machines.index, fill_value=0)
    share = (sums["work_hours"] / sums["hours"]).clip(upper=1).fillna(0)
    return sums.assign(
        machine=problem.machines["machine"],
        nights=problem.roster.sum(axis=1),
        work_share=share,
        travel_km=sums["km"],
    )


def _exceptions(problem: Problem, tasks: pd.DataFrame) -> pd.DataFrame:
    lacking = tasks[tasks["night"].isna() & ~problem.of_works("is_optional")].groupby("work")
    found = lacking.agg({"hours": "sum", "from_km": "min", "to_km": "max"})
    named = found.join(problem.works[["id", "kind", "line", "track"]])
    return named.reset_index(drop=True).rename(columns={"id": "work"})


def _changes(problem: Problem, tasks: pd.DataFrame) -> pd.DataFrame:
    stays = (tasks["date"] == tasks["old_date"]) & (tasks["machine"] == tasks["old_machine"])
    tasks = tasks.assign(work=problem.of_works("id"), machine=tasks["machine"].fillna(""))
    names = {"old_date": "previous_date", "old_machine": "previous_machine", "is_frozen": "frozen"}
    return tasks[tasks["old_date"].notna() & ~stays].rename(columns=names)


def _differences(table: Table, written: pd.DataFrame, true: pd.DataFrame) -> Iterator[str]:
    """Compare a written table with the one that follows from the visits, cell by cell."""
    name = f"{table.name}.csv"
    if len(written) != len(true):
        yield f"{name} has {len(written):,} rows, but the visits make {len(true):,}."
        return
    written, true = (own.sort_values(_KEYS[table.name]) for own in (written, true))
    for column in (own for own in table.columns if own.is_replayed):
        found, right = written[column.name], true[column.name].set_axis(written.index)
        if column.name == "work_share":
            is_wrong = (found - right).abs() > _SHARE_TOLERANCE
        elif column.kind in ("number", "whole", "position"):
            is_wrong = pd.Series(differs(found, right.astype(float)), written.index)
        elif column.kind in ("date", "moment"):
            is_wrong = (found.isna() != right.isna()) | ((found - right).abs() > _SLACK)
        else:
            is_wrong = found.astype(object) != right.astype(object)
        for row in written.index[is_wrong][:MOST_TOLD]:
            yield f"{name}, row {row}: {column.name} is {found[row]}, but must be {right[row]}."


def check_texts(problem: Problem, tables: Tables, texts: Mapping[str, str]) -> list[str]:
    """The calendar must have each shift, and the map each visit's work, machine and night."""
    shifts, visits, broken = tables["shifts"], tables["visits"], []
    starts = re.findall(r"UID:(\S+)\s+DTSTAMP:\S+\s+DTSTART:(\S+)", texts.get(outputs.CALENDAR, ""))
    identities = shifts["date"].dt.strftime("%Y-%m-%d") + " " + shifts["machine"]
    true = zip(map(event_id, identities), shifts["start"].dt.strftime("%Y%m%dT%H%M%S"), strict=True)
    if sorted(starts) != sorted(true):
        broken.append(f"{outputs.CALENDAR} does not have the shifts of shifts.csv.")
    if problem.network.located:
        key = ["work", "machine", "date"]
        try:
            features = json.loads(texts[outputs.GEOJSON])["features"]
            found = sorted([own["properties"][name] for name in key] for own in features)
        except (ValueError, LookupError, TypeError):
            found = None
        if found != sorted(
            visits.assign(date=visits["date"].dt.strftime("%Y-%m-%d"))[key].to_numpy().tolist()
        ):
            broken.append(f"{outputs.GEOJSON} does not have the visits of visits.csv.")
    return broken
