"""Times of day as people and spreadsheets write them, and moments as we write them."""

import datetime
import re

from permway.tables.parsing.cells import CellError

DAY_MINUTES = 24 * 60
MOMENT = "%Y-%m-%dT%H:%M"
MOMENT_WITH_SECONDS = f"{MOMENT}:%S"

_CLOCK = re.compile(r"(\d\d?)(?:[:h]?([0-5]\d)(?::00)?|h|[.,]00?)? ?(?:([ap])\.?m\.?)?", re.ASCII)
_HALF_PAST = re.compile(r"(\d\d?)[.,]5", re.ASCII)
_AS_WE_WRITE = re.compile(r"\d{4}-\d\d-\d\dT(?:[01]\d|2[0-3]):\d\d(?::[0-5]\d)?", re.ASCII)
_MIDNIGHTS = ("1 day, 0:00:00", "1900-01-01t00:00:00", "1900-01-01")  # 24:00 in a workbook


def minutes(cell: str) -> int:
    """The minutes since midnight, up to 24:00. 6.30 is refused, since it may be a decimal."""
    cell, found = cell.casefold(), None
    if cell in _MIDNIGHTS:
        found = DAY_MINUTES
    elif match := _HALF_PAST.fullmatch(cell):
        found = 60 * int(match[1]) + 30
    elif (match := _CLOCK.fullmatch(cell)) and not (match[3] and int(match[1]) > 12):
        hour = int(match[1]) % 12 + 12 * (match[3] == "p") if match[3] else int(match[1])
        found = 60 * hour + int(match[2] or 0)
    if found is None or found > DAY_MINUTES:
        raise CellError("is not a time from 00:00 to 24:00", "Write it as 06:30.")
    return found


def as_text(since_midnight: int) -> str:
    return f"{since_midnight // 60:02}:{since_midnight % 60:02}"


def time_of_day(cell: str) -> str:
    return as_text(minutes(cell))


def moment(cell: str) -> datetime.datetime:
    try:
        if _AS_WE_WRITE.fullmatch(cell):  # This way is ten times as quick.
            return datetime.datetime.fromisoformat(cell)
        return datetime.datetime.strptime(
            cell, MOMENT_WITH_SECONDS if cell.count(":") > 1 else MOMENT
        )
    except ValueError:
        raise CellError("is not a date and a time", "Write it as 2027-02-01T06:30.") from None
