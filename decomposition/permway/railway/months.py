"""The setting closed_months, as people type it."""

import calendar
import re
from typing import Annotated

from pydantic import BeforeValidator

_MONTH_OF = {str(number): number for number in range(1, 13)}
_MONTH_OF |= {name.casefold(): n for n, name in enumerate(calendar.month_abbr) if name}
_MONTH_OF |= {name.casefold(): n for n, name in enumerate(calendar.month_name) if name}


def _months(value: object) -> list[int]:
    listed = value if isinstance(value, list | tuple | set) else [] if value is None else [value]
    words = re.findall(r"[^\s,;\[\]]+", " ".join(map(str, listed)).casefold())
    if not all(word.lstrip("0") in _MONTH_OF for word in words):
        raise ValueError("is not a list of months. Write their numbers, such as [12, 1, 2].")
    return sorted({_MONTH_OF[word.lstrip("0")] for word in words})


ClosedMonths = Annotated[list[int], BeforeValidator(_months)]
