"""A table with a column of values for each date."""

import re
from contextlib import suppress

from permway.errors import Fault, InputError
from permway.tables.files.rows import Row
from permway.tables.headers.matching import matches_of
from permway.tables.hints import Hints
from permway.tables.parsing import dates
from permway.tables.parsing.cells import CellError
from permway.tables.schema import Table

_NAME_OF_THE_VALUES = re.compile(r"(?i)^sd([ _]*[(\[]?mm[)\]]?)?[ _]*")


def date_in(header: str) -> str:
    return _NAME_OF_THE_VALUES.sub("", header.strip())


def may_be_a_date(header: str) -> bool:
    for order in (True, False):
        with suppress(CellError):
            return bool(dates.date(date_in(header), order))
    return dates.month(date_in(header)) is not None


def dated(table: Table, name: str, header: Row, hints: Hints) -> dict[int, str]:
    """The ISO date of each column, by its place. A month or a quarter stands for its first day."""
    date = next((c for c in table.columns if table.wide and c.name == table.wide[0]), None)
    if date is None or matches_of(date, header[1], hints):
        return {}
    texts = {
        index: date_in(cell)
        for index, cell in enumerate(header[1])
        if may_be_a_date(cell) and cell.strip() not in hints.ignored
    }
    found, day_first = {}, hints.day_first
    day_first = dates.day_comes_first(texts.values()) if day_first is None else day_first
    for index, text in texts.items():
        try:
            found[index] = (dates.month(text) or dates.date(text, day_first)).isoformat()
        except CellError as error:
            fault = Fault(error.message, error.remedy, name, header[0], value=text)
            raise InputError(fault) from None
    return found
