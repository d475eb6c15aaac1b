"""What a planner is, to everything that runs one. A fit is a planner whose result has no cost.

    sheets, settings --prepare--> problem --solve--> solution --tabulate--> plan --check--> replay

Each of these can be pickled, so any stage can run in another process.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

import pandas as pd

from permway.core.charts import Charts
from permway.core.settings import Settings
from permway.execution.executor import Executor
from permway.tables.schema import Table
from permway.tables.sheet import Sheet

Tables = Mapping[str, pd.DataFrame]


class Problem(Protocol):
    """The input, checked and ready to be planned."""

    @property
    def settings(self) -> Settings:
        """The settings, with every default that depends on the input filled in."""

    @property
    def warnings(self) -> list[str]: ...


@dataclass(frozen=True)
class Plan:
    """A solution as tables. Its cost comes from `check`, and `optimal` from its bound."""

    tables: dict[str, pd.DataFrame]
    status: Literal["feasible", "partial", "infeasible"]
    bound: float | None
    baselines: dict[str, float | None]
    figures: dict[str, float]
    message: str
    warnings: list[str] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)  # Files that are not tables, by name.


@dataclass(frozen=True)
class Replay:
    """What `check` found. `unmet` is required work left undone, which `infeasible` may excuse."""

    cost: float | None
    figures: dict[str, float]
    broken: list[str]
    unmet: list[str]


class Baseline(NamedTuple):
    """Another way to plan, whose cost the summary gives beside the plan's."""

    name: str
    meaning: str
    # A saving is claimed only against a simple rule. A search of our own is not how a railway
    # plans today.
    is_simple_rule: bool = True


OwnSettings = TypeVar("OwnSettings", bound=Settings)
OwnProblem = TypeVar("OwnProblem", bound=Problem)
OwnSolution = TypeVar("OwnSolution")


@dataclass(frozen=True)
class Planner(Generic[OwnSettings, OwnProblem, OwnSolution]):
    """Help, schemas, routes, the page and the reference are all made from this."""

    name: str
    question: str
    description: str
    tables: tuple[Table, ...]
    settings: type[OwnSettings]
    outputs: tuple[Table, ...]
    prepare: Callable[[Mapping[str, Sheet], OwnSettings], OwnProblem]
    warm_up: Callable[[], None]  # Imports the methods, and compiles or loads their kernels.
    solve: Callable[[OwnProblem, Executor], OwnSolution]
    tabulate: Callable[[OwnProblem, OwnSolution], Plan]
    check: Callable[[OwnProblem, Tables], Replay]
    example: Callable[[float, int], dict[str, pd.DataFrame]]  # Takes kilometres and a seed.
    charts: Callable[[OwnProblem, Tables], Charts]
    baselines: tuple[Baseline, ...] = ()
    main_settings: tuple[str, ...] = ()  # The page shows these, and folds the others away.
    example_settings: Mapping[str, Any] = field(default_factory=dict)  # The demo plans with these.
    shown: tuple[str, ...] = ()  # The report has the first rows of these outputs.
    texts: tuple[str, ...] = ()  # The names of the files in `Plan.texts`.

    @property
    def simple_rules(self) -> set[str]:
        return {baseline.name for baseline in self.baselines if baseline.is_simple_rule}


AnyPlanner = Planner[Any, Any, Any]


def no_kernels() -> None:
    """The `warm_up` of a process that compiles nothing."""
