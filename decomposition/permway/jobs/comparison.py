"""Two results side by side: what they were given, what they cost, and which works have moved."""

import io
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from permway import catalog
from permway.core.result import SUMMARY
from permway.core.summary import Summary
from permway.core.typed import READING_SETTINGS
from permway.errors import Fault, InputError
from permway.jobs.sequels import FileOf

MOST_WORKS_LISTED = 2_000
KEPT = "kept"
_INPUTS = "inputs/"
_SAME_SPOT_KM = 0.0005
# Costs that differ in one of these are in different money, or count different years.
_MONEY = ("preset", "currency", "discount_rate")
_HORIZON = ("steps", "step_days", "days", "horizon_days", "years", "months", "nights")


class _WorksFile(NamedTuple):
    name: str
    times: tuple[str, ...]  # The first of these columns that both results have filled is used.
    kinds: tuple[str, ...] = ()  # Works that differ in these columns are never the same work.


_WORKS = {
    "tamping": _WorksFile("work_orders.csv", ("date", "step")),
    "shifts": _WorksFile("shifts.csv", ("date", "day")),
    "defects": _WorksFile("repairs.csv", ("date", "stop"), ("type",)),
    "renewal": _WorksFile("renewals.csv", ("year",), ("rail", "sleepers", "ballast")),
    "grinding": _WorksFile("actions.csv", ("date", "month"), ("action",)),
    "programme": _WorksFile("visits.csv", ("date",), ("kind",)),
    catalog.ALL: _WorksFile("programme/visits.csv", ("date",), ("kind",)),
}


class Difference(NamedTuple):
    name: str
    earlier: Any
    later: Any


class WorkChange(NamedTuple):
    change: str  # kept, reshaped, moved, added or dropped
    kind: str
    line: str
    track: str
    from_km: float
    to_km: float
    earlier: str
    later: str


@dataclass(frozen=True)
class Comparison:
    process: str
    inputs: list[Difference]  # The tables that differ, each with its rows, or None if it is absent.
    settings: list[Difference]  # Those that differ, as they were used.
    figures: list[Difference]
    unlike: list[str]  # The settings that make a difference of the costs meaningless.
    counts: dict[str, int] | None  # Of each kind of change. A fit has no works.
    works: list[WorkChange]  # The first of those that are not kept.


def compare(earlier: FileOf, later: FileOf) -> Comparison:
    first, second = (Summary.parse(file_of(SUMMARY)) for file_of in (earlier, later))
    if first.process != second.process:
        message = f"A result of {first.process} cannot be compared with one of {second.process}"
        raise InputError(Fault(message, "Choose two of one planner."))
    if first.runs or second.runs:
        remedy = "Its own report compares its runs."
        raise InputError(Fault("A sweep cannot be compared with another job", remedy))
    settings = [
        own
        for own in _side_by_side(first.settings, second.settings)
        if own.earlier != own.later and own.name not in (*READING_SETTINGS, "name")
    ]
    headlines = [
        {"status": own.status, "cost": own.cost, "bound": own.bound} | own.figures
        for own in (first, second)
    ]
    works = _WORKS.get(first.process)
    has_works = works and works.name in first.files and works.name in second.files
    changes = _changes(works, earlier, later) if works and has_works else []
    return Comparison(
        first.process,
        list(_differing_inputs((first, earlier), (second, later))),
        settings,
        _side_by_side(*headlines),
        [own.name for own in settings if own.name.rpartition(".")[2] in _MONEY + _HORIZON],
        dict(Counter(own.change for own in changes)) if has_works else None,
        [own for own in changes if own.change != KEPT][:MOST_WORKS_LISTED],
    )


def _side_by_side(earlier: dict[str, Any], later: dict[str, Any]) -> list[Difference]:
    both = (Difference(name, earlier.get(name), later.get(name)) for name in earlier | later)
    return [own for own in both if (own.earlier, own.later) != (None, None)]


def _differing_inputs(*results: tuple[Summary, FileOf]) -> Iterator[Difference]:
    """The tables are compared as they were understood, so another layout is no difference."""
    names = {name for summary, _ in results for name in summary.files if name.startswith(_INPUTS)}
    for name in sorted(names):
        contents = [file_of(name) if name in own.files else None for own, file_of in results]
        if contents[0] != contents[1]:
            sizes = [None if own is None else _size(name, own) for own in contents]
            yield Difference(PurePosixPath(name).stem, *sizes)


def _size(name: str, content: bytes) -> str:
    if not name.endswith(".csv"):
        return f"{len(content):,} bytes"
    rows = len(pd.read_csv(io.BytesIO(content), usecols=[0], dtype="str"))
    return f"{rows:,} row{'' if rows == 1 else 's'}"


def _changes(file: _WorksFile, *results: FileOf) -> list[WorkChange]:
    tables = [pd.read_csv(io.BytesIO(r(file.name)), dtype="str", na_filter=False) for r in results]
    filled = (n for n in file.times if all(n in own and own[n].ne("").all() for own in tables))
    time = next(filled, file.times[-1])
    places: dict[tuple[str, ...], list[pd.DataFrame]] = defaultdict(lambda: [_NO_WORKS] * 2)
    for side, table in enumerate(tables):
        for place, rows in _works(table, file, time).groupby(["kind", "line", "track"]):
            places[tuple(map(str, place))][side] = rows
    changes = [
        WorkChange(change, kind, line, track, *rest)
        for (kind, line, track), sides in places.items()
        for change, rest in _matched(*sides)
    ]
    return sorted(changes, key=lambda own: (own.line, own.track, own.from_km, own.later))


_NO_WORKS = pd.DataFrame({name: [] for name in ("from_km", "to_km", "when", "order")}, dtype=float)


def _works(table: pd.DataFrame, file: _WorksFile, time: str) -> pd.DataFrame:
    ends = table[["km", "km"] if "from_km" not in table else ["from_km", "to_km"]].astype(float)
    kinds = [
        " ".join(
            name if value in ("1", "yes") else value
            for name, value in zip(file.kinds, values, strict=True)
            if value not in ("0", "no")
        )
        for values in table[list(file.kinds)].to_numpy()
    ]
    is_date = time == "date"
    order = pd.to_datetime(table[time]).astype("int64") if is_date else pd.to_numeric(table[time])
    return pd.DataFrame(
        {
            "kind": kinds,
            "line": table["line"],
            "track": table.get("track", ""),
            "from_km": ends.min(axis=1),
            "to_km": ends.max(axis=1),
            "when": table[time] if is_date or time == "year" else f"{time} " + table[time],
            "order": order,
        }
    )


def _matched(
    earlier: pd.DataFrame, later: pd.DataFrame
) -> Iterator[tuple[str, tuple[float, float, str, str]]]:
    """Works have no lasting names, so they are matched by the track that they share.

    A work that shares track with one of the same time has stayed. Of the others, those that share
    track are paired, the nearest in time first.
    """
    old, new = (list(side.itertuples()) for side in (earlier, later))
    pairs = sorted(_sharing_track(earlier, later))
    stayed = [(i, j) for apart, i, j in pairs if apart == 0]
    old_left = set(range(len(old))) - {i for i, _ in stayed}
    new_left = set(range(len(new))) - {j for _, j in stayed}

    def place(work: Any) -> tuple[float, float]:
        return work.from_km, work.to_km

    same = {j for i, j in stayed if place(old[i]) == place(new[j])}
    for j in sorted({j for _, j in stayed}):
        when = str(new[j].when)
        yield KEPT if j in same else "reshaped", (*place(new[j]), when, when)
    for _, i, j in pairs:
        if i in old_left and j in new_left:
            old_left.remove(i)
            new_left.remove(j)
            yield "moved", (*place(new[j]), str(old[i].when), str(new[j].when))
    yield from (("dropped", (*place(old[i]), str(old[i].when), "")) for i in sorted(old_left))
    yield from (("added", (*place(new[j]), "", str(new[j].when))) for j in sorted(new_left))


def _sharing_track(earlier: pd.DataFrame, later: pd.DataFrame) -> Iterator[tuple[float, int, int]]:
    """How far apart in time, and the two works' places. Stretches that only touch share none."""
    starts, ends, times = (later[name].to_numpy() for name in ("from_km", "to_km", "order"))
    for i, (start, end, time) in enumerate(earlier[["from_km", "to_km", "order"]].to_numpy()):
        shared_km = np.minimum(ends, end) - np.maximum(starts, start)
        is_spot = (ends == starts) | (end == start)
        for j in np.flatnonzero(shared_km > np.where(is_spot, -_SAME_SPOT_KM, _SAME_SPOT_KM)):
            yield abs(float(times[j]) - time), i, int(j)
