"""Chooses each component's Weibull law, and tests it on units that it has not seen."""

from typing import NamedTuple

import numpy as np

from permway.execution.executor import Executor, piece_seed
from permway.fits.lifetimes import likelihood
from permway.fits.lifetimes.likelihood import FORMS, Law, Units
from permway.fits.lifetimes.process import LifeSettings
from permway.fits.lifetimes.records import Records

ASSUMED_SHAPE = 3.0  # It is used where the likelihood has no maximum.
_NO_AGEING_SHAPE = 1.0  # With this shape the risk is the same at every age.
_FOLDS = 5


class ComponentFit(NamedTuple):
    chosen: Law
    laws: list[Law]  # These are all that could be fitted, the chosen one among them.
    log_loss: float  # This is minus the mean log likelihood of units that were held out.
    no_ageing_log_loss: float  # This is the same for a constant risk.


Solution = dict[str, ComponentFit]


def solve(records: Records, executor: Executor) -> Solution:
    solution, settings = {}, records.settings
    with executor.search(), executor.progress.part() as report_share:
        for name, units in records.components.items():
            executor.raise_if_cancelled()
            chosen, laws = _choose_law(units, settings.life)
            solution[name] = ComponentFit(chosen, laws, *_held_out_losses(units, settings))
            report_share(len(solution) / len(records.components))
    return solution


def _choose_law(units: Units, wanted: str) -> tuple[Law, list[Law]]:
    """Return the law to use, and all that could be fitted.

    The wanted form comes first, then any that depends on traffic, and the AIC decides among equals.
    """
    at_one_traffic = ["constant", "mgt"] if wanted == "mgt" else ["constant"]
    forms = list(FORMS) if np.ptp(units.traffic_mgt) else at_one_traffic
    laws = [law for form in forms if (law := likelihood.fit(units, form))]
    usable = [law for law in laws if law.life > 0]
    if not usable:
        laws = usable = [likelihood.of_shape(units, ASSUMED_SHAPE)]
    as_wanted = [law for law in usable if law.form == wanted]
    by_traffic = [law for law in usable if law.form != "constant"]
    return min(as_wanted or by_traffic or usable, key=lambda law: law.aic), laws


def _held_out_losses(units: Units, settings: LifeSettings) -> list[float]:
    """Cross-validate the chosen law, and a constant risk. The folds share the failures evenly."""
    random = np.random.default_rng(piece_seed(settings.seed, "folds"))
    fold = np.lexsort((random.random(len(units.time)), units.failed)).argsort() % _FOLDS
    losses = np.zeros(2)
    for number in np.unique(fold):
        known, unseen = units.take(fold != number), units.take(fold == number)
        chosen, _ = _choose_law(known, settings.life)
        laws = chosen, likelihood.of_shape(known, _NO_AGEING_SHAPE)
        losses -= [law.log_likelihoods(unseen).sum() / len(fold) for law in laws]
    return list(losses.tolist())
