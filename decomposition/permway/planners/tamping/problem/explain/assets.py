"""The assets that a plan tamps, and what each work order says of those on its way."""

from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags, Ints
from permway.planners.tamping.problem.practice.assets import AVOID, OWN, Assets
from permway.planners.tamping.problem.prepare import TampingProblem

_COLUMNS = ["line", "track", "from_km", "to_km", "step", "date", "kind", "name", "rule", "work"]


def tamped_assets(problem: TampingProblem, assets: Assets, tamped: Flags) -> pd.DataFrame:
    """The rows of asset_works.csv, each with its `first` segment."""
    places, steps = np.nonzero(tamped[assets.rows["first"]])
    rows = assets.rows.take(places).assign(step=steps, date=problem.horizon.dates[steps])
    factor = problem.calendar.cost_factor[problem.line_of[rows["first"]], steps]
    rows = rows.assign(work=rows["kind"].where(rows["rule"] == OWN, "tamping"))
    rows = rows.assign(cost=rows["cost"] * factor).sort_values(["line", "step"], kind="stable")
    return rows[[*_COLUMNS, "cost", "hours", "first"]].reset_index(drop=True)


def of_runs(problem: TampingProblem, assets: Assets, firsts: Ints, lasts: Ints) -> dict[str, Any]:
    """For runs from these first segments to these last: the assets on each, and any to avoid at
    its ends.
    """
    rows, alignment = assets.rows, problem.alignment
    words = np.array(
        [_in_words(*row) for row in rows[["kind", "name", "from_km", "to_km", "rule"]].to_numpy()],
        object,
    )
    first, last, is_avoided = (
        rows["first"].to_numpy(),
        rows["last"].to_numpy(),
        (rows["rule"] == AVOID).to_numpy(),
    )
    hours, texts, total_hours = rows["hours"].fillna(0).to_numpy(), [], []
    avoided_by_last: dict[int, list[int]] = {}
    for place in np.flatnonzero(is_avoided).tolist():
        avoided_by_last.setdefault(last[place], []).append(place)
    lows, highs = (
        first.searchsorted(firsts),
        first.searchsorted(lasts + alignment.joined_to_next[lasts], "right"),
    )
    for run_first, run_last, low, high in zip(firsts, lasts, lows, highs, strict=True):
        behind = avoided_by_last.get(run_first - 1, []) if alignment.joined[run_first] else []
        met = [own for own in range(low, high) if first[own] <= run_last or is_avoided[own]]
        texts.append("; ".join(words[behind + met]))
        total_hours.append(hours[met][~is_avoided[met]].sum())
    return {"assets": np.array(texts, object), "asset_hours": np.array(total_hours, float)}


def _in_words(kind: str, name: str, from_km: float, to_km: float, rule: str) -> str:
    where = f"km {from_km:.7g}" if from_km == to_km else f"km {from_km:.7g} to {to_km:.7g}"
    what = " ".join(filter(None, (kind, name, "at", where)))
    return {AVOID: f"do not tamp the {what}", OWN: f"{what}, as a work of its own"}.get(rule, what)
