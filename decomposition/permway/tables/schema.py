"""How a planner declares its tables."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Literal

from permway.tables.files.rows import MOST_ROWS
from permway.tables.parsing.positions import NOTATIONS
from permway.tables.sources import MOST_BYTES, Source
from permway.tables.units import SMALL_LENGTHS, factors_to

Kind = Literal["text", "number", "whole", "position", "date", "time", "moment", "yes/no"]
# Units of results that several planners have.
MONEY = "money"  # In the currency of the prices that were given.
SHARE = "share of 1"
COUNT = "count"

OTHER_GROWTH_LENGTHS = ("cm", "in", "inch", "inches")  # What growth may be in, besides mm.
_HEADERS_REMEMBERED = 2_048  # The search for a header row asks for each cell many times.
_PER_CENT = ("percent", "pct", "in_percent")


@lru_cache(maxsize=_HEADERS_REMEMBERED)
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
    notation: str | None = None  # A position that is no plain number, such as miles_yards.
    is_percent: bool = False  # Whether the factor already divides by 100.
    is_last_resort: bool = False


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
    last_resorts: tuple[str, ...] = ()  # Names that count only if no header has another of its own.
    how_to_name: str = ""  # The settings that name its header, if `columns.NAME` needs more words.
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    choices: Mapping[str, str] = field(default_factory=dict)
    may_be_blank: bool = False  # A required column may then have blank cells.
    may_be_missing: bool = False  # It is all blank then, if the file has another such column.
    # Where each rail has a row of its own, the track takes the worse value.
    worse: Literal["lower", "higher"] | None = None
    is_limit: bool = False  # Where layers give several values, the `worse` one holds.
    is_key: bool = False  # Rows that differ in it may lie on the same stretch of track.
    usual: tuple[float, str] | None = None  # A median above this is warned of, in these words.
    overrides: str | None = None  # The setting that a filled cell takes the place of.
    result_unit: str = ""  # The unit in words, for a result's column. It converts nothing.
    is_replayed: bool = True  # Whether `check` reads it back from a result.
    is_in_first_release: bool = True  # If not, `check` does not ask it of a 0.1.0 result.

    @property
    def is_share(self) -> bool:
        """Whether it may be written in per cent."""
        return self.kind == "number" and self.most <= 1 and not self.unit

    @property
    def is_rate(self) -> bool:
        """Whether it is a share in a period, which may be written in per cent too."""
        return self.name.endswith("_rate_per_day")

    @property
    def takes_percent(self) -> bool:
        return self.is_share or self.is_rate

    @property
    def is_money(self) -> bool:
        return self.kind == "number" and bool(re.search("cost|budget|price", self.name))

    @property
    def stem(self) -> str:
        """What stands before a unit in its names."""
        return self.name.removesuffix(self.unit or "").rstrip("_") or "position"

    @cached_property
    def spellings(self) -> dict[str, Spelling]:
        """By `header_key`."""
        found = [Spelling(name) for name in (self.name, *self.aliases)]
        if self.is_share:
            percent = [f"{own.name}_{word}" for own in found for word in _PER_CENT]
            found += [Spelling(name, 0.01, is_percent=True) for name in percent]
        if self.is_rate:
            stem = self.name.removesuffix("per_day")
            found += [
                Spelling(stem + ending, factor / 100, is_percent=True)
                for unit, factor in factors_to("per_day").items()
                for word in _PER_CENT
                for ending in (f"{word}_{unit}", f"{unit}_{word}")
            ]
        if self.name.endswith("_mm_per_day"):
            stem = self.name.removesuffix("mm_per_day")
            found += [
                Spelling(f"{stem}{length}_{unit}", factors_to("mm")[length] * factor)
                for unit, factor in factors_to("per_day").items()
                for length in OTHER_GROWTH_LENGTHS
            ]
        if self.unit:
            factors = factors_to(self.unit)
            found += [Spelling(alias, factors[unit]) for alias, unit in self.unit_aliases.items()]
            for start in (self.stem, *self.stems):
                found += [Spelling(f"{start}_{unit}", factor) for unit, factor in factors.items()]
        if self.kind == "position":
            found.append(Spelling(f"{self.name}_as_written"))
            found += [self.in_notation(name) for name in NOTATIONS]
        units = factors_to(self.unit) if self.unit else {}
        for name in self.last_resorts:
            sizes = {name: units.get(name, 1.0)}
            sizes |= {f"{name}_{unit}": size for unit, size in units.items() if name not in units}
            found += [Spelling(own, size, is_last_resort=True) for own, size in sizes.items()]
        return {header_key(spelling.name): spelling for spelling in found}

    def in_notation(self, notation: str) -> Spelling:
        """A position's spelling in miles with yards or chains, or in stations."""
        unit = "ft" if notation == "stations" else "mile"
        return Spelling(f"{self.stem}_{notation}", factors_to("km")[unit], notation)

    @cached_property
    def typed_units(self) -> dict[str, float]:
        """The units that a cell may have after its number, by `header_key`, with their factors."""
        last_word = self.name.rpartition("_")[2]
        if not self.unit:
            return dict.fromkeys((last_word, last_word.replace("kmh", "kmperh")), 1.0)
        factors = {header_key(unit): factor for unit, factor in factors_to(self.unit).items()}
        if self.is_rate:
            return factors | {f"percent{unit}": factor / 100 for unit, factor in factors.items()}
        if self.unit.startswith("per_"):  # As in growth_mm_per_day.
            amount = self.stem.rpartition("_")[2]
            return factors | {amount + unit: factor for unit, factor in factors.items()}
        return factors


@dataclass(frozen=True)
class Bulk:
    """Marks a process's only table as too large to be one frame. `tables/packs.py` holds it."""

    by: tuple[str, ...]  # Rows that agree in these columns are packed together.
    most_rows: int  # In one file.
    most_bytes: int  # In one file.
    most_rows_in_all: int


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
    # It takes the place of `reader.read_parts`, and is also given the settings.
    read: Callable[["Table", Source, Any, Any], Any] | None = None
    wide: tuple[str, str] | None = None
    cut_by_layers: bool = False  # Otherwise its rows stay whole, and take the layers' values.
    # If not, `check` does not ask it of a 0.1.0 result, and a file or sheet of its name is taken
    # for it only if the header fits.
    is_in_first_release: bool = True
    bulk: Bulk | None = None
    # Columns that are not declared are kept as text, so that a result can hand them on.
    keeps_other_columns: bool = False
    is_feed: bool = False  # It has no columns: it is GTFS feeds, which are kept as they came.

    @property
    def takes_feeds(self) -> bool:
        return self.is_feed or self.convert is not None

    @property
    def most_rows(self) -> int:
        return self.bulk.most_rows if self.bulk else MOST_ROWS

    @property
    def most_bytes(self) -> int:
        return self.bulk.most_bytes if self.bulk else MOST_BYTES

    @property
    def kept_as(self) -> str:
        """The file in which a result keeps this input."""
        ending = "zip" if self.is_feed else "parquet" if self.bulk else "csv"
        return f"inputs/{self.name}.{ending}"

    @property
    def moments(self) -> list[str]:
        return [column.name for column in self.columns if column.kind == "moment"]

    def column_for(self, header: str) -> Column | None:
        """The column that a result writes under this header. <n> in a name is any number."""
        named = (c for c in self.columns if re.fullmatch(c.name.replace("<n>", r"\d+"), header))
        return next(named, None)

    def declares(self, header: str) -> bool:
        """Whether a result may have this header: a column, or one again as the input wrote it."""
        if self.keeps_other_columns:
            return True
        positions = (column for column in self.columns if column.kind == "position")
        return bool(self.column_for(header) or self.twin(header)) or any(
            header_key(header) in column.spellings for column in positions
        )

    def twin(self, header: str) -> tuple[Column, float] | None:
        """The column that a result repeats in the user's unit under this header, and the factor."""
        stem, _, own_unit = header.rpartition("_")
        if own_unit not in SMALL_LENGTHS or self.column_for(header):
            return None
        for unit in SMALL_LENGTHS:
            if column := self.column_for(f"{stem}_{unit}"):
                return column, factors_to(unit)[own_unit]
        return None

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
