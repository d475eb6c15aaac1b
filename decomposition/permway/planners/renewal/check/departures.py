"""Replays the changes from the previous plan, and the work that is said to wait for money."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from permway.arrays import Bits, Flags
from permway.core.checking import differs, locate, tell_rows
from permway.planners.renewal.inputs import COMPONENTS
from permway.planners.renewal.outputs import ADDED, ALTERED, DROPPED, MOVED
from permway.planners.renewal.problem.prepare import RenewalProblem

_CHANGE_COLUMNS = ["section", "change", "previous_year", "year", "previous_work", "work"]
_Change = tuple[str, int | None, int | None]  # What it is, and its year before and after.


def true_changes(problem: RenewalProblem, renewed: Bits) -> pd.DataFrame:
    """The rows that changes.csv should have."""
    rows, previous, start = [], problem.previous, problem.timeline.start.year

    def when(year: int | None) -> float:
        return np.nan if year is None else start + year

    def work(plan: Bits, year: int | None) -> str:
        bits = 0 if year is None else int(plan[year])
        return " and ".join(name for name, bit in COMPONENTS.items() if bits & bit)

    if previous:
        is_compared = np.arange(renewed.shape[1]) < previous.compared_years[:, None]
        for section in np.flatnonzero((is_compared & (previous.renewed != renewed)).any(axis=1)):
            old, new = previous.renewed[section], renewed[section]
            rows += [
                (section, what, when(before), when(after), work(old, before), work(new, after))
                for what, before, after in _changes(old, new, previous.compared_years[section])
            ]
    return pd.DataFrame(rows, columns=_CHANGE_COLUMNS).assign(cost=problem.settings.change_cost)


def _changes(old: Bits, new: Bits, compared_years: int) -> Iterator[_Change]:
    """Each renewal can stand only for the previous one that is nearest to it."""
    old_years, unmatched = np.flatnonzero(old).tolist(), np.flatnonzero(new).tolist()
    for before in old_years:
        own = [y for y in unmatched if min(old_years, key=lambda at: abs(at - y)) == before]
        if not own:
            yield DROPPED, before, None
            continue
        after = min(own, key=lambda year: (year >= compared_years, abs(year - before)))
        unmatched.remove(after)
        if after != before:
            yield MOVED, before, after
        elif new[after] != old[before]:
            yield ALTERED, before, after
    yield from ((ADDED, None, year) for year in unmatched if year < compared_years)


def wrong_deferred(problem: RenewalProblem, renewed: Flags, table: pd.DataFrame) -> Iterator[str]:
    """The plan with no budget is not made again, so that it has such work is taken on trust."""
    start, years = problem.timeline.start.year, problem.timeline.periods
    first, last = locate(problem.sections, table), locate(problem.sections, table, "to_km")
    wanted, parts = table["year_without_budget"].to_numpy(int) - start, table[list(COMPONENTS)]
    is_placed = (first >= 0) & (first <= last) & (wanted >= 0) & (wanted < years)
    is_placed &= parts.to_numpy(bool).any(axis=1)
    row = np.repeat(np.arange(len(table)), (last - first + 1) * is_placed)
    section = first[row] + np.arange(len(row)) - row.searchsorted(row)
    is_apart = (section != first[row]) & ~problem.touches_previous[section]
    is_apart |= pd.Series(section).duplicated().to_numpy()

    later = renewed[:, section] & (np.arange(years) >= wanted[row, None])
    done = np.where(later.any(axis=2), later.argmax(axis=2), years)
    waits = parts.to_numpy(bool)[row].T
    is_misdated = (waits & (done == wanted[row])).any(axis=0)
    said = table["year"].fillna(start + years).to_numpy(float) - start
    is_misdated |= (done * waits).max(axis=0) != said[row]
    late = (table["year"] - table["year_without_budget"]).fillna(-1)
    price = problem.settings.prices()[parts.to_numpy(int) @ list(COMPONENTS.values())]

    def by_row(cells: Flags | np.ndarray) -> np.ndarray:
        return np.bincount(row, cells, len(table))

    is_miscounted = differs(table["length_km"], by_row(problem.km[section]))
    priced_km = by_row((problem.km * problem.surcharge)[section])
    is_miscounted |= differs(table["renewal_cost"], price * priced_km)
    faults = {
        "is no site with work in the plan's years, or is there twice": ~is_placed
        | (by_row(is_apart) > 0),
        "does not say when the plan does that work": (by_row(is_misdated) > 0)
        | (late != table["years_late"].fillna(-1)).to_numpy(),
        "has the wrong length or cost": is_placed & is_miscounted,
    }
    return tell_rows(
        "deferred", {what: pd.Series(own, table.index) for what, own in faults.items()}
    )
