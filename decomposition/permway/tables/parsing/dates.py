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
_MONTH_OF |= {"m\u00e4r": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}
_TIME = r"(?:[t ,]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-]\d\d:?\d\d)?)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _TIME, re.ASCII)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?(?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<name>[a-z\u00e4]+)[-/., ]*{_YEAR}",
        rf"(?P<name>[a-z]+)[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+{_YEAR}",
    )
]
_EITHER_ORDER = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?{_YEAR}{_TIME}", re.ASCII)
_SERIAL = re.compile(r"(\d{5})([.,]\d+)?", re.ASCII)
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_DAYS_FROM_1900_TO_1904 = 1462  # Some workbooks count their days from 1904.
_MONTH_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/. ](?P<year>\d{4})",
        rf"(?P<name>[a-z\u00e4]+)[-/., ']*{_YEAR}",
        r"(?P<year>\d{4})[-/. ]*(?P<name>[a-z\u00e4]+)",
        r"q(?P<quarter>[1-4])[-/. ]*(?P<year>\d{4})",
        r"(?P<year>\d{4})[-/. ]*q(?P<quarter>[1-4])",
    )
]
_DAY_AND_MONTH = re.compile(r"\d\d?(?:-|\. ?)([a-z\u00e4]{3})|([a-z\u00e4]{3})-\d\d")
_DATE_IN_A_NAME = re.compile(
    r"(?<!\d)(?:((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)|(\d\d)\.(\d\d)\.((?:19|20)\d\d))"
)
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


def is_spreadsheet_date(cell: str) -> bool:
    """Whether it is what a spreadsheet makes of 1-2 or 1.5: 2026-01-02, 02-Jan or 01. Mai."""
    short = _DAY_AND_MONTH.fullmatch(cell.casefold())
    is_short = short is not None and (short[1] or short[2]) in _MONTH_OF
    return is_short or bool(re.fullmatch(r"(19|20|21)\d\d-[01]\d-[0-3]\d(T[\d:]+)?", cell))


def month(cell: str) -> datetime.date | None:
    """The first day of a month or a quarter, written as Jan 2025, 2025-01 or Q1 2025."""
    for form in _MONTH_FORMS:
        if match := form.fullmatch(cell.casefold()):
            parts = match.groupdict()
            number = _MONTH_OF.get(parts.get("name", ""), 0) or int(parts.get("month", 0))
            number = 3 * int(parts["quarter"]) - 2 if "quarter" in parts else number
            if 1 <= number <= 12 and (year := _full_year(parts["year"])) in _YEARS:
                return datetime.date(year, number, 1)
    return None


def in_name(name: str) -> datetime.date | None:
    """The date in a file's or a sheet's name, such as run_20250403.csv."""
    for match in _DATE_IN_A_NAME.finditer(name):
        parts = match.group(1, 3, 4) if match[1] else match.group(7, 6, 5)
        with suppress(ValueError):
            return datetime.date(*map(int, parts))
    return None


def date(cell: str, day_first: bool | None = None, *, from_1904: bool = False) -> datetime.date:
    try:
        found = _date(cell.casefold(), day_first)
        if found and from_1904 and _SERIAL.fullmatch(cell):
            found += datetime.timedelta(days=_DAYS_FROM_1900_TO_1904)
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
