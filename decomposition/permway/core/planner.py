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
from permway.optimize.gap import relative_gap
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
    cost_meaning: str = ""  # `costs.cost_meaning` makes it. A fit has none.
    baselines_cut_off: tuple[str, ...] = ()  # The time limit or a stop left these null.
    may_claim_saving: bool = True  # Not if the plan passes a limit that the baselines must keep.


@dataclass(frozen=True)
class Replay:
    """What `check` found. `unmet` is required work left undone, which `infeasible` may excuse."""

    cost: float | None
    figures: dict[str, float]
    broken: list[str]
    unmet: list[str]
    # Whether some place misses a rule, which the status must then say. None if it cannot be told.
    is_partial: bool | None = None
    # How far the summary's figure may be from one that `check` finds by its own simulation.
    figure_tolerances: dict[str, float] = field(default_factory=dict)


class Baseline(NamedTuple):
    """Another way to plan, whose cost the summary gives beside the plan's."""

    name: str
    meaning: str
    # A saving is claimed only where a sensible rule keeps the same limits as the plan. A naive
    # rule, such as never renewing, can only make the claim smaller. A search of our own is not how
    # a railway plans today, and plays no part in the claim.
    kind: Literal["sensible rule", "naive rule", "search"] = "sensible rule"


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
    # `prepare` also checks an upload, so it puts off heavy work that can show no fault. A job does
    # that work with this, before its time limit starts.
    complete: Callable[[OwnProblem], object] | None = None
    # Gives a function to call in place of `warm_up`, where a problem needs only some kernels.
    warm_up_for: Callable[[OwnProblem], Callable[[], None]] | None = None
    baselines: tuple[Baseline, ...] = ()
    main_settings: tuple[str, ...] = ()  # The page shows these, and folds the others away.
    example_settings: Mapping[str, Any] = field(default_factory=dict)  # The demo plans with these.
    example_km: int | None = None  # The example's default length, where the usual one is too long.
    shown: tuple[str, ...] = ()  # The report has the first rows of these outputs.
    # Compares the files in `Plan.texts` with the tables, and gives the rules that they break.
    check_texts: Callable[[OwnProblem, Tables, Mapping[str, str]], list[str]] | None = None
    texts: tuple[str, ...] = ()  # The names of the files in `Plan.texts`.
    # Gives `tables` again for the settings as typed, where those make a column needless.
    tables_under: Callable[[Mapping[str, Any]], tuple[Table, ...]] | None = None

    other_table_names: tuple[str, ...] = ()  # A file may be given under one of these too.

    @property
    def table_names(self) -> set[str]:
        return {*(table.name for table in self.tables), *self.other_table_names}

    def rule_to_beat(self, plan: Plan) -> str | None:
        """The cheapest simple rule, if a saving may be claimed. A tie goes to a sensible rule."""
        kinds = {own.name: own.kind for own in self.baselines if own.kind != "search"}
        costs = {n: cost for n, cost in plan.baselines.items() if n in kinds and cost is not None}
        # A rule that was cut off might have been the cheapest.
        unknown = any(kinds.get(name) == "sensible rule" for name in plan.baselines_cut_off)
        is_let_off = plan.status == "infeasible" or not plan.may_claim_saving
        if is_let_off or unknown or "sensible rule" not in map(kinds.get, costs):
            return None
        tied = [name for name in costs if not relative_gap(costs[name], min(costs.values()))]
        return min(tied, key=lambda name: (kinds[name] == "naive rule", costs[name]))


AnyPlanner = Planner[Any, Any, Any]


def no_kernels() -> None:
    """The `warm_up` of a process that compiles nothing."""
