"""The presets: `paper` keeps each paper's defaults, and `railway` has those for real track."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, GetJsonSchemaHandler, StringConstraints, model_validator
from pydantic_core import CoreSchema

from permway.core.settings import Settings

RAILWAY_DEFAULT = "x-railway-default"  # A setting's JSON schema has its other default under this.
_MOST_CURRENCY_LETTERS = 12


# typing caches an Annotated by equality, and would hand 2000.0 to a setting that asked for 2000.
@dataclass(frozen=True, eq=False)
class Railway:
    """Marks a setting's default under preset=railway, as in Annotated[float, Railway(0.95)]."""

    default: Any

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return handler(schema) | {RAILWAY_DEFAULT: self.default}


def under_preset(schema: Mapping[str, Any]) -> str:
    """A sentence on the other default in a setting's JSON schema, or nothing if it has none."""
    if RAILWAY_DEFAULT not in schema:
        return ""
    default = json.dumps(schema[RAILWAY_DEFAULT]).strip('"').removesuffix(".0")
    return f"With preset=railway: {default}."


_Currency = Annotated[
    str, StringConstraints(strip_whitespace=True, max_length=_MOST_CURRENCY_LETTERS)
]


class PresetSettings(Settings):
    preset: Literal["paper", "railway"] = Field(
        "paper",
        description="railway changes some defaults to those for real track. A setting that is "
        "given overrides it.",
    )

    @classmethod
    def railway_defaults(cls) -> dict[str, Any]:
        fields = cls.model_fields.items()
        return {n: m.default for n, own in fields for m in own.metadata if isinstance(m, Railway)}

    def default_of(self, name: str) -> Any:
        own = self.railway_defaults() if self.preset == "railway" else {}
        return own.get(name, super().default_of(name))

    @model_validator(mode="after")
    def _with_preset(self) -> Self:
        """These stay out of `model_fields_set`, which tells what the user gave."""
        for name in self.railway_defaults().keys() - self.model_fields_set:
            self.__dict__[name] = self.default_of(name)
        return self


class PlanSettings(PresetSettings):
    """What every planner has, and no fit."""

    currency: _Currency = Field(
        "", description="What the prices are in, such as EUR. It names them, and converts nothing."
    )
