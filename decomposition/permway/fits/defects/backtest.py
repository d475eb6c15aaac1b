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
    is_cut_short: bool = False
    candidate: str = forecast.FALLBACK  # This names the kind of forecast that `model` is.


class _OutOfTimeError(Exception):
    """The time limit or a stop came before the fit was whole."""


# A job checks what it has just learnt, and need not learn it twice.
_SOLVED: WeakKeyDictionary[Records, Solution] = WeakKeyDictionary()


def solution_of(records: Records, *, is_cut_short: bool) -> Solution:
    """What `solve` gives, with or without the time to finish."""
    if (known := _SOLVED.get(records)) and known.is_cut_short == is_cut_short:
        return known
    return _hasty(records) if is_cut_short else _whole(records, Executor())


def solve(records: Records, executor: Executor) -> Solution:
    try:
        solution = _whole(records, executor)
    except _OutOfTimeError:
        with executor.search():
            solution = _hasty(records)
    _SOLVED[records] = solution
    return solution


def _whole(records: Records, executor: Executor) -> Solution:
    def checkpoint() -> None:
        if executor.expired():
            raise _OutOfTimeError

    settings, pairs = records.settings, records.pairs
    groups = growth.groups_of(records.described)
    with executor.search():
        checkpoint()
        model, warnings, compared = forecast.learn(records.described, groups, settings, checkpoint)
        gamma, _ = growth.learn(pairs, groups, settings, checkpoint) if compared else (model, [])
        if not forecast.is_logistic(model):
            general, _ = growth.learn(pairs, _any_line(records), settings, checkpoint)
            model = pd.concat([model, general]).drop_duplicates(["line", "type"], ignore_index=True)
    with executor.stage("baselines", "Backtesting"):
        backtest = _backtest(records, checkpoint)
    candidate = next(iter(compared), forecast.FALLBACK)
    return Solution(model, gamma, backtest, warnings, candidate=candidate)


def _hasty(records: Records) -> Solution:
    """The forecast, without the backtest or a process for each line, which take most of the time.

    It does not depend on when the clock ran out, so `check` can learn it again.
    """
    groups = _any_line(records)
    model, warnings, compared = forecast.learn(records.described, groups, records.settings)
    gamma = model
    if forecast.is_logistic(model):
        gamma, _ = growth.learn(records.pairs, groups, records.settings)
    candidate = next(iter(compared), forecast.FALLBACK)
    return Solution(
        model, gamma, _untested(records), warnings, is_cut_short=True, candidate=candidate
    )


def _any_line(records: Records) -> list[growth.Group]:
    """A saved forecast should also serve lines and types that it has not seen."""
    return growth.on_any_line(["", *records.described["type"].unique()])


def _untested(records: Records) -> Backtest:
    return Backtest(records.pairs[:0].assign(p_red=0.0), [], 0.0)


def _backtest(records: Records, checkpoint: growth.Checkpoint) -> Backtest:
    """Learn from the pairs that ended before `test_from`, and forecast those from that day on."""
    settings = records.settings
    test_from = pd.Timestamp(settings.test_from or pd.Timestamp.max)
    earlier = records.pairs[records.pairs["ended"] < test_from]
    known = forecast.testable(earlier)
    tested = forecast.testable(records.pairs[records.pairs["date"] >= test_from])
    if known.empty or tested.empty:
        return _untested(records)
    earlier_records = records.described[records.described["date"] < test_from]
    checkpoint()
    learnt = forecast.learn(earlier_records, growth.groups_of(tested), settings, checkpoint)
    tested = tested.assign(p_red=forecast.p_red(tested, learnt.model).round(_P_RED_DECIMALS))
    candidates = []
    for rank, (name, brier_before) in enumerate(learnt.briers.items()):
        checkpoint()
        chances = forecast.p_red(tested, forecast.learn_candidate(name, earlier, settings))
        candidates.append(CandidateScore(name, rank == 0, brier_before, brier(tested, chances)))
    return Backtest(tested, candidates, float(known["turned_red"].mean()))


def brier(tested: pd.DataFrame, chances: "pd.Series[float] | float") -> float:
    """The Brier score: the mean of (chance - outcome)^2, where turning red is the outcome 1."""
    return float(((chances - tested["turned_red"].astype(bool)) ** 2).mean())
