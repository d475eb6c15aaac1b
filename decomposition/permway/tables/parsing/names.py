"""Names of lines and tracks, and what spreadsheets and keyboards make of them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from permway.errors import listing
from permway.tables.parsing import dates

# These Cyrillic and Greek capitals look like Latin ones.
_SAME_SHAPE = str.maketrans(
    "\u0410\u0412\u0421\u0415\u041d\u041a\u041c\u041e\u0420\u0422\u0425"
    "\u0391\u0392\u0395\u0397\u0399\u039a\u039c\u039d\u039f\u03a1\u03a4\u03a7\u0396",
    "ABCEHKMOPTXABEHIKMNOPTXZ",
)
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_IDLE_MARKS = re.compile(r"[.,;:\s]+$|(?<=[^\W\d])[-_ ]+(?=\d)| (?=[ -])|(?<=-) ")


def code(name: str) -> str:
    """What names have in common that a reader would take for one: 007 and 7.0, E2 and "e 2."."""
    plain = _DASHES.sub("-", unicodedata.normalize("NFKC", name)).upper().translate(_SAME_SHAPE)
    number = re.fullmatch(r"0*(\d+)([.,]0+)?", plain)
    return number[1] if number else _IDLE_MARKS.sub("", plain).casefold()


def doubts(names: Iterable[str], kind: str) -> Iterator[str]:
    """Warnings about the distinct names of a column of lines or tracks."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        spellings.setdefault(code(name), []).append(name)
    for first, *others in spellings.values():
        if len(others) == 1:
            yield f"{first} and {others[0]} were read as two {kind}s"
        elif others:
            yield f"{listing([first, *others])} look alike, and were read as different {kind}s"
        if re.fullmatch(r"\d[.,]\d+E\+\d+", first):
            yield f"{first} looks like a code that a spreadsheet has made a number of"
        elif dates.is_spreadsheet_date(first):
            yield f"{first} looks like a name, such as 1-2, that a spreadsheet has made a date of"
