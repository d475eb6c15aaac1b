"""When each component was laid, where the register knows it and where it does not."""

import numpy as np
import pandas as pd

from permway.errors import Fault, InputError
from permway.planners.renewal.inputs import FIRST_YEAR, YEARS_LAID
from permway.tables.reader import Sheet


def impossible_years(sheet: Sheet, start_year: int) -> list[Fault]:
    """Find the years of laying that are in the future, or lack their century."""
    years = sheet.frame[list(YEARS_LAID)].replace(0, np.nan)
    future = f"is in the future: the plan starts in {start_year}"
    booked = "Give the year of what lies there now, and book a coming renewal in the table pins."
    whole = "Write all four digits, or leave it blank if it is unknown."
    return [
        fault
        for name in YEARS_LAID
        for fault in sheet.faults(years.index[years[name] > start_year], name, future, booked)
        + sheet.faults(years.index[years[name] < FIRST_YEAR], name, "is not a year", whole)
    ]


def fill_unknown_years(
    sections: pd.DataFrame, sheet: Sheet, planned: int
) -> tuple[pd.DataFrame, list[str]]:
    """Return the sections with every year of laying, and warnings that say what was guessed.

    An unknown year is taken as the older of the section's other years, else as its line's median,
    else as the network's. Only the `planned` components' guesses matter, and are told.
    """
    years = sections[list(YEARS_LAID)].replace(0, np.nan)
    if years.isna().all(axis=None):
        message = "has no year in which anything was laid"
        raise InputError(Fault(message, f"Fill in some of {', '.join(YEARS_LAID)}.", sheet.file))
    km, older = sections["to_km"] - sections["from_km"], years.min(axis=1)
    warnings, one_group = [], pd.Series(0, sections.index)
    filled = years.apply(lambda column: column.fillna(older))
    for component, name in enumerate(YEARS_LAID):
        guesses = {
            "the older of the section's other years": older,
            "the line's median": _median(years[name], filled[name], sections["line"]),
            "the network's median": _median(years[name], filled[name], one_group),
        }
        year, taken = years[name], []
        for source, guess in guesses.items():
            if (found := year.isna() & guess.notna()).any():
                taken.append(f"{source} on {km[found].sum():,.6g} km")
            year = year.fillna(guess)
        if taken and planned >> component & 1:
            unknown_km = km[years[name].isna()].sum()
            warnings.append(
                f"{name} is unknown on {unknown_km:,.6g} km. Taken: {'; '.join(taken)}."
            )
        sections = sections.assign(**{name: year})
    return sections, warnings


def _median(known: pd.Series, filled: pd.Series, groups: pd.Series) -> pd.Series:
    """Each group's median known year. A group with none uses those of its other components."""
    first, second = (years.groupby(groups).transform("median") for years in (known, filled))
    return first.fillna(second) // 1
