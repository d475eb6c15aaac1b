"""Days of the week, as a roster or a table of windows writes them."""

import re

import pandas as pd

from permway.tables.parsing.cells import CellError
from permway.tables.parsing.dates import WEEKDAYS

WEEK_DAYS = len(WEEKDAYS)
_FEWEST_LETTERS = 2
_GROUPS = {"workday": range(5), "weekday": range(5), "weekend": range(5, WEEK_DAYS)}
_GROUPS |= dict.fromkeys(("all", "daily"), range(WEEK_DAYS))
_RANGE_MARK = re.compile(r"\s*[-\u2010-\u2015]\s*|\s+to\s+")


def weekdays(text: str) -> set[int]:
    """The days that a text such as "sun-thu" or "sat sun" names. Monday is 0. A blank is all."""
    words = re.findall(r"[^\s,;/|+&.]+", _RANGE_MARK.sub("-", text.casefold()))
    found = set[int]()
    for word in words:
        if group := _GROUPS.get(word.removesuffix("s")):
            found.update(group)
            continue
        first, _, last = word.partition("-")
        start, end = _day(first), _day(last or first)
        found.update((start + step) % WEEK_DAYS for step in range((end - start) % WEEK_DAYS + 1))
    return found or set(range(WEEK_DAYS))


def _day(word: str) -> int:
    for number, name in enumerate(WEEKDAYS):
        if len(word) >= _FEWEST_LETTERS and f"{name}s".startswith(word):
            return number
    raise CellError("is not days of the week", "Write them as sun mon tue, as sun-thu, or workday.")


def week_of(dates: "pd.DatetimeIndex | pd.Series[pd.Timestamp]") -> list[str]:
    """Each date's ISO week, as 2027-W05."""
    return list(pd.DatetimeIndex(dates).strftime("%G-W%V"))
