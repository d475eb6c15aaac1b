"""The railway as every step sees it: the tables as they were understood, and the steps before."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from permway import catalog
from permway.core.result import SUMMARY
from permway.core.summary import Summary
from permway.jobs.request import Request
from permway.jobs.steps import Outcome, Outcomes
from permway.jobs.whole.inputs import (
    DEFECTS,
    DONE,
    GEOMETRY,
    GRINDING,
    LIFETIMES,
    PREVIOUS,
    PROCESSES,
    PROGRAMME,
    RENEWAL,
    SOURCES,
    STEP_DEFAULTS,
    TABLES,
    TAMPING,
    WholeSettings,
)
from permway.jobs.whole.stretches import PLACE, ascending, meetings
from permway.planners.programme.problem.fleet import kind_key
from permway.railway import works
from permway.railway.layers import LAYER
from permway.tables.reader import Hints, read_table
from permway.tables.sources import Source
from permway.tables.writer import from_csv, to_csv

# Each step's share of the time limit. A baseline gets as much as the step that it is held against.
SHARES = {
    GEOMETRY: 0.08,
    LIFETIMES: 0.02,
    RENEWAL: 0.14,
    GRINDING: 0.06,
    DEFECTS: 0.04,
    TAMPING: 0.08,
    PROGRAMME: 0.2,
}
# A step runs if the user gave this table.
FIRST_TABLES = {
    GEOMETRY: "measurements",
    LIFETIMES: "lifetimes",
    RENEWAL: "renewal.sections",
    TAMPING: "segments",
    GRINDING: "squats",
    DEFECTS: "defects",
    PROGRAMME: "machines",
}
# Work that did not fit its dates may be late, at about the price of a shift for each day.
LATE_COST_PER_DAY = 5_000
_STEP_DAYS, _MONTH_DAYS, _HALF_YEAR_DAYS = 14, 28, 183
_TAMPING_CHANGE_COST = 300  # About a third of what the preset pays to tamp a segment.
_GRINDING_ACTIONS = {works.GRINDING: "grind", works.RAIL_REPLACEMENT: "replace"}
_NO_STRETCHES = pd.DataFrame(columns=[*PLACE, "date"]).astype({"from_km": float, "to_km": float})
_BY_NAME = {table.name: table for table in TABLES}


@dataclass(frozen=True)
class Railway:
    settings: WholeSettings
    tables: Mapping[str, Source]  # A layer's name ends in its number, as in tamping.layer.1.
    earlier: Outcomes = field(default_factory=dict)

    def after(self, **outcomes: Outcome) -> "Railway":
        """The railway as it is once these steps have ended so."""
        return replace(self, earlier={**self.earlier, **outcomes})

    @cached_property
    def nights(self) -> pd.DatetimeIndex:
        start = self.settings.start or self.settings.today
        return pd.date_range(start, periods=self.settings.nights, unit="s")

    @cached_property
    def years(self) -> list[int]:
        """The calendar years of which the programme covers at least half, and the rest of this
        year if renewals are booked or pinned in it.
        """
        days, start = self.nights.year.value_counts(), self.nights[0]
        years = {int(year) for year in days.index[days >= _HALF_YEAR_DAYS]}
        if (visits := self.earlier_visits) is not None:
            dates = visits["date"][visits["work"].str.startswith(f"{works.RENEWAL}:")]
            years |= {start.year} & set(dates[dates >= start].dt.year)
        if (pins := self.given(f"{RENEWAL}.pins")) is not None:
            years |= {start.year} & {*pins["year"], *pins["date"].dt.year}
        return sorted(years)

    @cached_property
    def earlier_visits(self) -> pd.DataFrame | None:
        return self.given(f"{PROGRAMME}.{PREVIOUS}")

    @property
    def first_year(self) -> int:
        return self.years[0] if self.years else self.nights[0].year

    def has(self, step: str) -> bool:
        """Whether the step has run, and has a result."""
        return step in self.earlier and SUMMARY in self.earlier[step].files

    def summary(self, step: str) -> Summary:
        return Summary.parse(self.earlier[step].files[SUMMARY])

    def table(self, step: str, name: str) -> pd.DataFrame:
        """One of a step's tables. It has no rows if the step, or that table, is not there."""
        process = catalog.find(PROCESSES[step.rpartition("/")[2]])
        declared = next(own for own in process.outputs if own.name == name)
        header = ",".join(column.name for column in declared.columns).encode()
        files = self.earlier[step].files if self.has(step) else {}
        return from_csv(files.get(f"{name}.csv", header), declared, f"{step}/{name}.csv")

    def input_of(self, step: str, name: str) -> pd.DataFrame:
        """A table as that step has understood it."""
        process = catalog.find(PROCESSES[step.rpartition("/")[2]])
        declared = next(own for own in process.tables if own.name == name)
        file = Source(f"{step}/{declared.kept_as}", self.earlier[step].files[declared.kept_as])
        return read_table(declared, file, Hints(verbatim=True)).frame

    def works_of(self, step: str) -> pd.DataFrame:
        """The works that a programme was given, with their `step`, `material_cost` and `reason`."""
        if not self.has(step):
            return self.table(step.replace(PROGRAMME, TAMPING), "works")[:0].assign(step="")
        rows = self.input_of(step, "works")
        return rows.astype({"material_cost": float})

    def given(self, name: str) -> pd.DataFrame | None:
        """One of the user's tables, with every column that it may have."""
        if name not in self.tables:
            return None
        return read_table(_BY_NAME[name], self.tables[name], Hints(verbatim=True)).frame

    @cached_property
    def done(self) -> pd.DataFrame | None:
        if (rows := self.given(DONE)) is None:
            return None
        start, end = rows["from_km"].fillna(rows["km"]), rows["to_km"].fillna(rows["km"])
        kind = rows["kind"].replace("", works.TAMPING).map(kind_key)
        ends = pd.concat([start, end], axis=1)
        return rows.assign(from_km=ends.min(axis=1), to_km=ends.max(axis=1), kind=kind)

    def renewed_with(self, component: str) -> pd.DataFrame:
        """The stretches of done, with their `date`, where the last plan renewed this component."""
        planned = self.given(f"{RENEWAL}.{PREVIOUS}")
        if self.done is None or planned is None:
            return _NO_STRETCHES
        done = self.done[self.done["kind"] == works.RENEWAL]
        planned = ascending(planned[planned[component].fillna(0).astype(bool)])
        met = meetings(done, planned)
        years = done["date"].dt.year[met["row"]].to_numpy()
        met = met[planned["year"][met["other"]].to_numpy() <= years]
        rows: pd.DataFrame = done.loc[met["row"], [*PLACE, "date"]].set_axis(met.index)
        return rows.assign(from_km=met["low"], to_km=met["high"]).query("from_km < to_km")

    def request(
        self, step: str, tables: Mapping[str, Source | None] | None = None, **settings: Any
    ) -> Request:
        """Build the step's job. `tables` replace the user's tables, and None leaves one out.

        `settings` are only defaults, which the user's own override.
        """
        own = self._tables_of(step) | dict(tables or {})
        parts = [(name.partition(".")[0], file) for name, file in own.items() if file]
        parts += [(DONE, file) for file in self._done_for(step)]
        values = self._settings_of(step) | settings | self.settings.of_step(step)
        return Request.of(PROCESSES[step], parts, values, accepted_on=self.settings.today)

    def layers_of(self, step: str) -> list[str]:
        return [name for name in self._tables_of(step) if name.startswith(LAYER)]

    def _tables_of(self, step: str) -> dict[str, Source | None]:
        found: dict[str, Source | None] = {}
        for name, file in self.tables.items():
            if name.startswith(f"{step}.{LAYER}"):
                found[name.removeprefix(f"{step}.")] = file
            elif (name, step) == ("curves", TAMPING) or SOURCES.get(name, ("",))[0] == step:
                found[SOURCES[name][1].name] = file
        if step == TAMPING and self.has(GEOMETRY):
            found["segments"] = Source(
                "geometry/segments.csv", self.earlier[GEOMETRY].files["segments.csv"]
            )
        return found

    def _done_for(self, step: str) -> list[Source]:
        """The rows of `done` that are this step's business, in the form of its own table."""
        if self.done is None:
            return []
        rows, columns = self.done, ["line", "track", "from_km", "to_km", "date"]
        is_stretch = rows["to_km"] > rows["from_km"]
        if step == TAMPING:
            rows = rows[(rows["kind"] == works.TAMPING) & is_stretch][columns]
        elif step == GRINDING:
            rows = rows[is_stretch][columns].assign(action=rows["kind"].map(_GRINDING_ACTIONS))
            rows = rows.dropna(subset=["action", "line"])
        elif step == DEFECTS:
            rows = rows[(rows["kind"] == works.REPAIR) & ~rows["work"].str.startswith("squat-")]
            is_spot = rows["to_km"] == rows["from_km"]
            ends = {end: rows[end].mask(is_spot) for end in ("from_km", "to_km")}
            rows = rows[columns].assign(km=rows["from_km"].where(is_spot), **ends)
        else:
            return []
        return [Source(self.tables[DONE].name, to_csv(rows))] if len(rows) else []

    def _settings_of(self, step: str) -> dict[str, Any]:
        """The settings that follow for this step from those of the whole railway."""
        whole, start = self.settings, self.nights[0].date()
        found: dict[str, Any] = {"seed": whole.seed, "time_limit": SHARES[step] * whole.time_limit}
        found |= STEP_DEFAULTS.get(step, {})
        if step == LIFETIMES:
            return found
        found["preset"] = whole.preset
        if step == GEOMETRY:
            return found | {"as_of": start}
        found |= {"currency": whole.currency} | ({} if step == PROGRAMME else {"gap": whole.gap})
        if step == RENEWAL:
            return found | self._lives() | {"start_year": self.first_year}
        found["start"] = start
        if step == TAMPING:
            found["steps"] = math.ceil(
                whole.nights / float(whole.tamping.get("step_days", _STEP_DAYS))
            )
            if f"{TAMPING}.{PREVIOUS}" in self.tables:
                found |= {
                    "change_cost": _TAMPING_CHANGE_COST,
                    "frozen_days": whole.programme.get("frozen_nights", 0),
                }
        elif step == GRINDING:
            found |= {"months": self._months(), "new_squats_per_month": 0}
        elif step == DEFECTS:
            found |= self._up_to_the_last_repair()
        elif step == PROGRAMME:
            found["nights"] = whole.nights
        return found

    def _months(self) -> int:
        """How many of grinding's months begin within the programme's nights."""
        first_days = (
            self.nights[0] + pd.DateOffset(months=n)
            for n in range(len(self.nights) // _MONTH_DAYS + 1)
        )
        return sum(day <= self.nights[-1] for day in first_days)

    def _lives(self) -> dict[str, Any]:
        """The renewal settings that the lifetimes fit has written, if it ran."""
        if not self.has(LIFETIMES):
            return {}
        return tomllib.loads(self.earlier[LIFETIMES].files.get("settings.toml", b"").decode())

    def _up_to_the_last_repair(self) -> dict[str, Any]:
        """Settings that move the defects planner's `as_of` up to the last work that was done.

        By itself it looks no further than its last record, and would miss the repairs since. Its
        window grows by as much, so that the same defects stay open.
        """
        done = [self.given(f"{DEFECTS}.{DONE}"), self.done]
        dates = [own["date"].max() for own in done if own is not None and len(own)]
        records = self.given(FIRST_TABLES[DEFECTS]) if dates else None
        if records is None or "as_of" in self.settings.defects:
            return {}
        last_record = records["date"].max()
        as_of = max(last_record, min(max(dates), self.nights[0]))
        window_days = catalog.find(DEFECTS).settings.model_fields["window_days"].default
        return {"as_of": as_of.date(), "window_days": window_days + (as_of - last_record).days}
