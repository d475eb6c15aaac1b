"""A table as it was understood."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from permway.errors import MOST_FAULTS, Fault, listing, quote
from permway.tables.chainage import Chainage
from permway.tables.files.rows import Row
from permway.tables.packs import Pack

_FEWEST_OF_ALL, _FEWEST_OF_MOST = 3, 6


def is_whole_column(count: int, out_of: int, *, are_alike: bool = False) -> bool:
    """Whether so many faulty cells are one fault of their column, and not slips in single rows."""
    is_most = count >= _FEWEST_OF_MOST and (are_alike or 2 * count >= out_of)
    return is_most or out_of <= count >= _FEWEST_OF_ALL


def with_count(fault: Fault, count: int) -> Fault:
    return replace(fault, message=f"{fault.message} (the first of {count:,} such rows)")


def _as_typed(value: Any) -> str | None:
    if pd.isna(value) or value == "":
        return None
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    return str(value).removesuffix(".0").removesuffix(" 00:00:00")


@dataclass
class Sheet:
    """`frame` has every declared column, in its declared unit, and the file's row numbers as its
    index. A blank is NaN, or "" in a column of text. A position that the file wrote otherwise than
    in km is repeated as it was, in the column that `own_columns` names.

    Where rows were made of others, as by layers, `origins` has the `file` and `row` that each came
    from: under a column's name for that column's values, and under "" for all other columns.
    """

    file: str
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    headers: dict[str, str] = field(default_factory=dict)  # The file's header for each column.
    own_columns: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # Warnings that a result says first.
    # Each header that says something else than the column that it repeats.
    at_odds: dict[str, str] = field(default_factory=dict)
    origins: dict[str, pd.DataFrame] = field(default_factory=dict)
    form: str = ""  # The file's format, in words.
    header: Row = field(default_factory=lambda: (0, []))
    factors: dict[str, float] = field(default_factory=dict)  # Each column was converted by this.
    # The rows of a bulk table, once all its files are read. Its frame then has none.
    packs: list[Pack] = field(default_factory=list)
    # The long and short kilometres that its posts show beside its running distances.
    chainage: Chainage = field(default_factory=Chainage)
    other_columns: list[str] = field(default_factory=list)  # Undeclared, and kept as text.
    feed: bytes = b""  # The zip of a table that is GTFS feeds. Its frame is then empty.

    def origins_of(self, rows: Iterable[Any], column: str = "") -> pd.DataFrame:
        """The `file` and `row` that these rows have this column's values from."""
        labels = rows if isinstance(rows, pd.Index) else pd.Index(list(rows))
        if (origins := self.origins.get(column, self.origins.get(""))) is not None:
            return origins.loc[labels, ["file", "row"]]
        return pd.DataFrame({"file": self.file, "row": labels}, labels)

    def rows_in_words(self, rows: Iterable[Any], most: int = 12) -> str:
        """Their numbers as the user sees them, each with its file if the table has several."""
        found = self.origins_of(sorted(rows)).drop_duplicates()
        if (found["file"] == self.file).all():
            return listing(found["row"], most)
        return listing((f"row {row} of {file}" for file, row in found.to_numpy()), most)

    def faults(self, rows: Iterable[Any], column: str, message: str, remedy: str) -> list[Fault]:
        """A fault for each of the rows, which quotes its cell in this column, or one for all."""
        found, rows = [], sorted(rows)
        for row, file, number in self.origins_of(rows[:MOST_FAULTS], column).itertuples():
            value = self.frame.at[row, self.own_columns.get(column, column)]
            typed = _as_typed(value)
            found.append(
                Fault(message, remedy, file, int(number), self.headers.get(column, column), typed)
            )
        is_one_fault = is_whole_column(len(rows), len(self.frame))
        return [with_count(found[0], len(rows))] if is_one_fault else found

    def blanks(self, rows: Iterable[Any], column: str, remedy: str) -> list[Fault]:
        """Faults for rows that need an optional column. If the file lacks it, one says it all."""
        if column in self.headers:
            return self.faults(rows, column, "is blank", remedy)
        seen = listing((quote(text) for text in self.header[1] if text.strip()), 30)
        remedy += f" If it has another name, give that as the setting columns.{column}=HEADER."
        return self.faults(sorted(rows)[:1], column, f"is missing; the file has {seen}", remedy)

    def repeats(self, *key: str, remedy: str = "Keep one of the rows.") -> list[Fault]:
        """Faults for the rows whose key an earlier row has."""
        again = self.frame.index[self.frame.duplicated(list(key))]
        message = f"repeats the {' and '.join(key)} of an earlier row"
        return self.faults(again, key[-1], message, remedy)

    def understood(self) -> pd.DataFrame:
        """The columns that the file had."""
        had = {*self.headers, *self.own_columns.values(), *self.other_columns}
        return self.frame[[name for name in self.frame if name in had]]


def warnings_of(sheets: Mapping[str, Sheet]) -> list[str]:
    """The notices of all sheets, and then their other warnings."""
    notices = [notice for sheet in sheets.values() for notice in sheet.notices]
    return notices + [warning for sheet in sheets.values() for warning in sheet.warnings]
