"""Chooses each component's Weibull law, and tests it on units that it has not seen."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from permway.execution.clock import Clock
from permway.execution.executor import Executor, piece_seed
from permway.fits.lifetimes import likelihood
from permway.fits.lifetimes.likelihood import FORMS, Law, OutOfTimeError, Units
from permway.fits.lifetimes.process import ASSUMED_SHAPE, LifeSettings
from permway.fits.lifetimes.records import Records

_NO_AGEING_SHAPE = 1.0  # With this shape the risk is the same at every age.
_FOLDS = 5
_UNITS_WHATEVER_THE_CLOCK = 100_000  # The laws of so many distinct ones take about a second.


class Losses(NamedTuple):
    """Each is minus the mean log likelihood of units that were held out."""

    log_loss: float
    no_ageing_log_loss: float  # This is that of a constant risk.


class ComponentFit(NamedTuple):
    chosen: Law
    laws: list[Law]  # These are all that could be fitted, the chosen one among them.
    is_cut_off: bool = False  # If so, the shape is assumed for lack of time.
    losses: Losses | None = None  # They are None if the clock cut the test off.


Solution = dict[str, ComponentFit]


def solve(records: Records, executor: Executor) -> Solution:
    """Every law is fitted before any is tested, since the tests take five times as long."""
    solution, settings, clock = Solution(), records.settings, executor.clock()
    components, units_so_far = records.components, 0
    with executor.search(), executor.progress.weighted(fitting=1, testing=_FOLDS):
        with executor.progress.part() as report_share:
            for name, units in components.items():
                executor.raise_if_cancelled()
                units_so_far += len(units.time)
                is_quick = units_so_far <= _UNITS_WHATEVER_THE_CLOCK
                solution[name] = _fitted(units, settings.life, Clock() if is_quick else clock)
                report_share(len(solution) / len(components))
        with executor.progress.part() as report_share, suppress(OutOfTimeError):
            for done, (name, units) in enumerate(components.items(), 1):
                losses = _held_out_losses(units, settings, clock)
                solution[name] = solution[name]._replace(losses=losses)
                report_share(done / len(components))
    executor.raise_if_cancelled()
    executor.stopped_early |= clock.cut_short
    return solution


def _fitted(units: Units, wanted: str, clock: Clock) -> ComponentFit:
    try:
        return ComponentFit(*_choose_law(units, wanted, clock))
    except OutOfTimeError:
        law = likelihood.of_shape(units, ASSUMED_SHAPE)
        return ComponentFit(law, [law], is_cut_off=True)


def _choose_law(units: Units, wanted: str, clock: Clock) -> tuple[Law, list[Law]]:
    """Return the law to use, and all that could be fitted.

    The wanted form comes first, then any that depends on traffic, and the AIC decides among equals.
    """
    at_one_traffic = ["constant", "mgt"] if wanted == "mgt" else ["constant"]
    forms = list(FORMS) if np.ptp(units.traffic_mgt) else at_one_traffic
    laws = [law for form in forms if (law := likelihood.fit(units, form, clock))]
    usable = [law for law in laws if law.life > 0]
    if not usable:
        laws = usable = [likelihood.of_shape(units, ASSUMED_SHAPE)]
    as_wanted = [law for law in usable if law.form == wanted]
    by_traffic = [law for law in usable if law.form != "constant"]
    return min(as_wanted or by_traffic or usable, key=lambda law: law.aic), laws


def _held_out_losses(units: Units, settings: LifeSettings, clock: Clock) -> Losses:
    """Cross-validate the chosen law, and a constant risk. The folds share the failures evenly.

    The records are shuffled, and their units dealt to the folds in turn, like cards.
    """
    random = np.random.default_rng(piece_seed(settings.seed, "folds"))
    order = np.lexsort((random.random(len(units.time)), units.failed))
    dealt_before = units.counts[order].cumsum()[order.argsort()] - units.counts
    each, spare = np.divmod(units.counts, _FOLDS)
    losses = np.zeros(2)
    for fold in range(min(_FOLDS, units.total)):
        held_out = each + ((fold - dealt_before) % _FOLDS < spare)
        known, unseen = units.take(units.counts - held_out), units.take(held_out)
        chosen, _ = _choose_law(known, settings.life, clock)
        laws = chosen, likelihood.of_shape(known, _NO_AGEING_SHAPE)
        losses -= [law.log_likelihoods(unseen).sum() / units.total for law in laws]
    return Losses(*losses.tolist())
