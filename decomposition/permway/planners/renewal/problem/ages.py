"""When each component was laid, where the register knows it and where it does not."""

import numpy as np
import pandas as pd

from permway.errors import Fault, InputError
from permway.planners.renewal.inputs import FIRST_YEAR, LAID
from permway.tables.reader import Sheet


def faults(sheet: Sheet, start_year: int) -> list[Fault]:
    years = sheet.frame[list(LAID)].replace(0, np.nan)
    future = f"is in the future: the plan starts in {start_year}"
    booked = "Give the year of what lies there now, and book a coming renewal in the table pins."
    whole = "Write all four digits, or leave it blank if it is unknown."
    return [
        fault
        for name in LAID
        for fault in sheet.faults(years.index[years[name] > start_year], name, future, booked)
        + sheet.faults(years.index[years[name] < FIRST_YEAR], name, "is not a year", whole)
    ]


def laid(sections: pd.DataFrame, sheet: Sheet) -> tuple[pd.DataFrame, list[str]]:
    """An unknown year is the older of the section's others, else its line's median, else all's."""
    years = sections[list(LAID)].replace(0, np.nan)
    if years.isna().all(axis=None):
        message = "has no year in which anything was laid"
        raise InputError(Fault(message, f"Fill in some of {', '.join(LAID)}.", sheet.file))
    km, older, warnings = sections["to_km"] - sections["from_km"], years.min(axis=1), []
    filled = years.apply(lambda column: column.fillna(older))
    for name in LAID:
        guesses = {
            "the older of the section's other years": older,
            "the line's median": _median(years[name], filled[name], sections["line"]),
            "the network's median": _median(years[name], filled[name], km * 0),
        }
        year, taken = years[name], []
        for source, guess in guesses.items():
            if (found := year.isna() & guess.notna()).any():
                taken.append(f"{source} on {km[found].sum():,.6g} km")
            year = year.fillna(guess)
        if taken:
            unknown_km = km[years[name].isna()].sum()
            warnings.append(
                f"{name} is unknown on {unknown_km:,.6g} km. Taken: {'; '.join(taken)}."
            )
        sections = sections.assign(**{name: year})
    return sections, warnings


def _median(known: pd.Series, filled: pd.Series, groups: pd.Series) -> pd.Series:
    """Of the years that are known, or failing any, of those taken from other components."""
    first, second = (years.groupby(groups).transform("median") for years in (known, filled))
    return first.fillna(second) // 1
