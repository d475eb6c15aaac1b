"""From the fitted laws to the tables, the figures, and the settings for the renewal planner."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from permway.arrays import Floats, Ints
from permway.core.planner import Plan
from permway.errors import InputError, listing
from permway.fits.lifetimes.likelihood import Law, Units
from permway.fits.lifetimes.process import (
    ASSUMED_SHAPE,
    PARAMETERS,
    SETTINGS_DIGITS,
    SETTINGS_FILE,
    SURVIVAL_STEPS,
    RenewalLives,
)
from permway.fits.lifetimes.records import Records
from permway.fits.lifetimes.solve import ComponentFit, Solution
from permway.railway.materials import MATERIALS, MaterialSettings

_FEW_FAILURES = 20
_MOST_TOLD = 4
_LEAST_LIFE_YEARS = MaterialSettings.model_fields["least_life_years"].default


def tabulate(records: Records, solution: Solution) -> Plan:
    curves, figures, warnings, settings = [], {}, list[str](), dict[str, float]()
    for name, fit in solution.items():
        units = records.components[name]
        curves.append(_survival(name, units, fit.chosen))
        figures[name] = _figures(units, fit)
        warnings += _doubts(name, units, fit, records.settings.life)
        try:
            settings |= _renewal_settings(name, fit.chosen)
        except InputError as error:
            warnings.append(
                f"{name} is not in {SETTINGS_FILE}, since renewal would refuse it: {error}"
            )
    if untested := [name for name, fit in solution.items() if not fit.losses]:
        warnings.append(
            f"The time limit or a stop cut off the test on unseen units for {listing(untested)}."
        )
    is_assumed = any(fit.chosen.is_assumed for fit in solution.values())
    survival = pd.concat(curves, ignore_index=True)
    return Plan(
        tables={"parameters": _parameters(solution), "survival": survival},
        status="partial" if is_assumed or untested else "feasible",
        bound=None,
        baselines={},
        figures=_flattened(figures),
        message=_message(records, solution),
        warnings=warnings,
        texts={SETTINGS_FILE: "".join(f"{key} = {value!r}\n" for key, value in settings.items())},
    )


def _parameters(solution: Solution) -> pd.DataFrame:
    rows = [
        (name, law.form, law is fit.chosen, key, value, *interval, law.log_likelihood, law.aic)
        for name, fit in solution.items()
        for law in fit.laws
        for (key, value), interval in zip(law.parameters.items(), law.intervals, strict=True)
    ]
    return pd.DataFrame(rows, columns=[column.name for column in PARAMETERS.columns])


def _survival(name: str, units: Units, law: Law) -> pd.DataFrame:
    """Set Kaplan and Meier's estimate beside the law's, for the same units at risk."""
    ages, place = np.unique(units.time[units.failed], return_inverse=True)
    deaths = np.bincount(place, units.counts[units.failed])
    at_risk = _before(ages, units.entry, units.counts) - _before(ages, units.time, units.counts)
    kaplan_meier = np.r_[1, np.cumprod(1 - deaths / np.maximum(at_risk, deaths))]
    grid, hazards = np.linspace(0, units.time.max(), SURVIVAL_STEPS + 1), [0.0]
    for low, high in pairwise(grid):
        watched = (units.entry < high) & (units.time > low)
        traffic = units.traffic_mgt[watched]
        rise = law.cumulative_hazard(high, traffic) - law.cumulative_hazard(low, traffic)
        hazards.append(float(np.average(rise, weights=units.counts[watched])) if len(rise) else 0.0)
    seen, fitted = kaplan_meier[ages.searchsorted(grid, "right")], np.exp(-np.cumsum(hazards))
    return pd.DataFrame({"component": name, "age_years": grid, "seen": seen, "fitted": fitted})


def _before(ages: Floats, moments: Floats, counts: Ints) -> Ints:
    """How many units have their moment before each age."""
    order = moments.argsort()
    return np.asarray(np.append(0, counts[order].cumsum())[moments[order].searchsorted(ages)])


def _usual_scale(units: Units, law: Law) -> float:
    return float(law.scale(np.array(units.median_mgt)))


def _figures(units: Units, fit: ComponentFit) -> dict[str, float]:
    return {
        "shape": float(fit.chosen.shape),
        "scale": _usual_scale(units, fit.chosen),
        "units": units.total,
        "failures": units.failures,
        **(fit.losses._asdict() if fit.losses else {}),
    }


def _flattened(figures: dict[str, dict[str, float]]) -> dict[str, float]:
    """The first component's figures have plain names. With several, each also has its own."""
    first, *others = figures.values()
    named = {f"{name}_{key}": value for name, own in figures.items() for key, value in own.items()}
    return first | named if others else first


def _message(records: Records, solution: Solution) -> str:
    def told(name: str, fit: ComponentFit) -> str:
        units, law = records.components[name], fit.chosen
        shape = f"{'the assumed ' * law.is_assumed}shape {law.shape:.4g}"
        where = "" if law.form == "constant" else f" at {units.median_mgt:.4g} MGT"
        return f"{name} has {shape} and scale {_usual_scale(units, law):.4g} years{where}"

    laws = listing([told(name, fit) for name, fit in solution.items()], _MOST_TOLD)
    tested = {name: fit.losses for name, fit in solution.items() if fit.losses}
    better = [name for name, own in tested.items() if own.log_loss < own.no_ageing_log_loss]
    verdicts = {"better": better, "no better": [name for name in tested if name not in better]}
    return f"Weibull laws: {laws}." + "".join(
        f" On unseen units the fit predicts {verdict} than a constant risk for {listing(names)}."
        for verdict, names in verdicts.items()
        if names
    )


def _renewal_settings(name: str, law: Law) -> dict[str, float]:
    """Raises InputError if the renewal planner would refuse them."""
    if name not in MATERIALS:
        return {}
    values = law.parameters | ({"life_slope_years": 0.0} if law.form == "constant" else {})
    settings = {
        f"{name}_{key}": float(f"{value:.{SETTINGS_DIGITS}g}") for key, value in values.items()
    }
    RenewalLives.read(settings)
    return settings


def _doubts(name: str, units: Units, fit: ComponentFit, wanted: str) -> Iterator[str]:
    law = fit.chosen
    ignores_traffic = law.form == "constant" and np.ptp(units.traffic_mgt)
    if law.is_assumed:
        why = (
            "The time limit or a stop cut off the fit"
            if fit.is_cut_off
            else "No best law was found"
        )
        also = ", and its life to be the same at any traffic" if ignores_traffic else ""
        yield f"{why} for {name}, so its shape is assumed to be {ASSUMED_SHAPE:g}{also}."
    elif wanted not in ("auto", law.form) or ignores_traffic:
        yield f"For {name} the life could not be fitted as asked, and has the form {law.form}."
    if units.failures < _FEW_FAILURES:
        advice = "" if law.is_assumed else " Mind its intervals."
        yield f"The law of {name} rests on {units.failures} failures.{advice}"
    if name not in MATERIALS:
        yield f"{name} is not in {SETTINGS_FILE}, since renewal knows only {listing(MATERIALS)}."
    elif law.scale(units.traffic_mgt).min() < _LEAST_LIFE_YEARS:
        yield f"Some lives of {name} are under renewal's least_life_years. Are the times in years?"
