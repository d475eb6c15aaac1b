"""One cell of text to its value: numbers, positions, yes or no, text."""

import math
import re
import unicodedata
from collections.abc import Iterable

from permway.errors import listing

_BLANKS = frozenset({"", "-", "\u2013", "na", "n/a", "#n/a", "nan", "nat", "none", "null", "?"})
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}( \d{3})+([.,]\d*)?", re.ASCII)
_USUAL = re.compile(r"-?\d{1,15}(\.\d+)?", re.ASCII)
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_KM_PLUS_METRES = re.compile(r"(-?)(\d{1,6})(?:[.,]0+)? ?\+ ?(\d{1,4}(?:[.,]\d+)?)", re.ASCII)
_YES = {"yes": True, "y": True, "true": True, "1": True, "1.0": True, "1,0": True}
_YES |= {"no": False, "n": False, "false": False, "0": False, "0.0": False, "0,0": False}


class CellError(Exception):
    def __init__(self, message: str, remedy: str) -> None:
        super().__init__(message, remedy)
        self.message, self.remedy = message, remedy


def tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.replace("\ufeff", "").replace("\u200b", "").strip())


def is_blank(cell: str) -> bool:
    """Whether a cell in a column of numbers or dates stands for no value."""
    return cell.casefold() in _BLANKS


def guard(text: str) -> str:
    """Keep a spreadsheet from running a text as a formula. `unguard` undoes it exactly."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _plain(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    spaced = cell.replace("'", " ").replace("\u2019", " ")
    return spaced.replace(" ", "") if _GROUPED.fullmatch(spaced) else cell


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves: 1,5 proves the comma, and 1,500 proves nothing."""
    proven = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in proven):
            fits = [mark for mark, form in _NUMBERS.items() if form.fullmatch(_plain(cell))]
            if len(fits) == 1:
                proven.add(fits[0])
    return proven


def number(cell: str, decimal_mark: str | None = ".") -> float:
    """`decimal_mark` settles the cells that can be read both ways."""
    if decimal_mark != "," and _USUAL.fullmatch(cell):
        return float(cell)
    plain = _plain(cell)
    values = {
        mark: float(plain.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, form in _NUMBERS.items()
        if form.fullmatch(plain)
    }
    if not values or not all(map(math.isfinite, values.values())):
        raise CellError("is not a number", "Write digits only, such as 12.5, with no unit.")
    if len(set(values.values())) == 1:
        return values.popitem()[1]
    if decimal_mark is None and "," in plain:
        either = f"could be {values[',']:g} or {values['.']:.0f}"
        raise CellError(either, "Write it with a decimal point and no thousands mark.")
    return values[decimal_mark or "."]


def post_and_metres(cell: str) -> tuple[float, float] | None:
    """The two parts of a position written 12+345. Before 0 the post is negative, or minus zero."""
    match = "+" in cell and _KM_PLUS_METRES.fullmatch(_plain(cell))
    return (float(match[1] + match[2]), float(match[3].replace(",", "."))) if match else None


def km_plus_metres(cell: str) -> float | None:
    """The kilometres of a position written 12+345, or None if it is not written so."""
    if not (parts := post_and_metres(cell)):
        return None
    return math.copysign(round(abs(parts[0]) + parts[1] / 1000, 9), parts[0])


def code(name: str) -> str:
    """What is left of a line's name once a spreadsheet has had it: 007, 7 and 7.0 are alike."""
    number = re.fullmatch(r"0*(\d+)([.,]0+)?", name)
    return number[1] if number else name.casefold()


def yes_or_no(cell: str) -> bool:
    if cell.casefold() not in _YES:
        raise CellError("is neither yes nor no", "Write yes or no.")
    return _YES[cell.casefold()]


def choice(cell: str, choices: dict[str, str]) -> str:
    if cell.casefold() not in choices:
        raise CellError(
            "is not known", f"Write one of: {listing(dict.fromkeys(choices.values()))}."
        )
    return choices[cell.casefold()]


def first_doubtful(cells: Iterable[str], decimal_mark: str | None) -> str | None:
    """A cell such as 1,500 that is read as thousands, or with no decimal mark known."""
    marks = ".,".replace(decimal_mark or "", "")
    return next(filter(re.compile(rf"[+-]?[1-9]\d{{0,2}}[{marks}]\d{{3}}").fullmatch, cells), None)
