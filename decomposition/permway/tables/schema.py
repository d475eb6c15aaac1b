"""How a planner declares its tables."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from permway.tables.sources import Source
from permway.tables.units import factors_to

Kind = Literal["text", "number", "whole", "position", "date", "time", "moment", "yes/no"]
# Units of results that several planners have.
MONEY = "money"  # In the currency of the prices that were given.
SHARE = "share of 1"
COUNT = "count"

_PER_CENT = ("percent", "pct", "in_percent")


def header_key(header: str) -> str:
    """What is left of a header without its case, spaces and punctuation."""
    plain = (
        unicodedata.normalize("NFKC", header).casefold().replace("/", "per").replace("%", "percent")
    )
    return re.sub(r"[\W_]", "", plain)


@dataclass(frozen=True)
class Spelling:
    """One name that a column answers to, and the factor from that name's unit to the column's."""

    name: str
    factor: float = 1.0


@dataclass(frozen=True)
class Column:
    """A column. One with a `unit` ends in it, and is also found under any unit of that kind.

    An alias is in the column's own unit, unless `unit_aliases` gives it another. `stems` are other
    beginnings for a name that ends in a unit. `choices` maps each accepted word to its meaning.
    """

    name: str
    kind: Kind
    description: str
    required: bool = True
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    unit_aliases: Mapping[str, str] = field(default_factory=dict)
    stems: tuple[str, ...] = ()
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    choices: Mapping[str, str] = field(default_factory=dict)
    may_be_blank: bool = False  # A required column may then have blank cells.
    is_limit: bool = False  # Where layers give several values, the least one holds.
    usual: tuple[float, str] | None = None  # A median above this is warned of, in these words.
    overrides: str | None = None  # The setting that a filled cell takes the place of.
    result_unit: str = ""  # The unit in words, for a result's column. It converts nothing.
    is_replayed: bool = True  # Whether `check` reads it back from a result.
    is_in_first_release: bool = True  # If not, `check` does not ask it of a 0.1.0 result.

    @property
    def is_share(self) -> bool:
        """Whether it may be written in per cent."""
        return self.kind == "number" and self.most <= 1 and not self.unit

    @cached_property
    def spellings(self) -> dict[str, Spelling]:
        """By `header_key`."""
        found = dict.fromkeys((self.name, *self.aliases), 1.0)
        if self.kind == "position":
            found[f"{self.name}_as_written"] = 1.0
        if self.is_share:
            found |= {f"{name}_{word}": 0.01 for name in list(found) for word in _PER_CENT}
        if self.name.endswith("_rate_per_day"):
            stem, factors = self.name.removesuffix("per_day"), factors_to("per_day")
            found |= {f"{stem}{w}_{u}": f / 100 for u, f in factors.items() for w in _PER_CENT}
        if self.unit:
            factors = factors_to(self.unit)
            found |= {alias: factors[unit] for alias, unit in self.unit_aliases.items()}
            stem = self.name.removesuffix(self.unit).rstrip("_")
            for start in filter(None, (stem, *self.stems)):
                found |= {f"{start}_{unit}": factor for unit, factor in factors.items()}
        return {header_key(name): Spelling(name, factor) for name, factor in found.items()}


@dataclass(frozen=True)
class Table:
    """`convert` makes the table of a file in another form, given the file and the settings.

    `wide` names a date and a value, which may also come as one column of values for each date.
    """

    name: str
    description: str
    columns: tuple[Column, ...]
    required: bool = False
    may_be_empty: bool = False
    convert: Callable[[Source, Any], Source] | None = None
    wide: tuple[str, str] | None = None
    cut_by_layers: bool = False  # Otherwise its rows stay whole, and take the layers' values.
    is_in_first_release: bool = True  # If not, `check` does not ask it of a 0.1.0 result.

    @property
    def moments(self) -> list[str]:
        return [column.name for column in self.columns if column.kind == "moment"]

    def column_for(self, header: str) -> Column | None:
        """The column that a result writes under this header. <n> in a name is any number."""
        named = (c for c in self.columns if re.fullmatch(c.name.replace("<n>", r"\d+"), header))
        return next(named, None)

    def declares(self, header: str) -> bool:
        """Whether a result may have this header: a column, or a position as the input wrote it."""
        positions = (column for column in self.columns if column.kind == "position")
        return bool(self.column_for(header)) or any(
            header_key(header) in column.spellings for column in positions
        )

    def replayed(self, *, first_release: bool) -> "Table":
        """The table with only the columns that `check` reads back."""
        had = (column for column in self.columns if column.is_in_first_release or not first_release)
        return replace(self, columns=tuple(column for column in had if column.is_replayed))


def result_table(name: str, description: str, *columns: Column) -> Table:
    """A table that every result has, with all its columns in the order that they are written."""
    return Table(name, description, columns, required=True, may_be_empty=True)


def replayed(name: str, kind: Kind, unit: str, meaning: str, **rules: Any) -> Column:
    """A result's column that `check` reads back. `rules` are further fields of `Column`."""
    return Column(name, kind, meaning, result_unit=unit, **rules)


def informative(name: str, kind: Kind, unit: str, meaning: str) -> Column:
    """A result's column that `check` does not read."""
    return Column(name, kind, meaning, required=False, result_unit=unit, is_replayed=False)
