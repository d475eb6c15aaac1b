"""One cell of text to its value: numbers, yes or no, text."""

import math
import re
import unicodedata
from collections.abc import Iterable

from permway.errors import listing

_BLANKS = frozenset(
    {"", "-", "\u2013", "na", "n/a", "#n/a", "#nv", "nan", "nat", "none", "null", "?"}
)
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
_MINUS_SIGNS = re.compile("[\u2010-\u2015\u2212]")
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # So an export keeps a spreadsheet from making 7 of 007.
_ERROR = re.compile(
    r"#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|ERROR!|GETTING_DATA|BEZUG!|WERT!|ZAHL!"
    r"|VALEUR!|NOM\?|NOMBRE!|NUL!|RIF!|VALORE!|NOME\?|VERW!|WAARDE!|NAAM\?|DEEL/0!|GETAL!|VALOR!"
    r"|\u00a1(REF|DIV/0|VALOR|NUM|NULO)!|\u00bfNOMBRE\?|##+)|Err:5\d\d"
)
_TYPED_UNIT = re.compile(r"^[^\d.,+-]+|[^\d.,]+$")
NOT_CALCULATED = "#NOT CALCULATED"  # A workbook's reader puts this where a formula has no value.
NOT_AVAILABLE = ("#N/A", "#NV")
_YES = {"yes": True, "y": True, "true": True, "1": True, "1.0": True, "1,0": True}
_YES |= {"no": False, "n": False, "false": False, "0": False, "0.0": False, "0,0": False}


class CellError(Exception):
    def __init__(self, message: str, remedy: str) -> None:
        super().__init__(message, remedy)
        self.message, self.remedy = message, remedy


def tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell.replace("\ufeff", "").replace("\u200b", "").strip())
    return kept[1].strip() if cell[:1] == "=" and (kept := _KEPT_AS_TEXT.fullmatch(cell)) else cell


def is_a_failed_formula(cell: str) -> bool:
    return cell in (NOT_CALCULATED, *NOT_AVAILABLE) or bool(_ERROR.fullmatch(cell))


def refuse_a_spreadsheet_error(cell: str) -> None:
    if cell == NOT_CALCULATED:
        remedy = "Open the workbook in a spreadsheet, recalculate it, and save it."
        raise CellError("is a formula that was never calculated", remedy)
    if _ERROR.fullmatch(cell):
        raise CellError(
            "is a spreadsheet's error, not a value", "Mend the formula, or type the value."
        )


def is_blank(cell: str) -> bool:
    """Whether a cell in a column of numbers or dates stands for no value."""
    return cell.casefold() in _BLANKS


def guard(text: str) -> str:
    """Keep a spreadsheet from running a text as a formula. `unguard` undoes it exactly."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def plain(cell: str) -> str:
    """The cell with ordinary digits and minus signs, and no spaces between thousands."""
    cell = _MINUS_SIGNS.sub("-", unicodedata.normalize("NFKC", cell))
    spaced = cell.replace("'", " ").replace("\u2019", " ")
    return spaced.replace(" ", "") if _GROUPED.fullmatch(spaced) else cell


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves: 1,5 proves the comma, and 1,500 proves nothing."""
    proven = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in proven):
            digits = plain(without_unit(cell))
            fits = [mark for mark, form in _NUMBERS.items() if form.fullmatch(digits)]
            if len(fits) == 1:
                proven.add(fits[0])
    return proven


def is_usual_number(cell: str) -> bool:
    return bool(_USUAL.fullmatch(cell))


def is_number(cell: str) -> bool:
    return any(form.fullmatch(plain(cell)) for form in _NUMBERS.values())


def number(cell: str, decimal_mark: str | None = ".") -> float:
    """`decimal_mark` settles the cells that can be read both ways."""
    if decimal_mark != "," and _USUAL.fullmatch(cell):
        return float(cell)
    digits = plain(cell)
    values = {
        mark: float(digits.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, form in _NUMBERS.items()
        if form.fullmatch(digits)
    }
    if not values or not all(map(math.isfinite, values.values())):
        raise CellError("is not a number", "Write digits only, such as 12.5.")
    if len(set(values.values())) == 1:
        return values.popitem()[1]
    if decimal_mark is None and "," in digits:
        either = f"could be {values[',']:g} or {values['.']:.0f}"
        raise CellError(either, "Write it with a decimal point and no thousands mark.")
    return values[decimal_mark or "."]


def yes_or_no(cell: str) -> bool:
    if cell.casefold() not in _YES:
        raise CellError("is neither yes nor no", "Write yes or no.")
    return _YES[cell.casefold()]


def choice(cell: str, choices: dict[str, str]) -> str:
    word = cell.casefold()
    word = word if word in choices else unicodedata.normalize("NFKC", word).removesuffix(".")
    if word not in choices:
        raise CellError(
            "is not known", f"Write one of: {listing(dict.fromkeys(choices.values()))}."
        )
    return choices[word]


def first_doubtful(cells: Iterable[str], decimal_mark: str | None) -> str | None:
    """A cell such as 1,500 that is read as thousands, or with no decimal mark known."""
    marks = ".,".replace(decimal_mark or "", "")
    doubtful = re.compile(rf"[^\d.,]*[1-9]\d{{0,2}}[{marks}]\d{{3}}[^\d.,]*")
    return next(filter(doubtful.fullmatch, cells), None)


def without_unit(cell: str) -> str:
    return _TYPED_UNIT.sub("", cell)
