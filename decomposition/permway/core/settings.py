"""The settings that every planner has, and how typed text becomes settings."""

import codecs
import datetime
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Self, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
)

from permway.core.summary import FIRST_RELEASE
from permway.core.typed import FILE_SETTINGS, TABLE_OF_A_FILE, may_be_thousands, nested
from permway.errors import Fault, InputError, refuse, suggest
from permway.tables.chainage import Chainage
from permway.tables.columns import MOST_MONEY
from permway.tables.parsing import cells, dates


def _date(value: object) -> object:
    if value is None:
        return None
    text = str(value).strip()
    try:
        return dates.date(text, dates.day_comes_first([text]))
    except cells.CellError as error:
        raise ValueError(f"{error.message}. {error.remedy}") from None


Date = Annotated[datetime.date, BeforeValidator(_date)]


def listed(value: object) -> object:
    """A list may be typed as 1,2,3 or 0,5; 1,5, and one of a single value as that value."""
    if isinstance(value, str):
        parts = value.strip("[] ").split(";" if ";" in value else ",")
        return [re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", part.strip()) for part in parts]
    return [value] if isinstance(value, int | float) else value


LISTED = BeforeValidator(listed)


def _names(value: object) -> object:
    """Like `listed`, but a number is a name too, and brackets are part of one."""
    if isinstance(value, str):
        value = value.split(";" if ";" in value else ",")
    values = value if isinstance(value, list | tuple) else [value]
    return [str(own).strip() for own in values if own is not None and str(own).strip()]


def _encoding(name: str) -> str:
    try:
        b"\xff".decode(codecs.lookup(name).name, errors="replace")
    except (LookupError, ValueError):
        raise ValueError("is not an encoding. Give one such as cp1252, cp1250 or gbk.") from None
    return name


def _kilometre_ends(ends: list[str]) -> list[str]:
    return Chainage.of(ends).ends()


def _name(value: object) -> object:
    return str(value) if type(value) in (int, float) else value


def _on_one_line(text: str) -> str:
    return "".join(filter(str.isprintable, " ".join(text.split())))


Names = Annotated[list[str], BeforeValidator(_names)]
_LONGEST_JOB_NAME = 200


class Question(NamedTuple):
    """A setting that was typed so that it can be read in two ways. The first of them is taken."""

    setting: str
    typed: str
    choices: tuple[float, float]


def money(default: float, description: str) -> float:
    return Field(default, ge=0, le=MOST_MONEY, description=description)


@dataclass(frozen=True)
class Twin:
    """Marks a setting as another one in a different unit: `of` = this one times `factor`."""

    of: str
    factor: float


class Settings(BaseModel):
    """A planner subclasses this, and adds `method` with its own choices."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: Annotated[str, BeforeValidator(_name), AfterValidator(_on_one_line)] = Field(
        "", max_length=_LONGEST_JOB_NAME, description="What you call this job and its report."
    )
    seed: int = Field(0, ge=0, lt=2**32, description="Seeds every random choice.")
    time_limit: float = Field(
        300, ge=0, le=7 * 86_400, description="Seconds for the search of all pieces together."
    )
    gap: float = Field(
        0.01, ge=0, le=1, description="Stop once the plan is proven this close to the best."
    )
    columns: dict[str, str] = Field(
        {}, description="Names your header for a column, as in columns.line=Route."
    )
    day_first: bool | None = Field(
        None, description="Whether 03/04/2025 is in April. Default: as the column shows."
    )
    defaults: dict[str, str] = Field(
        {}, description="The value of a missing or blank column, as in defaults.line=A."
    )
    ignore_columns: Names = Field([], description="Headers that are not to be read.")
    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(
        None, description="Of text files that are not UTF-8, such as gbk. Default: guessed."
    )
    sheet: Annotated[str, BeforeValidator(_name)] | None = Field(
        None, description="The first table's sheet, by name or number. Default: those that fit."
    )
    header_row: int | None = Field(
        None, ge=0, le=10**6, description="The first table's, or 0 if it has none. Default: found."
    )
    position_format: Literal["miles_yards", "miles_chains", "stations", "decimal"] | None = Field(
        None, description="How positions are written. Default: as header and cells show."
    )
    kilometre_ends: Annotated[Names, AfterValidator(_kilometre_ends)] = Field(
        [], description="Where long and short kilometres end, as in A 7+1150."
    )
    files: dict[str, dict[str, Any]] = Field(
        {}, description="How one file is read, as in files.curves.csv.header_row=3."
    )

    _questions: tuple[Question, ...] = PrivateAttr(())
    _today: datetime.date = PrivateAttr(default_factory=datetime.date.today)
    _written_by: str | None = PrivateAttr(None)

    @property
    def today(self) -> datetime.date:
        """The day on which the job was accepted. Every default that follows the date uses it."""
        return self._today

    @property
    def is_from_first_release(self) -> bool:
        """Whether `check` is replaying a result of version 0.1.0, by the rules that it had."""
        return self._written_by == FIRST_RELEASE

    @property
    def questions(self) -> tuple[Question, ...]:
        return self._questions

    def default_of(self, name: str) -> Any:
        """What the setting would be if it had not been given."""
        return type(self).model_fields[name].default

    def doubts(self) -> Iterator[str]:
        for name, typed, (taken, other) in self._questions:
            remedy = f"If you mean {other:.0f}, write it with no dot."
            yield f"The setting {name}={typed} is read as {taken:g}. {remedy}"

    def for_job(self, today: datetime.date, written_by: str | None) -> Self:
        found = self.model_copy()
        found._today, found._written_by = today, written_by
        return found

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed(cls, value: object, info: Any) -> object:
        """A number may have a decimal comma, as in a cell."""
        kind = cls.model_fields[info.field_name].annotation
        kinds = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
        if isinstance(value, bool) and bool not in kinds:
            raise ValueError("is not a yes-or-no setting. Give its value.")
        if isinstance(value, str) and (float in kinds or int in kinds) and re.search(r"\d", value):
            try:
                return cells.number(cells.tidy(value), None)
            except cells.CellError as error:
                raise ValueError(f"{error.message}. {error.remedy}") from None
        return value

    @classmethod
    def read(cls, values: Mapping[str, Any], other_names: tuple[str, ...] = ()) -> Self:
        """Raises every fault at once. `other_names` are further suggestions for a misspelling."""
        values = nested(values)
        known = [*cls.model_fields, *other_names]
        unknown = "is not a setting or a table of this planner"
        faults = [
            Fault("is a table, not a setting", "Give it as a file.", setting=name)
            if name in other_names
            else Fault(unknown, suggest(name, known), setting=name)
            for name in values
            if name not in cls.model_fields
        ]
        given = {name: value for name, value in values.items() if name in cls.model_fields}
        try:
            settings = cls._with_twins(cls(**given))
        except ValidationError as error:
            raise InputError(*faults, *cls._faults(error, given)) from None
        except InputError as error:
            raise InputError(*faults, *error.errors) from None
        files = {name: _of_one_file(name, own, faults) for name, own in settings.files.items()}
        refuse(faults)
        settings = settings.model_copy(update={"files": files}) if files else settings
        settings._questions = tuple(cls._asked(given))
        return settings

    @classmethod
    def _asked(cls, given: Mapping[str, Any]) -> Iterator[Question]:
        """A limit of 2.400 mm is beyond doubt, as 2,400 would not be allowed."""
        for name, value in given.items():
            if may_be_thousands(value) and name not in (*FILE_SETTINGS, "name"):
                thousands = float(value.replace(".", ""))
                with suppress(ValidationError):
                    cls.model_validate({name: thousands})
                    yield Question(name, value.strip(), (float(value), thousands))

    @classmethod
    def twins(cls) -> dict[str, Twin]:
        fields = cls.model_fields.items()
        return {name: t for name, field in fields for t in field.metadata if isinstance(t, Twin)}

    @classmethod
    def _with_twins(cls, settings: Self) -> Self:
        values = {name: getattr(settings, name) for name in settings.model_fields_set}
        twins = {name: twin for name, twin in cls.twins().items() if values.get(name) is not None}
        for name, twin in twins.items():
            converted = values[name] * twin.factor
            if not math.isclose(values.setdefault(twin.of, converted), converted, rel_tol=1e-9):
                raise InputError(Fault(f"contradicts {twin.of}", "Give one of them.", setting=name))
        return cls(**values) if twins else settings

    @classmethod
    def _faults(cls, error: ValidationError, given: Mapping[str, Any]) -> list[Fault]:
        twin_of = {twin.of: name for name, twin in cls.twins().items() if name in given}
        faults: dict[str, Fault] = {}
        for problem in error.errors():
            name = str(problem["loc"][0])
            if problem["type"] == "value_error":
                message, _, remedy = str(problem["ctx"]["error"]).partition(". ")
            else:
                message, remedy = "is not allowed", problem["msg"].replace("Input", name, 1) + "."
            name = name if name in given else twin_of[name]
            faults.setdefault(name, Fault(message, remedy, value=str(given[name]), setting=name))
        return list(faults.values())

    def as_used(self) -> dict[str, Any]:
        """The settings as JSON values for the summary, without the twins that were not given."""
        unused = {name for name in self.twins() if getattr(self, name) is None}
        return self.model_dump(mode="json", exclude=unused)


def _of_one_file(file: str, given: Mapping[str, Any], faults: list[Fault]) -> dict[str, Any]:
    """The file's own settings, validated as those of all files are."""
    known, message = (*FILE_SETTINGS, TABLE_OF_A_FILE), "is not a setting of a single file"
    faults += [
        Fault(message, suggest(name, known), setting=f"files.{file}.{name}")
        for name in given
        if name not in known
    ]
    own = {name: value for name, value in given.items() if name in FILE_SETTINGS}
    try:
        own = Settings.read(own).model_dump(include=set(own))
    except InputError as error:
        faults += [replace(f, setting=f"files.{file}.{f.setting}") for f in error.errors]
    return own | {name: str(given[name]) for name in given.keys() & {TABLE_OF_A_FILE}}
