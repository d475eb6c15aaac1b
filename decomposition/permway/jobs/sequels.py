"""The jobs that a result leads on to, each with the files and settings that it takes from it."""

import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from permway import catalog
from permway.core.summary import Summary
from permway.tables.sources import EARLIER_PLANS

FileOf = Callable[[str], bytes]  # The content of one of a result's files, by its name.

_PREVIOUS, _PROGRAMME, _LIVES = "previous", "programme", "settings.toml"
_PLANS = {"tamping": "work_orders.csv", "renewal": "renewals.csv", _PROGRAMME: "visits.csv"}
_SEGMENTS = {"segments": "segments.csv"}
_WORKS = {"works": "works.csv", "curves": "inputs/curves.csv"}
_RISK = {"defects": "inputs/defects.csv", "model": "model.csv", "limits": "inputs/limits.csv"}
_TO_THE_PROGRAMME = [(_PROGRAMME, "Make its programme", _WORKS)]
# For each process: what follows it, the words for that, and each table's file. The first file
# must be there.
_FOLLOWS = {
    "fit-levels": [
        ("fit-geometry", "Fit the geometry to these", {"measurements": "measurements.csv"})
    ],
    "fit-geometry": [
        ("tamping", "Plan tamping with this fit", _SEGMENTS),
        ("shifts", "Plan shifts with this fit", _SEGMENTS),
    ],
    "fit-defects": [("defects", "Plan repairs with this fit", _RISK)],
    **dict.fromkeys(("tamping", "defects", "renewal", "grinding"), _TO_THE_PROGRAMME),
}
# These say how the result's dates, money, positions and lots are meant.
_CARRIED = (
    *("preset", "currency", "start", "kilometre_ends"),
    *("lot_miles", "lot_km", "lot_m", "resolution_in", "resolution_mm"),
)


@dataclass(frozen=True)
class Sequel:
    process: str
    title: str
    files: dict[str, str]  # For each table, the file of the result that it is.
    settings: dict[str, Any] = field(default_factory=dict)
    repeats_request: bool = False  # It also takes what the earlier job was given.


def sequels(summary: Summary, given: dict[str, Any], file_of: FileOf) -> Iterator[Sequel]:
    """`given` are the earlier job's settings, as they were typed. A sweep leads nowhere."""
    if summary.runs:
        return
    for process, title, wanted in _FOLLOWS.get(summary.process, ()):
        files = {table: name for table, name in wanted.items() if name in summary.files}
        if next(iter(wanted)) in files:
            yield Sequel(process, title, files, _carried(summary, given, process))
    if _LIVES in summary.files:
        lives = tomllib.loads(file_of(_LIVES).decode())
        yield Sequel("renewal", "Plan renewal with these lifetimes", {}, lives)
    if plans := {table: name for table, name in _plans(summary) if name in summary.files}:
        yield Sequel(summary.process, "Re-plan with new data", plans, repeats_request=True)


def _carried(summary: Summary, given: dict[str, Any], process: str) -> dict[str, Any]:
    found = {name: given[name] for name in _CARRIED if name in given}
    if process == _PROGRAMME:
        # The works have dates and prices, also where these came from a default.
        used = summary.settings
        found |= {name: used[name] for name in ("preset", "currency", "start") if used.get(name)}
        found |= {"start": f"{used['start_year']}-01-01"} if used.get("start_year") else {}
    taken = catalog.find(process).settings.model_fields
    return {name: value for name, value in found.items() if name in taken}


def _plans(summary: Summary) -> list[tuple[str, str]]:
    if summary.process == catalog.ALL:
        return [(f"{name.partition('/')[0]}.{_PREVIOUS}", name) for name in EARLIER_PLANS]
    return [(_PREVIOUS, _PLANS[summary.process])] if summary.process in _PLANS else []
