"""The setting `defaults.NAME`: a value for a column that is missing or blank."""

from typing import Any

import pandas as pd
import pyarrow as pa

from permway.errors import Fault, InputError
from permway.tables.files.archives import without_ending
from permway.tables.hints import Hints
from permway.tables.parsing import dates
from permway.tables.parsing.values import Cells
from permway.tables.schema import Column

FILE_NAME, SHEET_NAME = "{file}", "{sheet}"


def value_for(column: Column, hints: Hints, file: str, sheet: str | None) -> tuple[Any, str]:
    """The default of a column that has one, in the column's unit and as text."""
    given = hints.default(column)
    assert given
    (spelling, text), setting = given, f"defaults.{given[0].name}"
    if text in (FILE_NAME, SHEET_NAME):
        name = sheet if text == SHEET_NAME else without_ending(file)
        if name is None:
            raise InputError(Fault("has no sheets", f"Write {FILE_NAME}.", file, setting=setting))
        text = str(dates.in_name(name) or name) if column.kind == "date" else name
    typed = Cells(pa.array([text.encode(errors="replace").decode()]), hints.day_first)
    values, wrong = typed.read(column, spelling, None)
    if wrong:
        raise InputError(Fault(wrong[0].message, wrong[0].remedy, value=text, setting=setting))
    if is_blank(column, values).all():
        raise InputError(Fault("is blank", "Give a value.", value=text, setting=setting))
    return values[0], text


def is_blank(column: Column, values: "pd.Series[Any]") -> "pd.Series[bool]":
    return values.isna() | (values == "") if column.kind == "text" else values.isna()
