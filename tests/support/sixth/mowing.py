"""The smallest whole planner: mow each verge whose growth is over the limit."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pydantic import Field

from permway.core.charts import Chart, Charts
from permway.core.checking import locate, place_name
from permway.core.planner import Baseline, Plan, Planner, Replay, no_kernels
from permway.core.settings import Settings, money
from permway.railway.stretches import STRETCH
from permway.report import chart
from permway.tables.schema import Column, Table, result_table

HEIGHT = Column("height_m", "number", "Of the growth.", unit="m", least=0)
VERGES = Table("verges", "The growth beside the track.", (*STRETCH, HEIGHT), required=True)
CUTS = result_table("cuts", "Each verge to mow.", *STRETCH)


class MowingSettings(Settings):
    limit_m: float = Field(1, gt=0, description="The highest growth allowed.")
    cost_per_km: float = money(100, "Of mowing.")


@dataclass(frozen=True)
class Problem:
    verges: pd.DataFrame
    settings: MowingSettings
    warnings: list[str] = field(default_factory=list)


def prepare(sheets, settings):
    return Problem(sheets["verges"].frame, settings)


def solve_line(piece, clock):
    verges, limit_m = piece
    return verges[verges["height_m"] > limit_m]


def solve(problem, executor):
    settings = problem.settings
    pieces = [(verges, settings.limit_m) for _, verges in problem.verges.groupby("line")]
    with executor.search():
        # The guess is high, so that a service sends the pieces to its Dask workers.
        seconds = [0.2] * len(pieces)
        found = executor.map(solve_line, pieces, seconds=seconds, message="Mowing")
    return pd.concat(found)


def tabulate(problem, mown):
    settings, cuts = problem.settings, mown[[column.name for column in STRETCH]]

    def cost(rows):
        return float(settings.cost_per_km * (rows["to_km"] - rows["from_km"]).sum())

    return Plan(
        tables={"cuts": cuts},
        status="feasible",
        bound=cost(cuts),
        baselines={"everything": cost(problem.verges)},
        figures={"cuts": len(cuts)},
        message=f"Mow {len(cuts)} verges.",
    )


def check(problem, tables):
    verges, cuts, settings = problem.verges, tables["cuts"], problem.settings
    left = verges[~np.isin(np.arange(len(verges)), locate(verges, cuts))]
    high = left[left["height_m"] > settings.limit_m]
    broken = [f"{place_name(row)} is left too high." for _, row in high.iterrows()]
    cost = settings.cost_per_km * (cuts["to_km"] - cuts["from_km"]).sum()
    return Replay(float(cost), {"cuts": len(cuts)}, broken, [])


def example(km, seed):
    starts = np.arange(int(km))
    height_m = np.random.default_rng(seed).uniform(0, 2, len(starts)).round(2)
    columns = {"line": "A", "from_km": starts, "to_km": starts + 1, "height_m": height_m}
    return {"verges": pd.DataFrame(columns)}


def charts(problem, tables):
    heights = chart.points("verges", problem.verges["from_km"], problem.verges["height_m"])
    return Charts([Chart("Growth along the line", "km", "m", [heights])])


PLANNER = Planner(
    name="mowing",
    question="Which verges to mow",
    description="Keeps the growth beside the track within its limit.",
    tables=(VERGES,),
    settings=MowingSettings,
    outputs=(CUTS,),
    prepare=prepare,
    warm_up=no_kernels,
    solve=solve,
    tabulate=tabulate,
    check=check,
    example=example,
    charts=charts,
    baselines=(Baseline("everything", "Mow every verge."),),
    main_settings=("limit_m",),
    shown=("cuts",),
)
