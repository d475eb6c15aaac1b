"""The charts of a result, as a planner describes them. `report/chart.py` makes their traces."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

Trace = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    """The axes are named with their units. `layout` is Plotly's, and is laid over the usual one."""

    title: str
    x: str
    y: str
    traces: list[Trace]
    note: str = ""
    layout: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Charts:
    """The charts of the whole network, and those of each line or track.

    `by_place` begins with the places that matter most, and is drawn only as far as a report has
    room. `places` says how many there are in all.
    """

    whole: list[Chart]
    by_place: Iterable[tuple[str, list[Chart]]] = ()
    places: int = 0
