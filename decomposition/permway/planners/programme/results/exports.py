"""The programme for other programs: its visits on a map, and its shifts in a calendar."""

from collections.abc import Iterator

import pandas as pd

from permway.core.planner import Tables
from permway.planners.programme.outputs import CALENDAR, GEOJSON, VISITS
from permway.planners.programme.problem.checked import Problem
from permway.report.calendar import Event, calendar
from permway.report.maps import geojson


def texts(problem: Problem, tables: Tables) -> dict[str, str]:
    events, name = _events(tables), "permway programme"
    found = {CALENDAR: calendar(name, events, problem.nights[0])}
    if problem.network.located:
        visits = tables["visits"]
        found[GEOJSON] = geojson(problem.network, visits, VISITS.moments)
    return found


def _events(tables: Tables) -> Iterator[Event]:
    stops: dict[tuple[str, pd.Timestamp], list[str]] = {}
    kinds: dict[tuple[str, pd.Timestamp], dict[str, None]] = {}
    visits = tables["visits"]
    for row in visits.assign(at=visits["start"].dt.strftime("%H:%M"))[
        ["machine", "date", "at", "work", "kind", "line", "track", "from_km", "to_km"]
    ].to_dict("records"):
        shift, track = (
            (row["machine"], row["date"]),
            f", track {row['track']}" if row["track"] else "",
        )
        stops.setdefault(shift, []).append(
            f"{row['at']} {row['work']}: {row['kind']} on line {row['line']}{track}, "
            f"km {row['from_km']:.3f} to {row['to_km']:.3f}"
        )
        kinds.setdefault(shift, {})[f"{row['kind']} on line {row['line']}"] = None
    for row in tables["shifts"].to_dict("records"):
        shift = row["machine"], row["date"]
        yield Event(
            identity=f"{row['date']:%Y-%m-%d} {row['machine']}",
            start=row["start"],
            end=row["end"],
            summary=f"{row['machine']}: {', '.join(kinds[shift])}",
            description="\n".join([*stops[shift], f"Then it stands at {row['stables_at']}."]),
        )
