"""What the settings say about reading one file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from permway.tables.chainage import Chainage
from permway.tables.files.workbooks.marks import column_number
from permway.tables.schema import Column, Spelling, header_key

NO_HEADER = 0  # As the header's row.
_MOST_COLUMN_LETTERS = 2


def numbered(text: str) -> str:
    """With no header, a column is named by its number, or by its letters in a spreadsheet."""
    is_letters = text.isascii() and text.isalpha() and len(text) <= _MOST_COLUMN_LETTERS
    return str(column_number(text.upper()) + 1) if is_letters else text


@dataclass(frozen=True)
class Hints:
    mapped: Mapping[str, str] = field(default_factory=dict)  # The user's header for a column.
    day_first: bool | None = None
    verbatim: bool = False  # permway wrote the file itself, so every row and name is meant.
    defaults: Mapping[str, str] = field(default_factory=dict)  # By any name of a column.
    ignored: tuple[str, ...] = ()  # Headers.
    has_spare_columns: bool = False  # If so, there is no warning of those that are not used.
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    position_format: str | None = None
    chainage: Chainage = field(default_factory=Chainage)
    other_tables: tuple[str, ...] = ()  # Sheets of these names are not this table.

    def default(self, column: Column) -> tuple[Spelling, str] | None:
        """The column's default, and the name under which it was given. The last one holds."""
        for name, text in reversed(list(self.defaults.items())):
            if spelling := column.spellings.get(header_key(name)):
                return spelling, text
        return None
