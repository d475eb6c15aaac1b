"""The chance that each yellow defect turns red, by the forecast that predicts the history best."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from permway.errors import listing, refuse
from permway.fits.defects import growth, logistic
from permway.fits.defects.growth import Group
from permway.planners.defects.inputs import ForecastSettings
from permway.railway.defects import tidy
from permway.tables.reader import Sheet

FEWEST_PAIRS = 30
_FOLDS = (0.4, 0.6, 0.8)  # each is tested on the pairs that start from this share of them on
_MOST_COMPARED = 20_000  # of the newest pairs
_USUAL, _SHARE, _GAMMA = "history", "share", "gamma"
_OVERSTATES = (
    "The gamma forecast counts gauge noise as growth, so it tends to overstate p_red and to "
    "repair too many yellow defects."
)

# Each learns from the pairs that can be scored, or from all of them.
_Learner = Callable[[pd.DataFrame, pd.DataFrame, ForecastSettings], pd.DataFrame]
CANDIDATES: dict[str, _Learner] = {
    _SHARE: lambda scored, _, __: logistic.share(scored),
    _GAMMA: lambda _, pairs, settings: growth.learn(
        pairs, [("", kind) for kind in sorted(set(pairs["type"]))], settings
    )[0],
    "reading": lambda scored, _, __: logistic.learn(scored, logistic.OWN_TERMS, 1),
    _USUAL: lambda scored, _, __: logistic.learn(scored, logistic.TERMS, 300),
    "history_unshrunk": lambda scored, _, __: logistic.learn(scored, logistic.TERMS, 10),
}


class Learnt(NamedTuple):
    model: pd.DataFrame
    warnings: list[str]
    briers: dict[str, float]  # of each candidate, the chosen one first


def scored(pairs: pd.DataFrame) -> pd.DataFrame:
    """Those that start yellow, under a known limit, and span at most a year."""
    return pairs[
        ~pairs["red"] & pairs["limit_in"].notna() & (pairs["days"] <= tidy.LONGEST_PAIR_DAYS)
    ]


def learn(described: pd.DataFrame, groups: list[Group], settings: ForecastSettings) -> Learnt:
    pairs, warnings = tidy.pairs(described), []
    if settings.forecast == "auto":
        if len(usable := scored(pairs)) >= FEWEST_PAIRS:
            return _best(pairs, usable, groups, settings)
        warnings.append(
            f"Only {len(usable)} yellow defects were read again within a year, too few to compare "
            "forecasts on. The paper's gamma process is used."
        )
    model, fallbacks = growth.learn(pairs, groups, settings)
    return Learnt(model, [*warnings, *fallbacks, _OVERSTATES], {})


def _best(
    pairs: pd.DataFrame, usable: pd.DataFrame, groups: list[Group], settings: ForecastSettings
) -> Learnt:
    errors, name = _backtest(pairs, settings), _SHARE
    if len(errors) > 1:
        # Another must beat the usual one by more than chance would, but the plain share need not.
        lead = errors.rsub(errors[_USUAL], axis=0)
        clear = errors.loc[:, (lead.mean() > lead.sem()) | errors.columns.isin([_USUAL, _SHARE])]
        name = str(clear.mean().idxmin())
        briers = errors.mean()
        note = (
            f"The forecast is the candidate {name}. On {len(errors):,} earlier pairs that it had "
            "not "
            f"seen, its Brier score was {briers[name]:.3f}, and the plain share's "
            f"{briers[_SHARE]:.3f}."
        )
    else:
        name, note = _USUAL, "The runs are too few to test a forecast on, so it is untested."
    notes = [note]
    if name == _GAMMA:
        kinds = sorted({*pairs["type"], *(kind for _, kind in groups)})
        model, fallbacks = growth.learn(pairs, [("", kind) for kind in kinds], settings)
        notes += fallbacks
    else:
        model = CANDIDATES[name](usable, pairs, settings)
    found = {str(key): float(value) for key, value in errors.mean().dropna().items()}
    return Learnt(model, notes, {name: found.get(name, np.nan)} | found)


def _backtest(pairs: pd.DataFrame, settings: ForecastSettings) -> pd.DataFrame:
    """Each candidate's squared errors, on pairs that start after those that it learnt from
    ended.
    """
    pairs = pairs[pairs["date"] >= pairs["date"].nlargest(_MOST_COMPARED).min()]
    usable, parts = scored(pairs), []
    cuts = sorted(set(usable["date"].quantile(_FOLDS, interpolation="higher").dropna()))
    for cut, end in zip(cuts, [*cuts[1:], pd.Timestamp.max], strict=False):
        earlier = pairs[pairs["ended"] < cut]
        tested = usable[usable["date"].between(cut, end, inclusive="left")]
        if len(known := scored(earlier)) >= FEWEST_PAIRS / 2:
            usual = known["turned_red"].mean()
            chances = {
                n: p_red(tested, way(known, earlier, settings)) for n, way in CANDIDATES.items()
            }
            parts.append(pd.DataFrame(chances).fillna(usual).sub(tested["turned_red"], axis=0) ** 2)
    return pd.concat(parts) if parts else pd.DataFrame(columns=list(CANDIDATES), dtype=float)


def p_red(yellow: pd.DataFrame, model: pd.DataFrame) -> "pd.Series[float]":
    """For described defects, within each one's `days`. NaN where the model has nothing for it."""
    return (logistic if "term" in model else growth).p_red(yellow, model)  # type: ignore[no-any-return]


def saved(sheet: Sheet) -> pd.DataFrame:
    """The table `model`, as one kind of forecast or the other."""
    frame, remedy = sheet.frame, "Give model.csv as permway wrote it."
    is_logistic = "term" in sheet.headers
    key = ["term"] if is_logistic else ["line", "type"]
    numbers = ["weight", "centre"] if is_logistic else ["c", "b", "u"]
    faults = sheet.repeats(*key)
    for name in (*["term"] * is_logistic, *numbers):
        faults += sheet.blanks(frame.index[frame[name].isna() | (frame[name] == "")], name, remedy)
    known = frame["term"].isin(["", logistic.CONSTANT, *logistic.TERMS])
    unknown = frame.index[~known & ~frame["term"].str.startswith(logistic.TYPE)]
    faults += sheet.faults(unknown, "term", "is not known", f"Use {listing(logistic.TERMS, 30)}.")
    refuse(faults)
    if is_logistic:
        return frame[[*key, *numbers]].reset_index(drop=True)
    return frame[[*key, *numbers, "pairs"]].sort_values(key, ignore_index=True)
