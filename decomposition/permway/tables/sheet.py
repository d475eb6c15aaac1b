"""A table as it was understood."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pandas as pd

from permway.errors import MOST_FAULTS, Fault, listing, quote
from permway.tables.files.rows import Row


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
    at_odds: list[str] = field(default_factory=list)  # These positions differ from the km.
    origins: dict[str, pd.DataFrame] = field(default_factory=dict)
    form: str = ""  # The file's format, in words.
    header: Row = field(default_factory=lambda: (0, []))
    factors: dict[str, float] = field(default_factory=dict)  # Each column was converted by this.

    def faults(self, rows: Iterable[Any], column: str, message: str, remedy: str) -> list[Fault]:
        """One fault for each of the rows, which quotes its cell in this column."""
        found, origin = [], self.origins.get(column, self.origins.get(""))
        for row in islice(sorted(rows), MOST_FAULTS):
            value = self.frame.at[row, self.own_columns.get(column, column)]
            typed = None if pd.isna(value) or value == "" else str(value).removesuffix(".0")
            file, number = (self.file, row) if origin is None else origin.loc[row, ["file", "row"]]
            found.append(
                Fault(message, remedy, file, int(number), self.headers.get(column, column), typed)
            )
        return found

    def blanks(self, rows: Iterable[Any], column: str, remedy: str) -> list[Fault]:
        """Faults for rows that need an optional column. If the file lacks it, one says it all."""
        if column in self.headers:
            return self.faults(rows, column, "is blank", remedy)
        seen = listing((quote(text) for text in self.header[1] if text.strip()), 30)
        remedy += f" If it has another name, give that as the setting columns.{column}=HEADER."
        return self.faults(rows, column, f"is missing; the file has {seen}", remedy)[:1]

    def repeats(self, *key: str, remedy: str = "Keep one of the rows.") -> list[Fault]:
        """Faults for the rows whose key an earlier row has."""
        again = self.frame.index[self.frame.duplicated(list(key))]
        message = f"repeats the {' and '.join(key)} of an earlier row"
        return self.faults(again, key[-1], message, remedy)

    def understood(self) -> pd.DataFrame:
        """The columns that the file had."""
        had = {*self.headers, *self.own_columns.values()}
        return self.frame[[name for name in self.frame if name in had]]
