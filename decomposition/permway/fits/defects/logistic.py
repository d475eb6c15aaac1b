"""A logistic forecast: the log odds of turning red are a weighted sum of terms."""

import numpy as np
import pandas as pd
from scipy import optimize, special

from permway.arrays import Floats
from permway.fits.defects import surroundings

CONSTANT, TYPE_PREFIX = "constant", "type:"
OWN_TERMS = ("relative_size", "margin_in", "log_days", "log_length")
TERMS = (*OWN_TERMS, "season_sine", "season_cosine", *surroundings.TERMS)
# A larger defect, or a longer wait, is never the safer one.
_WEIGHT_BOUNDS = {"relative_size": (0, None), "log_days": (0, None), "margin_in": (None, 0)}
_MARGIN_RANGE_IN = (-0.2, 1)
_DAYS_PER_YEAR = 365.25
_LEAST_DEVIATION = 1e-9  # A term that varies less is left out.
_CONSTANT_PENALTY = 1e-3  # It keeps the constant finite where all pairs end alike.
# These are more decimals than the data holds, and survive a round trip through model.csv.
_DECIMALS, _SHARE_DECIMALS = 6, 10


def _term_values(yellow: pd.DataFrame, terms: list[str]) -> Floats:
    """The values [defect, term], which are NaN where unknown."""
    season = 2 * np.pi * yellow["date"].dt.day_of_year / _DAYS_PER_YEAR
    types = [term for term in terms if term.startswith(TYPE_PREFIX)]
    known = yellow.assign(
        margin_in=(yellow["limit_in"] - yellow["size_in"]).clip(*_MARGIN_RANGE_IN),
        log_days=np.log(yellow["days"].clip(lower=1)),
        log_length=np.log1p(yellow["length_ft"]),
        season_sine=np.sin(season),
        season_cosine=np.cos(season),
        **{term: yellow["type"] == term.removeprefix(TYPE_PREFIX) for term in types},
    )
    return known[terms].to_numpy(float)


def share(pairs: pd.DataFrame) -> pd.DataFrame:
    """The forecast that gives every defect the share that turned red, but never quite 0 or 1."""
    half_a_pair = 0.5 / len(pairs)
    red_share = np.clip(pairs["turned_red"].mean(), half_a_pair, 1 - half_a_pair)
    weight = round(special.logit(red_share), _SHARE_DECIMALS)
    return pd.DataFrame({"term": [CONSTANT], "weight": weight, "centre": 0.0})


def learn(pairs: pd.DataFrame, terms: tuple[str, ...], penalty: float) -> pd.DataFrame:
    """Ridge regression on the standardised terms, or the plain share if it does not converge.

    It minimises sum(log(1 + exp(log odds)) - turned red * log odds) + penalty * sum(weight^2) / 2.
    """
    names = [*terms, *(TYPE_PREFIX + kind for kind in sorted(set(pairs["type"])))]
    values = pd.DataFrame(_term_values(pairs, names), columns=names)
    values = values.loc[:, values.std() > _LEAST_DEVIATION]
    centre, scale = values.mean().to_numpy(), values.std().to_numpy()
    standardised = np.nan_to_num((values.to_numpy() - centre) / scale)
    design = np.column_stack([np.ones(len(pairs)), standardised])
    red = pairs["turned_red"].to_numpy(float)
    ridge = np.r_[_CONSTANT_PENALTY, np.full(len(scale), penalty)]

    def loss_and_gradient(weights: Floats) -> tuple[float, Floats]:
        # A matrix product would go through BLAS, which may add up in any order.
        log_odds = np.einsum("pt,t->p", design, weights)
        loss = (np.logaddexp(0, log_odds) - red * log_odds).sum() + (ridge * weights**2).sum() / 2
        gradient = np.einsum("pt,p->t", design, special.expit(log_odds) - red) + ridge * weights
        return loss / len(red), gradient / len(red)

    names = [CONSTANT, *values.columns]
    bounds = [_WEIGHT_BOUNDS.get(name, (None, None)) for name in names]
    found = optimize.minimize(
        loss_and_gradient, np.zeros(len(names)), jac=True, method="L-BFGS-B", bounds=bounds
    )
    if not found.success:
        return share(pairs)
    model = {"term": names, "weight": found.x / np.r_[1, scale], "centre": np.r_[0, centre]}
    return pd.DataFrame(model).round(_DECIMALS)


def p_red(yellow: pd.DataFrame, model: pd.DataFrame) -> "pd.Series[float]":
    """Each defect's chance of turning red within its `days`. An unknown term adds nothing."""
    constant = model["weight"][model["term"] == CONSTANT].sum()
    terms = model[model["term"] != CONSTANT]
    values = np.nan_to_num(_term_values(yellow, list(terms["term"])) - terms["centre"].to_numpy())
    log_odds = constant + (values * terms["weight"].to_numpy()).sum(axis=1)
    return pd.Series(special.expit(log_odds) * (yellow["days"] > 0), yellow.index)
