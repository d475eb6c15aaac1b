"""What a planner is, to everything that runs one. A fit is one whose result has no cost."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import pandas as pd

from permway.core.settings import Settings
from permway.execution.executor import Executor
from permway.report.chart import Charts
from permway.tables.reader import Sheet
from permway.tables.schema import Table


class Problem(Protocol):
    """The input, checked and ready to be planned."""

    @property
    def settings(self) -> Settings:
        """With every default that depends on the input filled in."""

    @property
    def warnings(self) -> list[str]: ...


@dataclass(frozen=True)
class Plan:
    """What a planner found. Its cost comes from `check`, and `optimal` from the bound."""

    tables: dict[str, pd.DataFrame]
    status: Literal["feasible", "partial", "infeasible"]
    bound: float | None
    baselines: dict[str, float | None]
    figures: dict[str, float]
    message: str
    warnings: list[str] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)  # files that are not tables, by name


@dataclass(frozen=True)
class Replay:
    """What `check` found. `unmet` is required work left undone, which `infeasible` may excuse."""

    cost: float | None
    figures: dict[str, float]
    broken: list[str]
    unmet: list[str]


@dataclass(frozen=True)
class Planner:
    name: str
    question: str
    description: str
    tables: tuple[Table, ...]
    settings: type[Settings]
    outputs: tuple[Table, ...]
    prepare: Callable[[Mapping[str, Sheet], Any], Problem]
    warm_up: Callable[[], None]  # imports the methods, and compiles or loads their kernels
    plan: Callable[[Any, Executor], Plan]
    check: Callable[[Any, Mapping[str, pd.DataFrame]], Replay]
    example: Callable[[float, int], dict[str, pd.DataFrame]]  # from kilometres and a seed
    charts: Callable[[Any, Mapping[str, pd.DataFrame]], Charts]
    main_settings: tuple[str, ...] = ()  # which the page does not fold away
    example_settings: Mapping[str, Any] = field(default_factory=dict)  # that show it best
    shown: tuple[str, ...] = ()  # the outputs whose first rows the report has
    texts: tuple[str, ...] = ()  # the names of a plan's


def no_kernels() -> None:
    """The `warm_up` of a process that compiles nothing."""
