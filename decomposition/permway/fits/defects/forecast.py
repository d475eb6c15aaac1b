"""The chance that each yellow defect turns red, by the forecast that predicts the history best.

A forecast is a table, as in model.csv: gamma processes (growth.py), or the terms of a logistic
regression (logistic.py). It is judged by its Brier score, which is its mean squared error.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.errors import counted, listing, refuse
from permway.fits.defects import growth, logistic
from permway.fits.defects.growth import Checkpoint, Group
from permway.fits.defects.inputs import ForecastSettings
from permway.railway.defects import tidy
from permway.tables.reader import Sheet

FEWEST_PAIRS = 30
# Each fold of the cross-validation tests the pairs from this quantile of their dates to the next.
_FOLD_STARTS = (0.4, 0.6, 0.8)
_MOST_COMPARED = 20_000  # The candidates are compared on this many of the newest pairs.
_OVERSTATES = (
    "The gamma forecast counts gauge noise as growth, so it tends to overstate p_red and to "
    "repair too many yellow defects."
)


class _Regression(NamedTuple):
    terms: tuple[str, ...]
    ridge_penalty: float


_DEFAULT, _SHARE, _GAMMA = "history", "share", "gamma"
FALLBACK = _GAMMA  # It is the forecast wherever no candidates are compared.
_REGRESSIONS = {
    "reading": _Regression(logistic.OWN_TERMS, ridge_penalty=1),
    _DEFAULT: _Regression(logistic.TERMS, ridge_penalty=300),
    "history_unshrunk": _Regression(logistic.TERMS, ridge_penalty=10),
}
_CANDIDATES = (_SHARE, _GAMMA, *_REGRESSIONS)


class Learnt(NamedTuple):
    model: pd.DataFrame
    warnings: list[str]
    briers: dict[str, float]  # It has each candidate that was compared, the chosen one first.


def is_logistic(model: pd.DataFrame) -> bool:
    return "term" in model


def testable(pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs that start yellow, have a known limit, and span at most a year."""
    within_a_year = pairs["days"] <= tidy.LONGEST_PAIR_DAYS
    return pairs[~pairs["red"] & pairs["limit_in"].notna() & within_a_year]


def learn_candidate(name: str, pairs: pd.DataFrame, settings: ForecastSettings) -> pd.DataFrame:
    if name == _GAMMA:
        model, _ = growth.learn(pairs, growth.on_any_line(pairs["type"].unique()), settings)
        return model
    if name == _SHARE:
        return logistic.share(testable(pairs))
    return logistic.learn(testable(pairs), *_REGRESSIONS[name])


def learn(
    described: pd.DataFrame,
    groups: list[Group],
    settings: ForecastSettings,
    checkpoint: Checkpoint = growth.never_give_up,
) -> Learnt:
    """The forecast that the settings ask for. It serves at least these lines and types."""
    pairs = tidy.pairs(described)
    warnings = []
    if settings.forecast == "auto":
        if (count := len(testable(pairs))) >= FEWEST_PAIRS:
            return _best_candidate(pairs, groups, settings)
        warnings.append(
            f"{counted(count, 'yellow reading has', 'yellow readings have')} a known limit and "
            "another reading within a year, too few to compare forecasts on. "
            "The paper's gamma process is used."
        )
    model, fallbacks = growth.learn(pairs, groups, settings, checkpoint)
    return Learnt(model, [*warnings, *fallbacks, _OVERSTATES], {})


def _best_candidate(pairs: pd.DataFrame, groups: list[Group], settings: ForecastSettings) -> Learnt:
    errors = _cross_validate(pairs, settings)
    briers = {str(name): float(brier) for name, brier in errors.mean().dropna().items()}
    if len(errors) > 1:
        # Another must beat the default by more than a standard error, but the plain share need not.
        lead = errors.rsub(errors[_DEFAULT], axis=0)
        eligible = (lead.mean() > lead.sem()) | errors.columns.isin([_DEFAULT, _SHARE])
        name = str(errors.loc[:, eligible].mean().idxmin())
        note = (
            f"The forecast, chosen from all records, is the candidate {name}. On {len(errors):,} "
            "pairs that it had not learnt from, but which served to choose it, its Brier score was "
            f"{briers[name]:.3f}, and the plain share's {briers[_SHARE]:.3f}."
        )
    else:
        name = _DEFAULT
        note = (
            f"The runs are too few to compare the candidates on. The forecast is {name}, and "
            "may be no better than the others."
        )
    if name == _GAMMA:
        kinds = [*pairs["type"], *(kind for _, kind in groups)]
        model, fallbacks = growth.learn(pairs, growth.on_any_line(kinds), settings)
    else:
        model, fallbacks = learn_candidate(name, pairs, settings), []
    return Learnt(model, [note, *fallbacks], {name: np.nan} | briers)


def _cross_validate(pairs: pd.DataFrame, settings: ForecastSettings) -> pd.DataFrame:
    """Squared errors [pair, candidate]. Each fold learns from the pairs that ended before it."""
    pairs = pairs[pairs["date"] >= pairs["date"].nlargest(_MOST_COMPARED).min()]
    usable = testable(pairs)
    starts = sorted(set(usable["date"].quantile(_FOLD_STARTS, interpolation="higher").dropna()))
    folds = []
    for start, end in pairwise([*starts, pd.Timestamp.max]):
        earlier = pairs[pairs["ended"] < start]
        tested = usable[usable["date"].between(start, end, inclusive="left")]
        if len(known := testable(earlier)) >= FEWEST_PAIRS / 2:
            models = {name: learn_candidate(name, earlier, settings) for name in _CANDIDATES}
            chances = pd.DataFrame({name: p_red(tested, model) for name, model in models.items()})
            chances = chances.fillna(known["turned_red"].mean())
            folds.append(chances.sub(tested["turned_red"], axis=0) ** 2)
    return pd.concat(folds) if folds else pd.DataFrame(columns=list(_CANDIDATES), dtype=float)


def p_red(yellow: pd.DataFrame, model: pd.DataFrame) -> "pd.Series[float]":
    """Each defect's chance of turning red within its `days`, or NaN if the model lacks its type.

    The defects are rows of `surroundings.described`.
    """
    return logistic.p_red(yellow, model) if is_logistic(model) else growth.p_red(yellow, model)


def saved(sheet: Sheet) -> pd.DataFrame:
    """The forecast in the user's table `model`, of either kind."""
    frame = sheet.frame
    if "term" in sheet.headers:
        key, required = ["term"], ["term", "weight", "centre"]
        model = frame[required]
    else:
        key, required = ["line", "type"], ["c", "b", "u"]
        model = frame[[*key, *required, "pairs"]].sort_values(key)
    faults = sheet.repeats(*key)
    for name in required:
        blank = frame.index[frame[name].isna() | (frame[name] == "")]
        faults += sheet.blanks(blank, name, "Give model.csv as permway wrote it.")
    known = frame["term"].isin(["", logistic.CONSTANT, *logistic.TERMS])
    unknown = frame.index[~known & ~frame["term"].str.startswith(logistic.TYPE_PREFIX)]
    faults += sheet.faults(unknown, "term", "is not known", f"Use {listing(logistic.TERMS, 30)}.")
    refuse(faults)
    return model.reset_index(drop=True)
