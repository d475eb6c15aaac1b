"""The paper's forecast: a gamma process for each line and type."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
import pandas as pd

from permway.errors import listing
from permway.fits.defects.gamma import GammaProcess, fit
from permway.fits.defects.inputs import ForecastSettings
from permway.railway.defects import tidy

FEWEST_PAIRS = 20
# This is the fit, with b = 1, to all kept pairs of the public BNSF records (INFORMS RAS 2015).
TYPICAL = GammaProcess(c=0.0065, b=1.0, u=5.07)

Group = tuple[str, str]  # It is a line and a type. A blank stands for any other.
Checkpoint = Callable[[], None]  # It is called between fits, and raises to give up the learning.


def never_give_up() -> None:
    """The checkpoint of work that is not on the clock."""


def groups_of(records: pd.DataFrame) -> list[Group]:
    return sorted(set(zip(records["line"], records["type"], strict=True)))


def on_any_line(kinds: Iterable[str]) -> list[Group]:
    return [("", kind) for kind in sorted(set(kinds))]


def learn(
    pairs: pd.DataFrame,
    groups: list[Group],
    settings: ForecastSettings,
    checkpoint: Checkpoint = never_give_up,
) -> tuple[pd.DataFrame, list[str]]:
    """A process for each group, as in gamma.csv, and a warning for each kind of fallback."""
    pairs = tidy.kept(pairs)
    rows_of = pairs.groupby(["line", "type"]).indices

    def fitted(some: pd.DataFrame) -> dict[str, float] | None:
        """The columns c, b, u and pairs, or None where these pairs give no fit."""
        if len(some) < FEWEST_PAIRS:
            return None
        days, growth_in = some["days"].to_numpy(float), some["growth_in"].to_numpy(float)
        power = None if settings.power == "fit" else settings.power
        process = fit(days, growth_in, settings.resolution_in, power)
        return None if process is None else vars(process) | {"pairs": len(some)}

    @cache
    def fallback(kind: str) -> tuple[dict[str, float], str]:
        """The process for a group that has no fit of its own, and its source in words."""
        if found := fitted(pairs[pairs["type"] == kind]):
            return found, "that of the type on all lines"
        if found := fitted(pairs):
            return found, "that of all types together"
        return vars(TYPICAL) | {"pairs": 0}, (
            "that of public records from a US freight railway, and may not hold for your track. "
            "Add earlier inspections, or a p_red column"
        )

    rows = []
    groups_by_source: dict[str, list[str]] = {}
    for line, kind in groups:
        checkpoint()
        if line:
            found = fitted(pairs.iloc[rows_of.get((line, kind), [])])
        else:
            found = fitted(pairs[pairs["type"] == kind] if kind else pairs)
        if found is None:
            found, source = fallback(kind)
            name = f"{kind} on line {line}" if line else kind or "other types"
            groups_by_source.setdefault(source, []).append(name)
        rows.append({"line": line, "type": kind, **found})
    warnings = [
        f"Too few repeated readings to learn the growth of {listing(names)}. "
        f"The growth used is {source}."
        for source, names in groups_by_source.items()
    ]
    return pd.DataFrame(rows), warnings


def p_red(yellow: pd.DataFrame, processes: pd.DataFrame) -> "pd.Series[float]":
    """Each defect's chance of passing its limit within its `days`, or NaN if it has no process."""
    known = {
        (line, kind): GammaProcess(c, b, u)
        for line, kind, c, b, u in processes[["line", "type", "c", "b", "u"]].to_numpy()
    }
    chances = np.full(len(yellow), np.nan)
    margin_in = (yellow["limit_in"] - yellow["size_in"]).round(tidy.INCH_DECIMALS).to_numpy()
    days = yellow["days"].to_numpy(float)
    for group, own in yellow.groupby(["line", "type"]).indices.items():
        assert isinstance(group, tuple)
        line, kind = group
        if process := known.get((line, kind)) or known.get(("", kind)) or known.get(("", "")):
            chances[own] = process.p_exceeds(margin_in[own], days[own])
    return pd.Series(chances, yellow.index)
