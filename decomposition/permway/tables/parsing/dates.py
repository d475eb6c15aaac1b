"""Dates as people and spreadsheets write them."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress

from permway.tables.parsing.cells import CellError

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_OF = {
    name[:letters]: month
    for month, name in enumerate(_MONTHS.split(), 1)
    for letters in (3, 4, len(name))
}
_TIME = r"(?:[t ,]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-]\d\d:?\d\d)?)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _TIME, re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?(?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<name>[a-z]+)[-/., ]*{_YEAR}",
        rf"(?P<name>[a-z]+)[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+{_YEAR}",
    )
]
_EITHER_ORDER = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?{_YEAR}{_TIME}", re.ASCII)
_SERIAL = re.compile(r"(\d{5})([.,]\d+)?", re.ASCII)
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_YEARS = range(1900, 2200)
_FIRST_SHORT_YEAR_OF_1900S = 69  # This is POSIX's rule.
_WRITE_ISO = "Write it as year-month-day, such as 2025-04-03."


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """The order that a column's dates show. None where they show neither, or both."""
    found = [match for cell in cells if (match := _EITHER_ORDER.fullmatch(cell.casefold()))]
    day_first = any(int(match[1]) > 12 for match in found)
    month_first = any(int(match[3]) > 12 for match in found)
    if not day_first and not month_first and all(match[2] == "." for match in found):
        return True  # dots are written only where the day comes first
    return day_first if day_first != month_first else None


def first_short_year(cells: Iterable[str]) -> str | None:
    """A date such as 26-03-02, whose year could be at either end."""
    matches = (_EITHER_ORDER.fullmatch(cell) for cell in cells)
    return next((m[0] for m in matches if m and len(m["year"]) == len(m[1]) == 2), None)


def first_swapped(cells: list[str]) -> str | None:
    """The first date whose day and month a spreadsheet may have swapped.

    One that expects the other order swaps the dates that it can, and leaves the rest as text.
    """
    texts = [match for cell in cells if (match := _EITHER_ORDER.fullmatch(cell))]
    if not texts or any(max(int(match[1]), int(match[3])) <= 12 for match in texts):
        return None
    days = {}
    for cell in cells:
        if _SERIAL.fullmatch(cell) or _FORMS[0].fullmatch(cell.casefold()):
            with suppress(CellError):
                days[cell] = date(cell)
    swappable = all(day.day <= 12 for day in days.values())
    return next((cell for cell, day in days.items() if swappable and day.day != day.month), None)


def date(cell: str, day_first: bool | None = None) -> datetime.date:
    try:
        found = _date(cell.casefold(), day_first)
    except (KeyError, ValueError):
        found = None
    if found is None or found.year not in _YEARS:
        raise CellError("is not a date from 1900 to 2199", _WRITE_ISO)
    return found


def _date(cell: str, day_first: bool | None) -> datetime.date | None:
    if match := _SERIAL.fullmatch(cell):
        return _SPREADSHEET_EPOCH + datetime.timedelta(days=int(match[1]))
    if match := _EITHER_ORDER.fullmatch(cell):
        first, second = int(match[1]), int(match[3])
        if day_first is None and first != second:
            message = "could have the day or the month first, and the column does not settle it"
            raise CellError(message, f"{_WRITE_ISO} Or set day_first to true or false.")
        day, month = (first, second) if day_first else (second, first)
        return datetime.date(_full_year(match["year"]), month, day)
    for form in _FORMS:
        if match := form.fullmatch(cell):
            parts = match.groupdict()
            month = _MONTH_OF[parts["name"]] if "name" in parts else int(parts["month"])
            return datetime.date(_full_year(parts["year"]), month, int(parts["day"]))
    return None


def _full_year(digits: str) -> int:
    year = int(digits)
    return (
        year if len(digits) == 4 else year + (2000 if year < _FIRST_SHORT_YEAR_OF_1900S else 1900)
    )
