"""The tables and settings of the whole railway: those of its steps, under names that differ."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr

from permway import catalog
from permway.core.settings import Settings
from permway.core.typed import read_value
from permway.errors import Fault, InputError, gathered, listing, suggest
from permway.planners.programme import inputs as programme
from permway.railway import layers, rails
from permway.railway.geometry.segments import MOST_MM
from permway.railway.stretches import FROM_KM, TO_KM
from permway.tables.columns import LINE, TRACK, position
from permway.tables.hints import Hints
from permway.tables.schema import Column, Table
from permway.tables.sources import Source

GEOMETRY, LIFETIMES, RENEWAL, TAMPING = "geometry", "lifetimes", "renewal", "tamping"
GRINDING, DEFECTS, PROGRAMME = "grinding", "defects", "programme"
PROCESSES = {PROGRAMME: PROGRAMME, GEOMETRY: "fit-geometry", LIFETIMES: "fit-lifetimes"}
PROCESSES |= {name: name for name in (RENEWAL, TAMPING, GRINDING, DEFECTS)}
DONE, PREVIOUS = "done", "previous"
# Each of these is one table for all steps that take it. The timetable is the programme's alone.
_SHARED = ("curves", "timetable")


def _optional(column: Column) -> Column:
    return replace(column, required=False)


_KIND = Column("kind", "text", "As in visits.csv. Default: tamping.", False)
_DONE = Table(
    DONE,
    "The work that has been done since the readings. Rows of an earlier visits.csv will do.",
    (
        LINE,
        TRACK,
        *map(_optional, (FROM_KM, TO_KM, position("In place of those two, for one spot."))),
        Column("date", "date", "The day of the work."),
        _KIND,
        Column("work", "text", "Its id, by which a renewal or a work of your own is known.", False),
    ),
    may_be_empty=True,
)
_PREVIOUS = Table(PREVIOUS, "An earlier result of all, as its folder or its zip.", ())


def _lifetimes(table: Table, source: Source, hints: Hints, settings: "WholeSettings") -> Any:
    own = catalog.find(PROCESSES[LIFETIMES])
    assert own.tables[0].read
    return own.tables[0].read(table, source, hints, own.settings.read(settings.lifetimes))


def _tables() -> Iterator[tuple[str, Table]]:
    """Each step's tables under its own names, as they may be when layers bring some columns."""
    for step, process in PROCESSES.items():
        first, *others = catalog.find(process).tables
        if step in (RENEWAL, TAMPING):
            yield from ((step, rails.with_side(own)) for own in layers.tables(first))
        else:
            yield step, replace(first, read=_lifetimes) if step == LIFETIMES else first
        for table in others:
            if table.name == PREVIOUS and step == PROGRAMME:
                yield step, replace(table, columns=(*table.columns, TRACK, _KIND))
            elif table.name not in _SHARED or step == PROGRAMME:
                yield step, table


_OWN = list(_tables())
_NAMES = [table.name for _, table in _OWN]
# For each name here: the step, and the table as that step names it.
SOURCES = {
    f"{step}.{table.name}" if _NAMES.count(table.name) > 1 else table.name: (step, table)
    for step, table in _OWN
}
_ALL = [
    replace(table, name=name, required=name == "machines") for name, (_, table) in SOURCES.items()
]
TABLES = (*sorted(_ALL, key=lambda table: not table.required), _DONE, _PREVIOUS)
# A name that two steps have is settled by the header, and any table may have its step in front.
OTHER_NAMES = (
    *sorted(
        {*_NAMES, *(f"{s}.{t.name}" for s, t in _OWN), "tamping.curves"} - {t.name for t in TABLES}
    ),
)


def tables_named(name: str) -> list[Table]:
    """The tables that a name may mean."""
    step, _, bare = name.rpartition(".")
    if exact := [table for table in TABLES if table.name == name]:
        return exact
    return [
        table
        for table in _ALL
        if SOURCES[table.name][1].name == bare
        and (step in ("", SOURCES[table.name][0]) or bare in _SHARED)
    ]


def _of_step(step: str) -> Any:
    return Field({}, description=f"The settings of that step, each given as {step}.NAME.")


class WholeSettings(programme.CalendarSettings):
    """A step's setting needs the step's name in front only if another step has it too."""

    preset: Literal["paper", "railway"] = Field(
        "railway", description="The defaults of every step."
    )
    gap: float = Field(
        0.05, ge=0, le=1, description="Each planner stops once it is proven this close to its best."
    )
    renewed_sd_mm: float = Field(
        0.8, ge=0, le=MOST_MM, description="The standard deviation of track with new ballast."
    )
    geometry: dict[str, Any] = _of_step(GEOMETRY)
    lifetimes: dict[str, Any] = _of_step(LIFETIMES)
    renewal: dict[str, Any] = _of_step(RENEWAL)
    tamping: dict[str, Any] = _of_step(TAMPING)
    grinding: dict[str, Any] = _of_step(GRINDING)
    defects: dict[str, Any] = _of_step(DEFECTS)
    programme: dict[str, Any] = _of_step(PROGRAMME)
    _as_given: dict[str, tuple[str, str]] = PrivateAttr({})

    @classmethod
    def read(cls, values: Mapping[str, Any], other_names: tuple[str, ...] = ()) -> Self:
        own, faults, given = dict[str, Any](), list[Fault](), dict[str, tuple[str, str]]()
        of_steps: dict[str, dict[str, Any]] = {step: {} for step in PROCESSES}
        for name, value in _flat(values):
            step, _, bare = name.partition(".")
            if step in cls.model_fields and step not in PROCESSES:
                own[name] = value
                continue
            step, bare = (step, bare) if step in PROCESSES and bare else ("", name)
            if fault := _fault_of(name, step, bare):
                faults.append(fault)
                continue
            given[name] = step or _steps_with()[bare][0], bare
            # A text under a dotted name was kept as it was typed, and may be a number.
            of_steps[given[name][0]][bare] = read_value(value) if isinstance(value, str) else value
        for step, process in PROCESSES.items():
            try:
                catalog.find(process).settings.read(of_steps[step])
            except InputError as error:
                faults += [replace(own, setting=f"{step}.{own.setting}") for own in error.errors]
        with gathered(faults):
            settings = super().read(own | of_steps, other_names)
        settings._as_given = given
        return settings

    def of_step(self, step: str) -> dict[str, Any]:
        return dict(getattr(self, step))

    def as_used(self) -> dict[str, Any]:
        """A step's settings stand here as they were given. Its own summary has them all."""
        used = super().as_used()
        of_steps = {step: used.pop(step) for step in PROCESSES}
        return used | {name: of_steps[step][bare] for name, (step, bare) in self._as_given.items()}


def _flat(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if name in PROCESSES and isinstance(value, Mapping):
            yield from ((f"{name}.{bare}", own) for bare, own in value.items())
        else:
            yield name, value


# Where a step's default differs from its planner's own. Only renewal's first years become works.
# Grinding plans for the squats that were measured, at their fastest growth, which is scenario 1,
# and its starts serve only its baselines.
STEP_DEFAULTS: dict[str, dict[str, Any]] = {
    RENEWAL: {"report_years": 10, "years": 60},
    GRINDING: {"policy": "worst_first", "growth_sequence": [1], "starts": 3},
}
# The whole job sets these for each step.
_FOLLOW = {"start", "nights", "steps", "months", "start_year", "new_squats_per_month", "currency"}


@cache
def _steps_with() -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for step, process in PROCESSES.items():
        for name in catalog.find(process).settings.model_fields:
            if name not in Settings.model_fields or name in ("gap", "seed", "time_limit"):
                found.setdefault(name, []).append(step)
    return found


def _fault_of(name: str, step: str, bare: str) -> Fault | None:
    steps = [own for own in _steps_with().get(bare, ()) if step in ("", own)]
    if not steps:
        known = [own for own, its in _steps_with().items() if not step or step in its]
        remedy = suggest(bare, [*known, *(() if step else WholeSettings.model_fields)])
        return Fault(f"is not a setting of {step or 'any step'}", remedy, setting=name)
    if bare in _FOLLOW:
        return Fault("follows from the whole job", "Give start, nights or currency.", setting=name)
    if len(steps) > 1:
        remedy = f"Write {' or '.join(f'{own}.{bare}' for own in steps)}."
        return Fault(f"is a setting of {listing(steps)}", remedy, setting=name)
    return None


def settings_of(step: str) -> list[str]:
    """Those that a user may give as STEP.NAME."""
    return [name for name, steps in _steps_with().items() if step in steps and name not in _FOLLOW]
