"""One cell to a number in its column's unit, whichever unit or notation it was written in."""

import math
import re
from dataclasses import dataclass

import numpy as np

from permway.arrays import Flags, Floats
from permway.tables.parsing import cells, dates, positions
from permway.tables.parsing.cells import CellError
from permway.tables.schema import Column, Spelling, header_key
from permway.tables.units import KM_PER_MILE

METRE_KM = 0.001
_KEPT_DIGITS = 14
_MOST_EXACT_POWER = 22  # A float holds no higher power of ten exactly.
_NUMBER_AND_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,][^\d]*)")
CURRENCY = re.compile(r"[\u20ac$\u00a3\u00a5]|\b(eur|usd|gbp|chf|sek|nok|dkk)\b", re.IGNORECASE)
_YEAR_SHOWN_AS_A_DATE = 1905  # The serial numbers from 1828 to 2192 are days of this year.


def converted(values: Floats, factor: float) -> Floats:
    """The values times the factor, rounded to hide the conversion's error, with no minus zero."""
    if factor == 1:
        return values + 0.0
    with np.errstate(all="ignore"):
        values = values * factor
        scale = 10.0 ** np.clip(
            _KEPT_DIGITS - 1 - np.floor(np.log10(np.abs(values))), 0, _MOST_EXACT_POWER
        )
        return np.asarray(np.round(values * scale) / scale + 0.0)


def allowed(column: Column, values: Floats) -> Flags:
    found = np.isfinite(values) & (values >= column.least) & (values <= column.most)
    found &= values > 0 if column.positive else True
    return np.asarray(found & (values == np.floor(values)) if column.kind == "whole" else found)


def valid_range(column: Column, factor: float = 1.0) -> str:
    limits = (
        column.positive and "above 0",
        math.isfinite(column.least) and f"at least {column.least / factor:,.7g}",
        math.isfinite(column.most) and f"at most {column.most / factor:,.7g}",
    )
    return " and ".join(limit for limit in limits if limit) or "finite"


@dataclass(frozen=True)
class Quantity:
    """Reads the cells of a column of numbers or positions, under one of its spellings."""

    column: Column
    spelling: Spelling
    decimal_mark: str | None

    def __call__(self, cell: str) -> float:
        column, cell = self.column, cells.unguard(cell)
        value, factor = self._position(cell) if column.kind == "position" else self._number(cell)
        value = value if factor == 1 else float(converted(np.array(value), factor))
        if column.kind == "whole" and not value.is_integer():
            raise CellError("is not a whole number", "Leave out the fraction.")
        too_low = value < column.least or (column.positive and value <= 0)
        if too_low or not math.isfinite(value) or value > column.most:
            in_km = column.kind == "position" and factor == 1
            metres = " For metres, end the header in _m." * in_km
            raise CellError("is out of range", f"It must be {valid_range(column, factor)}.{metres}")
        return value + 0.0  # no minus zero

    def _number(self, cell: str) -> tuple[float, float]:
        """The number as it is written, and the factor to the column's unit."""
        if self.column.is_money:
            cell = CURRENCY.sub("", cell).strip()
        try:
            return cells.number(cell, self.decimal_mark), self.spelling.factor
        except CellError:
            if dates.is_spreadsheet_date(cell):
                return self._year_of(cell), 1.0
            if not (match := _NUMBER_AND_UNIT.fullmatch(cell)):
                raise
            if (factor := self._typed_factor(header_key(match[2]))) is None:
                raise
            return cells.number(match[1], self.decimal_mark), factor

    def _typed_factor(self, unit: str) -> float | None:
        """A unit in the cell takes the place of the header's. Per cent alone keeps its period."""
        if unit == "percent" and self.column.takes_percent:
            return self.spelling.factor / (1 if self.spelling.is_percent else 100)
        return self.column.typed_units.get(unit)

    def _year_of(self, cell: str) -> float:
        """A column of years may hold the day on which the work was done."""
        is_a_day = self.column.name.endswith("year") and cell[:1].isdigit() and cell[4:5] == "-"
        if is_a_day and (year := dates.date(cell).year) != _YEAR_SHOWN_AS_A_DATE:
            return float(year)
        remedy = (
            "A spreadsheet may have made it of a number. Format the cell as one, and retype it."
        )
        raise CellError("is a date, where a number is needed", remedy)

    def _position(self, cell: str) -> tuple[float, float]:
        if self.spelling.notation:
            return positions.in_notation(cell, positions.NOTATIONS[self.spelling.notation]), 1.0
        if cells.is_usual_number(cell):
            return self._number(cell)
        if (km := positions.km_plus_metres(cell)) is not None:
            if self.spelling.factor not in (1, METRE_KM):
                message = "is in kilometres and metres, in a column of another unit"
                raise CellError(message, "Write a plain number, or give position_format.")
            return km, 1.0
        sign, letters, rest = positions.taken_apart(cell)
        if letters in ("ch", "sta"):  # These name no unit.
            letters = ""
        value, factor = self._number(rest)
        if rest.endswith("m") and factor == METRE_KM and self.spelling.factor == KM_PER_MILE:
            factor = KM_PER_MILE
        return sign * value, {"": factor, "mp": KM_PER_MILE}.get(letters, 1.0)
