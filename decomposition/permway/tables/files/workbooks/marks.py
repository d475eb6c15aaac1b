"""What a spreadsheet shows of a sheet beyond its values, which is all that Calamine reads."""

import re
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from permway.tables.parsing.positions import METRES_PER_KM, STATIONS, as_text
from permway.tables.units import UNITS

Place = tuple[int, int]  # A cell's row and column, each from 0.

_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
_COLOUR_OR_PADDING = re.compile(r"\[[^\]]*\]|[_*].")


class Merge(NamedTuple):
    first: Place
    last: Place


@dataclass
class Marks:
    texts: dict[Place, str] = field(default_factory=dict)  # Such as #REF!, in a value's place.
    formats: dict[Place, str] = field(default_factory=dict)  # Only those that change a meaning.
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def column_number(letters: str) -> int:
    """A is 0, and AA is 26."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def column_letters(number: int) -> str:
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


@cache
def _taken_apart(code: str) -> tuple[str, str, str]:
    """A number format for positive values: its digits, its words, and both as they are shown."""
    code = _COLOUR_OR_PADDING.sub("", code).partition(";")[0]
    words = "".join(quoted + escaped for quoted, escaped in _LITERAL.findall(code))
    shown_code = _LITERAL.sub(lambda match: match[1] or match[2] or "", code)
    return _LITERAL.sub("", code).strip(), words.strip(), shown_code.strip()


def shown(value: float, code: str) -> str | None:
    """The number as this format shows it, with all its digits, if that changes its meaning.

    0.9 as 0% is 90%, 7 as 000 is 007, 12345 as 0+000 is 12+345, and 200 as 0 "m" is 200 m.
    """
    digits, words, whole_code = _taken_apart(code)
    if "%" in digits:
        return f"{100 * value:.15g}%"
    if chained := re.fullmatch(r"(?i:[a-z]{0,3}k|km)? ?[#0]+ ?\+ ?(000?)(\.[0#]+)?", whole_code):
        if len(chained[1]) == STATIONS.digits:
            return as_text(value / STATIONS.parts * STATIONS.whole_km, STATIONS)
        return as_text(value / METRES_PER_KM)
    if re.fullmatch("00+", whole_code) and value >= 0 and float(value).is_integer():
        return f"{value:0{len(whole_code)}.0f}"
    if re.fullmatch(r"[#0]+\\,0\\? ?\\?\+\\? ?00", code.partition(";")[0]):  # As in 12,3+45.
        return as_text(value / METRES_PER_KM)
    is_scaled = digits.endswith(",")  # It shows thousands, so its words are not the value's unit.
    if words == "km" and is_scaled and not digits.endswith(",,"):
        return f"{value / METRES_PER_KM:.15g} km"
    if words in (*UNITS, "%") and not is_scaled:
        return f"{value:.15g} {words}"
    return None


def changes_meaning(code: str) -> bool:
    return shown(1, code) is not None
