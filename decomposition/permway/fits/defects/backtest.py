"""Learns the forecast from all records, and tests the same way of learning on the later ones."""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import pandas as pd

from permway.execution.executor import Executor
from permway.fits.defects import forecast, growth
from permway.fits.defects.prepare import Records

_P_RED_DECIMALS = 10  # They survive backtest.csv, so `check` finds the same ranks and scores.


class CandidateScore(NamedTuple):
    """A row of candidates.csv."""

    candidate: str
    chosen: bool
    brier_before: float
    brier: float


class Backtest(NamedTuple):
    tested: pd.DataFrame  # These are the pairs from `test_from` on, with their `p_red`.
    candidates: list[CandidateScore]
    earlier_red_share: float


@dataclass(frozen=True)
class Solution:
    model: pd.DataFrame
    gamma: pd.DataFrame  # It has the paper's process for each line and type, whatever the model is.
    backtest: Backtest
    warnings: list[str]


# A job checks what it has just learnt, and need not learn it twice.
_SOLVED: WeakKeyDictionary[Records, Solution] = WeakKeyDictionary()


def solution_of(records: Records) -> Solution:
    return _SOLVED.get(records) or solve(records, Executor())


def solve(records: Records, executor: Executor) -> Solution:
    settings, pairs = records.settings, records.pairs
    groups = growth.groups_of(records.described)
    with executor.search():
        model, warnings, compared = forecast.learn(records.described, groups, settings)
        gamma, _ = growth.learn(pairs, groups, settings) if compared else (model, [])
    with executor.stage("baselines", "Backtesting"):
        backtest = _backtest(records)
        if not forecast.is_logistic(model):
            # A saved forecast should also serve lines and types that it has not seen.
            unseen = growth.on_any_line(["", *records.described["type"]])
            general, _ = growth.learn(pairs, unseen, settings)
            model = pd.concat([model, general]).drop_duplicates(["line", "type"], ignore_index=True)
    _SOLVED[records] = solution = Solution(model, gamma, backtest, warnings)
    return solution


def _backtest(records: Records) -> Backtest:
    """Learn from the pairs that ended before `test_from`, and forecast those from that day on."""
    settings = records.settings
    test_from = pd.Timestamp(settings.test_from or pd.Timestamp.max)
    earlier = records.pairs[records.pairs["ended"] < test_from]
    known = forecast.testable(earlier)
    tested = forecast.testable(records.pairs[records.pairs["date"] >= test_from])
    if known.empty or tested.empty:
        return Backtest(tested[:0].assign(p_red=0.0), [], 0.0)
    earlier_records = records.described[records.described["date"] < test_from]
    learnt = forecast.learn(earlier_records, growth.groups_of(tested), settings)
    tested = tested.assign(p_red=forecast.p_red(tested, learnt.model).round(_P_RED_DECIMALS))
    candidates = []
    for rank, (name, brier_before) in enumerate(learnt.briers.items()):
        chances = forecast.p_red(tested, forecast.learn_candidate(name, earlier, settings))
        candidates.append(CandidateScore(name, rank == 0, brier_before, brier(tested, chances)))
    return Backtest(tested, candidates, float(known["turned_red"].mean()))


def brier(tested: pd.DataFrame, chances: "pd.Series[float] | float") -> float:
    """The Brier score: the mean of (chance - outcome)^2, where turning red is the outcome 1."""
    return float(((chances - tested["turned_red"].astype(bool)) ** 2).mean())
