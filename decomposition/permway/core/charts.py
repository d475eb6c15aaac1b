"""The charts of a result, as a planner describes them. `report/chart.py` makes their traces."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    import pandas as pd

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
class Booklet:
    """A long table in named pages. The report shows one at a time, and prints one or all."""

    title: str
    note: str
    header: list[str]
    pages: list[tuple[str, list[list[str]]]]

    @classmethod
    def of(cls, title: str, note: str, cells: "pd.DataFrame", names: "pd.Series[str]") -> Self:
        """`cells` are texts, and `names` has each row's page."""
        pages: dict[str, list[list[str]]] = {}
        for name, row in zip(names, cells.to_numpy(object).tolist(), strict=True):
            pages.setdefault(name, []).append(row)
        return cls(title, note, list(cells.columns), list(pages.items()))


@dataclass(frozen=True)
class Charts:
    """The charts of the whole network, and those of each line or track.

    `by_place` begins with the places that matter most, and is drawn only as far as a report has
    room. `places` says how many there are in all.
    """

    whole: list[Chart]
    by_place: Iterable[tuple[str, list[Chart]]] = ()
    places: int = 0
    booklets: Sequence[Booklet] = ()
