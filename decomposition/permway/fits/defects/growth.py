"""The paper's forecast: a gamma process for each line and type."""

from functools import cache

import numpy as np
import pandas as pd

from permway.errors import listing
from permway.fits.defects.gamma import GammaProcess, fit
from permway.planners.defects.inputs import ForecastSettings
from permway.railway.defects import tidy

FEWEST_PAIRS = 20
# All kept pairs of the public BNSF records (INFORMS RAS 2015), fitted together with b = 1.
TYPICAL = GammaProcess(c=0.0065, b=1.0, u=5.07)

Group = tuple[str, str]  # a line and a type. "" is any other


def learn(
    pairs: pd.DataFrame, groups: list[Group], settings: ForecastSettings
) -> tuple[pd.DataFrame, list[str]]:
    """A process for each group, as in gamma.csv, and a warning for each kind of fallback."""
    pairs = tidy.kept(pairs)
    rows_of = pairs.groupby(["line", "type"]).indices

    def fitted(some: pd.DataFrame) -> tuple[GammaProcess, int] | None:
        if len(some) < FEWEST_PAIRS:
            return None
        days, growth_in = some["days"].to_numpy(float), some["growth_in"].to_numpy(float)
        power = None if settings.power == "fit" else settings.power
        process = fit(days, growth_in, settings.resolution_in, power)
        return None if process is None else (process, len(some))

    @cache
    def borrowed(kind: str) -> tuple[tuple[GammaProcess, int], str]:
        if found := fitted(pairs[pairs["type"] == kind]):
            return found, "that of the type on all lines"
        if found := fitted(pairs):
            return found, "that of all types together"
        return (TYPICAL, 0), (
            "that of public records from a US freight railway, and may not hold for your track. "
            "Add earlier inspections, or a p_red column"
        )

    rows, borrowers = [], dict[str, list[str]]()
    for line, kind in groups:
        own = (
            rows_of.get((line, kind), [])
            if line
            else ((pairs["type"] == kind) | (not kind)).to_numpy()
        )
        found = fitted(pairs.iloc[own])
        if found is None:
            found, lender = borrowed(kind)
            borrowers.setdefault(lender, []).append(
                f"{kind} on line {line}" if line else kind or "other types"
            )
        rows.append({"line": line, "type": kind, **vars(found[0]), "pairs": found[1]})
    warnings = [
        f"Too few repeated readings to learn the growth of {listing(names)}. "
        f"The growth used is {lender}."
        for lender, names in borrowers.items()
    ]
    return pd.DataFrame(rows), warnings


def p_red(yellow: pd.DataFrame, processes: pd.DataFrame) -> "pd.Series[float]":
    """Within each one's `days`. NaN where `processes` has none for the line and type."""
    known = {
        (line, kind): GammaProcess(c, b, u)
        for line, kind, c, b, u in processes[["line", "type", "c", "b", "u"]].to_numpy()
    }
    chances = np.full(len(yellow), np.nan)
    margin_in = (yellow["limit_in"] - yellow["size_in"]).round(9).to_numpy()
    days = yellow["days"].to_numpy(float)
    for group, own in yellow.groupby(["line", "type"]).indices.items():
        assert isinstance(group, tuple)
        if process := known.get(group) or known.get(("", group[1])) or known.get(("", "")):
            chances[own] = process.p_exceeds(margin_in[own], days[own])
    return pd.Series(chances, yellow.index)
