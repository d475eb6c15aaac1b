"""Positions as railways write them, to kilometres and back.

Metric ones have a kilometre post and the metres beyond it: 12+345, K12+345, 12k345m, or from a
hectometre post 12,3+45. The others have a whole unit and its parts, and are a `Notation`.
"""

import math
import re
from typing import NamedTuple

from permway.tables.parsing import cells
from permway.tables.parsing.cells import CellError
from permway.tables.units import KM_PER_MILE, factors_to

METRES_PER_KM = 1000
KM_DIGITS = 9  # Sums of kilometres are rounded to a micrometre.


class Notation(NamedTuple):
    name: str  # The value of the setting position_format, and the end of a result's header.
    whole_km: float
    parts: int  # So many parts make a whole.
    part_name: str
    mark: str  # It stands between the whole and its parts.

    @property
    def digits(self) -> int:
        return len(str(self.parts - 1))


MILES_YARDS = Notation("miles_yards", KM_PER_MILE, 1760, "yards", ".")
MILES_CHAINS = Notation("miles_chains", KM_PER_MILE, 80, "chains", ".")
STATIONS = Notation("stations", 100 * factors_to("km")["ft"], 100, "feet", "+")
NOTATIONS = {notation.name: notation for notation in (MILES_YARDS, MILES_CHAINS, STATIONS)}

_DECIMALS = r"(?:[.,]\d+)?"
_LETTERS = r"(?:km|kp|[a-z]{0,3}k|mp|ch|sta)[.:]? ?"
_BEGINNING = re.compile(rf"(-?) ?({_LETTERS})?(-?) ?(.*)", re.ASCII | re.DOTALL)
_POST_AND_METRES = re.compile(
    rf"(\d{{1,6}}(?:[.,]\d0*)?)(?: ?km?)? ?(\+ ?-?|(?<=[km]) ?|-)(\d{{1,4}}{_DECIMALS})(?: ?m)?",
    re.ASCII,
)
_MILES = r"(\d{1,5}) ?(?:m|mi|ml|miles?)"
_YARDS, _CHAINS = r"y|yds?|yards?", r"c|chs?|chains?"
_LETTERED_MILES = re.compile(
    rf"{_MILES}[ ,+]*(\d{{1,4}}{_DECIMALS}) ?(?:({_YARDS})|{_CHAINS})\.?", re.ASCII
)
_WHOLE_MILES = re.compile(_MILES, re.ASCII)
_WHOLE_AND_PARTS = re.compile(rf"(\d{{1,7}})(?:[.,](\d*)| ?[-+:/ ] ?(\d+{_DECIMALS}))?", re.ASCII)
_STATION = re.compile(rf"(\d{{1,7}})(?: ?\+ ?(\d\d{_DECIMALS})|[.,](\d*))?", re.ASCII)
_MINUS_ELSEWHERE = re.compile(r"\((.+)\)|(.+?) ?-")


class Written(NamedTuple):
    """A position without its sign and the letters before it."""

    sign: int
    letters: str
    rest: str


def taken_apart(cell: str) -> Written:
    text = cells.plain(cells.unguard(cell)).casefold()
    if match := _MINUS_ELSEWHERE.fullmatch(text):
        text = "-" + (match[1] or match[2])
    parts = _BEGINNING.fullmatch(text)
    assert parts  # Every group may be empty.
    return Written(-1 if parts[1] or parts[3] else 1, (parts[2] or "").rstrip(".: "), parts[4])


def _float(digits: str) -> float:
    return float(digits.replace(",", "."))


def post_and_metres(cell: str) -> tuple[float, float] | None:
    """The two parts of a metric position. Before 0 the post is negative, or minus zero."""
    sign, letters, rest = taken_apart(cell)
    if letters == "mp" or not (match := _POST_AND_METRES.fullmatch(rest)):
        return None
    post = _float(match[1])
    if "-" in match[2]:
        if post and sign > 0:  # 12-200 may be a range, but 0-200 is 200 m before the zero post.
            return None
        sign = -1
    return math.copysign(post, sign), _float(match[3])


def km_plus_metres(cell: str) -> float | None:
    """The kilometres of a metric position, or None if it is not written in two parts."""
    if not (parts := post_and_metres(cell)):
        return None
    return math.copysign(round(abs(parts[0]) + parts[1] / METRES_PER_KM, KM_DIGITS), parts[0])


def lettered_notation(cell: str) -> Notation | None:
    """The notation that a cell such as 12m 440y or 12m 20ch spells out."""
    match = _LETTERED_MILES.fullmatch(taken_apart(cell).rest)
    return match and (MILES_YARDS if match[3] else MILES_CHAINS)


def in_notation(cell: str, notation: Notation) -> float:
    """The kilometres of a cell in miles with yards or chains, or in stations.

    Digits after a decimal mark are filled up with zeros, since a spreadsheet drops those at the
    end: 12.11 is 12 miles 1100 yards.
    """
    sign, _, rest = taken_apart(cell)
    if notation is not STATIONS and (match := _LETTERED_MILES.fullmatch(rest)):
        notation, whole, parts = MILES_YARDS if match[3] else MILES_CHAINS, match[1], match[2]
    elif notation is not STATIONS and (match := _WHOLE_MILES.fullmatch(rest)):
        whole, parts = match[1], "0"
    elif notation is not STATIONS and (match := _WHOLE_AND_PARTS.fullmatch(rest)):
        whole, parts = match[1], match[3] or _filled_up(match[2], notation)
    elif notation is STATIONS and (match := _STATION.fullmatch(rest)):
        whole, parts = match[1], match[2] or _filled_up(match[3], notation)
    else:
        example = as_text(12.75 * notation.whole_km, notation)
        raise CellError(f"is not a position in {notation.name}", f"Write it as {example}.")
    if _float(parts) >= notation.parts:
        message = f"has {notation.parts} {notation.part_name} or more"
        raise CellError(message, "Check it, and the setting position_format.")
    return sign * round(
        (int(whole) + _float(parts) / notation.parts) * notation.whole_km, KM_DIGITS
    )


def _filled_up(decimals: str | None, notation: Notation) -> str:
    digits = (decimals or "").ljust(notation.digits, "0")
    return f"{digits[: notation.digits]}.{digits[notation.digits :]}0"


def as_text(km: float, notation: Notation | None = None) -> str:
    """12+345, or the position in a notation, to a thousandth of its part."""
    whole_km, parts, digits = (1.0, METRES_PER_KM, 3)
    if notation:
        whole_km, parts, digits = notation.whole_km, notation.parts, notation.digits
    whole, thousandths = divmod(round(abs(km) / whole_km * parts * 1000), parts * 1000)
    rest = f"{thousandths / 1000:0{digits + 4}.3f}".rstrip("0").rstrip(".")
    mark = notation.mark if notation else "+"
    return f"{'-' if km < 0 else ''}{whole}{mark}{rest.replace('.', '') if mark == '.' else rest}"


def post_as_text(post: float, metres: float) -> str:
    """A post and any number of metres beyond it, as in 7+1150."""
    before_zero = math.copysign(1, post) < 0 or (post == 0 and metres < 0)
    width = 7 if post.is_integer() else 0
    rest = f"{abs(metres):0{width}.3f}".rstrip("0").rstrip(".")
    return f"{'-' if before_zero else ''}{abs(post):g}+{rest}"
