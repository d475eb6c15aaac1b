"""Carries out the written tampings again on each draw's truth, and compares every result.

It does not fit or plan again, so it cannot show that the tampings are the policies' own.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from permway.arrays import Flags
from permway.core.checking import MOST_TOLD
from permway.core.planner import Replay, Tables
from permway.errors import counted
from permway.tables.schema import Column, Table
from permway.trial.outputs import DRAWS, PLANS, POLICIES
from permway.trial.prepare import Trial
from permway.trial.scoring import figures_of, scored

_KEYS = ("draw", "policy", "date")
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-7, 1e-9


def check(trial: Trial, tables: Tables) -> Replay:
    draws = sorted(tables["plans"]["draw"].astype(int).unique().tolist())
    plans = tables["plans"]["date"].nunique()
    if plans > trial.plans or not all(1 <= draw <= trial.settings.draws for draw in draws):
        return Replay(None, {}, ["plans.csv has draws or plans that the trial has not."], [])
    tamped, broken = _carried_out(trial, tables["tampings"], draws, plans * trial.plan_steps)
    if broken:
        return Replay(None, {}, broken, [])
    true = scored(trial, dict(zip(draws, tamped, strict=True)))
    for table in (POLICIES, DRAWS, PLANS):
        broken += _differences(table, tables[table.name], true[table.name])
    is_cut_short = (len(draws), plans) != (trial.settings.draws, trial.plans)
    return Replay(None, figures_of(true), broken, [], is_partial=is_cut_short)


def _carried_out(
    trial: Trial, rows: pd.DataFrame, draws: list[int], steps: int
) -> tuple[Flags, list[str]]:
    """The tampings [draw, policy, segment, step], and the rules that their rows break."""
    places = {
        "is of no draw in plans.csv": pd.Index(draws).get_indexer(
            pd.Index(rows["draw"].astype(int))
        ),
        "is of no policy of the trial": pd.Index(trial.policies).get_indexer(
            pd.Index(rows["policy"])
        ),
        "is on no segment": trial.segments_at(rows),
        "is not on the first day of a step": trial.timeline.dates[:steps].get_indexer(
            pd.Index(rows["date"])
        ),
    }
    wrong = {rule: place < 0 for rule, place in places.items()}
    draw, policy, segment, step = places.values()
    wrong["is there twice"] = rows.duplicated().to_numpy()
    is_placed = (segment >= 0) & (step >= 0)
    wrong["is where or when tamping is not allowed"] = is_placed & ~trial.allowed[segment, step]
    broken = [
        f"tampings.csv, row {row}, {rule}."
        for rule, is_wrong in wrong.items()
        for row in rows.index[is_wrong][:MOST_TOLD]
    ]
    tamped = np.zeros((len(draws), len(trial.policies), len(trial.segments), steps), bool)
    if not broken:
        tamped[draw, policy, segment, step] = True
    return tamped, broken


def _differences(table: Table, written: pd.DataFrame, true: pd.DataFrame) -> Iterator[str]:
    if len(written) != len(true):
        yield f"{table.name}.csv has {counted(len(written), 'row')}, and not {len(true):,}."
        return
    keys = [name for name in _KEYS if name in true]
    written, true = written.sort_values(keys), true.sort_values(keys)
    for column in (own for own in table.columns if own.is_replayed and len(true)):
        wrong = _differs(column, written[column.name], true[column.name])
        for row in sorted(written.index[wrong])[:MOST_TOLD]:
            yield f"{table.name}.csv, row {row}, has another {column.name} than its tampings give."


def _differs(column: Column, written: "pd.Series[Any]", true: "pd.Series[Any]") -> Flags:
    if column.kind in ("text", "date"):
        return np.asarray(written.to_numpy() != true.to_numpy())
    one, other = (own.to_numpy(float, na_value=np.nan) for own in (written, true))
    return ~np.isclose(one, other, _RELATIVE_ERROR, _ABSOLUTE_ERROR, equal_nan=True)
