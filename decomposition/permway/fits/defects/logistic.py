"""A logistic forecast: the log odds of turning red are a weighted sum of terms."""

import numpy as np
import pandas as pd
from scipy import optimize, special

from permway.arrays import Floats
from permway.fits.defects import history

CONSTANT, TYPE = "constant", "type:"
OWN_TERMS = ("relative_size", "margin_in", "log_days", "log_length")
TERMS = (*OWN_TERMS, "season_sine", "season_cosine", *history.TERMS)
# A larger defect, or a longer wait, is never the safer one.
_SIGNS = {"relative_size": (0, None), "log_days": (0, None), "margin_in": (None, 0)}


def _values(yellow: pd.DataFrame, terms: list[str]) -> Floats:
    """[defect, term], NaN where unknown."""
    turn = 2 * np.pi * yellow["date"].dt.day_of_year / 365.25
    known = yellow.assign(
        margin_in=(yellow["limit_in"] - yellow["size_in"]).clip(-0.2, 1),
        log_days=np.log(yellow["days"].clip(lower=1)),
        log_length=np.log1p(yellow["length_ft"]),
        season_sine=np.sin(turn),
        season_cosine=np.cos(turn),
        **{t: yellow["type"] == t.removeprefix(TYPE) for t in terms if t.startswith(TYPE)},
    )
    return known[terms].to_numpy(float)


def share(pairs: pd.DataFrame) -> pd.DataFrame:
    """The forecast that is the same for all. It is never quite 0 or 1."""
    red = np.clip(pairs["turned_red"].mean(), 0.5 / len(pairs), 1 - 0.5 / len(pairs))
    return pd.DataFrame(
        {"term": [CONSTANT], "weight": round(special.logit(red), 10), "centre": 0.0}
    )


def learn(pairs: pd.DataFrame, terms: tuple[str, ...], penalty: float) -> pd.DataFrame:
    """Maximum likelihood, with a ridge on the standardised weights. Else the plain share."""
    names = [*terms, *(TYPE + kind for kind in sorted(set(pairs["type"])))]
    values = pd.DataFrame(_values(pairs, names), columns=names)
    values = values.loc[:, values.std() > 1e-9]
    centre, scale = values.mean().to_numpy(), values.std().to_numpy()
    design = np.column_stack(
        [np.ones(len(pairs)), np.nan_to_num((values.to_numpy() - centre) / scale)]
    )
    red, ridge = pairs["turned_red"].to_numpy(float), np.r_[1e-3, np.full(len(scale), penalty)]

    def misfit(weights: Floats) -> tuple[float, Floats]:
        odds = np.einsum("pt,t->p", design, weights)  # BLAS may add up in any order
        loss = (np.logaddexp(0, odds) - red * odds).sum() + (ridge * weights**2).sum() / 2
        slope = np.einsum("pt,p->t", design, special.expit(odds) - red) + ridge * weights
        return loss / len(red), slope / len(red)

    bounds = [_SIGNS.get(name, (None, None)) for name in (CONSTANT, *values.columns)]
    found = optimize.minimize(
        misfit, np.zeros(len(ridge)), jac=True, method="L-BFGS-B", bounds=bounds
    )
    if not found.success:
        return share(pairs)
    # Six decimals are more than the data holds, and survive a round trip through model.csv.
    weights, centres = (found.x / np.r_[1, scale]).round(6), np.r_[0, centre].round(6)
    return pd.DataFrame({"term": [CONSTANT, *values.columns], "weight": weights, "centre": centres})


def p_red(yellow: pd.DataFrame, model: pd.DataFrame) -> "pd.Series[float]":
    """Within each one's `days`. A term that is unknown adds nothing."""
    varies = model[model["term"] != CONSTANT]
    values = np.nan_to_num(_values(yellow, list(varies["term"])) - varies["centre"].to_numpy())
    odds = model["weight"][model["term"] == CONSTANT].sum() + (
        values * varies["weight"].to_numpy()
    ).sum(axis=1)
    return pd.Series(special.expit(odds) * (yellow["days"] > 0), yellow.index)
