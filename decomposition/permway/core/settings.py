"""The settings that every planner has, and how typed text becomes settings."""

import datetime
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Self, Union, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
)

from permway.core.summary import FIRST_RELEASE
from permway.errors import Fault, InputError, refuse, suggest
from permway.tables.columns import MOST_MONEY
from permway.tables.parsing import cells, dates


def read_value(text: str) -> Any:
    """Read a value from the command line or a form as JSON, and failing that as text."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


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
        values = _nest_columns(values)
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
        refuse(faults)
        return settings

    @staticmethod
    def mapped_columns(values: Mapping[str, Any]) -> dict[str, str]:
        """The `columns` setting alone, so that tables can be read though another is wrong."""
        mapped = _nest_columns(values).get("columns")
        return {str(k): str(v) for k, v in mapped.items()} if isinstance(mapped, dict) else {}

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


def _nest_columns(values: Mapping[str, Any]) -> dict[str, Any]:
    """Gather `columns.sd_mm` and its like under `columns`."""
    nested = {name: value for name, value in values.items() if not name.startswith("columns.")}
    dotted = {name.partition(".")[2]: str(values[name]) for name in values if name not in nested}
    if dotted and isinstance(nested.setdefault("columns", {}), dict):
        nested["columns"] = nested["columns"] | dotted
    return nested
